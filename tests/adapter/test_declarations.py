"""The model is optimized as it was declared."""

import json
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import openmdao.api as om
import pytest

from all_drivers import DRIVERS, every_driver
from arsm_openmdao import SORAARSMDriver
from models import Discrete, bowl, calls, from_function, of_parts, solved

arsm = DRIVERS["arsm"]


@pytest.mark.parametrize("limit", [4e21, 4e29, 4e33])
def test_a_huge_limit_is_a_limit(limit):
    prob = from_function(arsm(), lambda x: (-x[0], limit * x[0] / 2), [1.0], 0, 5, g_upper=limit)
    assert prob.run_driver().success and prob.get_val("x") == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize(("lower", "upper", "best"), [(1e21, 9e22, 3e22), (-1e21, 1e21, 3.0)], ids=["real", "stand-in"])
def test_a_huge_bound_is_meant_if_the_variable_is_of_its_size(lower, upper, best):
    prob = from_function(arsm(), lambda x: 1 + (x[0] / best - 1) ** 2, [best / 2], lower, upper)
    prob.run_driver()
    assert prob.get_val("x") == pytest.approx(best, rel=0.01)


def test_a_switch_is_only_ever_true_or_false():
    part = Discrete(False, lambda x, is_braced: (x - 2) ** 2 + (1 if is_braced else 4))
    prob = of_parts(arsm(), part=part)
    prob.model.add_design_var("setting")
    assert solved(prob).success and prob.get_val("setting") is True
    assert {repr(setting) for setting in part.seen} == {"False", "True"}


@every_driver
def test_invalid_desvar_behavior(make):
    prob = bowl(make(invalid_desvar_behavior="raise"), start=(1.0, 8.0))
    with pytest.raises(ValueError, match=r"outside the bounds: x\[1\] = 8"):
        prob.run_driver()
    assert not len(calls(prob))

    prob.driver.options.update({"invalid_desvar_behavior": "ignore", "callback": lambda run: True})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        prob.run_driver()
    assert calls(prob)[0].tolist() == [1, 5] and not [each for each in caught if "bounds" in str(each.message)]


@every_driver
def test_a_model_without_partials_draws_no_warning(make):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bowl(make(callback=lambda run: True)).run_driver()
    assert om.DerivativesWarning not in {each.category for each in caught}


@pytest.mark.parametrize("name", ["rod.pull[1]", "tip.push"])
def test_only_the_element_that_an_input_takes_is_random(name):
    driver = SORAARSMDriver(disp=False)
    driver.add_random_var(name, std=0.5)
    driver.set_reliability("g", beta=2.0)
    prob = of_parts(driver, table=om.IndepVarComp("forces", [1.0, 7.0, 2.0]), cost=om.ExecComp("f = x", x=4.9))
    prob.model.add_subsystem(
        "rod", om.ExecComp("g = 3 * pull[0] + pull[1] - 2 * x", pull=np.ones(2), x=4.9), ["x", "g"]
    )
    prob.model.add_subsystem("tip", om.ExecComp("bend = 2 * push"))
    prob.model.connect("forces", "rod.pull", src_indices=[0, -1])
    prob.model.connect("forces", "tip.push", src_indices=[2])
    prob.model.add_constraint("g", upper=0.0)
    solved(prob)
    assert prob.get_val("x") == pytest.approx((3 * 1 + 2 + 2 * 0.5) / 2, rel=1e-3)


@pytest.mark.parametrize(("size", "units", "meaning"), [(3, "m", "all 3 elements of"), (1, "mm", "with its units")])
def test_a_limit_on_an_input_that_differs_from_its_source_is_pointed_out(size, units, meaning):
    gaps = om.ExecComp("gaps = x * row", gaps={"shape": size, "units": "m"}, row=np.ones(size))
    prob = of_parts(arsm(), source=gaps, cost=om.ExecComp("f = (x - 2)**2"))
    prob.model.add_subsystem("seal", om.ExecComp("leak = 2 * gap", gap={"units": units}))
    prob.model.connect("gaps", "seal.gap", src_indices=[0])
    prob.model.add_constraint("seal.gap", upper=9.0)
    with pytest.warns(UserWarning, match=f"'seal.gap' is an input.*{meaning}"):
        solved(prob)


class Spring(om.ExplicitComponent):
    def initialize(self):
        self.options.declare("length", 1.0)

    def setup(self):
        self.add_input("x", 2.0)
        self.add_output("f")

    def compute(self, inputs, outputs):
        outputs["f"] = (inputs["x"] - self.options["length"]) ** 2


def spring_problem():
    return of_parts(om.DOEDriver(), spring=Spring())


def test_workers_get_the_model_options_and_must_agree_on_the_others():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork")) as pool:
        prob = of_parts(arsm(executor=pool, problem_factory=spring_problem), spring=Spring())
        prob.model_options["spring"] = {"length": 3.5}
        solved(prob)
        assert prob.get_val("x") == pytest.approx(3.5, abs=0.01)

        with pytest.raises(ValueError, match=r"problem_factory builds another model.*length"):
            solved(of_parts(arsm(executor=pool, problem_factory=spring_problem), spring=Spring(length=3.5)))


def test_each_gradient_is_recorded_with_its_design():
    driver = DRIVERS["sqp"](sensitivity="analytical")
    driver.add_recorder(om.SqliteRecorder("cases.sql"))
    driver.recording_options["record_derivatives"] = True
    prob = of_parts(driver, part=om.ExecComp("f = x**4 - 32 * x"))
    result = solved(prob)
    prob.cleanup()
    cases = om.CaseReader(prob.get_outputs_dir() / "cases.sql").get_cases("driver", recurse=False)
    slopes = {json.loads(c.msg)["run"]: (c["x"], c.derivatives["f", "x"]) for c in cases if c.derivatives is not None}
    assert len(slopes) == result.deriv_evals > 1
    for x, slope in slopes.values():
        assert slope.item() == pytest.approx(4 * x.item() ** 3 - 32, abs=1e-8)
