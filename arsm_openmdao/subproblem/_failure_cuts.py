"""Learns where a model fails: planes between the runs that succeeded and those that didn't."""

import numpy as np

from ..problem._arrays import Array, Mask
from ..surfaces._checked_solvers import nonnegative_least_squares
from ._parameters import SUBPROBLEM
from ._step_constraints import HalfSpaces

LEAST_GAP = 1e-6


def separating_cuts(
    u: Array, succeeded: Mask, centre: int, reach: float = np.inf
) -> tuple[HalfSpaces | None, list[int]]:
    """The cuts around the row ``centre`` of the points ``u``, and the failed rows behind them.

    Failures that one plane can cut off share it. A failure among the successes is taken for chance.
    """
    distance = np.abs(u - u[centre]).max(axis=1)
    order = np.argsort(distance, kind="stable")
    good = u[order[succeeded[order]][: SUBPROBLEM.most_successes]] - u[centre]
    groups: list[tuple[list[int], tuple[Array, float]]] = []
    for row in order[~succeeded[order] & (distance[order] <= reach)][: SUBPROBLEM.most_failures].tolist():
        for place, rows in enumerate([*(rows for rows, _ in groups), []]):
            if plane := _plane(good, u[[*rows, row]] - u[centre]):
                groups[place : place + 1] = [([*rows, row], plane)]
                break
    if not groups:
        return None, []
    planes = [_centred(good, u[rows] - u[centre], *plane) for rows, plane in groups]
    normals, offsets = (np.array(part) for part in zip(*planes, strict=True))
    return HalfSpaces(normals, offsets + normals @ u[centre]), [row for rows, _ in groups for row in rows]


def _plane(good: Array, bad: Array) -> tuple[Array, float] | None:
    """The plane midway between the two convex hulls, or None if they meet."""
    scale = np.abs(bad).max()
    sums = np.repeat(np.eye(2), [len(good), len(bad)], axis=1)
    heavy = 1e3  # makes each hull's weights add up to 1
    matrix = np.vstack([np.vstack([-good, bad]).T / scale, heavy * sums])
    weights = nonnegative_least_squares(matrix, np.r_[np.zeros(good.shape[1]), heavy, heavy])[0]
    gap = matrix[:-2] @ weights
    if np.linalg.norm(gap) < LEAST_GAP:
        return None
    normal = gap / np.linalg.norm(gap)
    inside, outside = np.max(good @ normal), np.min(bad @ normal)
    return (normal, (inside + outside) / 2) if inside < outside else None


def _centred(good: Array, bad: Array, normal: Array, offset: float) -> tuple[Array, float]:
    """The analytic centre of all the planes that separate: the nearest pair of points alone tells no direction."""
    scale = np.abs(bad).max()
    sides = np.vstack([np.c_[-good / scale, np.ones(len(good))], np.c_[bad / scale, -np.ones(len(bad))]])
    plane = np.r_[normal, offset / scale]
    for _ in range(SUBPROBLEM.centring_steps):
        pulls = sides / (sides @ plane)[:, None]
        gradient = plane - pulls.sum(axis=0)
        step = np.linalg.lstsq(pulls.T @ pulls + np.eye(plane.size), gradient, rcond=None)[0]
        decrement = np.sqrt(abs(gradient @ step))
        if decrement < 1e-3 or np.any(sides @ (trial := plane - step / (1 + decrement)) <= 0):
            break
        plane = trial
    size = np.linalg.norm(plane[:-1])
    return plane[:-1] / size, float(plane[-1] * scale / size)
