"""Polynomials of at most second order with explicit coefficients, fitted by plain least squares."""

from dataclasses import dataclass, replace

import numpy as np

from ..problem._arrays import Array, Indices
from ._frame import Frame
from ._surface import Surface, Warp

RANK_TOLERANCE = 1e-10


def linear_terms(size: int) -> Indices:
    """A term is a pair of variables to multiply, where -1 stands for the number 1."""
    return np.column_stack([np.arange(size), np.full(size, -1)])


def quadratic_terms(size: int, cross_terms: bool = True) -> Indices:
    """The linear terms, the squares, and then the cross terms. A fit adds the constant by itself."""
    squares = np.column_stack([np.arange(size), np.arange(size)])
    crossed = [np.column_stack(np.triu_indices(size, 1))] if cross_terms else []
    return np.vstack([linear_terms(size), squares, *crossed])


def term_values(offsets: Array, terms: Indices) -> Array:
    """A column per term, for one point or a row per point."""
    padded = np.concatenate([offsets, np.ones((*offsets.shape[:-1], 1))], axis=-1)
    return padded[..., terms[:, 0]] * padded[..., terms[:, 1]]


@dataclass(frozen=True, eq=False)
class Polynomial(Surface):
    """``constant + term_values(d, terms) @ coefficients``, with ``d = frame.to_unit(x) - centre``."""

    frame: Frame
    centre: Array  # in the frame's coordinates
    terms: Indices
    constant: Array
    coefficients: Array  # a row per term, a column per response
    warp: Warp

    def warped(self, x: Array) -> Array:
        return self.constant + term_values(self.frame.to_unit(x) - self.centre, self.terms) @ self.coefficients

    def warped_jacobian(self, x: Array) -> Array:
        padded, (first, second) = np.r_[self.frame.to_unit(x) - self.centre, 1.0], self.terms.T
        slopes, places = np.zeros((first.size, padded.size)), np.arange(first.size)
        slopes[places, first] += padded[second]
        slopes[places, second] += padded[first]
        return self.coefficients.T @ slopes[:, :-1] * self.frame.slope(x)

    def select(self, columns: Indices) -> "Polynomial":
        return replace(
            self, constant=self.constant[columns], coefficients=self.coefficients[:, columns], warp=self.warp[columns]
        )

    def hessian(self, column: int = 0) -> Array:
        """Of one warped response, in the frame's coordinates."""
        half = np.zeros((self.centre.size + 1,) * 2)
        half[*self.terms.T] = self.coefficients[:, column]
        return (half + half.T)[:-1, :-1]


def fit_polynomial(
    x: Array, y: Array, frame: Frame, centre: Array, terms: Indices | None = None, warp: Warp | None = None
) -> Polynomial:
    """Fit each column of ``y``, which must be finite, around the point ``centre``. The default is a full quadratic.

    Where the points leave coefficients open, the smallest that fit are taken.
    """
    terms = quadratic_terms(centre.size) if terms is None else terms
    warp = Warp.none(y.shape[1]) if warp is None else warp
    origin, z = frame.to_unit(centre), warp.apply(y)
    offsets = frame.to_unit(x) - origin
    # In units of the points' own reach, so that a small cloud is as well conditioned as a large one.
    reach = np.abs(offsets).max(axis=0)
    sizes = term_values(np.where(reach > 0, reach, 1.0), terms)
    basis = term_values(offsets, terms)
    mean = basis.mean(axis=0)
    coefficients = np.linalg.lstsq((basis - mean) / sizes, z - z.mean(axis=0), RANK_TOLERANCE)[0] / sizes[:, None]
    return Polynomial(frame, origin, terms, z.mean(axis=0) - mean @ coefficients, coefficients, warp)
