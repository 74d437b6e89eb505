"""Choosing among runs by the columns of their table."""

import difflib
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ._arrays import Array, Mask
from ._choices import name_of
from ._statement import CATALOGUES, Statement, joined, labels_of

Columns = Mapping[str, Sequence[Any]]
ROUNDING = 1e-9  # relative


def allowed_designs(statement: Statement, x: Array) -> Mask:
    """Which rows of inputs keep the bounds and levels. Earlier data, or runs under earlier bounds, may not."""
    design = statement.design
    lower, upper = joined(v.lower for v in design), joined(v.upper for v in design)
    x, integer = x[:, : lower.size], joined(np.full(v.size, v.integer) for v in design).astype(bool)
    slack = ROUNDING * np.abs(x)
    allowed = (x >= lower - slack) & (x <= upper + slack) & (~integer | (x == np.rint(x)))
    levels = {row[0]: row[-1] for table in statement.description if table.title == CATALOGUES for row in table.rows}
    for i, label in enumerate(labels_of(design)):
        if label in levels:
            allowed[:, i] &= np.isclose(x[:, i, None], levels[label], ROUNDING, 0).any(axis=1)
    return np.asarray(allowed.all(axis=1))


def best_row(columns: Columns, rows: Mask, kind: str, name: str, sign: float, where: Mapping[str, Any]) -> int:
    """Of ``rows``, which a message calls ``kind``, the least in ``sign`` times the column ``name`` within ``where``."""
    labels = _labels(columns, name)
    if len(labels) > 1:
        raise ValueError(f"'{name}' has {len(labels)} elements. Name one of them, such as '{labels[0]}'.")
    scores = sign * _numbers(columns, labels[0])
    tests = [(label, _meets(columns, label, limit)) for key, limit in where.items() for label in _labels(columns, key)]
    if not (rows := rows & ~np.isnan(scores)).any():
        raise ValueError(f"There is no {kind} with a value of '{name}'.")
    for label, meets in tests:
        if not (rows & meets).any():
            raise ValueError(
                f"No {kind} meets all of {dict(where)}. Among those that meet any limits before it, "
                f"'{label}' {_extent([cell for cell, kept in zip(columns[label], rows, strict=True) if kept])}."
            )
        rows = rows & meets
    return int(np.flatnonzero(rows)[np.argmin(scores[rows])])


def _labels(columns: Columns, name: str) -> list[str]:
    """The column of that name, or those of an array's elements."""
    if labels := [name] if name in columns else [label for label in columns if label.startswith(f"{name}[")]:
        return labels
    nearest = difflib.get_close_matches(str(name), columns, 5, 0.0)
    raise ValueError(f"The runs have no column '{name}'. The nearest names are {nearest}.")


def _numbers(columns: Columns, label: str) -> Array:
    if _has_text(columns[label]):
        raise ValueError(f"'{label}' holds names, which have no order. In `where`, give one of them or a list.")
    return np.array(columns[label], float)


def _has_text(cells: Sequence[Any]) -> bool:
    return any(isinstance(cell, str) for cell in cells)


def _meets(columns: Columns, label: str, limit: Any) -> Mask:
    """``limit`` is a pair of bounds, one value, or for a column of names several."""
    is_several = isinstance(limit, tuple | list | set | frozenset | np.ndarray)
    if _has_text(columns[label]):
        names = {name_of(item) for item in (limit if is_several else [limit])}
        return np.array([cell in names for cell in columns[label]], bool)
    values = _numbers(columns, label)
    if isinstance(limit, set | frozenset | Real):
        wanted = np.array([limit] if isinstance(limit, Real) else list(limit), float)
        return np.asarray(np.isclose(values[:, None], wanted, ROUNDING, 0).any(axis=1))
    if not is_several or len(limit) != 2 or not all(end is None or isinstance(end, Real) for end in limit):
        raise ValueError(f"where['{label}'] must be (lower, upper) with None for no limit, or a number, not {limit!r}.")
    lower, upper = -np.inf if limit[0] is None else limit[0], np.inf if limit[1] is None else limit[1]
    if not lower <= upper:
        raise ValueError(f"where['{label}'] is {limit!r}, whose lower limit is not below its upper one.")
    return np.asarray((values >= lower) & (values <= upper))


def _extent(cells: Sequence[Any]) -> str:
    if _has_text(cells):
        return f"is one of {sorted(set(map(str, cells)))}"
    values = np.array(cells, float)
    return "has no value" if np.isnan(values).all() else f"is from {np.nanmin(values):.6g} to {np.nanmax(values):.6g}"
