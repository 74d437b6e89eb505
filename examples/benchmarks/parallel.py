"""What workers gain: in rounds with batches, and in time with asynchronous runs whose lengths differ tenfold."""

import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import gmean

from arsm_openmdao import ARSMDriver, GlobalARSMDriver

from .local import ENDLESS
from .multimodal import WANG
from .problems import CASES, Array, Case, Responses
from .simulated_workers import SimulatedWorkers, busy_share, tenfold
from .tables import announce, section, table
from .trial import Trial, run_driver

BATCH, WORKERS = 4, 8
SEEDS = 3
TARGET = 0.01
SMALL = 4  # variables, at most, in a case that really sleeps
PATIENCE = 3  # times a serial trial's budget


class Entrant(NamedTuple):
    name: str
    make: Callable[..., Any]
    cases: Sequence[Case]


class Result(NamedTuple):
    time: float
    runs: int
    busy: float
    has_missed: bool


def arsm(seed: int, **options: Any) -> ARSMDriver:
    return ARSMDriver(seed=seed, **ENDLESS, **options)


def global_search(seed: int, **options: Any) -> GlobalARSMDriver:
    return GlobalARSMDriver(seed=seed, constraint_violation_tol=0.05, disp=False, **options)


ENTRANTS = (
    Entrant("ARSM", arsm, list(CASES.values())),
    Entrant("Global search", global_search, list(WANG.values())),
)


class SleepingTrial(Trial):
    """Each run notes its start and end in a file, since it has a process of its own."""

    def __init__(self, case: Case, seed: int, unit: float, notes: Path) -> None:
        super().__init__(case, seed)
        self.unit, self.notes = unit, notes

    def __call__(self, x: Array) -> Responses:
        seconds, now = self.unit * tenfold(x), time.monotonic()
        with self.notes.open("a") as file:
            print(now, now + seconds, file=file)
        time.sleep(seconds)
        return self.case.function(x)


def new_trial(case: Case, seed: int) -> Trial:
    trial = Trial(case, seed, target=TARGET)
    trial.budget *= PATIENCE
    return trial


def simulate(
    make: Callable[..., Any], case: Case, seed: int, count: int, duration: Callable[[Any], float], **options: Any
) -> Result:
    trial, workers = new_trial(case, seed), SimulatedWorkers(count, duration)
    driver = make(seed, points_per_iteration=count, number_of_evaluations=trial.budget, journal=None, **options)
    with workers.in_use():
        run_driver(driver, trial)
    return Result(workers.now, len(trial.gaps), workers.busy, trial.has_missed)


def sleep(make: Callable[..., Any], case: Case, seed: int, unit: float, **options: Any) -> Result:
    """On real workers, from the first run's start until the driver has a result on target."""
    trial, arrivals = new_trial(case, seed), []

    def score(run: Any) -> None:
        arrivals.append(time.monotonic())
        trial(run.design["x"])

    options |= {"workers": WORKERS, "points_per_iteration": WORKERS, "number_of_evaluations": trial.budget}
    with tempfile.TemporaryDirectory() as folder:
        run_driver(make(seed, callback=score, **options), SleepingTrial(case, seed, unit, notes := Path(folder, "log")))
        spans = np.loadtxt(notes, ndmin=2)
    seconds = arrivals[-1] - spans.min()
    return Result(seconds, len(trial.gaps), busy_share(spans - spans.min(), seconds, WORKERS), trial.has_missed)


def compare(name: str, old: Sequence[Sequence[Result]], new: Sequence[Sequence[Result]]) -> list[str]:
    """Results by case and start."""
    before, after = np.median(old, axis=1), np.median(new, axis=1)
    times, runs = (after[:, :2] / before[:, :2]).T
    busy = f"{100 * before[:, 2].mean():.0f} % and {100 * after[:, 2].mean():.0f} %"
    misses = " and ".join(f"{np.array(results)[..., 3].sum():.0f}" for results in (old, new))
    return [name, f"{gmean(times):.2f}", f"{times.max():.2f}", f"{gmean(runs):.2f}", busy, misses]


def rows(entrant: Entrant, quick: bool) -> list[list[str]]:
    cases, seeds = ([CASES["three-bar truss"]], range(1)) if quick else (entrant.cases, range(SEEDS))
    name, make = entrant.name, entrant.make

    def simulated(count: int, duration: Callable[[Any], float], **options: Any) -> list[list[Result]]:
        announce(f"parallel: {name}, {count} at a time")
        return [[simulate(make, case, seed, count, duration, **options) for seed in seeds] for case in cases]

    def slept(**options: Any) -> list[list[Result]]:
        announce(f"parallel: {name}, sleeping")
        return [[sleep(make, case, 0, 0.001 if quick else 1.0, **options)] for case in cases if case.size <= SMALL]

    return [
        compare(f"{name}, batches of {BATCH}", simulated(1, lambda x: 1.0), simulated(BATCH, lambda x: 1.0)),
        compare(f"{name}, asynchronous", simulated(WORKERS, tenfold), simulated(WORKERS, tenfold, asynchronous=True)),
        compare("The same, sleeping", slept(), slept(asynchronous=True)),
    ]


def run(quick: bool = False) -> str:
    header = ["", "Time", "Time, worst case", "Runs", "Workers busy, before and after", "Misses, before and after"]
    return section(
        "Parallel runs",
        f"The cost of a feasible design within 1 % of the optimum, as a ratio: the geometric mean over the cases of "
        f"the median of {SEEDS} starts. ARSM has the {len(CASES)} local cases, and the global search Wang's "
        f"{len(WANG)}. Batches of {BATCH} are compared with one run at a time, with runs of equal length. Asynchronous "
        f"runs are compared with batches, on {WORKERS} workers and with runs of 1 to 10 s. The clock is simulated and "
        "leaves out the driver's own time. Where the model really sleeps, there is one start on each case of up to "
        f"{SMALL} variables.",
        table(header, [row for entrant in ENTRANTS for row in rows(entrant, quick)]),
    )
