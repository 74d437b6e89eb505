"""Models and their misdeeds, in a module that a worker can import."""

import os
import signal
import time
from pathlib import Path

import numpy as np
import openmdao.api as om

from models import new_problem
from processes import journalled, run_number, wait_until


def in_own_file(x, count):
    with open("design.txt", "x") as file:
        np.savetxt(file, x)
    time.sleep(0.05 * (run_number() in (1, 4)))


def die_in_run_5(x, count):
    if run_number() == 5:
        os.kill(os.getpid(), signal.SIGKILL)


def fail_in_run_1(x, count):
    if run_number() == 1:
        raise om.AnalysisError("no licence today")
    time.sleep(0.3)


def raise_in_run_2(x, count):
    if run_number() == 2:
        raise ZeroDivisionError


def outlast_run_5(journal, x, count):
    if run_number() == 2:
        wait_until(lambda: 5 in journalled(journal))


def solvers():
    return [pid for path in Path().glob("*.pids") for pid in path.read_text().split()]


class SleepingSolver(om.ExternalCodeComp):
    """Answers at the start. Anywhere else, a script and the program that it starts note their ids and hang."""

    def __init__(self, folder, ignores_sigterm=False, **options):
        super().__init__(**options)
        self.preamble = "trap '' TERM; " * ignores_sigterm
        self.notes = Path(folder, "solver.pids")

    def setup(self):
        self.add_input("x", np.ones(2))
        self.add_output("f")
        self.options["command"] = ["sh", "-c", self.preamble + 'sleep 100 & echo $$ $! >> "$0"; wait', str(self.notes)]
        self.options["poll_delay"] = 0.01

    def compute(self, inputs, outputs):
        if np.any(inputs["x"] != 1):
            super().compute(inputs, outputs)
        outputs["f"] = inputs["x"].sum()


def sleeping_solver(driver, folder, reports=False, **options):
    prob = new_problem(driver, SleepingSolver(folder, **options), reports)
    prob.model.add_design_var("x", lower=0.0, upper=5.0)
    prob.model.add_objective("f")
    prob.setup()
    return prob
