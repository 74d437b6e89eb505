"""All responses of a model with cheap components, as one surface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....problem._arrays import Array, Indices
from ..._surface import FittedSurface, ShiftedLog
from .._quadratic import Quadratic
from ._exact import ExactResponses

RULED_OUT = 1e30  # where the cheap components fail, each of their responses is this far on its bad side


class Direct(NamedTuple):
    """Responses that a solver gives itself."""

    places: Indices  # among the surface's responses
    variables: Indices
    surface: Quadratic


@dataclass(frozen=True, eq=False)
class CompositeSurface(FittedSurface):
    direct: Sequence[Direct]
    exact: ExactResponses
    exact_columns: Indices  # per response, which of ``exact`` it is, or -1
    bad_sides: Array  # per response, 1 or -1
    transform: ShiftedLog
    rows: Indices

    @cached_property
    def noise(self) -> Array:  # type: ignore[override]
        noise = np.zeros(self.bad_sides.size)
        for places, _, surface in self.direct:
            noise[places] = surface.noise
        if self._places.size:
            noise[self._places] = self.exact.noise[self._columns]
        return noise

    def transformed(self, x: Array) -> Array:
        values = np.empty((*x.shape[:-1], self.bad_sides.size))
        for places, variables, surface in self.direct:
            values[..., places] = surface.transformed(x[..., variables])
        if self._places.size:
            exact = self.exact.values(x)[..., self._columns]
            is_defined = np.abs(exact) < RULED_OUT
            z = self._exact_transform.apply(np.where(is_defined, exact, 0))
            values[..., self._places] = np.where(is_defined, z, RULED_OUT * self.bad_sides[self._places])
        return values

    def transformed_jacobian(self, x: Array) -> Array:
        jacobian = np.zeros((self.bad_sides.size, x.size))
        for places, variables, surface in self.direct:
            jacobian[np.ix_(places, variables)] = surface.transformed_jacobian(x[variables])
        if self._places.size:
            z = self._exact_transform.apply(np.nan_to_num(self.exact.values(x)[self._columns]))
            jacobian[self._places] = self.exact.jacobian(x)[self._columns] / self._exact_transform.stretch(z)[:, None]
        return jacobian

    def select(self, columns: Indices) -> "CompositeSurface":
        direct = []
        for places, variables, surface in self.direct:
            own = np.full(self.bad_sides.size, -1)
            own[places] = np.arange(places.size)
            if (chosen := np.flatnonzero(own[columns] >= 0)).size:
                direct.append(Direct(chosen, variables, surface.select(own[columns][chosen])))
        return replace(
            self,
            direct=direct,
            exact_columns=self.exact_columns[columns],
            bad_sides=self.bad_sides[columns],
            transform=self.transform[columns],
        )

    def gradient_covariance(self, weights: Array, centre: Array) -> Array:
        on_exact = np.bincount(self._columns, weights[self._places], self.exact.count).astype(float)
        total = self.exact.gradient_covariance(on_exact, centre)
        for places, variables, surface in self.direct:
            total[np.ix_(variables, variables)] += surface.gradient_covariance(weights[places], centre[variables])
        return total

    @cached_property
    def _places(self) -> Indices:
        return np.flatnonzero(self.exact_columns >= 0)

    @cached_property
    def _columns(self) -> Indices:
        return self.exact_columns[self._places]

    @cached_property
    def _exact_transform(self) -> ShiftedLog:
        return self.transform[self._places]
