"""Surfaces centred wherever they are needed: each limit's most probable point lies somewhere else."""

import copy
from collections.abc import Sequence

import numpy as np

from ...problem._arrays import Array
from ...problem._study import Study
from ...reliability._censoring import continued, plateau
from ...reliability._nataf import NatafTransform
from ...reliability._targets import ProbabilisticConstraint
from ...surfaces._scaling import VariableScaling, step_scaling
from ...surfaces._surface import FittedSurface
from ...trust_region._local_model import LocalModeller, ModelOptions
from ._parameters import SORA


class ScatterModeller(LocalModeller):
    """Models the design variables and the random inputs together, in ranges that hold the scatter."""

    def __init__(self, study: Study, options: ModelOptions, nataf: NatafTransform) -> None:
        self._nataf = nataf
        super().__init__(study, options)

    def measure_from(self, x: Array) -> None:
        super().measure_from(x)
        self.space = self._nataf.widened(self.space)
        self.scaling = step_scaling(self.space, self.options.has_logs)

    def fit_whole(self, row: int, y: Array) -> FittedSurface:
        """As if no component were cheap. One that clips a response would flatten its surface too."""
        whole = copy.copy(self)
        whole.study = copy.copy(self.study)
        whole.study.structure = None
        return whole.fit(row, y)


class LocalModelCache:
    """Fits around a result when first asked, and again once there are new results."""

    def __init__(
        self, study: Study, nataf: NatafTransform, goals: Sequence[ProbabilisticConstraint], has_logs: bool
    ) -> None:
        options = ModelOptions(has_logs)
        self.of_designs, self._of_points = LocalModeller(study, options), ScatterModeller(study, options, nataf)
        self._study, self._count, self.has_logs = study, -1, has_logs
        self._span = self.of_designs.space.span
        self._goals = goals
        self._surfaces: dict[int, FittedSurface] = {}
        self._columns: dict[tuple[int, int], FittedSurface] = {}

    @property
    def y(self) -> Array:
        """The results, with censored ones continued."""
        self._refresh()
        return self._y

    @property
    def censored(self) -> list[ProbabilisticConstraint]:
        self._refresh()
        return self._censored

    @property
    def scaling(self) -> VariableScaling:
        """Of the points under scatter."""
        return self._of_points.scaling

    @property
    def design_scaling(self) -> VariableScaling:
        return self.of_designs.scaling

    def measure_from(self, x: Array) -> None:
        """Follow the ranges of the designs."""
        if not np.array_equal(self._span, span := self.of_designs.space.span):
            self._of_points.measure_from(x)
            self._span, self._count = span, -1

    def around(self, row: int) -> FittedSurface:
        self._refresh()
        if row not in self._surfaces:
            self._surfaces[row] = self._of_points.fit(row, self._y)
        return self._surfaces[row]

    def near(self, point: Array, column: int) -> FittedSurface:
        """One response's surface around the result nearest to ``point``."""
        self._refresh()
        # Runs that all but coincide share the fit around the first of them.
        nearest = self._units[np.argmin(np.sum((self._units - self.scaling.to_unit(point)) ** 2, axis=1))]
        row = int(self._rows[np.argmax(np.abs(self._units - nearest).max(axis=1) < SORA.same_fit)])
        if (row, column) not in self._columns:
            is_hidden = self._study.structure and any(goal.column == column for goal in self._censored)
            surface = (self._of_points.fit_whole(row, self._y) if is_hidden else self.around(row)).select(
                np.array([column])
            )
            self._columns[row, column] = self._sharpened(surface, row) if column < self._study.signs.size else surface
        return self._columns[row, column]

    def is_rough(self, row: int) -> bool:
        """Whether the objective around ``row`` does more than a surface can follow."""
        return self._is_rough(self.around(row), row)

    def _is_rough(self, surface: FittedSurface, row: int) -> bool:
        study = self._study
        misfit = max(surface.noise[0], abs(surface.values(study.x[row])[0] - study.y[row, 0]))
        return bool(misfit > SORA.credible_noise * np.ptp(study.y[self._rows, 0]))

    def _sharpened(self, surface: FittedSurface, row: int) -> FittedSurface:
        """Robust design is for objectives with narrow dips, which a fit takes for noise until it has fewer points."""
        study, rows, fewest = self._study, surface.rows, self._study.space.size + 1
        while rows.size > fewest and self._is_rough(surface, row):
            rows = rows[: max(2 * rows.size // 3, fewest)]
            y = np.where(np.isin(np.arange(study.count), rows)[:, None], study.y, np.nan)
            surface = self._of_points.fit(row, y).select(np.array([0]))
        return surface

    def _refresh(self) -> None:
        if self._count != (study := self._study).count:
            self._count, self._rows = self._study.count, np.flatnonzero(self._study.succeeded)
            self._units = self.scaling.to_unit(self._study.x[self._rows])
            self._y = study.y.copy()
            self._censored = [goal for goal in self._goals if plateau(goal, study.x, study.y).any()]
            for goal in self._censored:
                size = study.sizes[goal.limit].item()
                self._y[:, goal.column] = continued(goal, self.scaling.to_unit(study.x), study.y, size)
            self._surfaces.clear()
            self._columns.clear()
