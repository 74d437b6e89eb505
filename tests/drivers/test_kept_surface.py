"""The surface after its run: pickled, made from a journal, and as a component."""

import pickle

import numpy as np
import openmdao.api as om
import pytest
from openmdao.utils.assert_utils import assert_check_partials

from arsm_openmdao import ARSMDriver, ResponseSurface
from models import BOWL_OPTIMUM, Function, bowl, bowl_outputs, from_function


def solved(**declarations):
    driver = ARSMDriver(disp=False, relative_convergence=0.01)
    driver.add_input_constraint("lambda", lambda dv: dv["x"][0], upper=1000.0)  # which no pickle can hold
    bowl(driver, **declarations).run_driver()
    return driver


def hosting(surface):
    prob = om.Problem(reports=False)
    prob.model.add_subsystem("kept", surface.as_component(), promotes=["*"])
    return prob


def test_a_pickle_and_the_journal_give_the_drivers_estimates():
    surface, x = solved().surface, BOWL_OPTIMUM + np.array([0.1, -0.15])
    assert pickle.loads(pickle.dumps(surface))(x=x) == surface(x=x)
    from_journal = ResponseSurface.from_journal("problem_out/evaluations.jsonl")
    assert from_journal(x=x)["f"] == pytest.approx(surface(x=x)["f"], rel=1e-6)
    assert from_journal(x=x)["f"] == pytest.approx(bowl_outputs(x)["f"], rel=0.02)
    with pytest.raises(FileNotFoundError, match="no journal"):
        ResponseSurface.from_journal("nothing.jsonl")


def test_the_component_has_units_and_partials_that_an_optimizer_can_use():
    prob = hosting(solved(design={"units": "cm", "upper": 500.0, "ref": 7.0}).surface)
    prob.model.add_design_var("x", lower=0, upper=5, units="m")
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=3.8)
    prob.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", disp=False)
    prob.setup()
    prob.run_driver()
    assert prob.get_val("x", units="m") == pytest.approx([2.4, 1.4], abs=0.03)
    assert_check_partials(prob.check_partials(out_stream=None, form="central", step=1e-3), atol=1e-7, rtol=1e-5)


def test_the_component_warns_once_when_it_is_far_from_the_runs():
    prob = hosting(solved().surface)
    prob.setup()
    with pytest.warns(UserWarning, match="'kept': x.* is far from the runs") as caught:
        for x in ([5.0, 5.0], [5.0, 4.9]):
            prob.set_val("x", x)
            prob.run_model()
    assert len(caught) == 1


def test_names_with_dots_become_names_with_colons():
    prob = om.Problem(driver=ARSMDriver(disp=False), reports=False)
    prob.model.add_subsystem("wing", Function(lambda t: {"mass": 1 + (t - 2) ** 2}, {"t": 1.0}, {"mass": 1}))
    prob.model.add_design_var("wing.t", lower=0, upper=5)
    prob.model.add_objective("wing.mass")
    prob.setup()
    prob.run_driver()
    host = hosting(prob.driver.surface)
    host.setup()
    host.set_val("wing:t", 1.8)
    host.run_model()
    assert host.get_val("wing:mass") == pytest.approx(1.04, abs=0.01)


def test_a_design_can_be_far_though_each_of_its_values_was_run():
    driver = ARSMDriver(disp=False)
    driver.add_input_constraint("band", lambda dv: dv["x"][0] - dv["x"][1], lower=-0.2, upper=0.2)
    from_function(driver, lambda x: 1 + np.sum((x - 4) ** 2), [1.0, 1.0], 0.0, 5.0).run_driver()
    with pytest.warns(UserWarning, match="far from the runs"):
        driver.surface(x=[4.0, 1.5])
