"""Where every local method gets its scaling, its surface and the subproblem on that."""

from dataclasses import dataclass
from typing import Any

from ..problem._arrays import Array
from ..problem._study import Study
from ..surfaces._composite._bundle import minimize_with_kinks
from ..surfaces._composite._fit import fit_study
from ..surfaces._fit import Fitter
from ..surfaces._scaling import step_scaling
from ..surfaces._subproblem import Subproblem
from ..surfaces._surface import FittedSurface, Surface


@dataclass(frozen=True)
class ModelOptions:
    has_logs: bool = True
    cross_terms: bool = True
    screening: float = float("inf")  # limits with a wider margin start outside the subproblem's working set


class LocalModeller:
    """Measures distances from one design at a time, and models the responses around it."""

    def __init__(self, study: Study, options: ModelOptions) -> None:
        self.study, self.options = study, options
        self.measure_from(study.space.start)

    def measure_from(self, x: Array) -> None:
        self.space = self.study.space.widened(x)
        self.scaling = step_scaling(self.space, self.options.has_logs)

    def fit(self, centre: int, y: Array | None = None, sign: float = 0.0) -> FittedSurface:
        """Around the row ``centre``. With ``y``, from its rows that aren't NaN. ``sign`` is the objective's."""
        study, options = self.study, self.options
        fitter = Fitter(self.space, study.limits, options.has_logs, options.cross_terms, sign)
        return fit_study(study, fitter, centre, y)

    def subproblem(self, surface: Surface, **more: Any) -> Subproblem:
        study = self.study
        constraints = study.limits, study.sizes, study.space, study.input_constraint_sizes
        if study.structure and study.structure.is_exact.any():
            more["method"] = minimize_with_kinks
        return Subproblem(surface, study.signs[0], *constraints, self.scaling, self.options.screening, **more)
