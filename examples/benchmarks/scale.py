"""ARSMDriver's own time and memory, and its results on large sizing problems."""

import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .girder import Girder
from .local import endless_arsm
from .problems import CASES, Array, Case, Responses
from .tables import announce, section, table
from .trial import Trial, run_driver

TIMED_STEPS = 8
LARGE_BUDGET, SRSM_BUDGET = 200, 60


class TimedTrial(Trial):
    """Keeps the processor time that passes between one model run and the next."""

    def __init__(self, case: Case, budget: int, target: float = -np.inf) -> None:
        super().__init__(case, 0, target=target)
        self.budget = budget
        self.pauses: list[float] = []
        self._left = time.process_time()

    def __call__(self, x: Array) -> Responses:
        self.pauses.append(time.process_time() - self._left)
        try:
            return super().__call__(x)
        finally:
            self._left = time.process_time()


@dataclass(frozen=True)
class Load:
    """A girder, and how many earlier results the driver is handed."""

    bays: int
    load_cases: int
    history: int

    def measure(self) -> list[object]:
        case = Girder(self.bays, self.load_cases).case()
        trial = TimedTrial(case, TIMED_STEPS + 1)
        designs = np.array([case.start(seed + 1) for seed in range(self.history)])
        objectives, ratios = zip(*map(case.function, designs), strict=True)
        known = {"x": designs, "f": np.array(objectives), "g": np.array(ratios)}
        run_driver(endless_arsm(10**4, use_inclusion_matrix="with_initial", inclusion_matrix=known), trial)
        return _cells(trial, trial.pauses[1:], self.history)


def peak_megabytes() -> str:
    """On Linux. ``getrusage`` would give the parent's peak, if that is higher."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return f"{int(found[1]) / 1024:.0f}" if found else "unknown"


def _cells(trial: TimedTrial, pauses: list[float], history: int) -> list[object]:
    times = (f"{1000 * pick(pauses):.0f}" for pick in (np.mean, np.max))
    return [trial.case.size, trial.count, history, *times, peak_megabytes()]


def _whole_run(case: Case, budget: int) -> list[object]:
    trial = TimedTrial(case, budget)
    run_driver(endless_arsm(budget, journal="evaluations.jsonl"), trial)
    return _cells(trial, trial.pauses[case.size + 1 :], 0)


def overheads(quick: bool) -> str:
    """Each row in a new process, so that its peak memory is its own."""
    rows = []
    truss, girder = replace(CASES["ten-bar truss"], optimum=0.0), Girder(10, 10).case()
    if quick:
        rows = [_whole_run(truss, 13), Load(1, 1, 12).measure()]
    else:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
            jobs = [pool.submit(_whole_run, truss, 60), pool.submit(_whole_run, girder, 110)]
            jobs += [pool.submit(Load(10, *sizes).measure) for sizes in ((10, 200), (100, 200), (10, 2000))]
            for job in jobs:
                rows.append(job.result())
                announce(f"scale: {rows[-1]}")
    return table(["Variables", "Constraints", "Included results", "Mean step, ms", "Longest, ms", "Peak MB"], rows)


def result(girder: Girder, budget: int, surface: str) -> list[object]:
    case = girder.solved()
    announce(f"scale: {case.name}")
    trial = TimedTrial(case, budget, target=0.01)
    run_driver(endless_arsm(budget, response_surface=surface), trial)
    gaps = (case.function(trial.start)[0] / case.optimum - 1, trial.gaps[-1])
    return [case.size, trial.count, surface, len(trial.gaps), *(f"{1 + gap:.3f}" for gap in gaps)]


def run(quick: bool = False) -> str:
    runs = [(Girder(10, 10), LARGE_BUDGET, "SORS"), (Girder(20, 2), SRSM_BUDGET, "SRSM")]
    rows = [result(*item) for item in ([(Girder(1, 1), 20, "SORS")] if quick else runs)]
    return section(
        "Large problems",
        "A statically indeterminate girder is sized for least mass, under stress limits in several load cases. "
        "Masses are over the optimum that SLSQP finds. A run ends within 1 % of that, or else at "
        f"{LARGE_BUDGET} runs for SORS and {SRSM_BUDGET} for SRSM.",
        table(["Variables", "Constraints", "Surface", "Runs", "Mass at the start", "Best feasible mass"], rows),
        "The driver's own processor time between two model runs, on one core, and the whole process's memory. Rows "
        f"without included results are whole runs with a journal; the others time {TIMED_STEPS} steps.",
        overheads(quick),
    )
