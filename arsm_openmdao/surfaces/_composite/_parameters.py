"""The constants that tune the composite surfaces, and the search on them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CompositeParameters:
    """They were chosen on the benchmarks. A source beside a heading is that of the technique."""

    # A solver with many outputs is fitted by its modes (proper orthogonal decomposition: Sirovich, 1987)
    most_outputs_alone: int = 80  # up to this many are fitted one by one
    least_mode: float = 1e-7  # of the first mode's size: a smaller one is left out

    # Slopes of the cheap components. Lengths are shares of a variable's range.
    difference: float = 1e-8
    rough_difference: float = 1e-4  # for components that iterate to a tolerance, or round
    sidestep: float = 3e-7  # how far aside a slope is taken where a kink runs through the differences
    disagreement: float = 1e-3  # of the slopes' size: more between them and a check along a diagonal means a kink
    mismatch: float = 0.02  # of a response's spread, between a run and the cheap components on that run's outputs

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


COMPOSITE = CompositeParameters()
