"""The fit of one solver's outputs, on only the variables that reach it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....problem._arrays import Array, Indices
from ....problem._inequalities import NO_LIMITS, Inequalities
from ..._surface import ShiftedLog
from .._fit import Fitter
from .._quadratic import Quadratic
from ._parameters import COMPOSITE

SAME_VALUE = 1e-10  # of a variable's range


def fit_on(fitter: Fitter, variables: Indices, x: Array, y: Array, limits: Inequalities = NO_LIMITS) -> Quadratic:
    """Around the first row. A run that moved only other variables tells nothing new, and is left out."""
    space, x = fitter.space.part(variables), x[:, variables]
    rows = np.flatnonzero(np.isfinite(y).all(axis=1))
    rows = rows[np.sort(np.unique(np.rint((x[rows] - x[0]) / (SAME_VALUE * space.span)), True, axis=0)[1])]
    surface = replace(fitter, space=space, limits=limits).fit(x[rows], y[rows], 0)
    return replace(surface, rows=rows[surface.rows])


class Modes(NamedTuple):
    shapes: Array  # a row per mode
    transform: ShiftedLog  # of the outputs, which is what the modes add up to


@dataclass(frozen=True, eq=False)
class FittedOutputs:
    """The outputs in ``columns``. With ``modes``, the surface gives the weight of each, and not the outputs."""

    variables: Indices
    columns: Indices
    surface: Quadratic
    spans: Array  # of the variables
    modes: Modes | None = None

    @classmethod
    def fit(cls, fitter: Fitter, variables: Indices, columns: Indices, x: Array, y: Array) -> "FittedOutputs":
        """The results of P runs span fewer than P modes, so thousands of outputs get as careful a fit as a few."""
        if columns.size <= COMPOSITE.most_outputs_alone:
            return cls(variables, columns, fit_on(fitter, variables, x, y), fitter.space.span[variables])
        rough = fit_on(replace(fitter, cross_terms=False), variables, x, y)
        rows, z = rough.rows, rough.transform.apply(y[rough.rows])
        spread = np.ptp(z, axis=0)
        z /= np.where(spread > 0, spread, 1)
        weights, sizes, shapes = np.linalg.svd(z, full_matrices=False)
        count = max(int(np.sum(sizes > COMPOSITE.least_mode * sizes[0])), 1)
        surface = fit_on(fitter, variables, x[rows], (weights * sizes)[:, :count])
        return cls(
            variables,
            columns,
            replace(surface, rows=rows[surface.rows]),
            fitter.space.span[variables],
            Modes(shapes[:count] * spread, rough.transform),
        )

    def values(self, x: Array) -> Array:
        values = self.surface.values(x[..., self.variables])
        return self.modes.transform.invert(values @ self.modes.shapes) if self.modes else values

    def changes(self, x: Array, values: Array, moves: Array) -> Array:
        """A row per move of the variables, to first order. ``values`` are those at ``x``."""
        return self._spread(values, moves[:, self.variables] @ self.surface.jacobian(x[self.variables]).T)

    def perturbations(self, x: Array, values: Array, difference: float = COMPOSITE.difference) -> tuple[Array, Array]:
        """A row per response of the surface: a tiny step of its transformed value, and the outputs' change by it."""
        own = x[self.variables]
        steps = (
            difference * np.linalg.norm(self.surface.transformed_jacobian(own) * self.spans, axis=1, keepdims=True)
            + 1e-300
        )
        return steps, steps * self._spread(
            values, np.diag(self.surface.transform.stretch(self.surface.transformed(own)))
        )

    def gradient_covariance(self, weights: Array, centre: Array) -> Array:
        total, own = np.zeros((centre.size, centre.size)), self.variables
        total[np.ix_(own, own)] = self.surface.gradient_covariance(weights, centre[own])
        return total

    @property
    def noise(self) -> Array:
        return self.surface.noise

    def _spread(self, values: Array, changes: Array) -> Array:
        if self.modes is None:
            return changes
        shapes, transform = self.modes
        return changes @ shapes * (1 + transform.inverse_shift * (values - transform.origin))
