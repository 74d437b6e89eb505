"""Earlier results, from a CSV file, a case database, a journal or a dict."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..problem._arrays import Array, Mask
from ..problem._history import Evaluation
from ..problem._statement import Statement, Variable, labels_of
from ..problem._task import Task
from . import _journal_format as journal_format
from ._csv_table import check_row_count, read_csv_columns

SQLITE_SIGNATURE = b"SQLite format 3\0"


@dataclass(frozen=True, eq=False)
class Columns:
    """A source's values by element label. A response that is NaN in a row that didn't fail is yet to be run."""

    values: Mapping[str, Array]
    failed: Mask


@dataclass(frozen=True, eq=False)
class Included:
    results: list[Evaluation] = field(default_factory=list)
    to_run: Array = field(default_factory=lambda: np.empty((0, 0)))
    replaces_start: bool = False


def read_columns(source: Any, task: Task, read_cases: Callable[[Path], Columns]) -> Columns:
    statement = task.statement
    if hasattr(source, "keys"):
        return _from_mapping(source, statement)
    path = Path(source)
    if not path.is_file():
        raise FileNotFoundError(f"inclusion_matrix: there is no file '{path.resolve()}'.")
    with path.open("rb") as file:
        if file.read(len(SQLITE_SIGNATURE)) == SQLITE_SIGNATURE:
            return read_cases(path)
    if journal_format.is_journal(path):
        return _from_journal(path, statement)
    required = _required(task)
    optional = [label for label in labels_of(statement.inputs) if label not in required]
    table = read_csv_columns(path, required, optional + labels_of(statement.responses))
    return Columns(table.values, table.failed)


def include(columns: Columns, source: Any, task: Task, replaces_start: bool) -> Included:
    """Sort the rows into results and designs to run."""
    where = "The inclusion matrix" + ("" if hasattr(source, "keys") else f" '{source}'")
    check_row_count(columns.failed.size, where)
    inputs, responses = _as_arrays(columns, task, where)
    failed = columns.failed | np.isinf(responses).any(axis=1)
    results: dict[bytes, Evaluation] = {}
    to_run, elsewhere = [], 0
    for point, y, has_failed in zip(inputs, responses, failed, strict=True):
        if (x := task.reduce(point)) is None:
            elsewhere += 1
        elif not has_failed and np.isnan(y).any():
            to_run.append(x)
        else:
            point, failure = task.expand(x) + 0.0, "failed in the inclusion matrix" if has_failed else None
            if (key := point.tobytes()) not in results or results[key].failure:
                y = y * np.nan if has_failed else y
                rules = task.input_constraint_values(point)
                results[key] = Evaluation(0, 0, "included", failure, 0.0, task.statement, point, y, rules, {})
    if elsewhere:
        warnings.warn(f"{where}: {elsewhere} rows give a fixed variable another value, and are left out.", stacklevel=2)
    if replaces_start and not to_run and all(run.failure for run in results.values()):
        raise ValueError(f"{where} has no usable row, so use_inclusion_matrix='without_initial' has no start.")
    return Included(list(results.values()), np.array(to_run), replaces_start)


def by_label(variable: Variable, values: Any, count: int, whole: bool = False) -> dict[str, Array]:
    """Split a row per result into columns. Where only some indices are used, whole rows serve too."""
    table = np.asarray(values, float).reshape(count, -1) if count else np.empty((0, variable.size))
    whole = whole or table.shape[1] != variable.size
    if whole and variable.indices and table.shape[1] > max(variable.indices):
        table = table[:, list(variable.indices)]
    if table.shape[1] != variable.size:
        raise ValueError(f"it has {table.shape[1]} values a row, and the variable has {variable.size}")
    return dict(zip(variable.labels, table.T, strict=True))


def _required(task: Task) -> list[str]:
    """Fixed variables and random parameters may be left out: they then have their set values."""
    moving = task.space.lower < task.space.upper
    return [label for label, moves in zip(task.labels, moving, strict=True) if moves]


def _as_arrays(columns: Columns, task: Task, where: str) -> tuple[Array, Array]:
    values, count = columns.values, columns.failed.size
    inputs, responses = labels_of(task.statement.inputs), labels_of(task.statement.responses)
    given = [label for label in responses if label in values and label not in inputs]
    # Without this check, one misspelt response would have every row run again.
    if missing := [label for label in _required(task) + (responses if given else []) if label not in values]:
        raise ValueError(
            f"{where} has no column {', '.join(map(repr, missing[:8]))}. "
            "It needs one for each design variable, and for all responses or none."
        )
    defaults = zip(inputs, task.template, strict=True)
    x = np.column_stack([values.get(label, np.full(count, default)) for label, default in defaults])
    for row, column in np.argwhere(~np.isfinite(x)):
        raise ValueError(f"{where}, data row {row + 1}, column '{inputs[column]}': a finite number is needed.")
    return x, np.column_stack([values.get(label, np.full(count, np.nan)) for label in responses])


def _from_mapping(source: Any, statement: Statement) -> Columns:
    values: dict[str, Array] = {}
    count = None
    for variable in statement.inputs + statement.responses:
        for key in [key for key in dict.fromkeys([variable.name, *variable.labels]) if key in source]:
            try:
                count = len(source[key]) if count is None else count
                if len(source[key]) != count:
                    raise ValueError(f"it has {len(source[key])} rows, and the others have {count}")
                if key == variable.name:
                    values |= by_label(variable, source[key], count)
                else:
                    values[key] = np.asarray(source[key], float).reshape(count)
            except (TypeError, ValueError) as error:
                raise ValueError(f"inclusion_matrix['{key}'] is not a row of numbers per design: {error}.") from error
    check_row_count(count or 0, "inclusion_matrix")
    failed = np.zeros(count or 0, bool)
    for variable in statement.responses:  # None asks for a run; NaN is what a failed solver gives
        for key in [key for key in (variable.name, *variable.labels) if key in source]:
            cells = np.asarray(source[key], object).reshape(len(failed), -1) if count else np.empty((0, 0))
            failed |= np.array([any(c is not None and np.isnan(float(c)) for c in row) for row in cells], bool)
    return Columns(values, failed)


def _from_journal(path: Path, statement: Statement) -> Columns:
    contents = journal_format.read(path)
    if contents is None:
        return Columns({}, np.zeros(0, bool))
    theirs = contents.statement
    units = {variable.name: variable.units for variable in theirs.inputs + theirs.responses}
    for variable in statement.inputs + statement.responses:
        if units.get(variable.name, variable.units) != variable.units:
            raise ValueError(
                f"The journal '{path}' has '{variable.name}' in {units[variable.name]}, and this problem in "
                f"{variable.units}. Declare the same units in both."
            )
    if changed := list(journal_format.changed_settings(theirs, statement)):
        warnings.warn(f"The journal '{path}' may be of another model: {changed[0]}.", stacklevel=2)
    unknown_parameters = {v.name for v in theirs.parameters} - {v.name for v in statement.inputs}
    runs = [run for run in contents.evaluations if run._candidate or not unknown_parameters]
    labels = labels_of(theirs.responses + theirs.inputs)
    table = np.array([np.r_[run._y, run._x] for run in runs]).reshape(len(runs), len(labels))
    values = dict(zip(labels, table.T, strict=True))
    return Columns(values, np.array([bool(run.failure) for run in runs], bool))
