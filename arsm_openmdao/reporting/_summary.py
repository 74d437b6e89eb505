"""The closing summary."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..problem._history import Evaluation, History, Table
from ..problem._statement import labels_of, units_of
from ._columns import columns_of
from ._margins import Judge, Margin, percent
from ._places import Place, places

CHOSEN = ("chosen", "best")  # in a column without a heading, these mark the run that was left in the model
MOST_ROWS = 25
MOST_PARETO_ROWS = 200  # that table is the answer itself


def summarize(history: History) -> str:
    lines = ["", *outcome(history)]
    for table in (*(_best_tables(history, history.best) if history.best else ()), *history._verdict.tables.values()):
        is_answer = table is history._verdict.tables.get("pareto")
        lines += ["", *_table_lines(table, MOST_PARETO_ROWS if is_answer else MOST_ROWS)]
    return "\n".join([*lines, "", *history._verdict.remarks, f"Next: {next_step(history)}"])


def outcome(history: History) -> list[str]:
    """How the run ended. That no check was made comes first, since it changes what a success means."""
    ending = history._verdict.termination
    lines = [ending and ending.unchecked, headline(history), ending and ending.evidence, count_runs(history)]
    return [line for line in lines if line]


def headline(history: History) -> str:
    verdict, driver = history._verdict, history._statement.driver
    if verdict.termination is None:
        return f"{driver} has not finished: it is still running, or was killed."
    outcome = "succeeded" if verdict.success else "did not succeed"
    return f"{driver} {outcome}. It stopped because {verdict.termination.reason} ({verdict.termination.status})."


def count_runs(history: History) -> str:
    runs = [run for run in history if run.number]
    text = f"{len(runs)} model runs, {sum(bool(run.failure) for run in runs)} failed"
    if coarse := sum(bool(run.level) for run in runs):
        text += f", {coarse} of them coarse, at a cost of {sum(run.cost for run in runs):.4g} fine runs"
    if len(runs) < len(history):
        text += f", and {len(history) - len(runs)} included results"
    if not history._statement.objectives:
        return f"{text}."
    if history.best is None:
        return f"{text}. No design has a result."
    which = "The best design" if history._verdict.feasible else "No design is feasible. The least violating one"
    return f"{text}. {which} is {f'run {history.best.number}' if history.best.number else 'an included one'}."


def next_step(history: History) -> str:
    verdict = history._verdict
    if verdict.termination is None:
        return "If it was killed, run it again with resume=True."
    if history and all(run.failure for run in history):
        return f"Find out why the runs fail. The last said: {history[-1].failure}. {verdict.termination.advice}"
    if history.best and not (verdict.feasible or verdict.success):  # a survey needs no feasible design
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


def monitored_table(history: History, position: int) -> Table:
    columns = (column for column in columns_of(history, [position]) if column.role == "monitored")
    return Table("Monitored", ["name", "value", "units"], [[c.label, *c.cells, c.units] for c in columns])


def chosen_row(table: Table) -> int | None:
    unheaded = [i for i, column in enumerate(table.columns) if not column]
    return next((place for place, row in enumerate(table.rows) if any(row[i] in CHOSEN for i in unheaded)), None)


def cell_text(cell: Any) -> str:
    if isinstance(cell, list | tuple):
        return ", ".join(f"[{cell_text(item)}]" if isinstance(item, list) else cell_text(item) for item in cell)
    return "" if cell is None else f"{cell + 0.0:.6g}" if isinstance(cell, float) else str(cell)


def _best_tables(history: History, best: Evaluation) -> Iterator[Table]:
    if history._statement.objectives:
        yield objective_table(history, best)
    yield design_table(places(history, best))
    if margins := Judge(history).margins(best):
        yield constraint_table("Active and violated constraints", [m for m in margins if m.standing != "inactive"])
    if (monitored := monitored_table(history, history.index(best))).rows:
        yield monitored


def _table_lines(table: Table, most: int) -> Iterator[str]:
    yield table.title + ("" if table.rows else ": none")
    rows = list(table.rows[:most])
    if (chosen := chosen_row(table) or 0) >= most:
        rows[-1] = table.rows[chosen]
    cells = [[cell_text(cell) for cell in row] for row in rows]
    shown = [i for i in range(len(table.columns)) if any(row[i] for row in cells)]
    cells.insert(0, list(table.columns))
    widths = {i: max(len(row[i]) for row in cells) for i in shown}
    for row in cells if shown else ():
        yield "  " + "  ".join((str.rjust if i else str.ljust)(row[i], widths[i]) for i in shown).rstrip()
    if len(table.rows) > most:
        yield f"  and {len(table.rows) - most} more"
