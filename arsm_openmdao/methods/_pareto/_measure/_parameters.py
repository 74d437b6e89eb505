"""The constants of a front's measure."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MeasureParameters:
    """They were chosen on the benchmarks."""

    margin: float = 0.15  # of the extent: how far the volume reaches beyond the worst values
    least_extent: float = 0.01  # of an objective's size, or of its spread if that is less
    outlying: float = 0.15  # the share of the runs, on each side, that the coarse scale leaves out
    steepest_trade: float = 300.0  # a member that pays more for each gain only weakly dominates
    decades: float = 100.0  # an objective's largest size over its least, from which its logarithm counts too
    logarithmic_weight: float = 0.2
    most_boxes: int = 5000  # past this the smallest are dropped, and gains are estimates


MEASURE = MeasureParameters()
