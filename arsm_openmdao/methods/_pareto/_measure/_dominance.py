"""Which runs make up the exact Pareto set. Objectives are signed, so that smaller is better."""

import moocore
import numpy as np

from ....problem._arrays import Array, Indices, Mask
from ....problem._round_off import is_round_off
from ....problem._study import Study

ROUNDING = 1e-13  # of a value: a smaller difference is a tie


def pareto_rows(study: Study) -> Indices:
    """The feasible runs that no other feasible run dominates, by their first objective."""
    rows = np.flatnonzero(study.feasible)
    if not rows.size:
        return rows
    objectives = without_round_off(study.objectives[rows])
    best = moocore.is_nondominated(objectives)
    return rows[best][np.lexsort(objectives[best].T[::-1])]


def is_behind(objectives: Array, study: Study) -> Mask:
    """For a row per point: whether some feasible run is as good in every objective."""
    front = study.objectives[pareto_rows(study)]
    return np.array([np.all(front <= point, axis=1).any() for point in objectives], bool)


def without_round_off(objectives: Array) -> Array:
    """With the values that differ only in their last bits made equal, so that no design wins by those."""
    objectives = np.where(is_round_off(objectives), 0.0, objectives)
    for column in objectives.T:
        order = np.argsort(column, kind="stable")
        values = column[order]
        is_new = np.r_[True, np.diff(values) > ROUNDING * np.abs(values[1:])]
        column[order] = values[is_new][np.cumsum(is_new) - 1]
    return objectives
