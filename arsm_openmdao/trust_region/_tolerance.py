"""How much may be left to gain at a design that counts as an optimum."""

from dataclasses import dataclass

import numpy as np

from ..problem._arrays import Array

ROUNDING = 1e-13
OFFSET = 3.0  # times the results' spread: the rest of a larger objective is an offset
VANISHING = 1e-2  # of its fall from the first result: the size of an objective that heads for 0


@dataclass(frozen=True, eq=False)
class Tolerance:
    """A reduction is negligible if any of these says so."""

    relative: float  # of the objective's size
    near_zero: float  # of the objective's unit: an optimum of 0 has no size
    absolute: float = 0.0
    step: Array | float = 0.0  # a move under this in every variable counts as none, whatever it gains
    as_stated: "Tolerance | None" = None  # the user's own, where this one keeps a margin for the model's error

    def at(self, objective: float, others: Array, unit: float) -> float:
        """``others`` are the results so far. Their spread bounds the size, so that an offset can't hide a gain.

        An optimum of 0 has no size. There the way down from the first result gives one, whatever the units.
        """
        changes = np.abs(others - objective)
        spread = float(changes.max()) or np.inf
        fall = max(float(changes[0]) or spread, VANISHING**2 * spread)
        sizes = self.relative * min(abs(objective), OFFSET * spread), self.near_zero * min(VANISHING * fall, unit)
        return max(*sizes, self.absolute, ROUNDING * abs(objective))
