"""How each driver's memory and set-up time grow with the rows of earlier data."""

import multiprocessing
import re
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import openmdao.api as om

import arsm_openmdao as arsm

from .tables import announce, section, table

DRIVERS = {
    "ARSM": "ARSMDriver",
    "Loop": "ApproximationLoopDriver",
    "Loop, a front": "ApproximationLoopDriver",
    "Global": "GlobalARSMDriver",
    "SORA": "SORAARSMDriver",
    "SQP": "SQPDriver",
    "Survey": "SurveyDriver",
}
VARIABLES, NEW_RUNS = 4, 3


def _megabytes(field: str) -> float:
    """``VmRSS`` is the process's memory now, and ``VmHWM`` its peak. Only Linux tells them."""
    status = Path("/proc/self/status")
    found = re.search(rf"{field}:\s*(\d+)", status.read_text() if status.exists() else "")
    return int(found[1]) / 1024 if found else np.nan


def measure(name: str, rows: int) -> tuple[float, float]:
    """The processor seconds of a study of three new runs, and the megabytes that it adds at its peak."""
    x = np.random.default_rng(0).random((rows, VARIABLES))
    data = {"x": x, "f": 1 + np.sum((x - 0.7) ** 2, axis=1), "h": np.sum(x**2, axis=1), "g": x.sum(axis=1)}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        driver = getattr(arsm, DRIVERS[name])(
            disp=False, number_of_evaluations=NEW_RUNS, use_inclusion_matrix="with_initial", inclusion_matrix=data
        )
        prob = om.Problem(driver=driver, reports=False, work_dir=folder)
        bowl = om.ExecComp(["f = 1 + sum((x - 0.7)**2)", "h = sum(x**2)", "g = sum(x)"], x=np.full(VARIABLES, 0.2))
        prob.model.add_subsystem("bowl", bowl, promotes=["*"])
        prob.model.add_design_var("x", lower=0.0, upper=1.0)
        for objective in "fh" if "front" in name else "f":
            prob.model.add_objective(objective)
        prob.model.add_constraint("g", upper=2.0)
        if name == "SORA":
            driver.add_random_var("x", std=0.01)
            driver.set_reliability("g", beta=2.0)
        prob.setup()
        prob.final_setup()
        memory, began = _megabytes("VmRSS"), time.process_time()
        prob.run_driver()
        return time.process_time() - began, _megabytes("VmHWM") - memory


def run(quick: bool = False) -> str:
    sizes, lines = (30, 300) if quick else (3000, 30_000), []
    names = ["ARSM"] if quick else [name for name, kind in DRIVERS.items() if kind in arsm.__all__]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for name in names:
            few, many = (measure(name, n) if quick else pool.submit(measure, name, n).result() for n in sizes)
            cells = (f"{a:.1f} and {b:.1f} ({b / max(a, 0.01):.1f} times)" for a, b in zip(few, many, strict=True))
            lines.append([name, *cells])
            announce(f"earlier_rows: {lines[-1]}")
    return section(
        "Much earlier data",
        f"Each driver takes {sizes[0]:,} and {sizes[1]:,} earlier results of {VARIABLES} variables, writes them to its "
        f"journal, and makes {NEW_RUNS} runs. The table has its processor time, and the memory that it adds.",
        table(["Driver", "Seconds", "Peak MB"], lines),
    )
