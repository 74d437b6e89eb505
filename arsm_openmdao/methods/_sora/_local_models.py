"""Surfaces centred wherever they are needed: each limit's most probable point lies somewhere else."""

import numpy as np

from ...problem._arrays import Array
from ...problem._space import Space
from ...problem._study import Study
from ...surfaces._fit import Fitter
from ...surfaces._quadratic import Quadratic
from ...surfaces._scaling import step_scaling
from ._nataf import NatafTransform

CREDIBLE_NOISE = 0.005  # of the spread of all results


class LocalModelCache:
    """Fits around a result when first asked, and again once there are new results."""

    def __init__(self, study: Study, nataf: NatafTransform, has_logs: bool) -> None:
        self._study, self._nataf, self._has_logs = study, nataf, has_logs
        self.rescale(study.space)
        self._surfaces: dict[int, Quadratic] = {}
        self._columns: dict[tuple[int, int], Quadratic] = {}

    def rescale(self, space: Space) -> None:
        """Measure distances by the ranges of ``space`` from now on."""
        space = self._nataf.widened(space)
        self.scaling = step_scaling(space, self._has_logs)
        self._fitter = Fitter(space, self._study.limits, self._has_logs)
        self._objective_fitter = Fitter(space, has_logs=self._has_logs)
        self._count = -1

    def around(self, row: int) -> Quadratic:
        self._refresh()
        if row not in self._surfaces:
            self._surfaces[row] = self._fitter.fit(self._study.x, self._study.y, row)
        return self._surfaces[row]

    def near(self, point: Array, column: int) -> Quadratic:
        """One response's surface around the result nearest to ``point``."""
        self._refresh()
        row = int(self._rows[np.argmin(np.sum((self._units - self.scaling.to_unit(point)) ** 2, axis=1))])
        if (row, column) not in self._columns:
            surface = self.around(row).select(np.array([column]))
            self._columns[row, column] = surface if column else self._sharpened(surface, row)
        return self._columns[row, column]

    def is_rough(self, row: int) -> bool:
        """Whether the objective around ``row`` does more than a surface can follow."""
        return self._is_rough(self.around(row), row)

    def _is_rough(self, surface: Quadratic, row: int) -> bool:
        study = self._study
        misfit = max(surface.noise[0], abs(surface.values(study.x[row])[0] - study.y[row, 0]))
        return bool(misfit > CREDIBLE_NOISE * np.ptp(study.y[self._rows, 0]))

    def _sharpened(self, surface: Quadratic, row: int) -> Quadratic:
        """Robust design is for objectives with narrow dips, which a fit takes for noise until it has fewer points."""
        x, y, rows = self._study.x, self._study.y[:, :1], surface.rows
        fewest = x.shape[1] + 1
        while rows.size > fewest and self._is_rough(surface, row):
            rows = rows[: max(2 * rows.size // 3, fewest)]
            surface = self._objective_fitter.fit(x[rows], y[rows], 0)
        return surface

    def _refresh(self) -> None:
        if self._count != self._study.count:
            self._count, self._rows = self._study.count, np.flatnonzero(self._study.succeeded)
            self._units = self.scaling.to_unit(self._study.x[self._rows])
            self._surfaces.clear()
            self._columns.clear()
