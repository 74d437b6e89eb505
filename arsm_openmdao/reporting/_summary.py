"""The closing summary."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..problem._history import Evaluation, History, Table
from ..problem._statement import labels_of, units_of
from ._margins import Judge, Margin, percent
from ._places import Place, places

MOST_ROWS = 25
MOST_PARETO_ROWS = 200  # that table is the answer itself


def summarize(history: History) -> str:
    lines = ["", headline(history), *evidence(history), count_runs(history)]
    if best := history.best:
        for table in (*_best_tables(history, best), *history._verdict.tables.values()):
            is_answer = table is history._verdict.tables.get("pareto")
            lines += ["", *_table_lines(table, MOST_PARETO_ROWS if is_answer else MOST_ROWS)]
    return "\n".join([*lines, "", *history._verdict.remarks, f"Next: {next_step(history)}"])


def headline(history: History) -> str:
    verdict, driver = history._verdict, history._statement.driver
    if verdict.termination is None:
        return f"{driver} has not finished: it is still running, or was killed."
    outcome = "succeeded" if verdict.success else "did not succeed"
    return f"{driver} {outcome}. It stopped because {verdict.termination.reason} ({verdict.termination.status})."


def evidence(history: History) -> list[str]:
    termination = history._verdict.termination
    return [termination.evidence] if termination and termination.evidence else []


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
    if verdict.termination is None:
        return "If it was killed, run it again with resume=True."
    if history.best is None and history:
        return f"Find out why the runs fail. The last said: {history[-1].failure}. {verdict.termination.advice}"
    if history and not verdict.feasible:
        check = "Check that the violated constraints can be met within the bounds, or try another start."
        return check if verdict.termination.converged else f"{verdict.termination.advice} {check}"
    return verdict.termination.advice


def objective_table(history: History, best: Evaluation) -> Table:
    statement = history._statement
    columns = (labels_of(statement.objectives), best._y, units_of(statement.objectives), statement.signs)
    rows = [[*row, "minimized" if sign > 0 else "maximized"] for *row, sign in zip(*columns, strict=False)]
    return Table("Objective", ["name", "value", "units", ""], rows)


def design_table(places: Sequence[Place]) -> Table:
    rows = [
        [p.label, p.value, p.units, *((None, None) if isinstance(p.value, str) else (p.lower, p.upper)), p.standing]
        for p in places
    ]
    return Table("Design", ["name", "value", "units", "lower", "upper", ""], rows)


def constraint_table(title: str, margins: Sequence[Margin]) -> Table:
    rows = [[m.label, m.value, m.relation, m.limit, percent(m.margin), m.standing] for m in margins]
    return Table(title, ["name", "value", "", "limit", "margin %", ""], rows)


def cell_text(cell: Any) -> str:
    return "" if cell is None else f"{cell + 0.0:.6g}" if isinstance(cell, float) else str(cell)


def _best_tables(history: History, best: Evaluation) -> Iterator[Table]:
    yield objective_table(history, best)
    yield design_table(places(history, best))
    if margins := Judge(history).margins(best):
        yield constraint_table("Active and violated constraints", [m for m in margins if m.standing != "inactive"])


def _table_lines(table: Table, most: int) -> Iterator[str]:
    yield table.title + ("" if table.rows else ": none")
    cells = [[cell_text(cell) for cell in row] for row in table.rows[:most]]
    shown = [i for i in range(len(table.columns)) if any(row[i] for row in cells)]
    cells.insert(0, list(table.columns))
    widths = {i: max(len(row[i]) for row in cells) for i in shown}
    for row in cells if shown else ():
        yield "  " + "  ".join((str.rjust if i else str.ljust)(row[i], widths[i]) for i in shown).rstrip()
    if len(table.rows) > most:
        yield f"  and {len(table.rows) - most} more"
