"""A surface's slopes at one design, how sure they are, and the prices of the limits that they imply."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from ..problem._arrays import Array, Indices, Mask
from ..surfaces._checked_solvers import nonnegative_least_squares
from ..surfaces._surface import FittedSurface

DEVIATIONS = 2.0  # an error is this many standard deviations
CLOSE_RUNS = 0.01  # of the range: a plane through runs this near has the slopes of finite differences
DEPENDENT = 1e-3  # limits whose unit normals have a smaller singular value say the same thing


@dataclass(frozen=True, eq=False)
class Slopes:
    """A row per response. Each variable is in units of its range."""

    values: Array
    covariances: Array

    @classmethod
    def of(cls, surface: FittedSurface, columns: Indices, x: Array, span: Array) -> "Slopes":
        """At the surface's centre. ``x`` holds the points that its rows refer to."""
        centre, chosen = x[surface.rows[0]], surface.select(columns)
        values = chosen.jacobian(centre) * span
        covariances = np.array([chosen.gradient_covariance(row, centre) for row in np.eye(columns.size)])
        covariances = covariances.reshape(-1, span.size, span.size) * np.outer(span, span)
        offsets = (x[surface.rows] - centre) / span
        if len(offsets) <= span.size + 1 and np.abs(offsets).max() > CLOSE_RUNS:
            # A plane fits so few runs exactly, and nothing checks it.
            covariances += np.sum(values**2, axis=1)[:, None, None] * np.eye(span.size)
        return cls(values, covariances)

    @property
    def errors(self) -> Array:
        return DEVIATIONS * np.sqrt(np.abs(np.einsum("kii->ki", self.covariances)))


@dataclass(frozen=True, eq=False)
class Prices:
    """What the objective gains from a unit more room in each active limit."""

    values: Array
    multipliers: Array  # the same, unless several limits bar the same move
    errors: Array
    imbalance: float  # the share of the objective's slope that no limit accounts for: 0 at an optimum

    @classmethod
    def of(cls, slopes: Slopes, free: Mask) -> "Prices":
        """The first row of ``slopes`` is to be minimized, and each other one may not rise."""
        gradient, normals = slopes.values[0, free], slopes.values[1:, free].T
        lengths = np.linalg.norm(normals, axis=0)
        lengths[lengths == 0] = np.inf
        size = float(np.linalg.norm(gradient)) or 1.0
        normals = normals / lengths
        multipliers, imbalance = nonnegative_least_squares(normals, -gradient / size)
        weights = np.r_[1.0, multipliers * size / lengths]
        covariance = np.tensordot(weights**2, slopes.covariances, 1)[np.ix_(free, free)]
        inverse = np.linalg.pinv(normals, DEPENDENT)
        errors = DEVIATIONS * np.sqrt(np.abs(np.einsum("ij,jk,ik->i", inverse, covariance, inverse)))
        return cls(_least(normals, multipliers) * size / lengths, weights[1:], errors / lengths, float(imbalance))


def _least(normals: Array, multipliers: Array) -> Array:
    """Where several limits bar the same move, loosening one of them gains only its least multiplier."""
    _, sizes, directions = np.linalg.svd(normals, full_matrices=False)
    held = directions[sizes > DEPENDENT]
    least = multipliers.copy()
    for i in np.flatnonzero(multipliers) if len(held) < multipliers.size else ():
        found = linprog(np.arange(least.size) == i, A_eq=held, b_eq=held @ multipliers)
        least[i] = found.fun if found.success else np.nan
    return least
