"""The driver's own time a step under the option decouple, on a ring of coupled disciplines."""

import contextlib
import itertools
import tempfile
import time
import warnings
from typing import Any

import numpy as np
import openmdao.api as om

from arsm_openmdao import ARSMDriver

from .tables import section, table


class Discipline(om.ExplicitComponent):
    """It has variables of its own, and reads both of its neighbours in the ring."""

    def __init__(self, number: int, count: int, variables: int, outputs: int) -> None:
        super().__init__()
        self.own, self.made = f"x{number}", f"y{number}"
        self.read = sorted({f"y{(number + side) % count}" for side in (-1, 1)})
        rng = np.random.default_rng(number)
        self.on_own = rng.normal(size=(outputs, variables)) / 2
        self.on_others = rng.normal(size=(outputs, outputs * len(self.read))) / (2 * outputs)

    def setup(self) -> None:
        outputs, variables = self.on_own.shape
        self.add_input(self.own, np.ones(variables))
        for name in self.read:
            self.add_input(name, np.ones(outputs))
        self.add_output(self.made, np.ones(outputs))

    def compute(self, inputs: Any, outputs: Any) -> None:
        drive = self.on_own @ inputs[self.own] + self.on_others @ np.concatenate([inputs[name] for name in self.read])
        outputs[self.made] = 2 + drive + 0.3 * np.sin(drive)


def measure(count: int, variables: int, outputs: int, runs: int) -> list[object]:
    ends: list[tuple[int, float]] = []
    driver = ARSMDriver(decouple=True, cheap="totals", number_of_evaluations=runs, disp=False, journal=None)
    driver.options["callback"] = lambda run: ends.append((run.iteration, time.process_time()))
    problem = om.Problem(driver=driver, reports=False)
    ring = problem.model.add_subsystem("ring", om.Group(), promotes=["*"])
    ring.nonlinear_solver = om.NonlinearBlockGS(maxiter=100, atol=1e-6, iprint=-1)
    for number in range(count):
        ring.add_subsystem(f"part{number}", Discipline(number, count, variables, outputs), promotes=["*"])
        problem.model.add_design_var(f"x{number}", lower=-2.0, upper=2.0)
    formulas = [
        "f = 1 + " + " + ".join(f"sum((y{i} - 1)**2) + sum(x{i}**2)" for i in range(count)),
        "g = " + " + ".join(f"y{i}[0]" for i in range(count)),
    ]
    shapes = {f"{name}{i}": np.ones(size) for i in range(count) for name, size in (("x", variables), ("y", outputs))}
    problem.model.add_subsystem("totals", om.ExecComp(formulas, **shapes), promotes=["*"])
    problem.model.add_objective("f")
    problem.model.add_constraint("g", lower=2.0 * count)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings(action="ignore"):
        problem.setup()
        result = problem.run_driver()
    steps = [later - earlier for earlier, later in itertools.pairwise(dict(ends).values())] or [0.0]
    times = (f"{pick(steps):.2f}" for pick in (np.mean, np.max))
    return [count, count * variables, count * outputs, len(ends), "yes" if result.success else "no", *times]


def run(quick: bool = False) -> str:
    return section(
        "Coupled disciplines",
        "ARSMDriver's processor time a step under `decouple`, on one core. The disciplines form a ring, and each "
        "reads both of its neighbours.",
        table(
            ["Disciplines", "Variables", "Coupling values", "Runs", "Success", "Mean step, s", "Longest, s"],
            [measure(2, 1, 1, 8) if quick else measure(5, 4, 6, 200)],
        ),
    )
