"""Where every local method gets its scaling, its surface and the subproblem on that."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..problem._arrays import Array, Indices
from ..problem._study import Study
from ..subproblem._bundle import minimize_with_kinks
from ..subproblem._subproblem import Subproblem
from ..surfaces._scaling import step_scaling
from ..surfaces._summed import Summed
from ..surfaces._surface import FittedSurface, Surface
from ..surfaces.local._fit import Fitter
from ..surfaces.local.composite._fit import fit_study


@dataclass(frozen=True)
class ModelOptions:
    has_logs: bool = True
    cross_terms: bool = True
    screening: float = float("inf")  # limits with a wider margin start outside the subproblem's working set


class LocalModeller:
    """Measures distances from one design at a time, and models the responses around it."""

    def __init__(self, study: Study, options: ModelOptions, weights: Array | None = None) -> None:
        """With ``weights``, the weighted sum of the signed objectives takes the place of the first response."""
        self.study, self.options, self._weights = study, options, weights
        self._kinks_due: dict[tuple[int, int], float] = {}
        self.measure_from(study.space.start)

    def measure_from(self, x: Array) -> None:
        self.space = self.study.scales.at(x)
        self.scaling = step_scaling(self.space, self.options.has_logs)

    def fit(self, centre: int, y: Array | None = None, sign: float = 0.0, has_logs: bool = True) -> FittedSurface:
        """Around the row ``centre``. With ``y``, from its rows that aren't NaN. ``sign`` is the objective's."""
        study, options = self.study, self.options
        settings = options.has_logs and has_logs, options.cross_terms, sign, self.noise_ceiling, self._kinks_due
        fitter = Fitter(self.space, study.limits, *settings)
        return fit_study(study, fitter, centre, y)

    def fit_objective(self, centre: int, y: Array | None = None, has_logs: bool = True) -> FittedSurface:
        """The surface of ``responses``."""
        if self._weights is None:
            return self.fit(centre, y, self.study.signs[0], has_logs)
        return Summed.over(self.fit(centre, y, 0.0, has_logs), self._weights * self.study.signs)

    def responses(self, rows: Indices | slice) -> Array:
        y = self.study.y[rows]
        return y if self._weights is None else np.c_[self.study.objectives[rows] @ self._weights, y[:, 1:]]

    @property
    def sign(self) -> float:
        """Makes smaller better for the first of ``responses``."""
        return float(self.study.signs[0]) if self._weights is None else 1.0

    @property
    def unit(self) -> float:
        """The size that the user's scaling gives the objective."""
        units = self.study.objective_units
        return float(units[0] if self._weights is None else np.max(units * self._weights))

    @property
    def noise_ceiling(self) -> Array:
        return self.study.noise.ceiling

    def noise_of(self, surface: FittedSurface) -> Array:
        """What the fit finds, as far as the measurement allows."""
        ceiling = self.noise_ceiling.copy()
        if self._weights is not None:
            ceiling[0] = ceiling[: self._weights.size].max() * self._weights.sum()
        return np.minimum(surface.noise, ceiling)

    def subproblem(self, surface: Surface, **more: Any) -> Subproblem:
        study = self.study
        constraints = study.limits, study.sizes, study.space, study.input_constraint_sizes
        if study.structure and study.structure.is_exact.any():
            more["method"] = minimize_with_kinks
        screening = self.options.screening
        return Subproblem(surface, self.sign, *constraints, self.scaling, screening, study.tolerance, **more)
