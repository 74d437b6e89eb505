"""Plots of how a run went."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from ..problem._arrays import Array
from ..problem._history import History
from . import _canvas as draw
from ._canvas import BLUE, GREY, MOST_OBJECTIVES, NARROW, ORANGE, RED, WIDE, Axes, Canvas, NothingToPlot
from ._runs import Runs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_FAILURE_LINES = 40
LEAST_LOG_VIOLATION = 0.1  # percent; the axis is linear below it, so that 0 has a place


def progress(history: History, canvas: Canvas) -> "Figure":
    if not history:
        raise NothingToPlot("No run has finished yet.")
    runs, statement, best = Runs(history), history._statement, history._verdict.best
    labels = draw.objective_labels(history)[:MOST_OBJECTIVES]
    has_limits = bool(statement.constraints or statement.input_constraints)
    heights = [2.4 if len(labels) == 1 else 1.8] * len(labels) + [1.5] * has_limits
    if not heights:
        raise NothingToPlot("The problem has no objective and no constraint.")
    figure, axes = draw.panels(canvas, WIDE, sum(heights) + 0.8, len(heights), sharex=True, height_ratios=heights)

    for ax, label, values, sign in zip(axes, labels, runs.objectives.T, statement.signs, strict=False):
        draw.fit_scale(ax, "y", values)
        _by_run(ax, runs, values, best)
        if runs.feasible.any():
            so_far = sign * np.fmin.accumulate(np.where(runs.feasible, sign * values, np.nan))
            ax.step(runs.number, so_far, where="post", color=BLUE, linewidth=1, label="best feasible so far")
        ax.set_ylabel(textwrap.fill(label, 20))
    if has_limits:
        _violations(axes[-1], runs, history)
    _number_runs(axes[-1], runs)
    figure.align_ylabels()
    draw.legend(figure)
    return figure


def move_limits(history: History, canvas: Canvas) -> "Figure":
    runs = Runs(history)
    limits = 100 * runs.detail("move_limits")[:, 0]
    if not (has := limits > 0).any():
        raise NothingToPlot("No run of this history had move limits.")
    figure, (ax,) = draw.panels(canvas, NARROW, 3.4)
    if limits[has].max() > draw.LOG_RATIO * limits[has].min():
        draw.log_scale(ax, "y")
    else:
        ax.set_ylim(0, 1.08 * limits[has].max())
    ax.step(runs.number, np.where(has, limits, np.nan), where="mid", color=BLUE, linewidth=1)
    draw.dots(ax, runs.number[has & ~runs.failed], limits[has & ~runs.failed], "move limit", BLUE)
    draw.dots(ax, runs.number[has & runs.failed], limits[has & runs.failed], "failed", RED, "X", markersize=7)
    ax.set_ylabel("move limit (% of the range)")
    _number_runs(ax, runs)
    draw.legend(figure)
    return figure


def predictions(history: History, canvas: Canvas) -> "Figure":
    runs, labels = Runs(history), draw.objective_labels(history)
    if not labels:
        raise NothingToPlot("The problem has no objective.")
    predicted = runs.detail("predicted_objective", len(labels))
    if not (has := np.isfinite(predicted + runs.objectives).all(axis=1)).any():
        raise NothingToPlot("No run of this history has both a predicted and a true objective.")
    labels = labels[:MOST_OBJECTIVES]
    figure, axes = draw.panels(canvas, NARROW if len(labels) == 1 else WIDE, 3.4, columns=len(labels))
    is_late = runs.number[has] >= np.median(runs.number[has])
    for ax, label, true, expected in zip(axes, labels, runs.objectives[has].T, predicted[has].T, strict=False):
        both = np.r_[true, expected]
        for which in "xy":
            draw.fit_scale(ax, which, both)
        ends = [both.min(), both.max()]
        ax.plot(ends, ends, color=GREY, linewidth=1, label="exact")
        draw.dots(ax, true[~is_late], expected[~is_late], "earlier runs", BLUE, markerfacecolor="none")
        draw.dots(ax, true[is_late], expected[is_late], "later runs", BLUE)
        ax.set(xlabel=f"true {label}", ylabel="predicted")
    draw.legend(figure)
    return figure


def _by_run(ax: Axes, runs: Runs, values: Array, best: int | None) -> None:
    draw.dots(ax, runs.number[runs.feasible], values[runs.feasible], "feasible", BLUE, zorder=3)
    draw.dots(ax, runs.number[runs.infeasible], values[runs.infeasible], "infeasible", ORANGE, markerfacecolor="none")
    draw.dots(ax, runs.number[runs.probe], values[runs.probe], "not a design", GREY, ".", zorder=1.8)
    draw.dots(ax, runs.number[runs.related], values[runs.related], "other level", GREY, "+", zorder=1.8)
    # A failed run has no value, so its mark sits at the top of the panel.
    failed = runs.number[runs.failed]
    height = ax.get_xaxis_transform()
    draw.dots(ax, failed, np.full(failed.size, 0.95), "failed", RED, "X", transform=height, markersize=7)
    if failed.size <= MOST_FAILURE_LINES:
        ax.vlines(failed, 0, 0.95, transform=height, color=RED, alpha=0.25, linewidth=1, zorder=1)
    ax.margins(y=0.12)
    if best is not None:
        draw.star(ax, runs.number[best], values[best])


def _violations(ax: Axes, runs: Runs, history: History) -> None:
    percent, tolerance = 100 * runs.violation, 100 * history._verdict.tolerance
    draw.log_scale(ax, "y", linear_below=LEAST_LOG_VIOLATION)
    _by_run(ax, runs, percent, history._verdict.best)
    ax.axhline(tolerance, color=GREY, linestyle="--", linewidth=1, label="tolerance")
    worst = np.max(percent[np.isfinite(percent)], initial=max(tolerance, 1))
    ax.set(ylabel="violation (%)", ylim=(-LEAST_LOG_VIOLATION / 3, 6 * worst))


def _number_runs(ax: Axes, runs: Runs) -> None:
    first, last = runs.number.min(), runs.number.max()
    room = 0.5 + 0.015 * (last - first)
    ax.set(xlim=(first - room, last + room), xlabel="run" if first else "run (included results are at 0)")
    ax.locator_params(axis="x", integer=True, nbins=8, steps=[1, 2, 5, 10], min_n_ticks=1)
