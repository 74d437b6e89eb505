"""A run in a fork, or beside a script's other threads, behaves as it does in a plain script."""

import multiprocessing
import random
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import openmdao.api as om
import pytest

from arsm_openmdao import ARSMDriver

pytestmark = [pytest.mark.skipif(sys.platform != "linux", reason="needs fork"), pytest.mark.filterwarnings("ignore")]


class Solver(om.ExplicitComponent):
    def __init__(self, function, law):
        super().__init__()
        self.function, self.law = function, law

    def setup(self):
        self.add_input("x", 1.0)
        self.add_discrete_input("law", self.law)
        self.add_output("f")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        outputs["f"] = self.function(inputs["x"].item(), discrete_inputs["law"])


def build(function, laws=None, **options):
    problem = om.Problem(driver=ARSMDriver(disp=False, **{"number_of_evaluations": 3} | options), reports=False)
    problem.model.add_subsystem("solver", Solver(function, laws and next(iter(laws.values()))), promotes=["*"])
    problem.model.add_design_var("x", lower=0.0, upper=4.0)
    if laws:
        problem.model.add_design_var("law")
        problem.driver.set_levels("law", laws)
    problem.model.add_objective("f")
    problem.setup()
    return problem


def objectives(problem):
    problem.run_driver()
    return [run.responses["f"].item() for run in problem.driver.history]


@pytest.mark.parametrize("kind", [np.random.default_rng, np.random.RandomState, random.Random])
def test_each_fork_draws_its_own_numbers_from_the_users_seed(kind):
    def study():
        generator = kind(7)
        return objectives(build(lambda x, _: generator.random(), workers=2))

    draws = study()
    assert len(set(draws)) == 3 and study() == draws


def test_choices_need_not_be_fit_for_pickling():
    laws = {"square": lambda x: x**2, "shifted": lambda x: x**2 - 5}
    problem = build(lambda x, law: law(x), laws, evaluation_timeout=60.0, number_of_evaluations=5)
    assert min(objectives(problem)) < 0 and problem.get_val("law") is laws["shifted"]


@pytest.mark.slow
def test_a_pool_with_a_fork_server_works_in_each_run():
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        problem = build(lambda x, _: pool.submit(pow, x, 2).result(), evaluation_timeout=100.0, number_of_evaluations=2)
        problem.run_model()
        assert objectives(problem) == [run.design["x"].item() ** 2 for run in problem.driver.history]


def test_a_timeout_in_a_thread_ends_its_own_program_and_no_other():
    has_begun, programs = threading.Event(), []

    def hang(x, _):
        programs.append(subprocess.Popen(["sleep", "30"]))
        has_begun.set()
        for _ in range(3000):
            time.sleep(0.01)

    with ThreadPoolExecutor(1) as thread:
        study = thread.submit(build(hang, evaluation_timeout=1.0).run_driver)
        assert has_begun.wait(30)
        programs.append(subprocess.Popen(["sleep", "30"]))
        try:
            assert "timed out" in str(study.exception())
            assert [program.poll() is None for program in programs] == [False, True]
        finally:
            for program in programs:
                program.kill()
                program.wait()


def test_an_analysis_error_may_be_made_of_another_error():
    def fail_above_1(x, _):
        if x > 1:
            raise om.AnalysisError(ZeroDivisionError("no pivot"))
        return x

    problem = build(fail_above_1, on_failed_evaluation="ignore")
    problem.run_driver()
    assert "no pivot" in problem.driver.history[1].failure
