"""Quadratic surfaces, each in the scaling and transform that suit its response."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...problem._arrays import Array, Indices
from .._scaling import VariableScaling
from .._surface import FittedSurface, ShiftedLog
from ._log_sum_exp import LogSumExpModel


@dataclass(frozen=True, eq=False)
class Taylor:
    """``constant + gradient @ d + d @ curvature @ d`` for several responses, which run along the first axis."""

    constant: Array
    gradient: Array
    curvature: Array  # matrices, or only their diagonals
    gradient_covariance: Array | None  # the covariances of the gradients

    def __getitem__(self, chosen: Indices) -> "Taylor":
        gradient_covariance = None if self.gradient_covariance is None else self.gradient_covariance[chosen]
        return Taylor(self.constant[chosen], self.gradient[chosen], self.curvature[chosen], gradient_covariance)

    def put(self, response: int, single: "Taylor") -> None:
        for name, values in vars(single).items():
            getattr(self, name)[response] = values[0]

    def values(self, d: Array) -> Array:
        linear = self.constant + d @ self.gradient.T
        if self.curvature.ndim == 2:
            return linear + (d * d) @ self.curvature.T
        return linear + (self._bent(d) @ d[..., None])[..., 0]

    def slopes(self, d: Array) -> Array:
        """A row per response, for one offset or for each of many."""
        return self.gradient + 2 * (self.curvature * d[..., None, :] if self.curvature.ndim == 2 else self._bent(d))

    def _bent(self, d: Array) -> Array:
        return (d @ self.curvature.reshape(-1, d.shape[-1]).T).reshape(*d.shape[:-1], *self.gradient.shape)


@dataclass(frozen=True, eq=False)
class Piece:
    """The responses that share a scaling."""

    scaling: VariableScaling
    centre: Array  # in the scaling's coordinates
    columns: Indices
    taylor: Taylor
    log_sum_exp: LogSumExpModel | None = None  # added to a piece of one response

    def values(self, x: Array) -> Array:
        d = self.scaling.to_unit(x) - self.centre
        return self.taylor.values(d) + (self.log_sum_exp.blend(d)[0][..., None] if self.log_sum_exp else 0)

    def jacobian(self, x: Array) -> Array:
        d = self.scaling.to_unit(x) - self.centre
        folded = self.log_sum_exp.blend(d)[1] @ self.log_sum_exp.slopes if self.log_sum_exp else 0
        return (self.taylor.slopes(d) + folded) * self.scaling.slope(x)

    def select(self, columns: Indices) -> "Piece":
        own = np.full(max(columns.max(initial=0), self.columns.max(initial=0)) + 1, -1)
        own[self.columns] = np.arange(self.columns.size)
        places = np.flatnonzero(own[columns] >= 0)
        return replace(self, columns=places, taylor=self.taylor[own[columns[places]]])


@dataclass(frozen=True, eq=False)
class Quadratic(FittedSurface):
    pieces: Sequence[Piece]
    transform: ShiftedLog
    noise: Array
    rows: Indices

    def transformed(self, x: Array) -> Array:
        values = np.empty((*x.shape[:-1], self.noise.size))
        for piece in self.pieces:
            values[..., piece.columns] = piece.values(x)
        return values

    def transformed_jacobian(self, x: Array) -> Array:
        jacobian = np.empty((self.noise.size, x.size))
        for piece in self.pieces:
            jacobian[piece.columns] = piece.jacobian(x)
        return jacobian

    def select(self, columns: Indices) -> "Quadratic":
        pieces = [chosen for piece in self.pieces if (chosen := piece.select(columns)).columns.size]
        return Quadratic(pieces, self.transform[columns], self.noise[columns], self.rows)

    def replacing(self, piece: Piece, inverse_shift: float) -> "Quadratic":
        """With ``piece``, of that inverse shift and without noise, in the place of its responses."""
        is_new = np.isin(np.arange(self.noise.size), piece.columns)
        kept = [
            replace(old, columns=old.columns[own], taylor=old.taylor[own])
            for old in self.pieces
            if (own := np.flatnonzero(~is_new[old.columns])).size
        ]
        transform = ShiftedLog(self.transform.origin, np.where(is_new, inverse_shift, self.transform.inverse_shift))
        return Quadratic([*kept, piece], transform, self.noise * ~is_new, self.rows)

    def gradient_covariance(self, weights: Array, centre: Array) -> Array:
        total = np.zeros((centre.size, centre.size))
        for piece in self.pieces:
            if piece.taylor.gradient_covariance is not None:
                slope = piece.scaling.slope(centre)
                total += np.tensordot(weights[piece.columns] ** 2, piece.taylor.gradient_covariance, 1) * np.outer(
                    slope, slope
                )
        return total
