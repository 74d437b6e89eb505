"""Runs that give a frozen variable another value, moved to the held one by a fit that keeps that dimension."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...problem._arrays import Array, Mask
from ...problem._history import Evaluation
from ...problem._statement import joined, labels_of
from ...problem._task import Task
from ..journal._comparison import held_variables
from ..journal._recompute import recomputed

# From points, their values and a target for each: the values there, and which rows are sure enough to use.
Shift = Callable[[Array, Array, Array], tuple[Array, Mask]]


class Estimate(NamedTuple):
    position: int  # of the run that it comes from
    x: Array
    y: Array
    fitted: Array | None


def estimates(runs: Sequence[Evaluation], task: Task, shift: Shift) -> Iterator[Estimate]:
    """They may guide a search, but are never its answer or its evidence."""
    statement, is_fixed = task.statement, _is_fixed(task)
    if not any(run._held_elsewhere or np.any(run._x[is_fixed] != task.template[is_fixed]) for run in runs):
        return
    usable = [i for i, run in enumerate(runs) if _is_a_result(run)]
    frozen = list(dict.fromkeys(label for i in usable for label in runs[i]._held_elsewhere))
    variables = held_variables(statement)
    held = dict(zip(labels_of(variables), joined(v.lower for v in variables), strict=True))
    points = np.array([_point(runs[i], task, is_fixed, frozen, held) for i in usable])
    targets = points.copy()
    if usable:
        targets[:, task.space.size :] = np.r_[task.template[is_fixed], [held[label] for label in frozen]]
    if np.array_equal(points, targets):
        return
    values = np.array([np.r_[runs[i]._y, runs[i]._fitted if statement.fitted else []] for i in usable])
    shifted, is_sure = shift(points, values, targets)
    for row in np.flatnonzero(is_sure & np.any(points != targets, axis=1)):
        inputs = np.where(is_fixed, task.template, runs[usable[row]]._x)
        y, fitted = np.split(shifted[row], [runs[0]._y.size])
        if task.structure:
            y = recomputed(task.structure, inputs[None], y[None], fitted[None])[0]
        if (x := task.reduce(inputs)) is not None and np.isfinite(y).all():
            yield Estimate(usable[row], x, y, fitted if fitted.size else None)


def is_elsewhere(inputs: Array, task: Task) -> bool:
    """Whether only the value of a variable with equal bounds keeps these inputs out of the space."""
    return task.reduce(np.where(_is_fixed(task), task.template, inputs)) is not None


def _is_fixed(task: Task) -> Mask:
    """The numbers among the design variables that their bounds hold."""
    statement = task.statement
    is_fixed = joined(np.full(v.size, v in statement.design and not v.choices) for v in statement.inputs).astype(bool)
    is_fixed[np.r_[task.columns, task.coordinates.dependent].astype(np.intp)] = False
    return is_fixed


def _is_a_result(run: Evaluation) -> bool:
    is_whole = run._coupling is None and not run.level and (run._fitted is not None or not run._statement.fitted)
    return is_whole and not run.failure


def _point(run: Evaluation, task: Task, is_fixed: Mask, frozen: Sequence[str], held: dict[str, float]) -> Array:
    elsewhere = [run._held_elsewhere.get(label, held[label]) for label in frozen]
    return np.r_[task.coordinates.point(run._x), run._x[is_fixed], elsewhere]
