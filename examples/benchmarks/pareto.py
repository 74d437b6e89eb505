"""ApproximationLoopDriver's Pareto fronts beside NSGA-II's, and the driver's own time."""

import contextlib
import tempfile
import time
import warnings
from typing import Any

import numpy as np
import openmdao.api as om

from arsm_openmdao import ApproximationLoopDriver

from .fronts import FRONTS, Front, run_nsga2
from .problems import Array, Responses
from .tables import announce, section, table

RUNS, SEEDS = 60, 3
NSGA2_POPULATION = 20
LARGE = 20, 100  # variables and constraints


class FrontComponent(om.ExplicitComponent):
    def __init__(self, front: Front, start: Array) -> None:
        super().__init__()
        self.front, self.start = front, start
        self.objectives, self.ratios = map(len, front.function(start))

    def setup(self) -> None:
        self.add_input("x", self.start)
        self.add_output("f", shape=self.objectives)
        self.add_output("g", shape=self.ratios or 1, val=0.0)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["f"], ratios = self.front.function(inputs["x"])
        outputs["g"][: self.ratios] = ratios


def problem_of(front: Front, driver: ApproximationLoopDriver, seed: int) -> om.Problem:
    """From a random start."""
    component = FrontComponent(front, front.designs(np.random.default_rng(seed).uniform(0.2, 0.8, front.size)))
    prob = om.Problem(driver=driver, reports=False)
    prob.model.add_subsystem("case", component, promotes=["*"])
    prob.model.add_design_var("x", lower=np.array(front.lower, float), upper=np.array(front.upper, float))
    prob.model.add_objective("f")
    if component.ratios:
        prob.model.add_constraint("g", upper=1.0)
    prob.setup()
    return prob


def run_ours(front: Front, runs: int, seed: int) -> tuple[Array, float]:
    """The designs of the Pareto set, and the processor's seconds per iteration."""
    driver = ApproximationLoopDriver(
        number_of_evaluations=runs, convergence_tolerance=1e-12, constraint_violation_tol=0.1, seed=seed, disp=False
    )
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings(action="ignore"):
        prob = problem_of(front, driver, seed)
        began = time.process_time()
        prob.run_driver()
        seconds = (time.process_time() - began) / driver.history[-1].iteration
    return np.reshape([run.design["x"] for run in driver.pareto_set], (-1, front.size)), seconds


def many_limits(size: int, limits: int) -> Front:
    """Three curved objectives, under many limits of which a few are active."""
    weights = np.random.default_rng(0).uniform(0.2, 1.8, (limits + 2, size)) / size

    def function(x: Array) -> Responses:
        sums = weights @ x**-2.0
        return [x.mean(axis=0), sums[0], weights[1] @ (x - 1.5) ** 2], sums[2:] / 0.8

    return Front("many limits", function, [0.5] * size, [3.0] * size)


def measure(front: Front, runs: int, seeds: int) -> list[float]:
    """Our share, NSGA-II's with as many runs and with ten times as many, and our seconds per iteration."""
    announce(f"pareto: {front.name}")
    rows = []
    for seed in range(seeds):
        (ours, seconds), theirs = run_ours(front, runs, seed), run_nsga2(front, 10 * runs, NSGA2_POPULATION, seed)
        rows.append([*map(front.share, (ours, theirs[:runs], theirs)), seconds])
    return list(np.median(rows, axis=0))


def line(name: str, variables: object, figures: list[float]) -> list[object]:
    ours, *theirs, seconds = figures
    shares = [
        f"**{100 * ours:.1f}**" if ours < max(theirs) else f"{100 * ours:.1f}",
        *(f"{100 * t:.1f}" for t in theirs),
    ]
    return [name, variables, *shares, f"{seconds:.2f}"]


def run(quick: bool = False) -> str:
    fronts, runs, seeds = ([FRONTS["Binh and Korn"]], 8, 1) if quick else (list(FRONTS.values()), RUNS, SEEDS)
    figures = [measure(front, runs, seeds) for front in fronts]
    about = (
        f"The percentage of the true front's hypervolume that is found, up to 1.1 times its extent: the median of "
        f"{seeds} seeds. Where the front is not known, a long run of NSGA-II stands in for it. NSGA-II is pymoo's, "
        f"with a population of {NSGA2_POPULATION}, and is credited with every feasible point that it tried. The time "
        "is the driver's, journal included, in processor seconds. Cases lost to either NSGA-II column are in bold."
    )
    peers = (f"NSGA-II, {count} runs" for count in (runs, 10 * runs))
    header = ["Case", "Variables", f"Loop, {runs} runs", *peers, "Seconds an iteration"]
    rows = [line(front.name, front.size, row) for front, row in zip(fronts, figures, strict=True)]
    size, limits = (2, 3) if quick else LARGE
    large = (
        f"With {size} variables, 3 objectives and {limits} constraints, the driver's own time is "
        f"{run_ours(many_limits(size, limits), runs, 0)[1]:.2f} s a run, over {runs} runs."
    )
    rows.append(line("Mean", "", list(np.mean(figures, axis=0))))
    return section("Pareto fronts", about, table(header, rows), large)
