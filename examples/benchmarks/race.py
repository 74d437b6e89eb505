"""Our drivers and their peers on the same cases, from the same starts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.stats import gmean

from .peers import LOCAL_PEERS, run_scipy
from .problems import CASES, Case
from .tables import announce, ratio_cell, table
from .trial import Trial

Optimizer = Callable[[Trial], Trial]
STARTS = 3
QUICK_CASES = ("three-bar truss",)


def cost(trials: Sequence[Trial]) -> float:
    return float(gmean([trial.cost for trial in trials]))


def cost_cell(trials: Sequence[Trial]) -> str:
    misses = sum(trial.has_missed for trial in trials)
    return f"{cost(trials):.0f}" + (f" ({misses} missed)" if misses else "")


def field(quick: bool) -> tuple[list[Case], range]:
    """The cases and the seeds of their starts."""
    return [CASES[name] for name in (QUICK_CASES if quick else CASES)], range(1 if quick else STARTS)


@dataclass(frozen=True)
class Race:
    """``trials[optimizer][case]`` holds a trial per start."""

    ours: Sequence[str]
    trials: Mapping[str, Mapping[str, Sequence[Trial]]]

    def pooled(self, optimizer: str) -> list[Trial]:
        return [trial for trials in self.trials[optimizer].values() for trial in trials]

    def table(self) -> str:
        peers = [name for name in self.trials if name not in self.ours]
        rows, ratios = [], []
        for case, first in self.trials[self.ours[0]].items():
            best_peer = min(cost(self.trials[peer][case]) for peer in peers)
            ratios.append([cost(self.trials[name][case]) / best_peer for name in self.ours])
            costs = [cost_cell(by_case[case]) for by_case in self.trials.values()]
            rows.append([case, first[0].case.size, *costs, *map(ratio_cell, ratios[-1])])
        overall = [cost_cell(self.pooled(name)) for name in self.trials]
        rows.append(["All", "", *overall, *map(ratio_cell, np.atleast_1d(gmean(ratios)))])
        titles = ["Ratio"] if len(self.ours) == 1 else [f"Ratio, {name}" for name in self.ours]
        return table(["Case", "Variables", *self.trials, *titles], rows)


def race(ours: Mapping[str, Optimizer], quick: bool, noise: float = 0.0, peers: Sequence[str] = LOCAL_PEERS) -> Race:
    cases, seeds = field(quick)
    trials: dict[str, dict[str, list[Trial]]] = {name: {} for name in (*ours, *peers)}
    for case in cases:
        announce(f"{', '.join(ours)}: {case.name}")
        for name, optimize in ours.items():
            trials[name][case.name] = [optimize(Trial(case, seed, noise)) for seed in seeds]
        for name in peers:
            trials[name][case.name] = list(map(partial(_peer_trial, name, case.name, noise), seeds))
    return Race(list(ours), trials)


@cache
def _peer_trial(peer: str, case: str, noise: float, seed: int) -> Trial:
    return run_scipy(Trial(CASES[case], seed, noise), peer)
