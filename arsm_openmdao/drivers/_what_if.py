"""The final surface, in the user's names and units."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..problem._arrays import Array
from ..problem._statement import by_name, places_of
from ..problem._study import Study
from ..problem._task import Task
from ..surfaces._fit import Fitter

SAFE_REACH = 0.1  # how far beyond the runs a variable may go without a warning, as a share of its range


class WhatIf:
    """Estimates of the responses near the best design, without a model run."""

    def __init__(self, task: Task, study: Study, has_logs: bool) -> None:
        best, known = study.best(), study.x[study.succeeded]
        if best is None or len(known) <= task.space.size:
            raise ValueError(
                f"A surface takes {task.space.size + 1} results, a design among them, and the run has {len(known)}. "
                "Go on with resume=True for more."
            )
        self._task, self._best, self._best_responses = task, task.expand(study.x[best]), study.y[best]
        self._least, self._most = known.min(axis=0), known.max(axis=0)
        self._surface = None
        if task.space.size:
            self._surface = Fitter(task.space, study.limits, has_logs).fit(study.x, study.y, best)

    def __repr__(self) -> str:
        names = ", ".join(variable.name for variable in self._task.statement.inputs)
        return f"<Surface around the best design. Call it with new values for any of: {names}>"

    def __call__(self, changes: Mapping[str, ArrayLike] | None = None, /, **more: ArrayLike) -> dict[str, Any]:
        """Estimate the objectives and constraints, by name, at the best design with some variables changed.

        Parameters
        ----------
        changes : dict, optional
            New values by name, in the declared units. An element may be named, as in ``"x[2]"``.
        **more
            The same, as keywords.

        Returns
        -------
        dict
            An array per objective and constraint, in its declared units.
        """
        if not isinstance(changes, Mapping | None):
            raise TypeError("The surface takes its variables by name, as in surface(x=1.5) or surface({'x': 1.5}).")
        x = self._task.reduce(self._changed({**(changes or {}), **more}))
        if x is None:
            raise ValueError("A variable that was held fixed can't be changed: the surface knows nothing of it.")
        self._warn_if_far(x)
        # A fit smooths. Its small miss at the best design would pass for the effect of a small change.
        change = self._surface.values(x) - self._surface.values(self._best[self._task.columns]) if self._surface else 0
        return by_name(self._task.statement.responses, self._best_responses + change)

    def _changed(self, changes: Mapping[str, ArrayLike]) -> Array:
        variables, inputs = self._task.statement.inputs, self._best.copy()
        places = places_of(variables)
        for name, value in changes.items():
            if name not in places:
                known = ", ".join(variable.name for variable in variables)
                raise KeyError(f"'{name}' is not a variable of the surface. Its variables are {known}.")
            values, size = np.ravel(value), inputs[places[name]].size
            if values.dtype.kind not in "biuf" or not np.all(np.isfinite(values)):
                raise ValueError(f"'{name}' must be given finite numbers, not {value!r}.")
            if values.size not in (1, size):
                raise ValueError(f"'{name}' has {size} elements, not {values.size}.")
            inputs[places[name]] = values
        return inputs

    def _warn_if_far(self, x: Array) -> None:
        beyond = np.maximum(self._least - x, x - self._most) / self._task.space.span
        if np.any(beyond > SAFE_REACH):
            i = np.argmax(beyond)
            warnings.warn(
                f"{self._task.labels[i]} = {x[i]:g} is far from the runs, which lie between {self._least[i]:g} and "
                f"{self._most[i]:g}. The estimate may be poor: check it with run_model().",
                stacklevel=3,
            )
