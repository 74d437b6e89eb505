"""The runs as the explorer's script reads them."""

import base64
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...problem._history import History
from ...problem._statement import labels_of
from .._columns import ABOUT, Column, columns_of, declared_columns
from .._document import Stage
from .._html import LONGEST_TEXT, readable
from .._margins import Judge

MOST_RUNS, MOST_CELLS = 20_000, 1_500_000  # with these and Plotly, a page stays under 25 MB
MOST_LETTERS, SHORTEST_TEXT = 2_000_000, 60  # of a column's different texts together, and of one that is cut


def table_of(stages: Sequence[Stage]) -> dict[str, Any]:
    """Plain JSON values. A column that a stage lacks is empty there."""
    width = len({column.label for stage in stages for column in _columns(stage.history, [])})
    total = sum(len(stage.history) for stage in stages)
    share = min(MOST_RUNS, MOST_CELLS // width) / max(total, 1)
    kept = [_thinned(stage.history, math.floor(share * len(stage.history))) for stage in stages]
    count, starts = sum(map(len, kept)), np.cumsum([0, *map(len, kept)]).tolist()

    merged: dict[tuple[str, str | None], Column] = {}
    for stage, positions, start in zip(stages, kept, starts, strict=False):
        for column in _columns(stage.history, positions, stage.name if len(stages) > 1 else None):
            key = column.label, column.units
            cells = merged[key].cells if key in merged else [None] * count
            cells[start : start + len(positions)] = column.cells
            merged[key] = replace(column, cells=cells)  # with the latest stage's role and limits
    labels = [label for label, _ in merged]
    columns = [c if labels.count(c.label) == 1 else replace(c, label=c.heading, units=None) for c in merged.values()]
    return {
        "count": count,
        "total": total,
        "columns": [_encoded(column) for column in columns],
        "positions": [position for positions in kept for position in positions],
        "stages": [_about(*each) for each in zip(stages, kept, starts, strict=False)],
    }


def _thinned(history: History, most: int) -> list[int]:
    """The front and the best run, and of the others as many as there is room for, evenly spread."""
    if len(history) <= most:
        return list(range(len(history)))
    verdict = history._verdict
    needed = {*verdict.pareto, *([] if verdict.best is None else [verdict.best])}
    others = np.setdiff1d(np.arange(len(history)), list(needed))
    spread = np.linspace(0, others.size - 1, max(most - len(needed), 0)).astype(int)
    return sorted({*needed, *others[spread].tolist()})


def _columns(history: History, positions: list[int], stage: str | None = None) -> Iterator[Column]:
    """The history's own, with roles that tell the script which is which, and those that judge each run."""
    columns, statement, judge = columns_of(history, positions), history._statement, Judge(history)
    runs, taken = [history[position] for position in positions], {column.label.lower() for column in columns}

    def added(label: str, role: str, cells: list[Any], units: str | None = None) -> Column:
        return Column(f"run_{label}" if label in taken else label, role, units, cells=cells)

    if stage is not None:
        yield added("stage", "stage", [stage] * len(runs))
    yield from (replace(column, role=role) for column, role in zip(columns, ABOUT, strict=False))
    yield added("status", "status", _statuses(history, positions))
    yield from columns[len(ABOUT) :]
    declared = declared_columns(statement)
    for i, label in enumerate(labels_of(statement.input_constraints)):
        column = added(label, "input constraint", [run._input_constraint_values[i] for run in runs])
        yield replace(column, lower=declared[label].lower, upper=declared[label].upper)
    if statement.constraints or statement.input_constraints:
        yield added("violation", "violation", [100 * judge.violation(run) for run in runs], "%")


def _statuses(history: History, positions: list[int]) -> list[str]:
    if not positions:
        return []
    runs, status = list(history), np.full(len(history), "infeasible", object)
    status[history._feasible()] = "feasible at the means" if history._has_scatter else "feasible"
    status[history._verdict.pareto] = "front"
    status[[not run._candidate for run in runs]] = "not a design"
    status[[run.mismatch is not None for run in runs]] = "single pass"
    status[[run.level > 0 for run in runs]] = "coarse model"
    status[[run.level < 0 for run in runs]] = "earlier model"
    status[[bool(run.failure) for run in runs]] = "failed"
    return list(status[positions])


def _about(stage: Stage, positions: list[int], start: int) -> dict[str, Any]:
    history, best = stage.history, stage.history._verdict.best
    journal = history[0]._journal if history else None
    return {
        "start": start,
        "best": None if best is None else start + positions.index(best),
        "source": None if journal is None else f"History.from_journal({str(journal)!r})",
    }


def _encoded(column: Column) -> dict[str, Any]:
    """Numbers keep every bit. A text is listed once, and a cell holds its place in the list."""
    cells, names = column.cells, None
    if column.role in ("failure", "status") or any(isinstance(cell, str) for cell in cells):
        texts = sorted({str(cell) for cell in cells if cell is not None})
        places = {text: place for place, text in enumerate(texts)}
        longest = int(np.clip(MOST_LETTERS // max(len(texts), 1), SHORTEST_TEXT, LONGEST_TEXT))
        cells, names = (
            [None if cell is None else places[str(cell)] for cell in cells],
            [readable(t, longest) for t in texts],
        )
    return {
        "label": readable(column.label),
        "role": column.role,
        "units": column.units and readable(column.units),
        "lower": float(column.lower) if math.isfinite(column.lower) else None,
        "upper": float(column.upper) if math.isfinite(column.upper) else None,
        "names": names,
        "values": base64.b64encode(np.array(cells, "<f8").tobytes()).decode(),
    }
