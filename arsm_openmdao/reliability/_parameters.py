"""The constants that tune the assessment of a design."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReliabilityParameters:
    """Lengths are shares of a variable's range, and angles are in radians. All were chosen on the benchmarks."""

    # Margins, in units of beta
    active_beta: float = 0.5  # an MPP within this of its target is active
    beta_slack: float = 0.01  # a reliable design falls short by no more, however wide the tolerance on the response
    largest_beta: float = 8.0  # that is reported: a failure probability of 6e-16

    # The search for MPPs
    same_mpp: float = 0.3
    most_mpps: int = 4  # of one limit
    most_handovers: int = 3  # from one local surface to the next
    scatter_spans: tuple[float, float] = (6.0, 30.0)  # a random input's range, in standard deviations
    log_reach: float = 1.5  # the most e-foldings of that range to either side

    # Verification samples
    sure: float = 3.0  # standard errors
    at_means: float = 0.1  # their share around the means, which bounds every weight (Hesterberg, 1995)
    notable: float = 0.1  # a smaller relative error of a failure probability is no contradiction

    # The look for other failure regions
    far_off: float = 2.0  # times the target's probability: first order has then failed
    probably_far_off: float = 2.5  # likewise, for an estimate whose interval only rules out the target
    somewhat_off: float = 1.15  # likewise: from here on it is told of, and a wide interval is worth runs

    # Sampling. Errors are shares of the target's probability.
    sampled_within: float = 1.5  # a limit that can't be passed within this beta of its target isn't sampled
    step_samples: int = 2**12
    quantile_band: float = 0.25  # the deviation of the logarithm of the probability, among the points on a quantile
    quantile_points: int = 192  # that carry a quantile to other designs
    doubtful_points: int = 192  # on which paths are drawn, and among which runs are chosen
    paths: int = 400
    jitter: float = 0.03  # of the design, in half of the candidates for a run

    # The importance density (Rubinstein and Kroese, 2004)
    scanned_directions: int = 128
    mixture_parts: int = 8  # for one limit
    most_mixture_parts: int = 24  # limits of a system that start with parts of their own
    distinct_regions: float = 0.7  # the least angle between the parts' first centres
    defensive_share: float = 0.1  # of the samples, around the origin (Hesterberg, 1995)
    least_share: float = 0.15  # what the parts get together whatever their mass, so that none dies
    adaptation_samples: int = 2**10
    adaptations: int = 2  # once the level is reached
    most_adaptations: int = 8
    elite_share: float = 0.1

    # The Gaussian processes, and their test against each new run
    most_kriging_runs: int = 400
    pole_beyond: float = 0.1  # of the limit: a pole nearer to results of 0 would make outliers of them
    design_width: float = 0.15  # how far a design variable is taken to matter
    restart_growth: float = 1.5  # of the runs, after which tuning starts from the prior again as well
    tuned_outputs: int = 32  # of a solver, at most: the kernel that they all share is tuned on so many
    least_output: float = 0.02  # of its largest size: an output that comes nearer to 0 may cross it
    error_draws: int = 6  # of the outputs' errors, to carry these through the cheap components
    drawn_points: int = 48  # of a sample, at most, at which that is done
    harmless_error: float = 0.02  # in units of beta
    unnoticed_error: float = 0.012  # likewise: no test would show so small a bias, so every interval allows for it
    surprise: float = 3.0  # standard deviations
    first_errors: tuple[float, ...] = (3.0, 3.0)  # taken as seen, since a process that is tuned on few runs is too sure
    remembered_errors: int = 8
    spare_tests: int = 3  # beyond one per random input: the runs near an active limit before its process is believed


RELIABILITY = ReliabilityParameters()
