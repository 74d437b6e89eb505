"""Shapes that hold a step in, beside its box. All are in the subproblem's scaling, and hold where ``excess <= 0``."""

from dataclasses import dataclass

import numpy as np

from ..problem._arrays import Array


@dataclass(frozen=True, eq=False)
class HalfSpaces:
    """Planes."""

    normals: Array
    offsets: Array

    def excess(self, u: Array) -> Array:
        return u @ self.normals.T - self.offsets

    def jacobian(self, u: Array) -> Array:
        return self.normals


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """Takes the corners off the move limits: there a step is long, and mostly in variables that matter little."""

    centre: Array
    radii: Array  # infinite for a variable that it leaves alone

    def excess(self, u: Array) -> Array:
        return np.sum(((u - self.centre) / self.radii) ** 2, axis=-1, keepdims=True) - 1

    def jacobian(self, u: Array) -> Array:
        return 2 * (u - self.centre)[None] / self.radii**2
