"""Reads the driver cases of an OpenMDAO database as inclusion data."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om

from ..evaluation._inclusion import Columns, by_label
from ..problem._arrays import Array
from ._ports import Port


def read_cases(path: Path, ports: Sequence[Port]) -> Columns:
    try:
        reader = om.CaseReader(path)
        cases = reader.get_cases("driver", recurse=False) if "driver" in reader.list_sources(None) else []
    except (OSError, sqlite3.Error, ValueError, TypeError) as error:
        raise ValueError(f"The inclusion matrix '{path}' can't be read as a case database: {error}") from error
    if not cases:
        raise ValueError(f"The case database '{path}' holds no driver cases. Record with driver.add_recorder.")
    values: dict[str, Array] = {}
    failed = np.array([not case.success for case in cases])
    for port in ports:
        if name := _recorded_name(cases[0], port):
            rows = np.array([np.ravel(case.get_val(name, units=port.variable.units)) for case in cases], float)
            try:
                columns = by_label(port.variable, rows, len(cases), whole=True)
            except ValueError as error:
                raise ValueError(f"The case database '{path}' has another '{name}': {error}.") from error
            failed |= ~np.isfinite(list(columns.values())).all(axis=0)
            values |= columns
    return Columns(values, failed)


def _recorded_name(case: Any, port: Port) -> str | None:
    # An automatic source is numbered by the model's order, so in another model it may be another variable.
    for name in (port.path, port.source):
        if not name.startswith("_auto_ivc."):
            try:
                case.get_val(name)
            except KeyError:
                continue
            return name
    return None
