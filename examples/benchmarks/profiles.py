"""The data profiles of Moré and Wild (2009)."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from .problems import Array


def draw_profiles(panels: Mapping[str, Mapping[str, Array]], peers: Collection[str], path: Path) -> None:
    """``panels[title][optimizer]`` holds the runs that each trial needed, per variable and one."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3 + 3 * len(panels), 3.4), layout="constrained")
    budgets, ticks = np.geomspace(1, 40, 300), [1, 2, 5, 10, 20, 40]
    figure.subplots(1, len(panels), sharey=True)
    for axes, (title, costs) in zip(figure.axes, panels.items(), strict=True):
        for name, needs in costs.items():
            solved = 100 * np.mean(needs <= budgets[:, None], axis=1)
            axes.step(budgets, solved, where="post", label=name, linewidth=1.2 if name in peers else 2.5)
        axes.set(title=title, xscale="log", xlabel="model runs / (variables + 1)", xlim=(1, 40), ylim=(0, 101))
        axes.set_xticks(ticks, map(str, ticks))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("solved, %")
    figure.axes[0].legend(loc="lower right")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=100)
