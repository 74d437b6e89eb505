"""The constants that tune the comparison of choices."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ChoiceParameters:
    """Lengths are shares of a variable's range. The values were chosen on the benchmarks."""

    most_combinations: int = 24  # up to so many are all tried; of more, those that differ from the best in one choice
    first_radius: float = 0.25  # of a combination's trust region
    first_reach: float = 0.5  # how far from the best design's sizes a combination's first run may lie
    slope_move: float = 0.05  # of each variable, to learn a choice's own slopes
    nearby: float = 0.2  # a run farther off tells only a secant
    spot_checks: int = 2  # runs that test the shared slopes, before each is measured
    spanned: float = 0.01  # runs that differ by this in a direction fix the slope in it
    optimism: float = 4.0  # times the reduction that the surface still predicts for a combination that lies behind
    surprising_ratio: float = 1.5  # of a step's reduction to the predicted one: after more, the turn goes on
    poor_ratio: float = 0.3  # below it, or above its inverse, the shared curvature is not the combination's own
    far_off: float = 0.2  # nor is the surface, if its own slopes move its optimum so far
    slight: float = 0.1  # of the gap to the best design: a step that misses by less has not been misled
    doubt_factor: float = 3.0  # times the surface's miss: a combination that is less far behind gets its own slopes
    settled: float = 0.001  # a shorter step ends a turn
    settled_leader: float = 0.01
    close_race: float = 0.02  # of the objective: a runner-up that is no further behind is finished too
    searches_per_variable: int = 2  # random runs, for a choice whose every run has failed
    steps_per_variable: int = 10  # the longest turn


CHOICES = ChoiceParameters()
