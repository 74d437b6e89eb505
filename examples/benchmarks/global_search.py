"""GlobalARSMDriver beside a kriging optimizer and SciPy's global optimizers."""

import contextlib
import importlib.util
import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import direct, dual_annealing
from scipy.stats import gmean

from arsm_openmdao import GlobalARSMDriver

from .multimodal import OTHERS, WANG
from .problems import Array, Case
from .tables import announce, section, table
from .trial import Finished, Trial, run_driver

TARGET = 0.01
SEEDS, EGOBOX_SEEDS = 11, 3
EGOBOX_RUNS = 100  # its own time grows steeply with the runs
PENALTY = 10.0


def run_ours(trial: Trial) -> None:
    run_driver(GlobalARSMDriver(seed=trial.seed, constraint_violation_tol=0.05, journal=None, disp=False), trial)


def run_egobox(trial: Trial) -> None:
    os.environ.setdefault("EGOBOX_LOG", "off")  # it would log the end of each trial as an error
    import egobox

    def responses(points: Array) -> Array:
        return np.array([[objective, *np.subtract(ratios, 1)] for objective, ratios in map(trial, points)])

    optimizer = egobox.Egor([list(pair) for pair in bounds_of(trial.case)], n_cstr=trial.count)
    with contextlib.suppress(RuntimeError):  # how it passes on the end of a trial
        optimizer.minimize(responses, max_iters=trial.budget, seed=trial.seed, stop_on_error=True)


def run_direct(trial: Trial) -> None:
    direct(penalized(trial), bounds_of(trial.case), maxfun=2 * trial.budget)


def run_annealing(trial: Trial) -> None:
    dual_annealing(penalized(trial), bounds_of(trial.case), rng=trial.seed, x0=trial.start)


def bounds_of(case: Case) -> list[tuple[float, float]]:
    return [(float(lower), float(upper)) for lower, upper in zip(case.lower, case.upper, strict=True)]


def penalized(trial: Trial) -> Callable[[Array], float]:
    def merit(x: Array) -> float:
        objective, ratios = trial(x)
        return float(objective / trial.case.scale + PENALTY * np.maximum(np.subtract(ratios, 1), 0).sum())

    return merit


@dataclass(frozen=True)
class Entrant:
    name: str
    optimize: Callable[[Trial], None]
    seeds: int
    most_runs: float = np.inf

    def measure(self, case: Case) -> tuple[float, str]:
        """The median of the runs to the target, in which a miss counts as the runs allowed, and its cell."""
        trials = [Trial(case, seed, target=TARGET) for seed in range(self.seeds)]
        allowed = int(min(trials[0].budget, self.most_runs))
        for trial in trials:
            trial.budget = allowed
            with contextlib.suppress(Finished):
                self.optimize(trial)
        median, misses = np.median([trial.cost for trial in trials]), sum(trial.has_missed for trial in trials)
        cell = f"{median:g}" if median <= allowed else f"> {allowed}"
        return float(min(median, allowed)), cell + (f" ({misses} missed)" if misses and self.seeds > 1 else "")


def run(quick: bool = False) -> str:
    cases = [WANG["BR"]] if quick else [*WANG.values(), *OTHERS.values()]
    seeds = 1 if quick else SEEDS
    entrants = [
        Entrant("GlobalARSMDriver", run_ours, seeds),
        Entrant("DIRECT", run_direct, 1),
        Entrant("dual annealing", run_annealing, seeds),
    ]
    has_egobox = importlib.util.find_spec("egobox") is not None
    if has_egobox:
        entrants.insert(1, Entrant("egobox", run_egobox, *((1, 7) if quick else (EGOBOX_SEEDS, EGOBOX_RUNS))))
    rows, costs = [], []
    for case in cases:
        announce(f"global_search: {case.name}")
        medians, cells = zip(*(entrant.measure(case) for entrant in entrants), strict=True)
        # A peer that was stopped early is only known to be ahead where it finished.
        ahead = [e.name for e, m, c in zip(entrants, medians, cells, strict=True) if m < medians[0] and c[0] != ">"]
        rows.append([case.name, str(case.size), *cells, ", ".join(ahead)])
        costs.append(medians)
    ours = np.minimum(np.array(costs)[:, :1], [entrant.most_runs for entrant in entrants])
    rows.append(["ours over theirs", "", *(f"{ratio:.2f}" for ratio in gmean(ours / costs)), ""])
    header = ["Case", "Variables", *(entrant.name for entrant in entrants), "Lost to"]
    return section("Global search", describe(seeds, has_egobox), table(header, rows))


def describe(seeds: int, has_egobox: bool) -> str:
    egobox = f"is slow, so it has {EGOBOX_SEEDS} seeds and at most {EGOBOX_RUNS} runs"
    return (
        f"Runs to a feasible design within 1 % of the optimum (within 0.01 of an optimum of 0): the median of {seeds}\n"
        "seeds, in at most 40 (n + 1) runs. Constraints are model outputs. Optimizers have their default settings.\n"
        "SciPy's take constraints as a penalty. DIRECT draws no random numbers, and starts at the centre of the box,\n"
        "where the optimum of RS lies. The last row is a geometric mean, in which no count passes the peer's cap.\n"
        f"egobox, a kriging optimizer, {egobox if has_egobox else 'is not installed: pip install egobox'}."
    )
