"""The constants that tune SORA."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SoraParameters:
    """Lengths are shares of a variable's range, and angles are in radians. All were chosen on the benchmarks."""

    # The cycles
    first_move: float = 1.5  # of a random parameter, in standard normal space
    contraction: float = 0.5  # deeper than the engine's, since a rejected step costs several runs here
    screening: float = 0.5  # limits with a wider margin start outside the subproblem's working set
    close: float = 0.02  # after a step this short the design will hardly move again, so probes stay useful
    apart: float = 0.5  # of a longer step: an MPP nearer than this to another run of its batch teaches too little
    most_steps_back: int = 2
    most_retries: int = 2  # of an MPP that fails to run
    least_relief: float = 0.002  # a step that mends a smaller share of a violation isn't worth its runs
    modest: float = 10.0  # times the termination criteria: a predicted reduction that isn't worth insisting on

    # Margins, in units of beta
    beta_slack: float = 0.01  # a reliable design falls short by no more, however wide the tolerance on the response
    active_beta: float = 0.5  # an MPP within this of its target is active
    near_beta: float = 2.0  # a limit within this of its target has its beta confirmed by a run
    far_beta: float = 3.0  # a limit with this much to spare is neither searched between rounds nor sampled
    ridge_beta: float = 10.0  # a limit with this much to spare isn't probed for a peak inside its sphere
    largest_beta: float = 8.0  # that is reported: a failure probability of 6e-16
    noise_slack: float = 2.0  # standard deviations of noise that count as no excess

    # The search for MPPs
    same_mpp: float = 0.3
    most_mpps: int = 4  # of one limit
    most_handovers: int = 3  # from one local surface to the next
    most_rounds: int = 8  # of optimizing and searching again, on the same surfaces
    settled: float = 0.05  # of a limit's slack: the error of its shift at which the rounds end
    scatter_spans: tuple[float, float] = (6.0, 30.0)  # a random input's range, in standard deviations
    log_reach: float = 1.5  # the most e-foldings of that range to either side

    # Probes
    feared_curvature: float = 1.0  # relative to a response's slope, over a variable's range
    nearest_points: int = 6  # per variable: the runs that count toward a gradient's covariance
    least_turn: float = 0.03
    most_turn: float = 0.25
    loosest_gradient: float = 0.5  # the relative deviation of a slope that always gets a probe
    on_constraint: float = 2e-3
    inward: tuple[float, ...] = (0.25, 0.5, 0.75)  # of the way from the means to an MPP, to find a peak
    most_checks: int = 2  # of one design: the first may turn up a new MPP, which needs probes of its own
    most_refinements: int = 4  # of the reported betas

    # The robust objective
    above_means: float = 1.0  # the percentile of a larger beta is never better than the objective at the means
    blend: float = 2e-3  # in units of beta: over this width, the worst of its MPPs changes smoothly
    hop: float = 2.0  # times the way from the means to its MPP
    credible_noise: float = 0.005  # of the spread of all results: a larger misfit is roughness

    # Verification samples
    at_means: float = 0.1  # their share around the means, which bounds every weight (Hesterberg, 1995)
    sure: float = 3.0  # standard errors
    notable: float = 0.1  # a smaller relative error of a failure probability is no contradiction


SORA = SoraParameters()
