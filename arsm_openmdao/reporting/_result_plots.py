"""Plots of what a run found."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

from ..problem._arrays import Array
from ..problem._history import Evaluation, History
from . import _canvas as draw
from ._canvas import BLUE, GREEN, GREY, ORANGE, RED, WIDE, Axes, Canvas, NothingToPlot
from ._margins import Judge, percent
from ._places import places
from ._runs import Runs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_VARIABLES, MOST_LIMITS = 100, 25
ROW_HEIGHT = 0.24  # inches
LIST_WIDTH = 7.2
NUMBER_ROOM = (0.04, 0.05)  # the share of a full panel's width and height that a run's number needs
UNTARGETED_BETA = 3.0  # sets the axis's length where no limit has a target
MOST_PAIRED = 3  # more objectives go on parallel axes
STANDING_COLOURS = {"violated": RED, "active": ORANGE, "inactive": BLUE}


def design(history: History, canvas: Canvas) -> "Figure":
    every = places(history, _best(history))
    moved_most = np.argsort([-abs(place.share - place.start_share) for place in every], kind="stable")
    shown = [every[i] for i in sorted(moved_most[:MOST_VARIABLES])]
    figure, ax = _list_of(canvas, [place.label for place in shown], len(every), "variables that moved most")
    best, start = np.transpose([(place.share, place.start_share) for place in shown])
    rows = np.where([isinstance(place.value, str) for place in shown], np.nan, np.arange(len(shown)))  # no range
    at_bound = np.array([bool(place.standing) for place in shown])

    ax.hlines(rows, 0, 1, color=GREY, linewidth=1)
    bounded, side = np.array(np.nonzero(np.isfinite([(place.lower, place.upper) for place in shown])), float)
    draw.dots(ax, side, bounded, "bound", "black", "|", markersize=9)
    draw.dots(ax, start, rows, "start", GREY, markerfacecolor="white")
    draw.dots(ax, best[~at_bound], rows[~at_bound], "best design", BLUE, markersize=7)
    draw.dots(ax, best[at_bound], rows[at_bound], "at a bound", ORANGE, markersize=7)
    _values_beside(ax, [draw.literal(f"{_short(place.value)} {place.units or ''}") for place in shown])
    ax.set_xticks([0, 1], ["lower", "upper"])
    ax.grid(False)
    draw.legend(figure)
    return figure


def margins(history: History, canvas: Canvas) -> "Figure":
    if not (every := Judge(history).margins(_best(history))):
        raise NothingToPlot("The problem has no constraints.")
    shown = every[:MOST_LIMITS]
    figure, ax = _list_of(canvas, [margin.label for margin in shown], len(every), "tightest constraints")
    lengths = np.clip([100 * margin.margin for margin in shown], -100, 100)
    ax.hlines(range(len(shown)), 0, lengths, color=[STANDING_COLOURS[margin.standing] for margin in shown])
    for standing, colour in STANDING_COLOURS.items():
        rows = np.flatnonzero([margin.standing == standing for margin in shown])
        draw.dots(ax, lengths[rows], rows.astype(float), standing, colour, markersize=7)
    ax.axvline(0, color="black", linewidth=0.8)
    _values_beside(ax, [f"{percent(margin.margin):g} %" for margin in shown])
    ax.set(xlabel="margin (% of the limit, drawn up to 100)", xlim=np.add(ax.get_xlim(), [-1, 1]))
    draw.legend(figure)
    return figure


def pareto(history: History, canvas: Canvas) -> "Figure":
    front, labels = history._verdict.pareto, draw.objective_labels(history)
    if not front or len(labels) < 2:
        raise NothingToPlot("This history has no Pareto front: that takes several objectives and a feasible design.")
    runs, best = Runs(history), history._verdict.best
    if len(labels) > MOST_PAIRED:
        figure, (ax,) = draw.panels(canvas, WIDE, 4.0)
        _parallel_axes(ax, runs.objectives[front], None if best is None else runs.objectives[best], labels)
    else:
        pairs = list(itertools.combinations(range(len(labels)), 2))
        figure, axes = draw.panels(canvas, *((LIST_WIDTH, 4.4) if len(pairs) == 1 else (WIDE, 3.5)), 1, len(pairs))
        for ax, (i, j) in zip(axes, pairs, strict=True):
            _front_of_two(ax, runs, runs.objectives[:, i], runs.objectives[:, j], front, best)
            ax.set(xlabel=labels[i], ylabel=labels[j])
            _number_points(ax, runs.objectives[:, [i, j]], runs.number, front, best, len(pairs))
    draw.legend(figure)
    return figure


def reliability(history: History, canvas: Canvas) -> "Figure":
    table = history._verdict.tables.get("reliability")
    if table is None or not table.rows:
        raise NothingToPlot("This history has no reliabilities. SORAARSMDriver gives them when it ends.")
    target, beta = np.array([row[1:3] for row in table.rows], float).T
    shown = np.argsort(np.round(beta - np.nan_to_num(target), 1), kind="stable")[:MOST_LIMITS]
    figure, ax = _list_of(canvas, [table.rows[i][0] for i in shown], len(table.rows), "least reliable constraints")
    rows, target, beta = np.arange(shown.size, dtype=float), target[shown], beta[shown]
    longest = 2 * max(
        np.max(target[np.isfinite(target)], initial=0), 1 if np.isfinite(target).any() else UNTARGETED_BETA
    )
    ax.barh(rows, np.nan_to_num(np.clip(beta, -2 * longest, 2 * longest)), 0.55, color=BLUE, label="achieved")
    has_target = ~np.isnan(target)
    draw.dots(ax, target[has_target], rows[has_target], "target", "black", "|", markersize=15, markeredgewidth=2)
    aims = ["" if np.isnan(t) else f" of {t:.2f}" for t in target]
    _values_beside(ax, [("?" if np.isnan(b) else f"{b:.2f}") + aim for b, aim in zip(beta, aims, strict=True)])
    # A far safer constraint runs off the axis, where it would dwarf the rest.
    ax.set(xlabel="reliability index β", xlim=np.clip(ax.get_xlim(), -longest, longest))
    draw.legend(figure)
    return figure


def _short(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.5g}"


def _best(history: History) -> Evaluation:
    if history.best is None:
        raise NothingToPlot("No design of this history has a result.")
    return history.best


def _list_of(canvas: Canvas, names: list[str], total: int, kept: str) -> tuple["Figure", Axes]:
    figure, (ax,) = draw.panels(canvas, LIST_WIDTH, 1.3 + ROW_HEIGHT * len(names))
    draw.name_rows(ax, names)
    ax.spines["left"].set_visible(False)
    if total > len(names):
        ax.set_title(f"The {len(names)} {kept}, of {total}", fontsize="medium")
    return figure, ax


def _values_beside(ax: Axes, texts: list[str]) -> None:
    for row, text in enumerate(texts):
        ax.text(1.01, row, text, transform=ax.get_yaxis_transform(), va="center", fontsize="small")


def _front_of_two(ax: Axes, runs: Runs, x: Array, y: Array, front: list[int], best: int | None) -> None:
    dominated = runs.feasible.copy()
    dominated[front] = False
    draw.dots(ax, x[dominated], y[dominated], "dominated", GREY, markersize=3.5)
    draw.dots(ax, x[runs.infeasible], y[runs.infeasible], "infeasible", ORANGE, markersize=3.5, markerfacecolor="none")
    draw.dots(ax, x[front], y[front], "Pareto set", BLUE)
    if best is not None:
        draw.star(ax, x[best], y[best])
    for set_limits, limits, values in ((ax.set_xlim, ax.get_xlim(), x[front]), (ax.set_ylim, ax.get_ylim(), y[front])):
        if room := 0.3 * np.ptp(values):  # runs far from the front must not squeeze it into a corner
            set_limits(max(limits[0], values.min() - room / 3), min(limits[1], values.max() + room))


def _number_points(ax: Axes, points: Array, numbers: Array, front: list[int], best: int | None, panels: int) -> None:
    """The chosen run's number, and those of as many others as have room."""
    room = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1) * NUMBER_ROOM * [panels**0.7, 1]
    numbered: list[int] = []
    for position in sorted(front, key=lambda position: position != best):
        if numbers[position] and not np.any(np.all(np.abs(points[numbered] - points[position]) < room, axis=1)):
            numbered.append(position)
            style = {"fontsize": "small", "fontweight": "bold" if position == best else "normal"}
            ax.annotate(f"{numbers[position]:.0f}", points[position], (5, 4), textcoords="offset points", **style)
    ax.set_title("The numbers are the runs'" if panels == 1 else "", fontsize="small", color=GREY, loc="right")


def _parallel_axes(ax: Axes, front: Array, best: Array | None, labels: list[str]) -> None:
    least, most = front.min(axis=0), front.max(axis=0)
    width = np.where(most > least, most - least, 1)
    lines = ax.plot(((front - least) / width).T, color=BLUE, alpha=0.4, linewidth=1)
    lines[0].set_label("Pareto set")
    if best is not None:
        ax.plot((best - least) / width, color=GREEN, linewidth=2.5, label="best design")
    ranges = [f"{label}\n{low:.4g} to {high:.4g}" for label, low, high in zip(labels, least, most, strict=True)]
    ax.set_xticks(range(len(labels)), ranges, fontsize="small")
    ax.set_yticks([0, 1], ["least", "most"])
