"""A best design from a file is run once more. That run also shows whether the file fits the model."""

import warnings

import numpy as np

from ..problem._history import History
from ..problem._statement import labels_of
from ..problem._study import Study

RESTORE = "restore"  # that run's phase
AGREEMENT = 0.05  # of a response's size or spread: more than a solver's noise


def check_rerun(history: History, study: Study) -> None:
    """Say so if the model contradicts the file, and take back a success that it doesn't bear out."""
    best, verdict = history.best, history._verdict
    if best is None:
        return
    reruns = [run for run in history if run.phase == RESTORE and np.array_equal(run._x, best._x)]
    if not reruns:
        return
    if reruns[-1].failure:
        verdict.success = False
        verdict.remarks.append("The best design came from a file, and failed when the model ran it.")
        return
    y = reruns[-1]._y
    differs = np.abs(y - best._y) > AGREEMENT * np.maximum(np.abs(best._y), study.y[study.succeeded].std(axis=0))
    if verdict.feasible and (broken := study.limits.excess(y) / study.sizes > study.tolerance).any():
        verdict.success = False
        differs = np.isin(np.arange(y.size), study.limits.column[broken])
    for i in np.flatnonzero(differs)[:1]:
        verdict.remarks.append(
            f"The best design came from a file, which gives {labels_of(history._statement.responses)[i]} = "
            f"{best._y[i]:.6g} where the model gives {y[i]:.6g}. Check that the file is of this model, in its units."
        )
        warnings.warn(verdict.remarks[-1], stacklevel=2)
