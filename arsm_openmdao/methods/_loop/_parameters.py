"""The constants that tune the approximation loop."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LoopParameters:
    """Isight's description gives no numbers, so these were chosen on the benchmarks."""

    array_reach: float = 0.125  # the orthogonal array's second level, in local sizes from the start
    nearby: float = 0.5  # the size of the space for geometry steps, as a share of the step or of the local space
    back_off: float = 0.5  # of an infeasible centre's violation: how far inside that limit a Pareto point aims
    most_back_off: float = 0.02  # of the limit's size
    near_limit: float = 3.0  # times its noise: a constraint this near its limit counts for the noise
    small_response: float = 1e-3  # of a response's spread: a smaller value's error is relative to this
    patience: int = 6  # rejections in a row at the smallest size, beside one for every two variables
    shortening: float = 0.5  # of the step, for each of those rejections after the first
    noise_margin: float = 2.0  # a reduction within this many times the noise is luck
    check_share: float = 0.25  # of the local space's size: the radius that the convergence check starts from
    near_zero: float = 0.1  # times convergence_tolerance: the tolerance for an optimum of 0, in the objective's unit
    left_at_cap: float = 0.01  # of the objective: the most that may be left, by a check that the cap cuts short


LOOP = LoopParameters()
