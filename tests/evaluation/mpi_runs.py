"""Run by ``test_mpi.py`` on two ranks of OpenMDAO's own MPI. Each rank writes what it saw to a file."""

import json
import os
import signal
import sys
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import openmdao.api as om
from openmdao.utils.mpi import MPI

from arsm_openmdao import ARSMDriver

HERE = Path.cwd()
RANK = MPI.COMM_WORLD.rank if MPI else 0


class Part(om.ExplicitComponent):
    def __init__(self, function, act):
        super().__init__()
        self.function, self.runs = function, 0
        self.act = mock.Mock(side_effect=act, return_value=None)  # a test's faults are no part of the model's digest

    def setup(self):
        self.add_input("x", np.ones(2))
        self.add_output("y")

    def compute(self, inputs, outputs):
        self.act(self.name)
        self.runs += 1
        outputs["y"] = self.function(inputs["x"])


def build(name, act=lambda part: None, record=False, **options):
    """Two parts side by side, which get a rank each where the model has two."""
    options = {"points_per_iteration": 3, "number_of_evaluations": 9, "run_parallel": bool(MPI)} | options
    prob = om.Problem(driver=ARSMDriver(disp=False, **options), name=name, reports=False)
    prob.model.add_subsystem("design", om.IndepVarComp("x", np.ones(2)), promotes=["*"])
    parts = prob.model.add_subsystem("parts", om.ParallelGroup(), promotes_inputs=["x"])
    parts.add_subsystem("cost", Part(lambda x: 1 + np.sum((x - [3, 2]) ** 4), act), promotes_inputs=["x"])
    parts.add_subsystem("size", Part(np.sum, act), promotes_inputs=["x"])
    prob.model.add_design_var("x", lower=0.0, upper=5.0)
    prob.model.add_objective("parts.cost.y")
    prob.model.add_constraint("parts.size.y", upper=4.0)
    if record:
        prob.driver.add_recorder(om.SqliteRecorder("cases.sql"))
        prob.driver.recording_options["includes"] = ["*"]
    prob.setup()
    return prob


def seen(prob):
    error = None
    try:
        prob.run_driver()
    except Exception as raised:
        error = f"{type(raised).__name__}: {raised}"
    prob.cleanup()
    history = prob.driver._session and prob.driver.history
    return {
        "designs": [run.design["x"].tolist() for run in history or ()],
        "failed": [run.number for run in history or () if run.failure],
        "left": [prob.get_val(name, get_remote=True).tolist() for name in ("x", "parts.cost.y", "parts.size.y")],
        "runs": {part.name: part.runs for part in prob.model.system_iter(typ=Part)},
        "error": error,
    }


def in_run(number, action):
    def act(part):
        if Path.cwd().stem == f"run_{number:04d}" and part == "size":
            action()

    return act


def fail():
    raise om.AnalysisError("no mesh")


def die_once_the_other_rank_has_saved():
    while not any('"number": 4' in part.read_text() for part in HERE.glob("killed_out/*.part*")):
        time.sleep(0.01)
    os.kill(os.getpid(), signal.SIGKILL)


def fill_the_disk_of_the_first_rank(prob):
    def refuse(*lines):
        raise OSError(28, "No space left on device")

    if RANK == 0:
        prob.driver._session.store.journal.write = refuse


def first_launch():
    yield "groups", seen(build("groups", record=True))
    yield "one model", seen(build("one_model", record=True, procs_per_model=2))
    yield "first part", seen(build("extended", procs_per_model=2, number_of_evaluations=6))
    yield "failure", seen(build("failure", in_run(2, fail), on_failed_evaluation="ignore"))
    yield "bug", seen(build("bug", in_run(2, lambda: 1 / 0)))
    full = build("full", lambda part: fill_the_disk_of_the_first_rank(full))
    yield "full disk", seen(full)
    late = build("late", run_parallel=False)
    late.driver.options["run_parallel"] = True
    yield "late option", seen(late)
    MPI.COMM_WORLD.barrier()
    seen(build("killed", in_run(5, die_once_the_other_rank_has_saved)))


def second_launch():
    yield "resumed", seen(build("killed", resume=True))
    yield "extended", seen(build("extended", procs_per_model=2, resume=True))
    yield "serial", seen(build("serial", run_parallel=False))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, result in globals()[sys.argv[1]]():
        (HERE / f"{name}.{RANK}.json").write_text(json.dumps(result))
