"""A best design from a file is run once more. That run also shows whether the file fits the model."""

import warnings

import numpy as np

from ..problem._history import History
from ..problem._statement import labels_of
from ..problem._study import Study

RESTORE = "restore"  # that run's phase
AGREEMENT = 0.05  # of a response's size or spread: more than a solver's noise


def is_borne_out(history: History, study: Study) -> bool:
    """Whether the model runs the best design, and finds it feasible too. Remarks on any contradiction."""
    best, verdict = history.best, history._verdict
    if best is None:
        return True
    reruns = [run for run in history if run.phase == RESTORE and np.array_equal(run._x, best._x)]
    if not reruns:
        return True
    if reruns[-1].failure:
        verdict.remarks.append("The best design came from a file, and failed when the model ran it.")
        return False
    y = reruns[-1]._y
    differs = np.abs(y - best._y) > AGREEMENT * np.maximum(np.abs(best._y), study.y[study.succeeded].std(axis=0))
    broken = (study.limits.excess(y) / study.sizes > study.tolerance) & verdict.feasible
    if broken.any():
        differs = np.isin(np.arange(y.size), study.limits.column[broken])
    for i in np.flatnonzero(differs)[:1]:
        verdict.remarks.append(
            f"The best design came from a file, which gives {labels_of(history._statement.responses)[i]} = "
            f"{best._y[i]:.6g} where the model gives {y[i]:.6g}. Check that the file is of this model, in its units."
        )
        warnings.warn(verdict.remarks[-1], stacklevel=2)
    return not broken.any()
