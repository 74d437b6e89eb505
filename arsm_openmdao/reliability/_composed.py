"""A response that cheap components compute: Gaussian processes of the solvers' outputs, passed through the real thing.

A solver's outputs share one kernel, so thousands cost little more than one (Gu and Berger, 2016). A worst stress is
then no kink in any fit. Errors are carried to the response by drawing them, as the outputs' residuals correlate them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..problem._arrays import Array, Indices
from ..problem._structure import Structure
from ..surfaces._surface import ShiftedLog
from ..surfaces.kriging._kriging import BLOCK, Kriging
from ..surfaces.kriging._transform import about_poles
from ._parameters import RELIABILITY

DIFFERENCE = 1e-6  # of a design variable's range


class Solver(NamedTuple):
    variables: Indices  # that reach it
    columns: Indices  # among the fitted outputs
    kriging: Kriging


def output_transform(values: Array) -> ShiftedLog:
    """A column that keeps well to one side of 0 has its pole there. Any other's is too far off to bend it."""
    low, high = values.min(axis=0), values.max(axis=0)
    is_one_sided = (low * high > 0) & (
        np.abs(values).min(axis=0) > RELIABILITY.least_output * np.abs(values).max(axis=0)
    )
    return about_poles(np.median(values, axis=0), np.where(is_one_sided, 0.0, low - 100 * (high - low)))


class Outputs:
    """The solvers' processes, and all the exact responses that follow. Outputs that none has stay as in ``fitted``."""

    def __init__(self, structure: Structure, solvers: Sequence[Solver], fitted: Array) -> None:
        self._structure, self._solvers, self._fitted = structure, solvers, fitted
        rng = np.random.default_rng(0)
        self._draws = [solver.kriging.draw_errors(RELIABILITY.error_draws, rng) for solver in solvers]
        self._latest = (b"", np.empty(0))  # a system's limits ask for the same points, one after another

    def responses(self, points: Array) -> Array:
        if self._latest[0] != points.tobytes():
            parts = np.array_split(points, 1 + len(points) // BLOCK)
            self._latest = (
                points.tobytes(),
                np.vstack([self._respond(part, [0.0] * len(self._solvers)) for part in parts]),
            )
        return self._latest[1]

    def deviations(self, points: Array) -> Array:
        """A row per solver, for outputs of unit variance."""
        found = [solver.kriging.unit_deviations(points[:, solver.variables]) for solver in self._solvers]
        return np.reshape(found, (-1, len(points)))

    def noises(self) -> Array:
        """Likewise."""
        return np.sqrt([solver.kriging.kernel.nugget for solver in self._solvers])[:, None]

    def correlation(self, points: Array) -> Array:
        """Of the errors between the points, as the solvers have it on average."""
        shapes = [solver.kriging.unit_covariance(points[:, solver.variables]) for solver in self._solvers]
        pairs = zip(shapes, self.deviations(points), strict=True)
        return np.mean([np.clip(shape / np.outer(size, size), -1, 1) for shape, size in pairs] or [1.0], axis=0)

    def drawn(self, points: Array, deviations: Array) -> Array:
        """The responses for each draw of errors that have these ``deviations``."""
        errors = [size[:, None] * draws[:, None] for size, draws in zip(deviations, self._draws, strict=True)]
        return np.array(
            [self._respond(points, [own[draw] for own in errors]) for draw in range(RELIABILITY.error_draws)]
        )

    def _respond(self, points: Array, errors: Sequence[Array | float]) -> Array:
        table = np.tile(self._fitted, (len(points), 1))
        for (variables, columns, kriging), error in zip(self._solvers, errors, strict=True):
            table[:, columns] = kriging.transform.invert(kriging.transformed(points[:, variables]) + error)
        return self._structure.cheap.responses(self._structure.inputs(points), table)


@dataclass(frozen=True, eq=False)
class Composed:
    """Predicts one exact response, less ``level``. Where the cheap components fail, that is ``failing``."""

    outputs: Outputs
    column: int  # among the exact responses
    level: float
    failing: float
    x: Array  # the design
    ranges: Array  # of the design variables; 0 for other inputs

    @cached_property
    def noise(self) -> float:
        return float(np.sqrt(np.mean(self._errors(self.x[None], self.outputs.noises()) ** 2)))

    def transformed(self, values: Array) -> Array:
        return np.where(np.isfinite(values), values - self.level, self.failing)

    def untransformed(self, z: float) -> tuple[float, float]:
        return z + self.level, 1.0

    def means(self, points: Array) -> Array:
        return self.transformed(self.outputs.responses(points)[:, self.column])

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Among many points, a few show how much of the outputs' doubt reaches the response."""
        means, deviations = self.means(points), self.outputs.deviations(points)
        few, sizes = slice(None, None, 1 + len(points) // RELIABILITY.drawn_points), deviations.sum(axis=0) + 1e-100
        shares = np.mean(self._errors(points[few], deviations[:, few], means[few]) ** 2, axis=0) / sizes[few] ** 2
        return means, sizes * np.sqrt(shares if few.step == 1 else shares.mean()) + 1e-100

    def slopes(self, points: Array) -> Array:
        """By the design variables only."""
        slopes, here = np.zeros(points.shape), self.means(points)
        for i in np.flatnonzero(self.ranges):
            step = DIFFERENCE * self.ranges[i]
            slopes[:, i] = (self.means(points + step * np.eye(self.x.size)[i]) - here) / step
        return slopes

    def covariance(self, points: Array) -> Array:
        errors = self._errors(points, self.outputs.deviations(points))
        return self.outputs.correlation(points) * (errors.T @ errors) / len(errors)

    def _errors(self, points: Array, deviations: Array, means: Array | None = None) -> Array:
        means = self.means(points) if means is None else means
        return self.transformed(self.outputs.drawn(points, deviations)[..., self.column]) - means
