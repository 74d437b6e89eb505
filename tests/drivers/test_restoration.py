"""ARSMDriver from starts that are far from feasible."""

import numpy as np
import openmdao.api as om
import pytest
from openmdao.test_suite.scripts.circle_opt import CircleOpt

from arsm_openmdao import ARSMDriver
from models import from_function


@pytest.mark.slow
def test_from_a_start_far_outside_twenty_equalities():
    prob = om.Problem(CircleOpt(), ARSMDriver(disp=False, journal=None, number_of_evaluations=450), reports=False)
    prob.setup()
    assert prob.run_driver().success
    assert prob.get_val("circle.area") == pytest.approx(np.pi, rel=1e-3)


def test_a_limit_out_of_reach_does_not_let_the_objective_break_the_others():
    """The first step can't reach x0 >= 9. The objective wants x1 large, which its own limit forbids."""

    def model(x):
        return 10 - x[1], np.array([10 - x[0], x[1] / 2])

    driver = ARSMDriver(disp=False, journal=None, number_of_evaluations=4, transform="none")
    prob = from_function(driver, model, [2.0, 2.0], 0.0, 10.0, g_upper=np.ones(2))
    prob.run_driver()
    step = prob.get_val("x")
    assert step[0] > 3.0 and step[1] < 2.2
