"""The report's sections on a survey."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..problem._effects import Sensitivity
from ..problem._history import History
from ..problem._statement import Table, cells_of, labels_of, units_of
from ._canvas import BLUE, GREY, RED, WIDE, Axes, Canvas, NothingToPlot, Plot, dots, legend, literal, panels
from ._html import Markup, folded, table, tag
from ._survey_tables import FITS, UNCLEAR, fit_table, is_told

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Findings = Mapping[str, Sensitivity]
OPEN_ROWS, MOST_VARIABLES, MOST_TABLES = 15, 15, 25
MOST_CURVES, COLUMNS = 5, 4  # panels in a row
MOST_RESPONSES = 8  # that are drawn
LEAST_SHOWN = 0.005
MATRIX = "Each variable's total index: the share of a response's variance that it has any part in."
CURVES = "Each response's mean over all other variables, for those that matter most to it. A row shares its scale."
LEFT_OUT = "Each run as the other runs foretell it. A good fit lies on the line, and the worst fits come first."
FAILURES = "The variables that best part the failed runs from the others."


def survey_sections(
    history: History, findings: Findings, figure: Callable[[Plot, History, str], Markup]
) -> Iterator[tuple[str, ...]]:
    """Each one's title, and its parts."""

    def drawn(plot: Callable[..., "Figure"], title: str, caption: str) -> tuple[str, ...]:
        picture = figure(functools.partial(plot, findings), history, title)
        return title, picture and tag("p", caption), picture

    if FITS not in history._verdict.tables:
        yield "Fits", table(fit_table(findings), OPEN_ROWS)
    yield "What matters", tag("p", MATRIX), *_matrix(findings), _intervals(findings)
    yield drawn(_main_effects, "Main effects", CURVES)
    yield drawn(_left_out, "Predicted against true", LEFT_OUT)
    yield drawn(_failures, "Where runs failed", FAILURES)


def _matrix(findings: Findings) -> Iterator[Markup]:
    """A row per response, and the variables by their largest index."""
    told = [own.total for own in findings.values() if is_told(own)]
    names = sorted(next(iter(findings.values())).total, key=lambda name: -max((own[name] for own in told), default=0))
    for first in range(0, len(names), MOST_VARIABLES):
        shown = names[first : first + MOST_VARIABLES]
        rows = [
            [label, *(_shaded(own.total[name]) for name in shown), "" if is_told(own) else UNCLEAR]
            for label, own in findings.items()
        ]
        grid = table(Table("", ["response", *shown, ""], rows), OPEN_ROWS)
        yield folded(f"{len(shown)} more variables, from {shown[0]}", grid) if first else grid


def _shaded(share: float) -> Markup | None:
    if math.isnan(share):
        return None
    colours = f"background:rgba(0,114,178,{math.sqrt(share):.2f});color:{'white' if share > 0.4 else 'inherit'}"
    text = f"{share:.2f}" if share >= LEAST_SHOWN else "·"
    return tag("div", text, style=f"{colours};min-width:2.2rem;text-align:center;print-color-adjust:exact")


def _intervals(findings: Findings) -> Markup:
    tables = []
    for label, own in [item for item in findings.items() if is_told(item[1])][:MOST_TABLES]:
        rows = [
            [
                name,
                *(round(v, 3) for v in (own.first[name], *own.first_interval[name], share, *own.total_interval[name])),
            ]
            for name, share in own.total.items()
        ]
        tables.append(
            tag("div", table(Table("", [label, "first", "from", "to", "total", "from", "to"], rows), OPEN_ROWS))
        )
    return (
        folded("The indices with their 95 % intervals", tag("div", *tables, class_="side-by-side"))
        if tables
        else Markup()
    )


def _main_effects(findings: Findings, history: History, canvas: Canvas) -> "Figure":
    if not (shown := [item for item in findings.items() if item[1].main_effects][:MOST_RESPONSES]):
        raise NothingToPlot
    columns, named = min(len(shown[0][1].main_effects), MOST_CURVES), _labeller(history)
    figure, axes = panels(canvas, min(WIDE, 3.2 * columns), 1.9 * len(shown), len(shown), columns, sharey="row")
    for row, (label, own) in enumerate(shown):
        axes[row * columns].set_ylabel(named(label))
        for ax, (name, (values, means)) in zip(axes[row * columns :][:columns], own.main_effects.items(), strict=False):
            if isinstance(values[0], str):
                dots(ax, np.arange(len(values), dtype=float), np.array(means), "", BLUE, markersize=7)
                _name_ticks(ax, "x", values)
            else:
                ax.plot(values, means, color=BLUE, marker="o" if len(values) < 12 else "", markersize=4)
                ax.locator_params(axis="x", nbins=3)
            ax.set_xlabel(named(name, 18))
    return figure


def _left_out(findings: Findings, history: History, canvas: Canvas) -> "Figure":
    fitted = sorted((item for item in findings.items() if item[1].left_out[0]), key=lambda item: item[1].r_squared)
    if not (shown := fitted[:MOST_RESPONSES]):
        raise NothingToPlot
    columns, named = min(len(shown), COLUMNS), _labeller(history)
    rows = math.ceil(len(shown) / columns)
    figure, axes = panels(canvas, min(WIDE, 3.0 * columns), 2.6 * rows, rows, columns)
    for ax, (label, own) in zip(axes, shown, strict=False):
        true, predicted = map(np.array, own.left_out)
        ax.plot(ends := [true.min(), true.max()], ends, color=GREY, linewidth=1)
        dots(ax, true, predicted, "", BLUE, alpha=0.7)
        ax.set(xlabel=named(label, 22), ylabel="predicted")
        ax.set_title(f"R² = {own.r_squared:.3f}", fontsize="medium")
    for ax in axes[len(shown) :]:
        ax.set_visible(False)
    return figure


def _failures(findings: Findings, history: History, canvas: Canvas) -> "Figure":
    failed, inputs = np.array([bool(run.failure) for run in history]), history._statement.inputs
    x = np.array([run._x for run in history])
    if not failed.any() or not (varied := np.flatnonzero(np.ptp(x, axis=0))).size:
        raise NothingToPlot
    leading = sorted(varied.tolist(), key=lambda column: -_separation(x[:, column], failed))[:3]
    pairs: list[tuple[int, int | None]] = [*itertools.combinations(leading, 2)] or [(leading[0], None)]
    figure, axes = panels(canvas, max(3.2 * len(pairs), 4.0), 3.2, 1, len(pairs))
    labels, named, cells = labels_of(inputs), _labeller(history), [cells_of(inputs, row) for row in x]
    for ax, pair in zip(axes, pairs, strict=True):
        places = [np.arange(len(x)) if column is None else x[:, column] for column in pair]
        dots(ax, places[0][~failed], places[1][~failed], "ran", GREY)
        dots(ax, places[0][failed], places[1][failed], "failed", RED, "x", markersize=6, markeredgewidth=1.5)
        for which, column in zip("xy", pair, strict=True):
            ax.set(**{f"{which}label": "run" if column is None else named(labels[column])})
            if column is not None and isinstance(cells[0][column], str):
                names = {round(row[column]): own[column] for row, own in zip(x, cells, strict=True)}
                _name_ticks(ax, which, [names.get(place, "") for place in range(max(names) + 1)])
    legend(figure)
    return figure


def _separation(values: np.ndarray, failed: np.ndarray) -> float:
    """Kuiper's distance between the failed runs' values and the others', which also sees a band in the middle."""
    shares = [np.searchsorted(np.sort(values[own]), values, "right") / max(own.sum(), 1) for own in (failed, ~failed)]
    return float(np.ptp(np.r_[0, shares[0] - shares[1]]))


def _name_ticks(ax: Axes, which: str, names: list[str]) -> None:
    style = {"rotation": 30, "ha": "right"} if which == "x" else {}
    getattr(ax, f"{which}axis").set_ticks(range(len(names)), [literal(name, 12) for name in names], **style)
    ax.set(**{f"{which}lim": (-0.5, len(names) - 0.5)})


def _labeller(history: History) -> Callable[..., str]:
    variables = history._statement.monitored + history._statement.responses + history._statement.inputs
    units = dict(zip(labels_of(variables), units_of(variables), strict=True))
    return lambda label, longest=24: literal(label, longest) + (f" ({literal(units[label])})" if units[label] else "")
