"""The closing summary."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..problem._history import Evaluation, History, Table
from ..problem._statement import Variable, joined, labels_of
from ._margins import Judge

MOST_ROWS = 25
AT_BOUND = 1e-9


def summarize(history: History) -> str:
    lines = ["", headline(history), count_runs(history)]
    if best := history.best:
        for table in (*best_tables(history, best, inactive=False), *history._verdict.tables.values()):
            lines += ["", *_table_lines(table)]
    return "\n".join([*lines, "", *history._verdict.remarks, f"Next: {next_step(history)}"])


def headline(history: History) -> str:
    verdict, driver = history._verdict, history._statement.driver
    if verdict.ending is None:
        return f"{driver} has not finished: it is still running, or was killed."
    outcome = "succeeded" if verdict.success else "did not succeed"
    return f"{driver} {outcome}. It stopped because {verdict.ending.reason} ({verdict.ending.status})."


def count_runs(history: History) -> str:
    runs = [run for run in history if run.number]
    text = f"{len(runs)} model runs, {sum(bool(run.failure) for run in runs)} failed"
    if len(runs) < len(history):
        text += f", and {len(history) - len(runs)} included results"
    if history.best is None:
        return f"{text}. No design has a result."
    which = "The best design" if history._verdict.feasible else "No design is feasible. The least violating one"
    return f"{text}. {which} is {f'run {history.best.number}' if history.best.number else 'an included one'}."


def next_step(history: History) -> str:
    verdict = history._verdict
    if verdict.ending is None:
        return "If it was killed, run it again with resume=True."
    if history.best is None and history:
        return f"Find out why the runs fail. The last said: {history[-1].failure}. {verdict.ending.advice}"
    if history and not verdict.feasible:
        check = "Check that the violated constraints can be met within the bounds, or try another start."
        return check if verdict.ending.converged else f"{verdict.ending.advice} {check}"
    return verdict.ending.advice


def best_tables(history: History, best: Evaluation, inactive: bool) -> Iterator[Table]:
    statement = history._statement
    objectives = zip(
        labels_of(statement.objectives), best._y, _units(statement.objectives), statement.signs, strict=False
    )
    rows = [[*row, "minimized" if sign > 0 else "maximized"] for *row, sign in objectives]
    yield Table("Objective", ["name", "value", "units", ""], rows)
    yield _design_table(statement.design, best)
    margins = [m for m in Judge(history).margins(best) if inactive or m.standing != "inactive"]
    rows = [[m.label, m.value, m.relation, m.limit, float(f"{100 * m.margin:.3g}"), m.standing] for m in margins]
    if statement.constraints or statement.input_constraints:
        title = "Constraints" if inactive else "Active and violated constraints"
        yield Table(title, ["name", "value", "", "limit", "margin %", ""], rows)


def cell_text(cell: Any) -> str:
    return "" if cell is None else f"{cell + 0.0:.6g}" if isinstance(cell, float) else str(cell)


def _design_table(variables: Sequence[Variable], best: Evaluation) -> Table:
    lower, upper = joined(v.lower for v in variables), joined(v.upper for v in variables)
    rows = []
    for label, value, units, low, high in zip(
        labels_of(variables), best._x, _units(variables), lower, upper, strict=False
    ):
        at_low, at_high = np.isclose(value, [low, high], rtol=AT_BOUND, atol=0)
        standing = "fixed" if low == high else "at lower" if at_low else "at upper" if at_high else ""
        rows.append([label, value, units, low, high, standing])
    return Table("Design", ["name", "value", "units", "lower", "upper", ""], rows)


def _units(variables: Sequence[Variable]) -> list[str | None]:
    return [variable.units for variable in variables for _ in range(variable.size)]


def _table_lines(table: Table) -> Iterator[str]:
    yield table.title + ("" if table.rows else ": none")
    cells = [[cell_text(cell) for cell in row] for row in table.rows[:MOST_ROWS]]
    shown = [i for i in range(len(table.columns)) if any(row[i] for row in cells)]
    cells.insert(0, list(table.columns))
    widths = {i: max(len(row[i]) for row in cells) for i in shown}
    for row in cells if shown else ():
        yield "  " + "  ".join((str.rjust if i else str.ljust)(row[i], widths[i]) for i in shown).rstrip()
    if len(table.rows) > MOST_ROWS:
        yield f"  and {len(table.rows) - MOST_ROWS} more"
