"""What a study was asked, beyond its variables: the tables that the journal and the report state it with."""

import contextlib
import os
import platform
from collections.abc import Iterator, Mapping
from importlib import metadata
from typing import Any

import numpy as np

from ..evaluation.journal._format import plain
from ..problem._statement import CATALOGUES, Table, labels_of, units_of
from ..problem._task import Task

PACKAGES = ("arsm-openmdao", "openmdao", "numpy", "scipy")
MOST_ITEMS = 100  # an option may hold a whole table of earlier data


def description_of(task: Task, driver: Any) -> Iterator[Table]:
    options, defaults = driver.options, _defaults(driver)
    labels, units = labels_of(task.statement.inputs), units_of(task.statement.inputs)
    if levels := task.whole.levels:
        rows = [[labels[i], units[i], values.tolist()] for i, values in sorted(levels.items())]
        yield Table(CATALOGUES, ["variable", "units", "values"], rows)
    values = ([name, _shown(options[name]), _shown(defaults[name])] for name in sorted(options) if name in defaults)
    changed = [["None" if cell is None else cell for cell in row] for row in values if row[1] != row[2]]
    yield Table("Changed options", ["option", "value", "default"], changed)
    yield Table("Versions", ["package", "version"], [*_versions(), ["Python", platform.python_version()]])


def _defaults(driver: Any) -> Any:
    """From the nearest class of this package, since a user's subclass may need arguments."""
    return next(kind for kind in type(driver).__mro__ if kind.__module__.startswith(__package__))().options


def _shown(value: Any) -> Any:
    """In JSON's types. A function or another object goes by its name."""
    if isinstance(value, Mapping | list | tuple | np.ndarray) and np.iterable(value):
        if len(value) > MOST_ITEMS:
            return f"{len(value)} values"
        if isinstance(value, Mapping):
            return {str(key): _shown(item) for key, item in value.items()}
        return [_shown(item) for item in value]
    if value is None or isinstance(value, str | int | float | np.integer | np.floating | np.bool_):
        return plain(value)
    return str(value) if isinstance(value, os.PathLike) else getattr(value, "__qualname__", type(value).__name__)


def _versions() -> Iterator[list[str]]:
    for package in PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            yield [package, metadata.version(package)]
