"""Every driver takes a problem as OpenMDAO users state it."""

import numpy as np
import openmdao.api as om
import pytest

from all_drivers import every_driver
from models import BOWL_LEAST, BOWL_OPTIMUM, Function, bowl, bowl_outputs, calls, new_problem

pytestmark = every_driver
SCATTER = 5e-4  # five standard deviations of the scatter that SORA is given
NEAR = 0.03

STATEMENTS = {
    "plain": {},
    "ref": {
        "design": {"ref": 7.0, "ref0": -1.0},
        "objective": {"ref": 100.0},
        "constraint": {"upper": 4.0, "ref": 9.0, "ref0": 2.0},
    },
    "scaler": {
        "design": {"scaler": np.array([0.01, 30.0]), "adder": 3.0},
        "objective": {"scaler": 1e3, "adder": -7.0},
        "constraint": {"upper": 4.0, "scaler": -2.0, "adder": 1.0},
    },
    "units": {
        "design": {"units": "cm", "upper": 500.0},
        "objective": {"units": "mm"},
        "constraint": {"upper": 400.0, "units": "cm"},
    },
    "two-sided": {"constraint": {"lower": 1.0, "upper": 4.0}},
    "equality": {"constraint": {"equals": 4.0}},
    "linear": {"constraint": {"upper": 4.0, "linear": True}},
}


@pytest.mark.parametrize("statement", STATEMENTS.values(), ids=STATEMENTS)
def test_the_answer_is_the_same_however_the_problem_is_stated(make, statement):
    prob = bowl(make(), **statement)
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx(BOWL_OPTIMUM, abs=NEAR)
    assert prob.get_val("f") == pytest.approx(BOWL_LEAST, abs=0.01)


def test_a_negative_scaler_maximizes(make):
    prob = bowl(make(), lambda x, _: {"f": -bowl_outputs(x)["f"]}, objective={"scaler": -1.0})
    prob.run_driver()
    assert prob.get_val("f") == pytest.approx(-BOWL_LEAST, abs=0.01)


def test_indices_and_aliases_pick_elements(make):
    def compute(x):
        a, b = x[0, 0], x[1, 1]
        return {"y": [99.0, 1 + (a - 3) ** 2 + (b - 2) ** 2, a + b, a]}

    prob = new_problem(make(), Function(compute, {"x": np.array([[1.0, 7.0], [8.0, 1.0]])}, {"y": 4}))
    prob.model.add_design_var("x", indices=[0, 3], flat_indices=True, lower=0.0, upper=5.0)
    prob.model.add_objective("y", index=1)
    prob.model.add_constraint("y", indices=[2], upper=4.0, alias="total")
    prob.model.add_constraint("y", indices=[-1], lower=2.75, alias="first")
    prob.setup()
    prob.run_driver()
    assert prob.get_val("x") == pytest.approx(np.array([[2.75, 7.0], [8.0, 1.25]]), abs=NEAR)


def test_missing_bounds_work_or_are_refused_by_name(make):
    prob = bowl(make(), design={"lower": None, "upper": None})
    if make.needs_bounds:
        with pytest.raises(ValueError, match="bound"):
            prob.run_driver()
        assert not len(calls(prob))
    else:
        prob.run_driver()
        assert prob.get_val("x") == pytest.approx(BOWL_OPTIMUM, abs=NEAR)


class WithCount(om.ExplicitComponent):
    def setup(self):
        self.calls = []
        self.add_input("x", 1.0)
        self.add_discrete_input("count", 1)
        self.add_output("f")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        self.calls.append(count := discrete_inputs["count"])
        outputs["f"] = 1 + (inputs["x"] - 0.5 * count) ** 2 + (count - 4.3) ** 2


def test_integer_variables_stay_whole_or_are_refused(make):
    prob = new_problem(make(), WithCount())
    prob.model.add_design_var("x", lower=0.0, upper=5.0)
    prob.model.add_design_var("count", lower=0, upper=8)
    prob.model.add_objective("f")
    prob.setup()
    if not make.takes_discrete:
        with pytest.raises((ValueError, RuntimeError), match="ARSMDriver"):
            prob.run_driver()
        return
    prob.run_driver()
    assert all(isinstance(count, int) for count in prob.model.solver.calls)
    assert prob.get_val("count") == 4
    assert prob.get_val("x") == pytest.approx(2.0, abs=0.1)


def test_only_catalogue_values_are_run(make):
    prob = bowl(make())
    prob.driver.set_levels("x[1]", levels := [0.5, 1.0, 1.4, 2.2, 3.0])
    if not make.takes_discrete:
        with pytest.raises(ValueError, match="ARSMDriver"):
            prob.run_driver()
        return
    prob.run_driver()
    assert np.abs(calls(prob)[:, [1]] - levels).min(axis=1).max() <= SCATTER * make.scatters
    assert prob.get_val("x")[1] == 1.4
    assert prob.get_val("x") == pytest.approx([2.6, 1.4], abs=NEAR)


@pytest.mark.parametrize("with_partials", ["first", "second", None])
def test_a_chain_of_components_without_partials_runs_whole(make, with_partials):
    prob = om.Problem(driver=make(), reports=False)
    stages = {
        "before": Function(lambda load: {"target": 2 * load}, {"load": 1.5}, {"target": 1}),
        "first": Function(lambda x, target: {"gap": x - target}, {"x": 1.0, "target": 0.0}, {"gap": 1}),
        "second": Function(lambda gap: {"f": 1 + gap**2}, {"gap": 0.0}, {"f": 1}),
        "after": Function(lambda x: {"twice": 2 * x}, {"x": 1.0}, {"twice": 1}),
    }
    if with_partials:
        stages[with_partials].setup_partials = lambda: stages[with_partials].declare_partials("*", "*", method="fd")
    for name, stage in stages.items():
        prob.model.add_subsystem(name, stage, promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=5.0)
    prob.model.add_objective("f")
    prob.setup()
    result = prob.run_driver()
    assert prob.get_val("x") == pytest.approx(3.0, abs=NEAR)
    assert prob.get_val("twice") == 2 * prob.get_val("x")
    assert len(stages["first"].calls) == len(stages["second"].calls) == result.model_evals


def test_a_fixed_variable_is_held(make):
    prob = bowl(make(), design={"lower": np.array([0.0, 1.0]), "upper": np.array([5.0, 1.0])})
    prob.run_driver()
    assert np.abs(calls(prob)[:, 1] - 1.0).max() <= SCATTER * make.scatters
    assert prob.get_val("x")[1] == 1.0
    assert prob.get_val("x") == pytest.approx([3.0, 1.0], abs=NEAR)


def test_a_zero_start_is_no_error(make):
    prob = bowl(make(), start=(0.0, 0.0))
    prob.run_driver()
    assert prob.get_val("x") == pytest.approx(BOWL_OPTIMUM, abs=NEAR)


def test_constant_responses_are_no_error(make):
    prob = bowl(make(), lambda x, _: {"f": 2.0, "g": 0.0})
    assert prob.run_driver().success
    assert prob.get_val("f") == 2.0


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ({"design": {"lower": 3.0, "upper": 2.0}}, "lower"),
        ({"constraint": {"lower": 5.0, "upper": 4.0}}, "lower"),
        ({"start": (1.0, np.nan)}, r"x\[1\]"),
    ],
)
def test_a_bad_statement_is_refused_before_any_run(make, statement, message):
    prob = bowl(make(), **statement)
    with pytest.raises((ValueError, RuntimeError), match=message):
        prob.run_driver()
    assert not len(calls(prob))


def test_a_missing_objective_is_refused(make):
    prob = new_problem(make(), Function(bowl_outputs, {"x": np.ones(2)}, {"f": 1, "g": 1, "extra": 1}))
    prob.model.add_design_var("x", lower=0.0, upper=5.0)
    prob.setup()
    with pytest.raises((ValueError, RuntimeError), match="objective"):
        prob.run_driver()
    assert not len(calls(prob))


def test_an_unknown_name_in_set_levels_is_refused(make):
    prob = bowl(make())
    prob.driver.set_levels("thickness", [1, 2])
    with pytest.raises(ValueError, match="'thickness' is not a design variable"):
        prob.run_driver()
    assert not len(calls(prob))
