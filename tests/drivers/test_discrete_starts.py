"""Starts, levels and sizes that the set-up must get right before the first run."""

import numpy as np
import openmdao.api as om
import pytest
from scipy.spatial.distance import pdist

from arsm_openmdao import ARSMDriver, GlobalARSMDriver, SQPDriver

pytestmark = pytest.mark.filterwarnings("ignore")


def build(driver, start, lower, upper):
    class Price(om.ExplicitComponent):
        def setup(self):
            (self.add_discrete_input if start.dtype.kind == "i" else self.add_input)("x", start)
            self.add_output("f")

        def compute(self, inputs, outputs, discrete_inputs=None, discrete_outputs=None):
            x = inputs["x"] if "x" in inputs else discrete_inputs["x"]
            outputs["f"] = 100 - np.arange(1, x.size + 1) @ x

    problem = om.Problem(driver=driver, reports=False)
    problem.model.add_subsystem("price", Price(), promotes=["*"])
    problem.model.add_design_var("x", lower=lower, upper=upper)
    problem.model.add_objective("f")
    problem.setup()
    return problem


def designs(problem):
    problem.run_driver()
    return np.array([run.design["x"] for run in problem.driver.history])


@pytest.mark.parametrize(("weights", "total", "most"), [([1] * 9, 4, 1), ([1] * 12, 6, 1), ([1, 4, 7], 30, 5)])
def test_every_run_keeps_a_total_of_whole_numbers_that_the_start_breaks(weights, total, most):
    driver = ARSMDriver(number_of_evaluations=6, disp=False)
    driver.add_input_constraint("total", lambda design: design["x"] @ weights, equals=total)
    assert set(designs(build(driver, np.zeros(len(weights), int), 0, most)) @ weights) == {total}


def test_a_level_that_passes_its_bound_by_round_off_is_kept():
    driver = ARSMDriver(disp=False)
    driver.set_levels("x", [0.1, 0.2, 0.1 + 0.2])
    assert designs(build(driver, np.array([0.1]), 0.1, 0.3)).max() == 0.3


@pytest.mark.parametrize("seed", range(3))
def test_samples_that_are_moved_to_one_corner_are_run_once(seed):
    driver = GlobalARSMDriver(number_of_evaluations=4, seed=seed, disp=False)
    driver.add_input_constraint("total", lambda design: design["x"].sum(), equals=2.0)
    assert pdist(designs(build(driver, np.ones(2), 0, 6))).min() > 1e-8


@pytest.mark.parametrize(("kind", "most"), [(ARSMDriver, 500), (SQPDriver, 5000)])
def test_too_many_variables_are_refused_before_an_equality_is_solved(kind, most):
    driver, calls = kind(disp=False), []
    driver.add_input_constraint("total", lambda design: calls.append(1) or design["x"].sum(), equals=1.0)
    with pytest.raises(ValueError, match=f"at most {most}"):
        build(driver, np.ones(6000), 0, 2).run_driver()
    assert len(calls) == 1
