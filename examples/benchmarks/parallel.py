"""What four workers gain: in time on a model that sleeps, and in rounds of runs to the optimum."""

import math
import time
from typing import Any

import numpy as np
from scipy.stats import gmean

from arsm_openmdao import ARSMDriver

from .local import ENDLESS
from .problems import CASES, Array, Case, Responses
from .tables import announce, section, table
from .trial import Trial, run_driver

WORKERS = 4
SEEDS = 3
SLEEP_SECONDS, TIMED_RUNS = 1.0, 25


class SleepingTrial(Trial):
    def __init__(self, case: Case, seconds: float) -> None:
        super().__init__(case, seed=0)
        self.seconds = seconds

    def __call__(self, x: Array) -> Responses:
        time.sleep(self.seconds)
        return self.case.function(x)


class BatchCounter(ARSMDriver):
    """Notes how many runs had been made when each batch began."""

    def _search(self, study: Any) -> Any:
        self.batch_starts: list[int] = []
        evaluate = study.evaluate

        def counting(*arguments: Any, **keywords: Any) -> Any:
            self.batch_starts.append(study.count)
            return evaluate(*arguments, **keywords)

        study.evaluate = counting
        return super()._search(study)


def seconds_taken(workers: int, sleep: float, runs: int) -> float:
    driver = ARSMDriver(workers=workers, points_per_iteration=WORKERS, number_of_evaluations=runs, **ENDLESS)
    began = time.perf_counter()
    run_driver(driver, SleepingTrial(CASES["I-beam"], sleep))
    return time.perf_counter() - began


def rounds_and_runs(case: Case, seed: int, batch: int) -> tuple[int, int, bool]:
    """The rounds that ``WORKERS`` workers need to reach the target, the runs in them, and whether it was missed."""
    trial = Trial(case, seed)
    trial.budget *= batch
    driver = BatchCounter(points_per_iteration=batch, number_of_evaluations=trial.budget, journal=None, **ENDLESS)
    run_driver(driver, trial)
    sizes = np.diff([*driver.batch_starts, len(trial.gaps)])
    return sum(math.ceil(size / WORKERS) for size in sizes), len(trial.gaps), trial.has_missed


def speed_up(quick: bool) -> list[str]:
    sleep, runs = (0.01, 6) if quick else (SLEEP_SECONDS, TIMED_RUNS)
    announce("parallel: a model that sleeps")
    alone, together = (seconds_taken(workers, sleep, runs) for workers in (1, WORKERS))
    return [
        f"Wall time of {runs} runs of the I-beam with `points_per_iteration={WORKERS}`, each {sleep:g} s long.",
        table(
            ["`workers=1`", f"`workers={WORKERS}`", "Speed-up"],
            [[f"{alone:.1f} s", f"{together:.1f} s", f"{alone / together:.2f}"]],
        ),
    ]


def rounds(quick: bool) -> list[str]:
    cases, seeds = ([CASES["three-bar truss"]], 1) if quick else (list(CASES.values()), SEEDS)
    rows, ratios = [], []
    for case in cases:
        announce(f"parallel: {case.name}")
        ones, fours = (
            np.array([rounds_and_runs(case, seed, batch) for seed in range(seeds)]) for batch in (1, WORKERS)
        )
        (shared, serial, _), (batched, runs, _) = np.median(ones, axis=0), np.median(fours, axis=0)
        ratios.append([batched / serial, batched / shared, runs / serial])
        missed = f"{ones[:, 2].sum()} and {fours[:, 2].sum()}" if ones[:, 2].any() or fours[:, 2].any() else ""
        rows.append(
            [case.name, f"{serial:g}", f"{shared:g}", f"{batched:g}", *(f"{r:.2f}" for r in ratios[-1]), missed]
        )
    rows.append(["geometric mean", "", "", "", *(f"{ratio:.2f}" for ratio in gmean(ratios)), ""])
    header = ["Case", "A", "B", "C", "C over A", "C over B", "Runs, C over A", "Misses in A and C"]
    return [
        f"Rounds to a feasible design within 0.1 % of the optimum: the median of {seeds} starts. A round is the "
        f"time of one model run. A is one worker with batches of 1. B is {WORKERS} workers with batches of 1, who "
        f"share only the start-up. C is {WORKERS} workers with batches of {WORKERS}. A miss counts as the rounds that "
        "it was allowed, about 40 (n + 1).",
        table(header, rows),
    ]


def run(quick: bool = False) -> str:
    return section("Parallel runs", *speed_up(quick), *rounds(quick))
