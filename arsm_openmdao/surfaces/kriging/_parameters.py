"""The constants that tune the kriging."""

from dataclasses import dataclass
from math import log

Numbers = tuple[float, ...]


@dataclass(frozen=True)
class KrigingParameters:
    """They were chosen on the benchmarks."""

    # Kriging. Its parameters are logarithms, and a prior holds the median, the deviation and the two bounds.
    additive_length: Numbers = (log(0.2), 1.0, log(0.02), log(2.0))
    additive_weight: Numbers = (log(0.3), 3.0, log(1e-3), log(1e3))
    nugget: Numbers = (log(1e-6), 4.0, log(1e-8), 0.0)
    kriging_length: Numbers = (log(0.4), 1.0, log(0.02), log(10.0))  # of each variable
    short_start: float = log(0.25)  # ripples look like noise from the prior's lengths, so tuning also starts below
    kriging_poles: Numbers = (1.0, 0.2, 0.04)  # beyond the extreme result, in its distances from the median
    most_tuning_steps: int = 12


KRIGING = KrigingParameters()
