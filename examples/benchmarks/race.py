"""Our drivers and their peers on the same cases, from the same starts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import gmean

from .peers import LOCAL_PEERS, run_scipy
from .problems import CASES, Case
from .stored import PEER_COUNTS
from .tables import announce, ratio_cell, table
from .trial import Trial

Optimizer = Callable[[Trial], Trial]
STARTS = 3
QUICK_CASES = ("three-bar truss",)


@dataclass(frozen=True)
class Count:
    """What is stored of a peer's trial."""

    case: Case
    cost: int
    has_missed: bool


def cost(trials: Sequence[Trial | Count]) -> float:
    return float(gmean([trial.cost for trial in trials]))


def cost_cell(trials: Sequence[Trial | Count]) -> str:
    misses = sum(trial.has_missed for trial in trials)
    return f"{cost(trials):.0f}" + (f" ({misses} missed)" if misses else "")


def field(quick: bool) -> tuple[list[Case], range]:
    """The cases and the seeds of their starts."""
    return [CASES[name] for name in (QUICK_CASES if quick else CASES)], range(1 if quick else STARTS)


@dataclass(frozen=True)
class Race:
    """``trials[optimizer][case]`` holds a trial per start."""

    ours: Sequence[str]
    trials: Mapping[str, Mapping[str, Sequence[Trial | Count]]]

    def pooled(self, optimizer: str) -> list[Trial | Count]:
        return [trial for trials in self.trials[optimizer].values() for trial in trials]

    def table(self, show_peers: bool = True) -> str:
        peers = [name for name in self.trials if name not in self.ours]
        shown = [*self.ours, *peers] if show_peers else self.ours
        rows, ratios = [], []
        for case, first in self.trials[self.ours[0]].items():
            best_peer = min(cost(self.trials[peer][case]) for peer in peers)
            ratios.append([cost(self.trials[name][case]) / best_peer for name in self.ours])
            costs = [cost_cell(self.trials[name][case]) for name in shown]
            rows.append([case, first[0].case.size, *costs, *map(ratio_cell, ratios[-1])])
        overall = [cost_cell(self.pooled(name)) for name in shown]
        rows.append(["All", "", *overall, *map(ratio_cell, np.atleast_1d(gmean(ratios)))])
        titles = ["Ratio"] if len(self.ours) == 1 else [f"Ratio, {name}" for name in self.ours]
        return table(["Case", "N", *shown, *titles], rows)


def peer_counts(
    peer: str, conditions: str, case: Case, seeds: range, step: float | None = None, **settings: float
) -> list[Count]:
    """``conditions`` names the series. ``settings`` are those of its trials."""

    def measure() -> list[int]:
        return [run_scipy(Trial(case, seed, **settings), peer, step).cost for seed in range(STARTS)]

    costs, budget = PEER_COUNTS.get(f"{peer}, {conditions}", case.name, "scipy", measure), Trial(case, 0).budget
    return [Count(case, costs[seed], costs[seed] > budget) for seed in seeds]


def race(ours: Mapping[str, Optimizer], quick: bool, noise: float = 0.0, peers: Sequence[str] = LOCAL_PEERS) -> Race:
    cases, seeds = field(quick)
    trials: dict[str, dict[str, Sequence[Trial | Count]]] = {name: {} for name in (*ours, *peers)}
    for case in cases:
        announce(f"{', '.join(ours)}: {case.name}")
        for name, optimize in ours.items():
            trials[name][case.name] = [optimize(Trial(case, seed, noise)) for seed in seeds]
        for name in peers:
            trials[name][case.name] = peer_counts(name, f"noise of {noise:g}", case, seeds, noise=noise)
    return Race(list(ours), trials)
