"""The driver's own time and memory under the option ``cheap``, with thousands of fitted outputs."""

import contextlib
import multiprocessing
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import openmdao.api as om

from .local import endless_arsm
from .problems import Array
from .scale import peak_megabytes
from .tables import announce, section, table

KINDS = {"worst stress": ("volume", "worst"), "least squares": ("misfit", None)}


def stresses(heights: Array, count: int) -> Array:
    """Along a propped cantilever under an even load, whose height varies linearly between the variables."""
    s = (np.arange(count) + 0.5) / count
    height = np.interp(s, np.linspace(0, 1, heights.size), heights)
    free, lever = (1 - s) ** 2 / 2, 1 - s
    prop = np.sum(free * lever / height**3) / np.sum(lever**2 / height**3)
    return 20 * (free - prop * lever) / height**2


class Beam(om.ExplicitComponent):
    """Keeps the processor time that passes between one run and the next."""

    def __init__(self, variables: int, count: int) -> None:
        super().__init__()
        self.variables, self.count = variables, count
        self.pauses: list[float] = []
        self._left = time.process_time()

    def setup(self) -> None:
        self.add_input("height", np.full(self.variables, 2.0))
        self.add_output("stress", shape=self.count)

    def compute(self, inputs: Any, outputs: Any) -> None:
        self.pauses.append(time.process_time() - self._left)
        outputs["stress"] = stresses(inputs["height"], self.count)
        self._left = time.process_time()


class Post(om.ExplicitComponent):
    """It has no partials."""

    def __init__(self, variables: int, count: int) -> None:
        super().__init__()
        self.variables, self.measured = variables, stresses(1.5 + 0.5 * np.sin(np.arange(variables)), count)
        self.measured += np.random.default_rng(0).normal(0, 0.01, count)

    def setup(self) -> None:
        self.add_input("height", np.full(self.variables, 2.0))
        self.add_input("stress", self.measured)
        for name in ("volume", "worst", "misfit"):
            self.add_output(name)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["volume"], outputs["worst"] = inputs["height"].mean(), np.abs(inputs["stress"]).max()
        outputs["misfit"] = np.mean((inputs["stress"] - self.measured) ** 2)


def measure(kind: str, variables: int, count: int, runs: int) -> list[object]:
    (objective, constraint), beam = KINDS[kind], Beam(variables, count)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem = om.Problem(driver=endless_arsm(runs, cheap=["post"], journal="evaluations.jsonl"), reports=False)
        problem.model.add_subsystem("beam", beam, promotes=["*"])
        problem.model.add_subsystem("post", Post(variables, count), promotes=["*"])
        problem.model.add_design_var("height", lower=0.5, upper=4.0)
        problem.model.add_objective(objective)
        if constraint:
            problem.model.add_constraint(constraint, upper=1.0)
        problem.setup()
        problem.run_driver()
    steps = beam.pauses[variables + 1 :]
    times = (f"{1000 * pick(steps):.0f}" for pick in (np.mean, np.max))
    return [kind, variables, count, len(steps), *times, peak_megabytes()]


def run(quick: bool = False) -> str:
    """Each row in a new process, so that its peak memory is its own."""
    if quick:
        rows = [measure(kind, 2, 100, 5) for kind in KINDS]
    else:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
            rows = []
            for job in [pool.submit(measure, kind, 20, count, 45) for kind in KINDS for count in (2000, 20000)]:
                rows.append(job.result())
                announce(f"cheap: {rows[-1]}")
    return section(
        "Cheap components",
        "ARSMDriver's own processor time between two model runs, on one core, and the whole process's memory. The "
        "solver gives the stresses along a beam, and a cheap component without partials makes the responses.",
        table(["Problem", "Variables", "Fitted outputs", "Steps", "Mean step, ms", "Longest, ms", "Peak MB"], rows),
    )
