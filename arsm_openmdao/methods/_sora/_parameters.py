"""The constants that tune SORA."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SoraParameters:
    """Lengths are shares of a variable's range, and angles are in radians. All were chosen on the benchmarks."""

    # The cycles
    first_move: float = 1.5  # of a random parameter, in standard normal space
    close: float = 0.02  # after a step this short the design will hardly move again, so probes stay useful
    apart: float = 1.5  # times a longer step: an MPP nearer than this to another run of its batch teaches too little
    most_retries: int = 2  # of an MPP that fails to run
    modest: float = 10.0  # times the termination criteria: a predicted reduction that isn't worth insisting on

    # Margins, in units of beta
    usual_beta: float = 3.0  # where the assessment of a limit without a target begins
    near_beta: float = 2.0  # a limit within this of its target has its beta confirmed by a run
    far_beta: float = 3.0  # a limit with this much to spare is neither searched between rounds nor sampled
    ridge_beta: float = 10.0  # a limit with this much to spare is probed for a peak only if its means are worst
    noise_slack: float = 2.0  # standard deviations of noise that count as no excess

    # The search for MPPs
    same_fit: float = 1e-4  # runs nearer to each other than this need no surfaces of their own
    most_rounds: int = 8  # of optimizing and searching again, on the same surfaces
    settled: float = 0.05  # of a limit's slack: the error of its shift at which the rounds end

    # Probes
    nearest_points: int = 6  # per variable: the runs that count toward a gradient's covariance
    least_turn: float = 0.03
    most_turn: float = 0.25
    loosest_gradient: float = 0.5  # the relative deviation of a slope that always gets a probe
    inward: tuple[float, ...] = (0.25, 0.5, 0.75)  # of the way from the means to an MPP, to find a peak
    most_checks: int = 2  # of one design: the first may turn up a new MPP, which needs probes of its own
    most_refinements: int = 4  # of the reported betas

    # The robust objective
    above_means: float = 1.0  # the percentile of a larger beta is never better than the objective at the means
    blend: float = 2e-3  # in units of beta: over this width, the worst of its MPPs changes smoothly
    hop: float = 2.0  # times the way from the means to its MPP
    credible_noise: float = 0.005  # of the spread of all results: a larger misfit is roughness

    # The look for other failure regions
    look_beyond: float = 0.75  # the target's beta, when sampling: a region farther out adds under a tenth
    looked_as_far: float = 0.8  # of the look's radius: a run that went so far in a direction stands for it
    looked_nearby: float = 0.25  # if its design was no farther off than this
    most_diagonals: int = 12  # that a look runs besides
    lean: float = 0.3  # the cosine from which an MPP leans toward one side of an input
    audit_batches: int = 8  # that may be run to show whether it has

    # Sampling. Errors are shares of the target's probability.
    handover: float = 0.01  # of the objective: first-order steps that gain less are left to sampling
    most_setbacks: int = 3  # rejected steps, after which so are all
    surface_error: float = 0.08  # half the width of the interval that the surfaces may leave
    widest_surface_error: float = 0.4
    patient_runs: float = 12.0  # per variable: after these, the accepted error grows toward the widest
    most_excess: float = 1.13  # times the target: where a reliable design's interval ends at the latest
    sampling_error: float = 0.025  # a larger standard error gets more samples
    verdict_samples: tuple[int, ...] = (2**14, 2**15)
    resolved_beta: float = 0.02  # a step that gains less than this much beta would is not worth its runs
    least_batch: int = 3
    batch_growth: float = 0.15  # of the runs so far, so that a hard limit state gets enough in the cycles allowed


SORA = SoraParameters()
