"""Plots of a run, for notebooks and scripts.

Each takes ``driver.history`` or the path of a journal, whose run may still be going, and raises ValueError if the run
holds nothing of what it shows. All but ``explore`` need matplotlib, and return a pyplot figure.
"""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

from .reporting import _result_plots, _run_plots
from .reporting._canvas import Plot, pyplot_figure
from .reporting._document import Stage
from .reporting.explorer._page import Explorer, explorer
from .results._from_journal import History

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["design", "explore", "margins", "move_limits", "pareto", "predictions", "progress", "reliability"]


def explore(source: History | str | PathLike[str], title: str | None = None) -> Explorer:
    """The linked views of ``arsm-report --explore``. They need Plotly.

    Parameters
    ----------
    source : History or path
        ``driver.history``, ``driver.pareto_set``, or a journal.
    title : str, optional
        By default the driver's name.

    Returns
    -------
    object
        A notebook shows it as the value of a cell, and its ``save(path)`` writes the page.
    """
    if not (history := _history_of(source)):
        raise ValueError("No run has finished yet.")
    title = title or history._statement.driver
    return Explorer(explorer([Stage(title, history)], title))


def progress(source: History | str | PathLike[str]) -> Figure:
    """Plot each objective and the worst violation, run by run, with the failed runs marked.

    Parameters
    ----------
    source : History or path
        ``driver.history``, or a journal.
    """
    return _show(_run_plots.progress, source)


def design(source: History | str | PathLike[str]) -> Figure:
    """Plot the best design and the start between their bounds.

    Parameters
    ----------
    source : History or path
        ``driver.history``, or a journal.
    """
    return _show(_result_plots.design, source)


def margins(source: History | str | PathLike[str]) -> Figure:
    """Plot the margins of the best design's tightest constraints.

    Parameters
    ----------
    source : History or path
        ``driver.history``, or a journal.
    """
    return _show(_result_plots.margins, source)


def move_limits(source: History | str | PathLike[str]) -> Figure:
    """Plot the move limits, run by run.

    Parameters
    ----------
    source : History or path
        ``driver.history``, or a journal.
    """
    return _show(_run_plots.move_limits, source)


def predictions(source: History | str | PathLike[str]) -> Figure:
    """Plot the objectives that the surfaces predicted against those that the model gave.

    Parameters
    ----------
    source : History or path
        ``driver.history``, or a journal.
    """
    return _show(_run_plots.predictions, source)


def pareto(source: History | str | PathLike[str]) -> Figure:
    """Plot the Pareto front of a run with several objectives.

    Parameters
    ----------
    source : History or path
        ``driver.history``, or a journal.
    """
    return _show(_result_plots.pareto, source)


def reliability(source: History | str | PathLike[str]) -> Figure:
    """Plot the target and the achieved reliability index of SORA's constraints.

    Parameters
    ----------
    source : History or path
        ``driver.history``, or a journal.
    """
    return _show(_result_plots.reliability, source)


def _show(plot: Plot, source: History | str | PathLike[str]) -> Figure:
    return plot(_history_of(source), pyplot_figure)


def _history_of(source: History | str | PathLike[str]) -> History:
    if isinstance(source, str | PathLike):
        return History.from_journal(source)
    if not isinstance(source, History):
        raise TypeError(f"A plot takes driver.history or the path of a journal, not {type(source).__name__}.")
    return source
