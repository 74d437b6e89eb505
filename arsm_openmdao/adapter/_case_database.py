"""Reads the driver cases of an OpenMDAO database as inclusion data."""

import json
import re
import sqlite3
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..evaluation.earlier_data._sources import Columns, by_label, held_columns
from ..evaluation.earlier_data.csv._body import check_row_count
from ..problem._arrays import Array, Mask
from ..problem._statement import joined, labels_of
from . import Adapter, RecordedCases

# An early database of SORA's doesn't tell its random parameters. In these phases they had their set values.
PHASES_AT_THE_MEAN = ("optimum", "step back", "hop", "restore", "best")


def read_cases(path: Path, adapter: Adapter) -> Columns:
    try:
        recorded = RecordedCases(path)
    except (OSError, sqlite3.Error, ValueError, TypeError) as error:
        raise ValueError(f"The inclusion matrix '{path}' can't be read as a case database: {error}") from error
    if not recorded.count:
        raise ValueError(f"The case database '{path}' holds no driver cases. Record with driver.add_recorder.")
    check_row_count(recorded.count, f"The case database '{path}'")
    cases = [case for case in recorded.read() if not _hides_its_parameters(case)]
    if len(cases) < recorded.count:
        warnings.warn(
            f"The case database '{path}': {recorded.count - len(cases)} cases of a reliability run don't tell their "
            "random inputs, and are left out. Its journal has them all.",
            stacklevel=2,
        )
    whole = [case for case in cases if not (case.msg and '"single_pass": true' in case.msg)]
    if len(whole) < len(cases):
        warnings.warn(
            f"The case database '{path}': {len(cases) - len(whole)} cases are single passes of a model whose loops "
            "were cut, and are left out. Its journal has all that is needed to use them.",
            stacklevel=2,
        )
    if not (cases := [case for case in whole if not re.search(r'"level": [1-9]', case.msg or "")]):  # no coarse run
        raise ValueError(f"The case database '{path}' holds no usable case.")
    values: dict[str, Array] = {}
    failed = np.array([not case.success for case in cases])
    for port in adapter.input_ports + adapter.response_ports + adapter.fitted_ports:
        if port.source and (
            name := _recorded_name(cases[0], recorded.source_of(port.path), port.path, _lasting(port.source))
        ):
            try:
                rows = [case.get_val(name, units=port.variable.units) for case in cases]
                columns = by_label(port.variable, rows, len(cases), whole=True)
            except (KeyError, TypeError, ValueError) as error:
                raise ValueError(f"The case database '{path}' has another '{name}': {error}.") from error
            if port not in adapter.fitted_ports:
                failed |= ~np.isfinite(list(columns.values())).all(axis=0)
            values |= columns
    marks_failures = any(case.msg for case in cases)
    stale = ~failed & (not marks_failures and _stale(values, adapter))
    if stale.any():
        warnings.warn(
            f"The case database '{path}': {stale.sum()} cases, the first being number {np.argmax(stale) + 1}, hold the "
            "responses from before their run. DOEDriver records a failed run that way, so they are left out.",
            stacklevel=2,
        )
    kept = [case for case, is_stale in zip(cases, stale, strict=True) if not is_stale]

    def column_of(name: str) -> list[Any] | None:
        source = adapter.statement.sources[name]
        if not kept or not (found := _recorded_name(kept[0], recorded.source_of(name), source.setting)):
            return None
        try:
            column = [case.get_val(found, units=source.units) for case in kept]
        except (KeyError, TypeError):
            return None
        # An input may take just a part of its source.
        return column if found == recorded.source_of(name) or np.size(column[0]) == source.size else None

    held = held_columns(adapter.statement, len(kept), column_of)
    return Columns({label: column[~stale] for label, column in values.items()}, failed[~stale], held)


def _hides_its_parameters(case: Any) -> bool:
    if "SORAARSM|" not in case.name or not case.msg:
        return False
    message = json.loads(case.msg)
    return "parameters" not in message and message["run"] > 1 and message["phase"] not in PHASES_AT_THE_MEAN


def _stale(values: dict[str, Array], adapter: Adapter) -> Mask | bool:
    """The cases that left the model's last recorded outputs just as they were, as a run does that raises."""
    outputs = adapter.response_ports + adapter.fitted_ports
    last = adapter.last_outputs([port for port in outputs if port.variable.labels[0] in values])
    responses = labels_of(port.variable for port in last)
    design = [label for label in labels_of(adapter.statement.inputs) if label in values]
    if not (design and responses and values.keys() >= set(responses)):
        return False
    x, y = (np.column_stack([values[label] for label in labels]) for labels in (design, responses))
    moved, repeats = x[1:] != x[:-1], np.all(y[1:] == y[:-1], axis=1)
    stale = repeats & moved.any(axis=1)
    for variables in np.unique(moved[stale], axis=0):
        alike = moved.any(axis=1) & ~moved[:, ~variables].any(axis=1)
        telling = alike & ~np.r_[False, (stale & ~alike)[:-1]]  # after a stale case, any run changes something
        if telling.sum() > 1 and repeats[telling].all():  # these variables never matter to those responses
            stale[alike] = False
    # Failures in a row at the start all show the values that the outputs were declared with.
    unset = joined(port.declared(value) for port, value in last.items())
    stale, is_unset = np.r_[False, stale], np.logical_and.accumulate(np.all(y == unset, axis=1))
    return stale | (is_unset & ~_follow_from_the_rest(x, y, ~stale & ~is_unset))


def _follow_from_the_rest(x: Array, y: Array, is_sound: Mask) -> Mask:
    """The cases that lie on the plane through the sound ones: a true result may equal a declared value such as 1."""
    terms, is_sound = np.c_[np.ones(len(x)), x], is_sound & np.isfinite(np.c_[x, y]).all(axis=1)
    if not is_sound.any():
        return is_sound
    plane = terms @ np.linalg.lstsq(terms[is_sound], y[is_sound], rcond=None)[0]
    return np.asarray(np.isclose(plane, y, rtol=1e-9, atol=0).all(axis=1))


def _lasting(source: str) -> str:
    """An automatic source is numbered by the model's order, so in another model it may be another variable."""
    return "" if source.startswith("_auto_ivc.") else source


def _recorded_name(case: Any, *names: str) -> str | None:
    for name in filter(None, names):
        try:
            case.get_val(name)
        except KeyError:
            continue
        return name
    return None
