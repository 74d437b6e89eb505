"""Discrete variables under an equality, which no move of a single one keeps."""

import itertools

import numpy as np
import openmdao.api as om
import pytest

from arsm_openmdao import ApproximationLoopDriver, ARSMDriver

PRICES = np.array([5.2, 7.9, 2.3, 6.1, 1.6])


def price(x):
    return PRICES @ x + 3 * x[2] * x[4]


class Pumps(om.ExplicitComponent):
    def setup(self):
        self.add_discrete_input("running", np.array([1, 1, 0, 0, 0]))
        self.add_output("price")
        self.add_output("count")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        outputs["price"], outputs["count"] = price(discrete_inputs["running"]), discrete_inputs["running"].sum()


@pytest.mark.parametrize("make", [ARSMDriver, ApproximationLoopDriver])
def test_two_of_five_are_the_cheapest_pair(make):
    prob = om.Problem(driver=make(disp=False, journal=None, number_of_evaluations=30), reports=False)
    prob.model.add_subsystem("pumps", Pumps(), promotes=["*"])
    prob.model.add_design_var("running", lower=0, upper=1)
    prob.model.add_objective("price")
    prob.model.add_constraint("count", equals=2.0)
    prob.setup()
    assert prob.run_driver().success
    cheapest = min(price(np.bincount(pair, minlength=5)) for pair in itertools.combinations(range(5), 2))
    assert prob.get_val("price") == pytest.approx(cheapest)
