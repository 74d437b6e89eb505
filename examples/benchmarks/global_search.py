"""GlobalARSMDriver beside a kriging optimizer and SciPy's global optimizers."""

import contextlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import direct, dual_annealing
from scipy.stats import gmean

from arsm_openmdao import GlobalARSMDriver

from .multimodal import OTHERS, WANG
from .problems import Array, Case
from .stored import PEER_COUNTS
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
    library: str | None = None  # a peer's, whose counts are stored
    most_runs: float = np.inf

    def measure(self, case: Case) -> tuple[float, str]:
        """The median of the runs to the target, in which a miss counts as the runs allowed, and its cell."""
        allowed = int(min(Trial(case, 0).budget, self.most_runs))
        count = partial(self._count, case, allowed)
        median, misses = (
            PEER_COUNTS.get(f"{self.name}, global", case.name, self.library, count) if self.library else count()
        )
        cell = f"> {allowed}" if median is None else f"{median:g}"
        return median or allowed, cell + (f" ({misses} missed)" if misses and self.seeds > 1 else "")

    def _count(self, case: Case, allowed: int) -> tuple[float | None, int]:
        """The median, or None if it is a miss, and the number of misses."""
        trials = [Trial(case, seed, target=TARGET) for seed in range(self.seeds)]
        for trial in trials:
            trial.budget = allowed
            with contextlib.suppress(Finished):
                self.optimize(trial)
        median = float(np.median([trial.cost for trial in trials]))
        return median if median <= allowed else None, sum(trial.has_missed for trial in trials)


def run(quick: bool = False) -> str:
    cases = [WANG["BR"]] if quick else [*WANG.values(), *OTHERS.values()]
    entrants = [
        Entrant("GlobalARSMDriver", run_ours, 1 if quick else SEEDS),
        Entrant("egobox", run_egobox, EGOBOX_SEEDS, "egobox", EGOBOX_RUNS),
        Entrant("DIRECT", run_direct, 1, "scipy"),
        Entrant("dual annealing", run_annealing, SEEDS, "scipy"),
    ]
    rows, costs = [], []
    for case in cases:
        announce(f"global_search: {case.name}")
        medians, cells = zip(*(entrant.measure(case) for entrant in entrants), strict=True)
        # A peer that was stopped early is only known to be ahead where it finished.
        is_lost = any(median < medians[0] and cell[0] != ">" for median, cell in zip(medians, cells, strict=True))
        rows.append([case.name, str(case.size), f"**{cells[0]}**" if is_lost else cells[0], *cells[1:]])
        costs.append(medians)
    ours = np.minimum(np.array(costs)[:, :1], [entrant.most_runs for entrant in entrants])
    rows.append(["ours over theirs", "", *(f"{ratio:.2f}" for ratio in gmean(ours / costs))])
    return section(
        "Global search",
        "Runs to a feasible design within 1 % of the optimum (within 0.01 of an optimum of 0): the median of "
        f"{entrants[0].seeds} seeds, in at most 40 (N + 1) runs. The peers' caps are raised to that, and ours has "
        "`constraint_violation_tol=0.05`; other settings are the defaults. Constraints are model outputs, which "
        "SciPy's optimizers take as a penalty. DIRECT draws no random numbers, and starts at the centre of the box, "
        f"where the optimum of RS lies. egobox, a kriging optimizer, is slow, so it has {EGOBOX_SEEDS} seeds and at "
        f"most {EGOBOX_RUNS} runs. The last row is a geometric mean, in which no count passes the peer's cap.",
        table(["Case", "N", *(entrant.name for entrant in entrants)], rows),
    )
