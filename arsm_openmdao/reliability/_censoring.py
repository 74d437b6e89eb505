"""Limits such as an overflow, whose response rests on a floor wherever the limit holds well.

A result on that plateau says that the limit holds, and not by how much. Only the runs beyond it have slopes.
"""

import numpy as np

from ..problem._arrays import Array, Mask
from ._targets import ProbabilisticConstraint

ON_THE_LIMIT = 0.01  # of the spread of the results


def plateau(goal: ProbabilisticConstraint, x: Array, y: Array) -> Mask:
    """Which results are censored: those that are least, if they are exactly alike.

    Well inside the limit they must also lie in every direction, since a response may just ignore some variables.
    """
    excess = goal.excess(y)
    least, most = np.nanmin(excess, initial=np.inf), np.nanmax(excess, initial=-np.inf)
    if goal.limit is None or least > 0 or (is_least := excess == least).sum() < 2:
        return np.zeros(len(y), bool)
    if -least <= ON_THE_LIMIT * (most - least):
        return is_least
    offsets = (x[is_least] - x[is_least][0]) / (np.ptp(x, axis=0) + 1e-300)
    return is_least & (np.unique(excess[excess > least]).size > 1 and np.linalg.matrix_rank(offsets) == x.shape[1])


def continued(goal: ProbabilisticConstraint, units: Array, y: Array, size: float) -> Array:
    """The response, with each censored result replaced by what the plane through the nearest others gives there.

    ``units`` are the points, scaled. While all are censored, they count as inside the limit by its ``size``.
    """
    excess, is_censored = goal.excess(y), plateau(goal, units, y)
    known = np.isfinite(excess) & ~is_censored
    for row in np.flatnonzero(is_censored):
        excess[row] -= _depth(units[known] - units[row], excess[known] - excess[row]) if known.any() else size
    return goal.level + goal.sign * excess


def _depth(offsets: Array, heights: Array) -> float:
    """By moving least squares. Where the plane is above 0 it is wrong by at least as much, so the sign is dropped."""
    distances = np.linalg.norm(offsets, axis=1)
    nearest = np.argmin(distances)
    gaps = np.linalg.norm(offsets - offsets[nearest], axis=1)
    weights = 1 / (gaps + np.sort(gaps)[: offsets.shape[1] + 1][-1] + 1e-100) ** 3
    moves, rises = offsets - offsets[nearest], heights - heights[nearest]
    slopes = np.linalg.lstsq(moves * weights[:, None] / weights.max(), rises * weights / weights.max(), rcond=1e-9)[0]
    return float(abs(heights[nearest] - slopes @ offsets[nearest]))
