"""The constants that tune the searches on a surface."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SubproblemParameters:
    """They were chosen on the benchmarks."""

    # The subproblem
    traded_feasibility: float = 0.05  # of its relief: what a step that can't reach feasibility may give up
    rounded_relief: float = 1e-3  # of a violation: if no more is left, the solver only stopped short of feasibility
    widest_redundancy: float = 0.1  # radians between an equality's normal and the others': beyond, it is its own
    least_redundancy: float = 1e-3  # the least by which that normal is taken to be off
    redundancy_deviations: float = 3.0
    redundant_slack: float = 0.4  # of the feasibility tolerance: the most by which a step may miss such an equality
    limits_per_variable: int = 2  # no more start in the working set, since few more than one can be active
    most_take_backs: int = 8  # rounds of adding broken limits to it
    first_curvature: float = 0.02  # over the slope, which SLSQP starts from: along active limits little slope is left
    slsqp_iterations: int = 80
    most_nodes: int = 40  # of branch and bound
    population: int = 60  # of differential evolution
    generations: int = 60

    # Failures
    most_failures: int = 30  # the nearest ones, which the separating planes are fitted to
    most_successes: int = 100
    centring_steps: int = 100  # of Newton's method, toward the analytic centre of those planes


SUBPROBLEM = SubproblemParameters()


@dataclass(frozen=True)
class BundleParameters:
    """They were chosen on the benchmarks."""

    # The bundle method (Kiwiel, 1990). The trust region is about 2 wide, and each function's slope about 1.
    iterations: int = 40
    iterations_per_variable: int = 8
    restoring_iterations: int = 20  # at the end, for feasibility alone
    least_gain: float = 1e-11  # a step that promises less ends the search
    least_gain_share: float = 1e-4  # so does one that promises less than this share of the gain so far
    least_step: float = 1e-8
    most_violation: float = 3e-7
    serious_ratio: float = 0.05  # of the promised gain: a step that brings less only adds its planes
    good_ratio: float = 0.6
    kink_share: float = 0.03  # of a slope's change along a step: a larger miss of the cubic through its ends is a kink
    locality: float = 0.01  # a plane from a distance d is lowered by at least this times d squared
    planes_per_variable: int = 6
    first_proximity: float = 0.1
    null_step_proximity: float = 1.3  # the factor on it after a step that only added planes
    proximity_range: tuple[float, float] = (1e-7, 1e4)
    penalty_margin: float = 1.2  # times the multipliers


BUNDLE = BundleParameters()
