"""The one fit around the best design, from which the what-if surface and the effects are read."""

from dataclasses import dataclass

import numpy as np

from ..problem._study import Study
from ..problem._task import Task
from ..surfaces._surface import FittedSurface
from ..surfaces.local._fit import Fitter
from ..surfaces.local._quadratic import Quadratic
from ..surfaces.local.composite._fit import fit_study


class TooFewResults(ValueError):
    """No surface can be fitted yet."""


@dataclass(frozen=True, eq=False)
class LocalFit:
    task: Task
    study: Study
    best: int
    responses: FittedSurface | None  # None if no variable moves
    input_constraints: Quadratic | None  # fitted too, since no journal or pickle holds the user's functions
    has_logs: bool = True

    @classmethod
    def of(cls, task: Task, study: Study, has_logs: bool = True) -> "LocalFit":
        best, count, space = study.best(), study.succeeded.sum(), task.space
        needed = max(map(len, study.blocks), default=0) + 1
        if best is None or count < needed:
            raise TooFewResults(
                f"A surface takes {needed} results, a design among them, and the run has {count}. "
                "Go on with resume=True for more."
            )
        if not space.size:
            return cls(task, study, best, None, None)
        responses = fit_study(study, Fitter(space, study.limits, has_logs), best)
        values, on_inputs = study.input_constraint_values, None
        if values.size and np.isfinite(values[best]).all():
            values = np.where(np.isfinite(values).all(axis=1, keepdims=True), values, np.nan)
            on_inputs = Fitter(space, space.input_constraints.limits).fit(study.x, values, best)
        return cls(task, study, best, responses, on_inputs, has_logs)

    def without_the_model(self) -> Quadratic:
        """A fit of the responses themselves, for where the cheap components can't be run."""
        study = self.study
        return Fitter(study.space, study.limits, self.has_logs).fit(study.x, study.y, self.best)
