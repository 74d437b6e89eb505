"""The transforms that a response may be fitted in. Engineering responses are near power laws, perhaps shifted."""

import numpy as np

from ...problem._arrays import Array
from ...problem._inequalities import Inequalities
from .._parameters import SURFACES
from .._surface import ShiftedLog
from ._priors import Kernels, Prior

POLE_PRIORS = (Prior(0.1, 0.1, 0.5, 0.0), Prior(0.1, 0.1, 0.5, 1e-3))
ROUNDING = 1e-12  # of the spread: cos(pi / 2) is 0, and has no logarithm


class TransformCandidates:
    """For responses ``y``, with the centre's row first. A pole must lie clear of the data and the limits."""

    def __init__(self, y: Array, lower: Array, upper: Array) -> None:
        self.y, self._lower, self._upper = y, lower, upper
        seen = np.vstack([y, *(np.where(np.isfinite(limit), limit, y[0]) for limit in (lower, upper))])
        self._least, self._most = seen.min(axis=0), seen.max(axis=0)
        self._rounding = ROUNDING * (self._most - self._least)
        self._transformed: dict[bytes, tuple[Array, Array]] = {}

    def named(self) -> tuple[Array, Array]:
        """Rows of inverse shifts, and of their log priors: none, a plain logarithm, and those of ``ratio - 1``."""
        count = self.y.shape[1]
        inverse_shifts, priors = [np.zeros(count)], [np.zeros(count)]
        below, above = self._upper == 0, self._lower == 0
        for pole, usual, unusual in ((0.0, np.True_, np.False_), (-1.0, below, above), (1.0, above, below)):
            is_clear = ((pole < self._least - self._rounding) | (pole > self._most + self._rounding)) & (
                usual | unusual
            )
            if is_clear.any():
                inverse_shifts.append(np.where(is_clear, 1 / np.where(is_clear, self.y[0] - pole, 1), 0))
                priors.append(np.where(is_clear, np.where(usual, 0, -SURFACES.unusual_pole_penalty), -np.inf))
        return np.array(inverse_shifts), np.array(priors)

    def usual(self) -> Array:
        """The logarithm that each response's sign and limit suggest, or none."""
        inverse_shifts, priors = self.named()
        return inverse_shifts[len(inverse_shifts) - 1 - priors[::-1].argmax(axis=0), np.arange(inverse_shifts.shape[1])]

    def likeliest(self, offsets: Array) -> Array:
        """The one that makes each response most nearly linear: it finds ``allowed`` in ``allowed - stress``."""
        kernels, columns = Kernels(offsets, POLE_PRIORS), np.arange(self.y.shape[1])
        best, width = np.zeros(columns.size), SURFACES.nearest_pole
        # Equal results at an edge of the data would draw the pole onto them, whatever the response's shape.
        ties = (np.sum(np.abs(self.y - edge) <= self._rounding, axis=0) for edge in (self._least, self._most))
        below, above = (SURFACES.nearest_pole / np.maximum(count, 1) ** 2 for count in ties)
        for count in (15, *[7] * (SURFACES.pole_zooms - 1)):
            trials = np.clip(best + np.linspace(-width, width, count)[:, None], -above, below)
            likelihoods = self.likelihoods(kernels, self._inverse_shift_at(trials))[0].max(axis=0)
            best, width = trials[likelihoods.argmax(axis=0), columns], 2 * width / (count - 1)
        return self._inverse_shift_at(best)

    def likelihoods(self, kernels: Kernels, inverse_shifts: Array) -> tuple[Array, Array]:
        """The log likelihood and the variance, by prior, row of ``inverse_shifts`` and response."""
        key = inverse_shifts.tobytes()
        if key not in self._transformed:  # each scaling asks for the same
            z = ShiftedLog(self.y[0], inverse_shifts).apply(self.y[1:, None])
            self._transformed[key] = np.asfortranarray(z.reshape(len(z), -1)), log_jacobian(inverse_shifts, z)
        z, jacobian = self._transformed[key]
        variances = kernels.variances(z)
        shape = (-1, *inverse_shifts.shape)
        return kernels.likelihoods(variances).reshape(shape) + jacobian, variances.reshape(shape)

    def _inverse_shift_at(self, place: Array) -> Array:
        """The pole comes in from infinity as ``place`` leaves 0: from below if it is positive."""
        spread = np.where(self._most > self._least, self._most - self._least, 1.0)
        gap = spread / np.maximum(np.expm1(np.abs(place)), 1e-12)
        inverse_shift = 1 / np.where(place > 0, self.y[0] - self._least + gap, self.y[0] - self._most - gap)
        return np.where(place == 0, 0, inverse_shift)


def log_jacobian(inverse_shift: Array, z: Array) -> Array:
    """Of a transform. Scaled to its slopes' geometric mean, as Box and Cox do, the centre counts like any point."""
    return -(inverse_shift * z).sum(axis=0) * len(z) / (len(z) + 1)


def limit_values(limits: Inequalities, count: int) -> tuple[Array, Array]:
    """The lower and upper limit of each of ``count`` responses."""
    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    for side, values in ((limits.sign < 0, lower), (limits.sign > 0, upper)):
        values[limits.column[side]] = limits.value[side]
    return lower, upper
