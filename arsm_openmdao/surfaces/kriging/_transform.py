"""The transforms that make a response, or a variable, simpler for a kriging."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from ...problem._arrays import Array, Indices
from .._surface import ShiftedLog

LARGEST_EXPONENT = 30.0
DIFFERENCE = 1e-5


@dataclass(frozen=True, eq=False)
class ShiftedPower(ShiftedLog):
    """Box and Cox's transform about the same pole. A ``power`` of 0 is the logarithm, and one of 1 is none."""

    power: float = 0.0

    def __getitem__(self, columns: Indices) -> "ShiftedPower":
        return ShiftedPower(self.origin[columns], self.inverse_shift[columns], self.power)

    def apply(self, y: Array) -> Array:
        return box_cox(super().apply(y), self.power * self.inverse_shift)

    def invert(self, z: Array) -> Array:
        return super().invert(self._logged(z))

    def stretch(self, z: Array) -> Array:
        return super().stretch((1 - self.power) * self._logged(z))

    def _logged(self, z: Array) -> Array:
        if not self.power:
            return z
        logged = ShiftedLog(0 * self.origin, self.power * self.inverse_shift).apply(z)
        most = LARGEST_EXPONENT / np.maximum(np.abs(self.inverse_shift), 1e-300)
        return np.clip(logged, -most, most)


def box_cox(logs: Array, power: Array | float) -> Array:
    """``(exp(power * logs) - 1) / power``."""
    return logs * exprel(np.minimum(power * logs, LARGEST_EXPONENT)) if np.any(power) else logs


def box_cox_slope(logs: Array, power: Array | float, unit: Array | float = 1.0) -> Array:
    """Of ``box_cox(logs, power * unit)``, by the power."""
    return (box_cox(logs, (power + DIFFERENCE) * unit) - box_cox(logs, (power - DIFFERENCE) * unit)) / (2 * DIFFERENCE)


def about_poles(level: Array, poles: Array) -> ShiftedLog:
    """Transforms that are 0 at each response's ``level``. ``poles`` has a row for each one that may be chosen."""
    return ShiftedLog(level, 1 / (level - np.atleast_2d(poles)))


def beyond_the_results(y: Array, distances: tuple[float, ...]) -> ShiftedLog:
    """No transform, and then poles below the lowest result and above the highest.

    They lie at ``distances`` beyond that result, in units of its distance from the median.
    """
    middle = np.median(y, axis=0)
    gaps = [(middle - end) * (1 + distance) for end in (y.min(axis=0), y.max(axis=0)) for distance in distances]
    rows = np.array([np.zeros(y.shape[1]), *gaps])
    is_clear = np.abs(rows) > 1e-30 * np.ptp(y, axis=0)
    return ShiftedLog(middle, np.where(is_clear, 1 / np.where(is_clear, rows, 1), 0))
