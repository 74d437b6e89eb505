"""Quadratic surfaces, each in the frame and warp that suit its response."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..problem._arrays import Array, Indices
from ._frame import Frame
from ._surface import Surface, Warp


@dataclass(frozen=True, eq=False)
class Piece:
    """The responses that share a frame: ``constant + d @ linear + d**2 @ squares + (offsets @ d)**2 @ weights``.

    ``d`` is the offset from the centre. With the cross terms held as a weight per data point, memory
    grows with the number of variables and not with its square.
    """

    frame: Frame
    centre: Array  # in the frame's coordinates
    offsets: Array
    columns: Indices
    constant: Array
    linear: Array
    squares: Array
    weights: Array

    def values(self, x: Array) -> Array:
        d = self.frame.to_unit(x) - self.centre
        return self.constant + d @ self.linear + d**2 @ self.squares + (d @ self.offsets.T) ** 2 @ self.weights

    def jacobian(self, x: Array) -> Array:
        d = self.frame.to_unit(x) - self.centre
        crossed = (self.weights.T * (self.offsets @ d)) @ self.offsets
        return (self.linear.T + 2 * (self.squares.T * d + crossed)) * self.frame.slope(x)

    def select(self, columns: Indices) -> "Piece":
        places, own = np.nonzero(columns[:, None] == self.columns)
        terms = {name: getattr(self, name)[..., own] for name in ("constant", "linear", "squares", "weights")}
        return replace(self, columns=places, **terms)


@dataclass(frozen=True, eq=False)
class Quadratic(Surface):
    pieces: Sequence[Piece]
    warp: Warp
    noise: Array  # per response, the standard deviation that the fit puts down to noise, at the centre
    rows: Indices  # the data that were fitted, the centre first

    def warped(self, x: Array) -> Array:
        values = np.empty((*x.shape[:-1], self.noise.size))
        for piece in self.pieces:
            values[..., piece.columns] = piece.values(x)
        return values

    def warped_jacobian(self, x: Array) -> Array:
        jacobian = np.empty((self.noise.size, x.size))
        for piece in self.pieces:
            jacobian[piece.columns] = piece.jacobian(x)
        return jacobian

    def select(self, columns: Indices) -> "Quadratic":
        pieces = [chosen for piece in self.pieces if (chosen := piece.select(columns)).columns.size]
        return Quadratic(pieces, self.warp[columns], self.noise[columns], self.rows)
