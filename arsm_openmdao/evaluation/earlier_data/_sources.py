"""Reads earlier results from a CSV file, a case database, a journal or a dict."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...problem._arrays import Array, Mask
from ...problem._history import Evaluation
from ...problem._network import pass_variables
from ...problem._statement import Statement, Variable, labels_of, units_of
from ...problem._task import Task
from ..journal import _format as journal_format
from ..journal._comparison import Comparison, held_texts, held_variables
from ..journal._contents import Contents, converted, is_complete, read
from ..journal._journal import states_folder
from ..journal._outputs import Origin, OutputReader, outputs_in, recorded
from .csv._body import check_row_count
from .csv._table import ABOUT_A_RUN, read_csv_columns

SQLITE_SIGNATURE = b"SQLite format 3\0"
Conversion = Callable[[str, str | None], tuple[float, float]]  # a stated unit and the model's: factor and offset
ABOUT_LEVELS = ("level", "cost", "run_level", "run_cost")


@dataclass(frozen=True, eq=False)
class Columns:
    """A source's values by element label. A response that is NaN in a row that didn't fail is yet to be run."""

    values: Mapping[str, Array]
    failed: Mask
    held: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # the model's other inputs, where it has them
    is_of_this_model: bool = False  # as far as all its inputs and options tell
    has_left_out: bool = False
    is_of_changed_model: bool = False  # by an edit that may or may not change the results
    held_elsewhere: Sequence[Mapping[str, float]] | None = None  # of a journal, by row: its since frozen variables
    of_other_levels: Mask | bool = False  # the rows that a coarse or an earlier model gave


def read_columns(
    source: Any, task: Task, reader: OutputReader, read_cases: Callable[[Path], Columns], conversion: Conversion
) -> Columns:
    aliased = _by_their_own_names(task.statement, reader.origins)
    if hasattr(source, "keys"):
        return _with_aliases(_from_mapping(source, task.statement, tuple(aliased.values())), aliased)
    path = Path(source)
    if not path.is_file():
        raise FileNotFoundError(f"inclusion_matrix: there is no file '{path.resolve()}'.")
    with path.open("rb") as file:
        if file.read(len(SQLITE_SIGNATURE)) == SQLITE_SIGNATURE:
            return read_cases(path)
    if not journal_format.is_journal(path):
        return _with_aliases(_from_csv(path, task, conversion, tuple(aliased.values())), aliased)
    if (contents := read(path)) is None:
        return Columns({}, np.zeros(0, bool))
    contents.complete(task.statement, reader, states_folder(path))
    return from_contents(contents, path, task.statement)


def _by_their_own_names(statement: Statement, origins: Mapping[str, Origin]) -> dict[Variable, Variable]:
    """Each response that has an alias, under its output's name, unless that stands for values in other units."""
    declared = (*statement.inputs, *outputs_in(statement))
    own = {v: replace(v, name=origins[v.name].name) for v in statement.responses if origins[v.name].name != v.name}
    named = (*declared, *own.values())
    return {v: same for v, same in own.items() if all(o.units == v.units for o in named if o.name == same.name)}


def _with_aliases(columns: Columns, aliased: Mapping[Variable, Variable]) -> Columns:
    pairs = zip(labels_of(aliased), labels_of(aliased.values()), strict=True)
    found = {alias: columns.values[label] for alias, label in pairs if label in columns.values}
    return replace(columns, values=found | dict(columns.values))


def required_labels(task: Task) -> list[str]:
    """Fixed variables and random parameters may be left out: they then have their set values."""
    moving = task.space.lower < task.space.upper
    labels = labels_of(task.statement.inputs)
    return [labels[column] for column in np.union1d(task.columns[moving], task.coordinates.dependent)]


def by_label(variable: Variable, values: Any, count: int, whole: bool = False) -> dict[str, Array]:
    """Split a row per result into columns. Where only some indices are used, whole rows serve too."""
    if variable.choices:
        return {variable.name: np.array([variable.choices.place_in_table(value) for value in values], float)}
    table = np.asarray(values, float).reshape(count, -1) if count else np.empty((0, variable.size))
    whole = whole or table.shape[1] != variable.size
    if whole and variable.indices and table.shape[1] > max(variable.indices):
        table = table[:, list(variable.indices)]
    if table.shape[1] != variable.size:
        raise ValueError(f"it has {table.shape[1]} values a row, and the variable has {variable.size}")
    return dict(zip(variable.labels, table.T, strict=True))


def held_columns(statement: Statement, count: int, column_of: Callable[[str], Any]) -> dict[str, Sequence[Any]]:
    """The held inputs for which ``column_of`` gives a whole value per row, and not None."""
    held: dict[str, Any] = {name: column for name in held_texts(statement) if (column := column_of(name)) is not None}
    for variable in held_variables(statement):
        if (column := column_of(variable.name)) is None:
            continue
        if np.size(np.array(column, object)) == count * statement.sources[variable.name].size:
            try:
                held |= by_label(variable, column, count, whole=True)
            except (TypeError, ValueError):
                held[variable.labels[0]] = list(column)
        elif variable.indices is None:  # rows may hold just the elements that are design variables
            held[variable.labels[0]] = ["of another size"] * count
    return held


def from_contents(contents: Contents, path: Path, statement: Statement, with_failures: bool = True) -> Columns:
    theirs, comparison = contents.statement, Comparison(contents.statement, statement)
    units = {variable.name: variable.units for variable in theirs.inputs}
    for variable in statement.inputs:
        if units.get(variable.name, variable.units) != variable.units:
            raise ValueError(_other_units(path, variable, units[variable.name]))
    unknown_parameters = {variable.name for variable in theirs.parameters} - statement.sources.keys()
    runs = [run for run in contents.written if run._candidate or run._held_elsewhere or not unknown_parameters]
    runs = [run for run in runs if (with_failures or not run.failure) and not run.level]
    if labels_of(theirs.coupling) != labels_of(statement.coupling):
        warn_of_passes(f"The journal '{path}'", sum(run._coupling is not None for run in runs))
        runs = [run for run in runs if run._coupling is None]
    runs = _recomputable(runs, statement, path)
    serving = [new for _, new in converted(runs, statement)]
    for _, change in list(comparison.changed_settings(with_parameters=False))[:1]:
        warnings.warn(
            f"The journal '{path}' may be of another model: {change}. Its runs there are left out.", stacklevel=2
        )
    if len(serving) < len(runs) and not comparison.is_same_space:
        warnings.warn(
            f"The journal '{path}': {len(runs) - len(serving)} runs give a held input another value, and are left out.",
            stacklevel=2,
        )
    kept = _with_all_responses(serving, theirs, statement, path)
    outputs = statement.monitored + statement.fitted + statement.responses
    labels = labels_of(outputs + statement.inputs + pass_variables(statement))
    rows = [np.r_[recorded(run, outputs), run._x, run._pass_values] for run in kept]
    columns = dict(zip(labels, np.reshape(rows, (len(rows), len(labels))).T, strict=True))
    is_changed = any(any(each.changed_model()) for each in contents.comparisons(statement))
    return Columns(
        {label: column for label, column in columns.items() if label not in comparison.lacking},
        np.array([bool(run.failure) for run in kept], bool),
        is_of_this_model=not (comparison.unknowns or is_changed or contents.has_unconfirmed_data),
        has_left_out=len(kept) < len(runs) or bool(theirs.coupling),
        is_of_changed_model=is_changed,
        held_elsewhere=[run._held_elsewhere for run in kept],
    )


def warn_of_passes(where: str, count: int) -> None:
    if count:
        warnings.warn(
            f"{where}: {count} runs are single passes, and are left out. They serve only with decouple=True, where "
            "the same loops are cut.",
            stacklevel=2,
        )


def _with_all_responses(runs: list[Evaluation], theirs: Statement, ours: Statement, path: Path) -> list[Evaluation]:
    """A run that lacks one would be taken for a design that is yet to be run."""
    kept = [run for run in runs if is_complete(run) or run._fitted is not None]
    if len(kept) == len(runs):
        return kept
    lacking = next(run for run in runs if not is_complete(run) and run._fitted is None)
    variable = next(v for v in ours.responses if np.isnan(lacking.responses[v.name]).any())
    if all(run.failure for run in kept):
        for had in (had for had in theirs.responses if had.name == variable.name and had.units != variable.units):
            raise ValueError(_other_units(path, variable, had.units))
        raise ValueError(f"The journal '{path}' has no column '{variable.name}', and its saved states don't give it.")
    warnings.warn(
        f"The journal '{path}': {len(runs) - len(kept)} runs lack '{variable.name}', and no saved state has it for "
        "them, so they are left out. The option monitor keeps an output for every run.",
        stacklevel=2,
    )
    return kept


def _other_units(path: Path, variable: Variable, units: str | None) -> str:
    return (
        f"The journal '{path}' has '{variable.name}' in {units}, and this problem in {variable.units}. "
        "Declare the same units in both."
    )


def _recomputable(runs: list[Evaluation], statement: Statement, path: Path) -> list[Evaluation]:
    """Without the runs whose responses are those of other cheap components, and can't be computed anew."""
    others = {
        old for old in {run._statement for run in runs} if Comparison(old, statement).changes_the_cheap_components
    }
    kept = [
        run
        for run in runs
        if run.failure or run._statement not in others or not np.isnan(recorded(run, statement.fitted)).any()
    ]
    if len(kept) < len(runs):
        warnings.warn(
            f"The journal '{path}': {len(runs) - len(kept)} runs are of other cheap components and lack the solvers' "
            "outputs, so they are left out.",
            stacklevel=2,
        )
    return kept


def _from_csv(path: Path, task: Task, conversion: Conversion, further: tuple[Variable, ...]) -> Columns:
    statement, required = task.statement, required_labels(task)
    optional = [label for label in labels_of(statement.inputs) if label not in required]
    held = held_variables(statement)
    named = {variable.name: variable.choices for variable in statement.design if variable.choices}
    outputs = statement.responses + further + statement.fitted + pass_variables(statement)
    variables = (*held, *statement.monitored, *outputs, *statement.inputs)
    own_units = dict(zip(labels_of(variables), units_of(variables), strict=True))
    # Read as loosely as the held inputs, since a monitored output that is no number doesn't fail its run.
    taken = set(labels_of((*held, *outputs, *statement.inputs)))
    monitored = [label for label in labels_of(statement.monitored) if label not in taken]
    about_levels = [label for label in ABOUT_LEVELS if label not in taken and label not in monitored]
    table = read_csv_columns(
        path,
        required,
        optional + labels_of(outputs),
        [*labels_of(held), *held_texts(statement), *monitored, *about_levels],
        named,
        convert=lambda label, stated: conversion(stated, own_units.get(label)),
    )
    cells = {label: table.held.pop(label) for label in monitored if label in table.held}
    values = {label: np.array([np.nan if isinstance(c, str) else c for c in column]) for label, column in cells.items()}
    levels = {label: table.held.pop(label) for label in about_levels if label in table.held}
    return Columns(values | table.values, table.failed, table.held, of_other_levels=_of_other_levels(levels))


def _of_other_levels(columns: Mapping[str, Sequence[Any]]) -> Mask | bool:
    """By the columns that a history writes. Another table's may have their names, but hardly such values too."""
    level, cost = (columns.get(f"run_{key}", columns.get(key)) for key in ("level", "cost"))
    try:
        level, cost = np.array([level, cost], float).reshape(2, -1)
    except (TypeError, ValueError):
        return False
    is_ours = np.all(np.where(level == 0, cost == 1, (level == np.rint(level)) & (cost >= 0) & (cost < 1)))
    return bool(is_ours) and level != 0


def _from_mapping(source: Any, statement: Statement, further: tuple[Variable, ...]) -> Columns:
    values: dict[str, Array] = {}
    count = None
    outputs = (*statement.responses, *further, *statement.fitted, *pass_variables(statement))
    for variable in (*statement.monitored, *statement.inputs, *outputs):
        for key in [key for key in dict.fromkeys([variable.name, *variable.labels]) if key in source]:
            try:
                count = len(source[key]) if count is None else count
                if len(source[key]) != count:
                    raise ValueError(f"it has {len(source[key])} rows, and the others have {count}")
                if key == variable.name:
                    values |= by_label(variable, _rows(source[key]), count)
                else:
                    values[key] = np.asarray(_rows(source[key]), float).reshape(count)
            except (TypeError, ValueError) as error:
                raise ValueError(f"inclusion_matrix['{key}'] is not a row of numbers per design: {error}.") from error
    check_row_count(count or 0, "inclusion_matrix")
    failed = np.zeros(count or 0, bool)
    for variable in statement.responses + further:  # None asks for a run; NaN is what a failed solver gives
        for key in [key for key in (variable.name, *variable.labels) if key in source]:
            cells = np.asarray(_rows(source[key]), object).reshape(len(failed), -1) if count else np.empty((0, 0))
            failed |= np.array([any(c is not None and np.isnan(float(c)) for c in row) for row in cells], bool)
    about_runs = ABOUT_A_RUN if all(key in source for key in ABOUT_A_RUN) else ()

    def column_of(key: str) -> list[Any] | None:
        if key not in source or key in about_runs or not count:
            return None
        if isinstance(source[key], str | int | float):  # one value for all rows
            return [source[key]] * count
        return list(source[key]) if len(source[key]) == count else None

    elements = {label: column for label in labels_of(held_variables(statement)) if (column := column_of(label))}
    levels = {key: column for key in ABOUT_LEVELS if key not in values and (column := column_of(key))}
    held = elements | held_columns(statement, count or 0, column_of)
    return Columns(values, failed, held, of_other_levels=_of_other_levels(levels))


def _rows(column: Any) -> Any:
    """A DataFrame's column may hold an array in each cell, which NumPy unpacks only from a list."""
    return list(column) if getattr(column, "dtype", None) == np.dtype(object) else column
