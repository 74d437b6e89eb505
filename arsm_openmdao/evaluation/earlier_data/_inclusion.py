"""Sorts earlier data into results, designs to run, and rows of another case."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from ...problem._arrays import Array, Mask
from ...problem._choices import UNKNOWN
from ...problem._history import Evaluation
from ...problem._network import pass_variables
from ...problem._statement import Statement, choices_of, joined, labels_of
from ...problem._structure import Structure
from ...problem._task import Task
from .._parameters import EARLIER_DATA
from ..journal._comparison import SAME_VALUE, held_texts, held_variables
from ..journal._recompute import recomputed
from ._estimates import is_elsewhere
from ._sources import Columns, required_labels, warn_of_passes
from .csv._body import check_row_count


@dataclass(frozen=True, eq=False)
class Included:
    results: list[Evaluation] = field(default_factory=list)
    to_run: Array = field(default_factory=lambda: np.empty((0, 0)))
    replaces_start: bool = False


def design_of(run: Evaluation) -> Hashable:
    """What two runs share if one repeats the other."""
    return run._x.tobytes(), run.level, *sorted(run._held_elsewhere.items())


def include(columns: Columns, source: Any, task: Task, replaces_start: bool) -> Included:
    where = "The inclusion matrix" + ("" if hasattr(source, "keys") else f" '{source}'")
    check_row_count(columns.failed.size, where)
    fitted = _table(columns, labels_of(task.statement.fitted))
    is_whole = ~columns.failed & np.isfinite(fitted).all(axis=1) & bool(task.structure)
    inputs, responses = _as_arrays(columns, task, where, bool(is_whole.any() and fitted.size))
    if task.structure:
        responses[is_whole] = _recomputed(task.structure, inputs[is_whole], responses[is_whole], fitted[is_whole])
    failed = columns.failed | np.isinf(responses).any(axis=1)
    monitored = _table(columns, labels_of(task.statement.monitored))
    is_to_run = ~failed & (np.isnan(responses).any(axis=1) if responses.size else np.isnan(monitored).all(axis=1))
    other_case = _of_another_case(columns, task.statement, ~is_to_run, is_whole, where)
    details = {} if columns.is_of_this_model else {"unconfirmed": True}
    details |= {"changed": True} if columns.is_of_changed_model else {}
    results: dict[Hashable, Evaluation] = {}
    to_run, elsewhere = [], 0
    other_case |= _with_another_choice(inputs, task.statement, where)
    passes = _table(columns, labels_of(pass_variables(task.statement)))
    is_pass = np.isfinite(passes[:, 0]) & ~failed
    is_lost = is_pass & ~(is_whole & np.isfinite(passes).all(axis=1) & bool(task.statement.coupling))
    warn_of_passes(where, int(is_lost.sum()))
    other_case |= is_lost | columns.of_other_levels
    for row in np.flatnonzero(~other_case).tolist():
        x, frozen = task.reduce(inputs[row]), columns.held_elsewhere and columns.held_elsewhere[row]
        is_guide = frozen is not None and (bool(frozen) or x is None)  # a journal's run, at another value of a variable
        if (
            (failed[row] or is_to_run[row] or is_pass[row] or not is_elsewhere(inputs[row], task))
            if is_guide
            else x is None
        ):
            elsewhere += 1
        elif is_to_run[row]:
            to_run.append(x)
        else:
            point = (inputs[row] if x is None else task.expand(x)) + 0.0
            failure = "failed in the inclusion matrix" if failed[row] else None
            y, rules = responses[row] * np.nan if failure else responses[row], task.input_constraint_values(point)
            run = replace(
                Evaluation(0, 0, "included", failure, 0.0, task.statement, point, y, rules, details, not is_guide),
                _fitted=fitted[row] if is_whole[row] and fitted.size else None,
                _monitored=monitored[row] if monitored.size and not failure else None,
                _held_elsewhere=frozen or {},
                _coupling=passes[row, 1:] if is_pass[row] else None,
                mismatch=float(passes[row, 0]) if is_pass[row] else None,
            )
            if (
                (key := design_of(run)) not in results
                or results[key].failure
                or (results[key].mismatch is not None and not failure)
            ):
                results[key] = run
    if task.statement.fitted and (lacking := sum(not run.failure and run._fitted is None for run in results.values())):
        warnings.warn(
            f"{where}: {lacking} rows lack some of the solvers' outputs, such as '{task.statement.fitted[0].name}'. "
            "Under cheap they can give the start or the answer, but they are not fitted.",
            stacklevel=2,
        )
    if elsewhere:
        fault = "give a fixed variable another value" + (" or break an equality" if task.statement.dependent else "")
        warnings.warn(f"{where}: {elsewhere} rows {fault}, and are left out.", stacklevel=2)
    is_useless = not to_run and all(run.failure for run in results.values())
    if replaces_start and is_useless and not (other_case.any() or columns.has_left_out):
        raise ValueError(f"{where} has no usable row, so use_inclusion_matrix='without_initial' has no start.")
    return Included(list(results.values()), np.array(to_run), replaces_start)


def _as_arrays(columns: Columns, task: Task, where: str, has_fitted: bool) -> tuple[Array, Array]:
    values, count = columns.values, columns.failed.size
    inputs, responses = labels_of(task.statement.inputs), labels_of(task.statement.responses)
    needed = list(compress(responses, ~task.structure.is_exact)) if task.structure and has_fitted else responses
    given = has_fitted or any(label in values and label not in inputs for label in responses)
    # Without this check, one misspelt response would have every row run again.
    if missing := [label for label in required_labels(task) + (needed if given else []) if label not in values]:
        raise ValueError(
            f"{where} has no column {', '.join(map(repr, missing[:8]))}. "
            "It needs one for each design variable, and for all responses or none. "
            "For an input that was held then, give the journal, which has its value."
        )
    defaults = zip(inputs, task.template, strict=True)
    x = np.column_stack([values.get(label, np.full(count, default)) for label, default in defaults])
    for row, column in np.argwhere(~np.isfinite(x)):
        kind = "a choice" if column in choices_of(task.statement.inputs) else "a finite number"
        raise ValueError(f"{where}, data row {row + 1}, column '{inputs[column]}': {kind} is needed.")
    return x, _table(columns, responses)


def _table(columns: Columns, labels: Sequence[str]) -> Array:
    """NaN where the source has no such column."""
    missing = np.full(columns.failed.size, np.nan)
    return np.array([columns.values.get(label, missing) for label in labels]).reshape(len(labels), missing.size).T


def _recomputed(structure: Structure, inputs: Array, responses: Array, fitted: Array) -> Array:
    """A failure of the cheap components is infinite, since NaN would ask for a run."""
    computed = recomputed(structure, inputs, responses, fitted)
    return np.where(np.isnan(computed) & structure.is_exact, np.inf, computed)


def _with_another_choice(inputs: Array, statement: Statement, where: str) -> Mask:
    is_other = np.zeros(len(inputs), bool)
    for column, choices in choices_of(statement.inputs).items():
        if (rows := inputs[:, column] == UNKNOWN).any():
            is_other |= rows
            warnings.warn(
                f"{where}: {rows.sum()} rows, the first being data row {np.argmax(rows) + 1}, are left out: their "
                f"'{labels_of(statement.inputs)[column]}' is none of {', '.join(choices.names)}.",
                stacklevel=2,
            )
    return is_other


def _of_another_case(columns: Columns, statement: Statement, among: Mask, is_recomputed: Mask, where: str) -> Mask:
    """The rows that give an input that the model holds, such as a load or a mesh, another value."""
    other_case = np.zeros(among.size, bool)
    if not columns.held:
        return other_case
    variables = held_variables(statement)
    own = held_texts(statement) | dict(zip(labels_of(variables), joined(v.lower for v in variables), strict=True))
    cheap = {name for name, source in statement.sources.items() if source.setting in statement.cheap_settings}
    cheap |= set(labels_of(variable for variable in variables if variable.name in cheap))
    differing = {
        label: rows
        for label, cells in columns.held.items()
        if (rows := among & ~(is_recomputed & (label in cheap)) & _differs(cells, own[label])).any()
    }
    if differing:
        other_case = np.any(list(differing.values()), axis=0)
        label = next(iter(differing))
        warnings.warn(
            f"{where}: {other_case.sum()} rows are of another case, and are left out. The first has '{label}' = "
            f"{columns.held[label][int(np.argmax(differing[label]))]}, where the model holds {own[label]}.",
            stacklevel=2,
        )
    return other_case


def _differs(cells: Sequence[Any], own: Any) -> Mask:
    """An empty cell tells nothing."""
    given = np.array([not (cell is None or str(cell) in ("", "nan")) for cell in cells], bool)
    if isinstance(own, str):
        return given & [str(cell) != own and _number(cell) != _number(own) for cell in cells]
    numbers = np.array(list(map(_number, cells)))
    same = np.isclose(numbers, own, SAME_VALUE, 0)
    return given & ~(same if same.any() else np.isclose(numbers, own, EARLIER_DATA.held_rounding, 0))


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return np.nan
