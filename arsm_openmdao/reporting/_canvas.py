"""What the plots share. matplotlib is optional, so it is imported only once a figure is wanted."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..problem._arrays import Array
from ..problem._history import History
from ..problem._statement import labels_of, units_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Axes = Any
Canvas = Callable[..., "Figure"]  # takes the arguments of matplotlib's Figure
Plot = Callable[[History, Canvas], "Figure"]

# From Okabe and Ito's palette, which the colour-blind can tell apart.
BLUE, ORANGE, RED, GREEN, GREY = "#0072b2", "#e69f00", "#d55e00", "#009e73", "#9aa0a6"
WIDE, NARROW = 9.6, 4.8  # inches
LONGEST_LABEL = 36
MOST_VECTOR_POINTS = 500  # more are drawn as an image, which keeps a page small
MOST_OBJECTIVES = 6
LOG_RATIO = 100  # values that differ by more than this factor get a logarithmic axis
AS_GOOD_AS_ZERO = 1e-12  # of a typical value
NO_MATPLOTLIB = "The plots need matplotlib. Install it with: pip install matplotlib"


class NothingToPlot(ValueError):
    """The history holds nothing of the kind that a plot shows."""


def loose_figure(**options: Any) -> "Figure":
    """One that pyplot knows nothing of: it opens no window, and leaves the user's figures alone."""
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError(NO_MATPLOTLIB) from error
    return Figure(**options)


def pyplot_figure(**options: Any) -> "Figure":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(NO_MATPLOTLIB) from error
    return pyplot.figure(**options)


def panels(
    canvas: Canvas, width: float, height: float, rows: int = 1, columns: int = 1, **options: Any
) -> tuple["Figure", list[Axes]]:
    figure = canvas(figsize=(width, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color=GREY, alpha=0.25, linewidth=0.6)
        ax.set_axisbelow(True)
        ax.locator_params(nbins=5)
    return figure, axes


def dots(ax: Axes, x: Array, y: Array, label: str, colour: str, marker: str = "o", **style: Any) -> None:
    """Markers without a line. An empty set stays out of the legend."""
    if len(x):
        is_crowd = len(x) > MOST_VECTOR_POINTS
        style = {"markersize": 2.5 if is_crowd else 4.5, "rasterized": is_crowd} | style
        ax.plot(x, y, linestyle="none", marker=marker, color=colour, label=label, **style)


def star(ax: Axes, x: float, y: float) -> None:
    style = {"markersize": 14, "markeredgecolor": "black", "markeredgewidth": 0.6, "zorder": 5, "clip_on": False}
    dots(ax, np.array([x]), np.array([y]), "best design", GREEN, "*", **style)


def legend(figure: "Figure") -> None:
    """One for all the panels, above them, where it hides no point."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        entries |= dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    if entries:
        columns = min(len(entries), int(figure.get_figwidth() / 1.2))
        style: Any = {"frameon": False, "handletextpad": 0.4, "columnspacing": 1.2, "fontsize": "small"}
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns, **style)


def fit_scale(ax: Axes, which: str, values: Array) -> None:
    """Go logarithmic where a few wild values would flatten all the others."""
    values = values[np.isfinite(values)]
    sizes = np.abs(values[values != 0])
    if not sizes.size:
        return
    typical = float(np.median(sizes))
    if values.min() > AS_GOOD_AS_ZERO * typical:
        if sizes.max() > LOG_RATIO * sizes.min():
            log_scale(ax, which)
    elif sizes.max() > LOG_RATIO * typical:
        log_scale(ax, which, linear_below=typical)


def log_scale(ax: Axes, which: str, linear_below: float | None = None) -> None:
    set_scale, axis = getattr(ax, f"set_{which}scale"), getattr(ax, f"{which}axis")
    if linear_below is None:
        set_scale("log")
    else:
        set_scale("symlog", linthresh=10 ** np.floor(np.log10(linear_below)))
    axis.get_major_locator().set_params(numticks=6)
    # Plain labels and no minor ticks: typeset powers of ten would take most of the drawing time.
    axis.set_major_formatter("{x:g}")
    axis.set_ticks([], minor=True)


def name_rows(ax: Axes, labels: Sequence[Any]) -> None:
    """Label the rows 0, 1, ... from the top down."""
    ax.set_yticks(range(len(labels)), [literal(label) for label in labels])
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(False, axis="y")


def objective_labels(history: History) -> list[str]:
    objectives = history._statement.objectives
    pairs = zip(labels_of(objectives), units_of(objectives), strict=True)
    return [literal(label, 30) + (f" ({literal(units)})" if units else "") for label, units in pairs]


def literal(name: Any, longest: int = LONGEST_LABEL) -> str:
    """A name as a short label that matplotlib won't take for mathematics, and that SVG can hold."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    if len(text) > longest:  # the end of a path says the most
        text = text[: longest // 3] + "…" + text[longest // 3 + 1 - longest :]
    return text.replace("$", r"\$")
