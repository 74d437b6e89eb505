"""A local fit as a pickle holds it. The fits that the drivers search on may change; what this computes must not."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..problem._arrays import Array, Indices, Mask
from ..surfaces._scaling import VariableScaling
from ..surfaces._surface import ShiftedLog


@dataclass(frozen=True, eq=False)
class StoredPiece:
    """For some responses, a quadratic in the scaled offset from a centre, perhaps plus a soft maximum of planes."""

    columns: Indices
    logs: Mask
    scale: Array
    knee: Array
    centre: Array
    constant: Array
    gradient: Array
    curvature: Array  # matrices, or only their diagonals
    heights: Array | None = None
    slopes: Array | None = None
    width: float = 1.0

    def at(self, x: Array) -> tuple[Array, Array]:
        """The transformed responses, and their Jacobian."""
        scaling = VariableScaling(self.logs, self.scale, self.knee)
        d = scaling.to_unit(x) - self.centre
        bent = self.curvature * d if self.curvature.ndim == 2 else self.curvature @ d
        values, jacobian = self.constant + self.gradient @ d + bent @ d, self.gradient + 2 * bent
        if self.heights is not None and self.slopes is not None:
            total = np.logaddexp.reduce(planes := (self.heights + self.slopes @ d) / self.width)
            values, jacobian = values + self.width * total, jacobian + np.exp(planes - total) @ self.slopes
        return values, jacobian * scaling.slope(x)


@dataclass(frozen=True, eq=False)
class StoredQuadratic:
    pieces: list[StoredPiece]
    origin: Array
    inverse_shift: Array

    @classmethod
    def of(cls, fit: Any) -> "StoredQuadratic":
        """From a ``Quadratic``, or from the stand-in for one that c6a2905 pickled."""
        pieces = []
        for piece in fit.pieces:
            scaling, taylor, kink = piece.scaling, piece.taylor, piece.log_sum_exp
            place = piece.columns, scaling.logs, scaling.scale, scaling.knee, piece.centre
            planes = (kink.heights, kink.slopes, float(kink.width)) if kink else ()
            pieces.append(StoredPiece(*place, taylor.constant, taylor.gradient, taylor.curvature, *planes))
        return cls(pieces, fit.transform.origin, fit.transform.inverse_shift)

    def values(self, x: Array) -> Array:
        return self._at(x)[0]

    def jacobian(self, x: Array) -> Array:
        return self._at(x)[1]

    def _at(self, x: Array) -> tuple[Array, Array]:
        z, jacobian = np.empty(self.origin.size), np.empty((self.origin.size, x.size))
        for piece in self.pieces:
            z[piece.columns], jacobian[piece.columns] = piece.at(x)
        transform = ShiftedLog(self.origin, self.inverse_shift)
        return transform.invert(z), transform.stretch(z)[:, None] * jacobian
