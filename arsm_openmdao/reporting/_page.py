"""The report: one HTML page that needs no other file, no network and no script."""

import base64
import datetime
import io
import itertools
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..problem._effects import Effects
from ..problem._history import Evaluation, History
from ..problem._statement import Table, describe
from . import _result_plots, _run_plots
from ._canvas import NO_MATPLOTLIB, NothingToPlot, Plot, loose_figure
from ._columns import OTHER, columns_of, declared_columns
from ._document import Stage, document, heading, signature, write
from ._effect_tables import effect_parts
from ._html import MOST_ROWS, Markup, join, table, tag
from ._margins import Judge, Margin, percent
from ._places import Place, places
from ._problem import problem_parts
from ._summary import constraint_table, design_table, monitored_table, next_step, objective_table, outcome
from ._survey_page import survey_sections

OPEN_VARIABLES, OPEN_ROWS, OPEN_FAILURES = 60, 15, 5
MOST_COLUMNS = 8  # of each role, in the table of all runs
FINDING_PLOTS: dict[str, Plot] = {"pareto": _result_plots.pareto, "reliability": _result_plots.reliability}
AT_THE_MEANS = "The history and the margins below show each design at its means, without the scatter."
STATES = {"running": "not finished", "failed": "no success", "unchecked": "not checked", "succeeded": "success"}
# Text stays text, which is quicker and smaller than outlines; a fixed salt makes equal plots equal files.
SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "arsm", "font.size": 9.5}


def write_page(history: History, path: Path, title: str, effects: Effects | None = None) -> None:
    write(path, report([Stage(title, history, effects)], title))


def report(stages: Sequence[Stage], title: str, notes: str = "", reload_after: float | None = None) -> str:
    """``reload_after`` is in seconds, for a page that is being rewritten."""
    body = [*heading(title, notes)]
    if len(stages) == 1:
        body += _sections(stages[0])
    else:
        body.append(_section("Stages", _overview(stages)))
        body += (tag("article", tag("h1", f"{i}. {s.name}"), *_sections(s)) for i, s in enumerate(stages, 1))
    seconds = sum(run.time for stage in stages for run in stage.history)
    spent = f"{seconds:.2g} s" if seconds < 60 else datetime.timedelta(seconds=round(seconds))
    body.append(tag("footer", f"The model runs took {spent} in all. {signature()}"))
    refresh = Markup(f'<meta http-equiv="refresh" content="{reload_after:.0f}">' if reload_after else "")
    return document(title, body, head=refresh)


def _overview(stages: Sequence[Stage]) -> Markup:
    rows = []
    for number, stage in enumerate(stages, 1):
        history, best = stage.history, stage.history.best
        status = history._verdict.termination and history._verdict.termination.status
        objectives = objective_table(history, best).rows[:MOST_COLUMNS] if best else []
        result = join(*(tag("div", name, " = ", value, " ", units) for name, value, units, _ in objectives))
        ending = join(tag("div", STATES[stage.state]), status)
        about = [f"{number}. {stage.name}", history._statement.driver.removesuffix("Driver"), ending]
        rows.append([*about, sum(bool(run.number) for run in history), best and (best.number or "included"), result])
    return table(Table("", ["stage", "driver", "outcome", "runs", "best run", "result"], rows), len(rows))


def _sections(stage: Stage) -> Iterator[Markup]:
    history = stage.history
    yield _outcome(stage)
    yield from (_finding(history, key) for key in FINDING_PLOTS)
    if best := history.best:
        yield from _best_design(history, best)
    yield from (_finding(history, key) for key in history._verdict.tables if key not in FINDING_PLOTS)
    if stage.sensitivity:
        yield from (_section(*parts) for parts in survey_sections(history, stage.sensitivity, _figure))
    yield _section("What mattered", *(effect_parts(history, stage.effects) if best and stage.effects else ()))
    yield _section("The problem", *problem_parts(history._statement))
    yield _section("History", _figure(_run_plots.progress, history, "The objective and the violation, run by run"))
    limits = _figure(_run_plots.move_limits, history, "Move limits")
    predictions = _figure(_run_plots.predictions, history, "Predicted against true objective")
    yield _section("Surfaces", (limits or predictions) and tag("div", limits, predictions, class_="side-by-side"))
    yield _section("Failed runs", _failures(history))
    yield _section("All runs", _all_runs(history))


def _section(title: str, *parts: str) -> Markup:
    return tag("section", tag("h2", title), *parts) if any(parts) else Markup()


def _outcome(stage: Stage) -> Markup:
    first, *rest = outcome(stage.history)
    texts = (*rest, *stage.history._verdict.remarks, f"Next: {next_step(stage.history)}")
    return tag("header", tag("p", first, class_="headline"), *(tag("p", text) for text in texts), class_=stage.state)


def _finding(history: History, key: str) -> Markup:
    """One of the method's own tables. A run that is still going has a front to draw, but no table of it yet."""
    found = history._verdict.tables.get(key)
    title = found.title if found else "Pareto set so far"
    figure = _figure(FINDING_PLOTS[key], history, title) if key in FINDING_PLOTS else ""
    note = tag("p", AT_THE_MEANS, class_="note") if found and key == "reliability" else ""
    if found and key == "pareto":
        declared = declared_columns(history._statement)
        found = Table(
            title, [declared[name].heading if name in declared else name for name in found.columns], found.rows
        )
    return _section(title, figure, table(found, OPEN_ROWS) if found else "", note)


def _best_design(history: History, best: Evaluation) -> Iterator[Markup]:
    variables, margins = places(history, best), Judge(history).margins(best)
    objectives = _dressed(objective_table(history, best), "objective")
    design = _dressed(design_table(variables), "variable", [_gauge(place) for place in variables], "○ start, ● best")
    title = "Best design" if history._verdict.feasible else "Least violating design"
    monitored = _dressed(monitored_table(history, history.index(best)), "monitored")
    tables = (table(each, OPEN_VARIABLES) for each in (objectives, design, monitored) if each.rows)
    yield _section(f"{title}: {f'run {best.number}' if best.number else 'an included result'}", *tables)
    if margins:
        standings = [margin.standing for margin in margins]
        counts = ", ".join(f"{standings.count(word)} {word}" for word in dict.fromkeys(standings))
        tolerance = f"A violation of up to {100 * history._verdict.tolerance:g} % is tolerated."
        bars = _dressed(constraint_table("", margins), "constraint", [_bar(margin) for margin in margins])
        yield _section("Constraints", tag("p", f"{counts}; the tightest first. {tolerance}"), table(bars, OPEN_ROWS))


def _dressed(source: Table, kind: str, pictures: Sequence[Markup] = (), key: str = "") -> Table:
    """A table of the summary, with its names headed by their kind and a small picture in each row."""
    rows = [[*row, picture] for row, picture in itertools.zip_longest(source.rows, pictures)]
    return Table(source.title, [kind, *source.columns[1:], key], rows)


def _gauge(place: Place) -> Markup:
    """A line from bound to bound, with the start and the best design on it."""
    if isinstance(place.value, str):
        return Markup()
    ends = ["no-lower"] * (place.lower == -float("inf")) + ["no-upper"] * (place.upper == float("inf"))
    start = tag("i", class_="start", style=f"left:{place.start_share:.1%}")
    best = tag("i", class_="active" if place.standing else "inactive", style=f"left:{place.share:.1%}")
    return tag("div", start, best, class_=" ".join(["gauge", *ends]))


def _bar(margin: Margin) -> Markup:
    """From the limit to the right for a margin, to the left for a violation, up to 100 %."""
    length = min(1.0, abs(margin.margin)) / 2
    style = f"left:{0.5 - length * (margin.margin < 0):.1%};width:{length:.1%}"
    return tag("div", tag("i", class_=margin.standing, style=style), class_="bar")


def _failures(history: History) -> Markup:
    rows = [
        [run.number, run.phase, describe(history._statement.inputs, run._x, most=6), tag("pre", run.failure)]
        for run in history
        if run.failure
    ]
    return table(Table("", ["run", "phase", "design", "cause"], rows), OPEN_FAILURES) if rows else Markup()


def _all_runs(history: History) -> Markup:
    best, judge = history._verdict.best, Judge(history)
    positions = sorted({*range(min(len(history), MOST_ROWS - 1)), *([] if best is None else [best])})
    every, shown = columns_of(history, positions), []
    for role in ("objective", "monitored", OTHER, "design variable", "random parameter"):
        columns = [column for column in every if column.role == role]
        shown += columns[:MOST_COLUMNS] if len(columns) <= MOST_COLUMNS or role in ("objective", "monitored") else []
    rows = []
    for row, position in enumerate(positions):
        run = history[position]
        note = "failed" if run.failure else "best" if position == best else ""
        cells = [None if (cell := column.cells[row]) != cell else cell for column in shown]  # NaN after a failure
        violation = None if run.failure else percent(judge.violation(run))
        rows.append([run.number, run.iteration, run.phase, note, float(f"{run.time:.3g}"), violation, *cells])
    headings = ["run", "iteration", "phase", "", "seconds", "violation %", *(column.heading for column in shown)]
    rest = tag("p", f"Another {len(history) - len(rows)} are left out.") if len(history) > len(rows) else ""
    return tag("div", table(Table("", headings, rows), open_rows=0), rest, class_="runs") if rows else Markup()


def _figure(plot: Plot, history: History, caption: str) -> Markup:
    """Empty if there is nothing to plot. A plot that fails leaves a note, and the rest of the page stands."""
    try:
        svg = base64.b64encode(_draw(plot, history)).decode()
    except NothingToPlot:
        return Markup()
    except ImportError:
        return tag("p", NO_MATPLOTLIB, class_="note") if plot is _run_plots.progress else Markup()
    except Exception as error:
        return tag("p", f"{caption}: the plot could not be drawn ({error!r}).", class_="note")
    return tag("img", src=f"data:image/svg+xml;base64,{svg}", alt=caption)


def _draw(plot: Plot, history: History) -> bytes:
    import matplotlib.style

    # The user's own style may call for LaTeX or a dark page. A glyph that matplotlib lacks, the browser has.
    with matplotlib.style.context(["default", SVG_STYLE]), warnings.catch_warnings(action="ignore"):
        svg = io.BytesIO()
        plot(history, loose_figure).savefig(svg, format="svg", dpi=150, metadata={"Date": None})
    return svg.getvalue()
