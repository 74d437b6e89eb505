"""Polynomials of at most second order with explicit coefficients, fitted by plain least squares."""

from dataclasses import dataclass, replace

import numpy as np

from ...problem._arrays import Array, Indices
from .._scaling import VariableScaling
from .._surface import ShiftedLog, Surface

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
    """``constant + term_values(d, terms) @ coefficients``, with ``d = scaling.to_unit(x) - centre``."""

    scaling: VariableScaling
    centre: Array  # in the scaling's coordinates
    terms: Indices
    constant: Array
    coefficients: Array  # a row per term, a column per response
    transform: ShiftedLog

    def transformed(self, x: Array) -> Array:
        return self.constant + term_values(self.scaling.to_unit(x) - self.centre, self.terms) @ self.coefficients

    def transformed_jacobian(self, x: Array) -> Array:
        padded, (first, second) = np.r_[self.scaling.to_unit(x) - self.centre, 1.0], self.terms.T
        slopes, places = np.zeros((first.size, padded.size)), np.arange(first.size)
        slopes[places, first] += padded[second]
        slopes[places, second] += padded[first]
        return self.coefficients.T @ slopes[:, :-1] * self.scaling.slope(x)

    def select(self, columns: Indices) -> "Polynomial":
        return replace(
            self,
            constant=self.constant[columns],
            coefficients=self.coefficients[:, columns],
            transform=self.transform[columns],
        )

    def hessian(self, column: int = 0) -> Array:
        """Of one transformed response, in the scaling's coordinates."""
        half = np.zeros((self.centre.size + 1,) * 2)
        half[*self.terms.T] = self.coefficients[:, column]
        return (half + half.T)[:-1, :-1]


def fit_polynomial(
    x: Array,
    y: Array,
    scaling: VariableScaling,
    centre: Array,
    terms: Indices | None = None,
    transform: ShiftedLog | None = None,
) -> Polynomial:
    """Fit each column of ``y``, which must be finite, around the point ``centre``. The default is a full quadratic.

    Where the points leave coefficients open, the smallest that fit are taken.
    """
    terms = quadratic_terms(centre.size) if terms is None else terms
    transform = ShiftedLog.none(y.shape[1]) if transform is None else transform
    origin, z = scaling.to_unit(centre), transform.apply(y)
    offsets = scaling.to_unit(x) - origin
    # In units of the points' own reach, so that a small cloud is as well conditioned as a large one.
    reach = np.abs(offsets).max(axis=0)
    sizes = term_values(np.where(reach > 0, reach, 1.0), terms)
    basis = term_values(offsets, terms)
    mean = basis.mean(axis=0)
    coefficients = np.linalg.lstsq((basis - mean) / sizes, z - z.mean(axis=0), RANK_TOLERANCE)[0] / sizes[:, None]
    return Polynomial(scaling, origin, terms, z.mean(axis=0) - mean @ coefficients, coefficients, transform)
