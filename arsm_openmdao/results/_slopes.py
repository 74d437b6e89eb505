"""The slopes that a study's runs tell: at the best design, or else over the first moves."""

import numpy as np

from ..problem._arrays import Array, Indices
from ..problem._history import History
from ..subproblem._sensitivity import CLOSE_RUNS, DEVIATIONS, Slopes
from ._local_fit import LocalFit

# The usual square, cubic and cross terms of a response, over its steepest slope, with the ranges as units
BEND, SKEW, TWIST = 1.0, 0.3, 0.1
UNTOLD = 1e-6  # of a direction, that no first move has a part in


def are_local(fit: LocalFit) -> bool:
    """Slopes at one design take close runs, or enough of them to tell each variable's curvature."""
    offsets = _offsets(fit)
    return (
        len(offsets) >= 2 * max(map(len, fit.study.blocks), default=0) or np.abs(offsets).max(initial=0.0) <= CLOSE_RUNS
    )


def local_slopes(fit: LocalFit, columns: Indices, is_checked: bool) -> tuple[Array, Array]:
    """By shares of the ranges, and their errors.

    A fit whose few runs happen to lie near a plane takes the response for one. So the errors also hold what a usual
    curvature would do to a fit of runs that lie as these do. So do cubic terms, until a check has tested the fit.
    """
    assert fit.responses
    slopes, unseen = Slopes.of(fit.responses, columns, fit.study.x, fit.task.space.span), np.zeros(fit.task.space.size)
    for block in fit.study.blocks:
        d = _offsets(fit)[:, block]
        kernel = d @ d.T + BEND**2 * d**2 @ (d**2).T + TWIST**2 * (d @ d.T) ** 2
        kernel += 0 if is_checked else SKEW**2 * d**3 @ (d**3).T
        known = np.sum(d * np.linalg.solve(kernel + np.diag(1e-10 * kernel.diagonal() + 1e-30), d), axis=0)
        unseen[block] = np.maximum(unseen[block], np.sqrt(np.maximum(1 - known, 0)) * (len(d) >= block.size))
    y, distances = fit.study.y[fit.responses.rows][:, columns], np.linalg.norm(_offsets(fit), axis=1, keepdims=True)
    steepest = np.max(np.abs(y[1:] - y[0]) / np.maximum(distances, CLOSE_RUNS), axis=0, initial=0.0)
    sizes = np.maximum(np.linalg.norm(slopes.values, axis=1), steepest)[:, None]
    return slopes.values, np.hypot(slopes.errors, DEVIATIONS * sizes * unseen)


def first_slopes(history: History, fit: LocalFit, columns: Indices) -> Array:
    """By shares of the ranges: those of the plane through the start-up's runs, and NaN where they fix none."""
    assert fit.responses
    task, size = fit.task, fit.task.space.size
    runs = [(x, run) for run in history if not run.failure and (x := task.reduce(run._x)) is not None]
    runs = runs[: max(size + 1, sum(run.iteration == 0 for _, run in runs))]
    if task.structure:  # the solvers' first moves are made together, so only their own fits part them
        return fit.responses.select(columns).jacobian(runs[0][0]) * task.space.span
    x, y = np.array([x for x, _ in runs]) / task.space.span, np.array([run._y[columns] for _, run in runs])
    inverse = np.linalg.pinv(x[1:] - x[0], UNTOLD)
    is_told = np.abs(np.diag(inverse @ (x[1:] - x[0])) - 1) < UNTOLD
    return np.where(is_told, (inverse @ (y[1:] - y[0])).T, np.nan)


def _offsets(fit: LocalFit) -> Array:
    """Of the other fitted runs from the best."""
    assert fit.responses
    x = fit.study.x[fit.responses.rows]
    return (x[1:] - x[0]) / fit.task.space.span
