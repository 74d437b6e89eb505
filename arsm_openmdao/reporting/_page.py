"""The report: one HTML page that needs no other file, no network and no script."""

import base64
import datetime
import io
import itertools
import warnings
from collections.abc import Iterator, Sequence
from importlib import resources
from pathlib import Path

from ..problem._effects import Effects
from ..problem._history import Evaluation, History, Table
from ..problem._statement import cells_of, describe, labels_of
from . import _result_plots, _run_plots
from ._canvas import NO_MATPLOTLIB, NothingToPlot, Plot, loose_figure
from ._effect_tables import effect_parts
from ._html import Markup, table, tag
from ._margins import Judge, Margin, percent
from ._places import Place, places
from ._summary import constraint_table, count_runs, design_table, evidence, headline, next_step, objective_table

OPEN_VARIABLES, OPEN_ROWS, OPEN_FAILURES = 60, 15, 5
MOST_COLUMNS = 8  # of objectives, and of variables, in the table of all runs
FINDING_PLOTS: dict[str, Plot] = {"pareto": _result_plots.pareto, "reliability": _result_plots.reliability}
AT_THE_MEANS = "The history and the margins below show each design at its means, without the scatter."
# Text stays text, which is quicker and smaller than outlines; a fixed salt makes equal plots equal files.
SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "arsm", "font.size": 9.5}
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
)


def write_page(history: History, path: Path, title: str, effects: Effects | None = None) -> None:
    style = Markup(resources.files(__package__).joinpath("page.css").read_text("utf-8"))
    head = tag("head", HEAD, tag("title", f"{title}: {history._statement.driver}"), tag("style", style))
    page = tag("html", head, tag("body", tag("h1", title), *_sections(history, effects)), lang="en")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"<!DOCTYPE html>\n{page}\n", "utf-8")


def _sections(history: History, effects: Effects | None) -> Iterator[Markup]:
    yield _outcome(history)
    yield from (_finding(history, key) for key in FINDING_PLOTS)
    yield _section("History", _figure(_run_plots.progress, history, "The objective and the violation, run by run"))
    if best := history.best:
        yield from _best_design(history, best)
        yield _section("What mattered", *(effect_parts(history, effects) if effects else ()))
    yield from (_finding(history, key) for key in history._verdict.tables if key not in FINDING_PLOTS)
    limits = _figure(_run_plots.move_limits, history, "Move limits")
    predictions = _figure(_run_plots.predictions, history, "Predicted against true objective")
    yield _section("Surfaces", (limits or predictions) and tag("div", limits, predictions, class_="side-by-side"))
    yield _section("Failed runs", _failures(history))
    yield _section("All runs", _all_runs(history))
    yield _footer(history)


def _section(title: str, *parts: str) -> Markup:
    return tag("section", tag("h2", title), *parts) if any(parts) else Markup()


def _outcome(history: History) -> Markup:
    verdict = history._verdict
    state = "running" if verdict.termination is None else "succeeded" if verdict.success else "failed"
    texts = (*evidence(history), count_runs(history), *verdict.remarks, f"Next: {next_step(history)}")
    lead = tag("p", headline(history), class_="headline")
    return tag("header", lead, *(tag("p", text) for text in texts), class_=state)


def _finding(history: History, key: str) -> Markup:
    """One of the method's own tables. A run that is still going has a front to draw, but no table of it yet."""
    found = history._verdict.tables.get(key)
    title = found.title if found else "Pareto set so far"
    figure = _figure(FINDING_PLOTS[key], history, title) if key in FINDING_PLOTS else ""
    note = tag("p", AT_THE_MEANS, class_="note") if found and key == "reliability" else ""
    return _section(title, figure, table(found, OPEN_ROWS) if found else "", note)


def _best_design(history: History, best: Evaluation) -> Iterator[Markup]:
    variables, margins = places(history, best), Judge(history).margins(best)
    objectives = _dressed(objective_table(history, best), "objective")
    design = _dressed(design_table(variables), "variable", [_gauge(place) for place in variables], "○ start, ● best")
    title = "Best design" if history._verdict.feasible else "Least violating design"
    yield _section(title, table(objectives, OPEN_ROWS), table(design, OPEN_VARIABLES))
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
    statement, judge = history._statement, Judge(history)
    objectives, inputs = labels_of(statement.objectives)[:MOST_COLUMNS], labels_of(statement.inputs)
    inputs = inputs if len(inputs) <= MOST_COLUMNS else []
    rows = []
    for run in history:
        results = [*run._y[: len(objectives)], percent(judge.violation(run))]
        note = "failed" if run.failure else "best" if run is history.best else ""
        about = [run.number, run.iteration, run.phase, note, float(f"{run.time:.3g}")]
        design = cells_of(statement.inputs, run._x) if inputs else []
        rows.append([*about, *([None] * len(results) if run.failure else results), *design])
    columns = ["run", "iteration", "phase", "", "seconds", *objectives, "violation %", *inputs]
    return table(Table("", columns, rows), open_rows=0) if rows else Markup()


def _footer(history: History) -> Markup:
    seconds = sum(run.time for run in history)
    spent = f"{seconds:.2g} s" if seconds < 60 else datetime.timedelta(seconds=round(seconds))
    now = datetime.datetime.now().astimezone()
    return tag("footer", f"The model runs took {spent} in all. Written by arsm_openmdao on {now:%Y-%m-%d %H:%M %Z}.")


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
