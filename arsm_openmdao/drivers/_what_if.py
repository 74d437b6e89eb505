"""The final surface, in the user's names and units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..problem._statement import by_name, labels_of, slices_of
from ..problem._study import Study
from ..problem._task import Task
from ..surfaces._fit import Fitter


class WhatIf:
    """Estimates of the responses near the best design, without a model run."""

    def __init__(self, task: Task, study: Study, has_logs: bool) -> None:
        best = study.best()
        if best is None or study.succeeded.sum() <= task.space.size:
            raise ValueError(f"A surface takes {task.space.size + 1} results, and there are {study.succeeded.sum()}.")
        self._task, self._best = task, task.expand(study.x[best])
        self._surface = Fitter(task.space, study.limits, has_logs).fit(study.x, study.y, best)

    def __call__(self, changes: Mapping[str, ArrayLike] | None = None, /, **more: ArrayLike) -> dict[str, Any]:
        """Estimate the objectives and constraints, by name, at the best design with some variables changed.

        Parameters
        ----------
        changes : dict, optional
            New values by name, in the declared units. An element may be named, as in ``"x[2]"``.
        **more
            The same, as keywords.
        """
        statement, inputs = self._task.statement, self._best.copy()
        places = {label: slice(i, i + 1) for i, label in enumerate(labels_of(statement.inputs))}
        places |= slices_of(statement.inputs)
        for name, value in {**(changes or {}), **more}.items():
            if name not in places:
                known = ", ".join(variable.name for variable in statement.inputs)
                raise KeyError(f"'{name}' is not a variable of the surface. Its variables are {known}.")
            if np.size(value) not in (1, inputs[places[name]].size):
                raise ValueError(f"'{name}' has {inputs[places[name]].size} elements, not {np.size(value)}.")
            inputs[places[name]] = np.ravel(value)
        if (x := self._task.reduce(inputs)) is None:
            raise ValueError("A variable that was held fixed can't be changed: the surface knows nothing of it.")
        return by_name(statement.responses, self._surface.values(x))
