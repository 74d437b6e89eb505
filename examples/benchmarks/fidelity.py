"""What a coarse model saves on a front, a reliable design and a global search, and the driver's own time with one."""

import tempfile
import time
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import moocore
import numpy as np
import openmdao.api as om
from scipy.optimize import minimize
from scipy.stats import gmean

import arsm_openmdao as arsm

from .multimodal import OTHERS, WANG
from .problems import Array, Case
from .tables import announce, section, table

COST, STARTS = 0.05, 3
HEIGHTS, LOWER, UPPER = 6, 0.08, 0.4
HYPERVOLUME, GAP = 0.98, 0.01  # the share of the true front's that counts as found, and the gap that does

Function = Callable[[Array, float, bool], tuple[float, float]]  # of the design, the load, and whether it is fine


def cantilever(x: Array, load: float, is_fine: bool) -> tuple[float, float]:
    """Its mass in kg and its sag in mm. The coarse model has as many cells as heights, and no shear."""
    cells = 20 * x.size if is_fine else x.size
    middles = (np.arange(cells) + 0.5) / cells
    height, arm = np.interp(middles, np.linspace(0, 1, x.size), x), 1.5 * (1 - middles)
    compliance = 12 * arm**2 / (7e10 * 0.03 * height**3) + is_fine * 1.2 / (2.6e10 * 0.03 * height)
    return float(2700 * 0.03 * 1.5 * height.mean()), float(1e3 * 1.5 * 2e4 * load * compliance.mean())


class Solver(om.ExplicitComponent):
    def __init__(self, function: Function, start: Array) -> None:
        super().__init__()
        self._function, self._start = function, start

    def setup(self) -> None:
        self.add_input("x", self._start)
        self.add_input("load", 1.0)
        self.add_input("fine", 1.0)
        self.add_output("f")
        self.add_output("g")

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["f"], outputs["g"] = self._function(inputs["x"], inputs["load"].item(), bool(inputs["fine"].item()))


def solve(driver: Any, function: Function, lower: Array, upper: Array, seed: int, g: str, cost: float | None) -> bool:
    """``g`` says what the second output is: an "objective", a "constraint", or neither."""
    start = lower + np.random.default_rng(seed).uniform(0.2, 0.8, lower.size) * (upper - lower)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        prob = om.Problem(driver=driver, reports=False, work_dir=folder)
        prob.model.add_subsystem("solver", Solver(function, start), promotes=["*"])
        prob.model.add_design_var("x", lower=lower, upper=upper)
        prob.model.add_objective("f")
        if g == "objective":
            prob.model.add_objective("g")
        elif g == "constraint":
            prob.model.add_constraint("g", upper=3.0)
        driver.options.update({"disp": False, "journal": None, "seed": seed})
        if cost:
            driver.add_low_fidelity({"fine": 0.0}, cost=cost)
        prob.setup()
        return bool(prob.run_driver().success)


def bounds(size: int = HEIGHTS) -> tuple[Array, Array]:
    return np.full(size, LOWER), np.full(size, UPPER)


def spent(driver: Any) -> float:
    return float(sum(run.cost for run in driver.history))


@cache
def true_front() -> Array:
    """By SLSQP at 60 masses."""
    points = []
    for height in np.linspace(LOWER, UPPER, 60):
        mass = cantilever(start := np.full(HEIGHTS, height), 1.0, True)[0]
        rule = {"type": "ineq", "fun": lambda x, mass=mass: mass - cantilever(x, 1.0, True)[0]}
        found = minimize(
            lambda x: np.log(cantilever(x, 1.0, True)[1]), start, bounds=[(LOWER, UPPER)] * HEIGHTS, constraints=rule
        )
        points.append(cantilever(found.x, 1.0, True))
    return np.array(points)


def front(seed: int, cost: float | None) -> float:
    truth, points = true_front(), []
    corner = truth.max(axis=0)
    wanted = HYPERVOLUME * moocore.hypervolume(truth, ref=corner)

    def is_found(run: arsm.Evaluation) -> bool:
        points.extend([] if run.level else [[value.item() for value in run.responses.values()]])
        return bool(points) and moocore.hypervolume(np.array(points), ref=corner) >= wanted

    driver = arsm.ApproximationLoopDriver(number_of_evaluations=150, maximum_iterations=500, callback=is_found)
    solve(driver, cantilever, *bounds(), seed, "objective", cost)
    return spent(driver)


def reliable_design(seed: int, cost: float | None) -> float:
    driver = arsm.SORAARSMDriver()
    driver.add_random_var("x", "normal", std=0.004)
    driver.add_random_var("load", "normal", std=0.1)
    driver.set_reliability("g", beta=3.0)
    return spent(driver) if solve(driver, cantilever, *bounds(), seed, "constraint", cost) else np.nan


def global_search(case: Case) -> Callable[[int, float | None], float]:
    """The coarse model is moved by 3 % of each range, tilted, and 20 % flatter."""
    lower, upper = np.array(case.lower, float), np.array(case.upper, float)
    signs = (-1.0) ** np.arange(lower.size)

    def function(x: Array, load: float, is_fine: bool) -> tuple[float, float]:
        tilt = 0.05 * abs(case.optimum) * np.mean((x - lower) / (upper - lower))
        moved = x + 0.03 * signs * (upper - lower)
        return float(case.function(x)[0] if is_fine else 0.8 * case.function(moved)[0] + tilt), 0.0

    def measure(seed: int, cost: float | None) -> float:
        driver = arsm.GlobalARSMDriver(target_objective=case.optimum + GAP * abs(case.optimum))
        solve(driver, function, lower, upper, seed, "", cost)
        return spent(driver)

    return measure


def own_time(size: int = 20, coarse_runs: int = 500) -> tuple[int, float]:
    """The number of coarse runs before the first fine one, and the most processor seconds between two fine runs.

    A coarse model this rough is never done with, so it uses all the runs that it may.
    """
    times: list[float] = []
    waves = np.random.default_rng(0).normal(size=(size, size))

    def function(x: Array, load: float, is_fine: bool) -> tuple[float, float]:
        f, g = cantilever(x, load, True)
        return (f, g) if is_fine else (f + np.sum(np.sin(20 * waves @ x)) / 20, 0.9 * g)

    def has_enough(run: arsm.Evaluation) -> bool:
        times.extend([] if run.level else [time.process_time()])
        return len(times) > size + 5

    driver = arsm.ARSMDriver(
        number_of_evaluations=1000,
        relative_convergence=1e-9,
        absolute_convergence=1e-12,
        design_variable_convergence=1e-12,
        callback=has_enough,
    )
    solve(driver, function, *bounds(size), 0, "constraint", (size + 1) / coarse_runs)
    return sum(run.level for run in driver.history), float(np.diff(times).max())


STUDIES = {
    f"A front of {HEIGHTS} variables, to {HYPERVOLUME:.0%} of its hypervolume": front,
    f"A reliable design with {HEIGHTS + 1} random inputs, to the stop": reliable_design,
    **{
        f"A global search of {case.name}, to within {GAP:.0%}": global_search(case)
        for case in (WANG["HN"], OTHERS["Styblinski-Tang"], OTHERS["SC, moved"])
    },
}


def run(quick: bool = False) -> str:
    lines = []
    for name, measure in list(STUDIES.items())[-1:] if quick else STUDIES.items():
        alone, guided = (
            gmean([measure(seed, cost) for seed in range(1 if quick else STARTS)]) for cost in (None, COST)
        )
        lines.append([name, f"{alone:.1f}", f"{guided:.1f}", f"{guided / alone:.2f}"])
        announce(f"fidelity: {lines[-1]}")
    size = 3 if quick else 20
    count, seconds = own_time(size, 25 * size)
    return section(
        "Coarse models",
        f"The cost in fine runs, as a geometric mean over {STARTS} starts. A coarse run costs {COST}.",
        table(["Study", "Fine model alone", "With a coarse model", "Ratio"], lines),
        f"With {size} variables and {count} coarse runs, ARSM takes at most {seconds:.2f} s between two fine runs.",
    )
