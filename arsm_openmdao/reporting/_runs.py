"""A history as arrays, with an entry per evaluation."""

import numpy as np

from ..problem._arrays import Array
from ..problem._history import History
from ._margins import Judge

LARGEST = 1e50  # some solvers answer 1e308 for "no result", which would overflow an axis


class Runs:
    def __init__(self, history: History) -> None:
        self._history, judge, count = history, Judge(history), history._statement.signs.size
        self.number = np.array([run.number for run in history], float)
        objectives = np.reshape([run._y[:count] for run in history], (len(history), count))
        self.objectives = np.clip(objectives, -LARGEST, LARGEST)
        self.violation = np.minimum([judge.violation(run) for run in history], LARGEST)
        self.failed = np.array([bool(run.failure) for run in history], bool)
        is_design = np.array([run._candidate and not run.level for run in history], bool)
        self.feasible = history._feasible()
        self.infeasible = is_design & ~self.feasible & ~self.failed
        self.related = np.array([bool(run.level) for run in history], bool) & ~self.failed
        self.probe = ~is_design & ~self.failed & ~self.related  # run for what it tells, and never an answer

    def detail(self, key: str, width: int = 1) -> Array:
        """What the method noted under ``key``, a row each. NaN where it noted no ``width`` numbers."""
        table = np.full((len(self._history), width), np.nan)
        for row, run in zip(table, self._history, strict=True):
            if np.size(value := run._details.get(key, ())) == width:
                row[:] = np.array(value, float)
        return np.clip(table, -LARGEST, LARGEST)
