"""Learns where a model fails: planes between the runs that succeeded and those that didn't."""

import numpy as np
from scipy.optimize import nnls

from ..problem._arrays import Array, Mask
from ._fences import Cuts

MOST_FAILURES, MOST_SUCCESSES = 30, 100
LEAST_GAP = 1e-6


def failure_cuts(u: Array, succeeded: Mask, centre: int, reach: float) -> tuple[Cuts | None, int]:
    """The cuts around the row ``centre`` of the points ``u``, and how many failures stand behind them.

    A failure among successes is taken for chance. The others may be chance too, so their cuts lapse
    after as many successes as there are such failures: the next step then tests them.
    """
    distance = np.abs(u - u[centre]).max(axis=1)
    order = np.argsort(distance, kind="stable")
    good = u[order[succeeded[order]][:MOST_SUCCESSES]] - u[centre]
    failed = order[~succeeded[order] & (distance[order] <= reach)][:MOST_FAILURES]
    groups: list[list[int]] = []
    for row in failed:
        for group in [*groups, []]:
            if _plane(good, u[[*group, row]] - u[centre]):
                groups += [] if group else [group]
                group.append(row)
                break
    support = sum(map(len, groups))
    if not groups or succeeded[max(map(max, groups)) :].sum() >= support:
        return None, support
    planes = [plane for group in groups if (plane := _plane(good, u[group] - u[centre]))]
    normals, offsets = (np.array(part) for part in zip(*planes, strict=True))
    return Cuts(normals, offsets + normals @ u[centre]), support


def _plane(good: Array, bad: Array) -> tuple[Array, float] | None:
    """The plane midway between the two convex hulls, or None if they meet."""
    scale = np.abs(bad).max()
    sums = np.repeat(np.eye(2), [len(good), len(bad)], axis=1)
    heavy = 1e3  # makes each hull's weights add up to 1
    matrix = np.vstack([np.vstack([-good, bad]).T / scale, heavy * sums])
    try:
        weights = nnls(matrix, np.r_[np.zeros(good.shape[1]), heavy, heavy])[0]
    except RuntimeError:
        return None
    gap = matrix[:-2] @ weights
    if np.linalg.norm(gap) < LEAST_GAP:
        return None
    normal = gap / np.linalg.norm(gap)
    inside, outside = np.max(good @ normal), np.min(bad @ normal)
    return (normal, (inside + outside) / 2) if inside < outside else None
