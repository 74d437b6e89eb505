"""SQPDriver on OpenMDAO's total derivatives."""

import shutil

import numpy as np
import openmdao.api as om
import pytest

from arsm_openmdao import SQPDriver
from arsm_openmdao.adapter import Adapter
from arsm_openmdao.evaluation.journal import _states
from models import BOWL_OPTIMUM, Function, bowl, bowl_outputs, calls, new_problem

pytestmark = pytest.mark.filterwarnings("ignore:The following groups have a nonlinear", "ignore:Inefficient choice")

SELLAR_LEAST, SELLAR_Z = 3.18339395, [1.97763888, 0.0]
# ``limits`` has the two constraints with a decoy between them, and ``z`` has one at its end.
STATEMENTS = {
    "plain": {},
    "ref": {"z": {"ref": 7.0, "ref0": -1.0}, "x": {"ref": 1e-3}, "f": {"ref": 1e6}, "first": {"ref": 9, "ref0": 2}},
    "scaler": {
        "z": {"scaler": np.array([0.01, 300.0]), "adder": 3.0},
        "f": {"scaler": 1e-7, "adder": -7.0},
        "first": {"scaler": -2.0, "adder": 1.0},
    },
    "units": {"z": {"units": "cm", "upper": 1e3}, "f": {"units": "km"}, "first": {"units": "mm", "lower": 3160.0}},
    "units and ref": {
        "z": {"units": "cm", "upper": 1e3, "ref": 40.0},
        "x": {"units": "degF", "lower": 32.0, "upper": 50.0, "ref0": 30.0, "ref": 60.0},
        "f": {"units": "mm", "ref": 5.0},
        "first": {"units": "mm", "lower": 3160.0, "scaler": 0.3},
        "total": {"units": "cm", "upper": 2000.0, "ref": 8.0},
    },
}


def sqp(**options):
    return SQPDriver(**({"disp": False, "sensitivity": "analytical"} | options))


def sellar(driver, mode="auto", linear=True, **changes):
    """Sellar's two coupled disciplines, with indices, aliases and a linear constraint."""
    prob = om.Problem(driver=driver, reports=False, name="sellar")
    z, x, metres = {"val": np.array([5.0, 2, 9]), "units": "m"}, {"val": 1.0, "units": "degC"}, {"units": "m"}
    cycle = prob.model.add_subsystem("cycle", om.Group(), promotes=["*"])
    cycle.add_subsystem("one", om.ExecComp("y1 = z[0]**2 + z[1] + x - 0.2 * y2", z=z, x=x), promotes=["*"])
    cycle.add_subsystem("two", om.ExecComp("y2 = y1**0.5 + z[0] + z[1]", z=z), promotes=["*"])
    cycle.nonlinear_solver = om.NonlinearBlockGS(iprint=-1, atol=1e-12, rtol=1e-12, maxiter=50)
    cycle.linear_solver = om.DirectSolver()
    stages = {
        "cost": om.ExecComp("f = x**2 + z[1] + y1 + exp(-y2)", z=z, x=x, f=metres),
        "margins": om.ExecComp(
            "limits = y1 * a + y2 * b", a=np.eye(3)[0], b=np.eye(3)[2], limits={"shape": 3} | metres
        ),
        "summed": om.ExecComp("total = z[0] + z[1]", z=z, total=metres),
    }
    for name, stage in stages.items():
        prob.model.add_subsystem(name, stage, promotes=["*"])

    def stated(name, **given):
        return given | changes.get(name, {})

    prob.model.add_design_var("z", **stated("z", indices=[0, 1], lower=0.0, upper=10.0))
    prob.model.add_design_var("x", **stated("x", lower=0.0, upper=10.0))
    prob.model.add_constraint("total", **stated("total", upper=20.0, linear=linear))
    prob.model.add_objective("f", **stated("f"))
    prob.model.add_constraint("limits", **stated("first", indices=[0], lower=3.16, alias="first"))
    prob.model.add_constraint("limits", indices=[-1], upper=24.0, alias="second")
    prob.setup(mode=mode)
    return prob


def assert_solved(prob):
    assert prob.run_driver().success
    assert prob.get_val("f") == pytest.approx(SELLAR_LEAST, abs=1e-5)
    assert prob.get_val("z")[:2] == pytest.approx(SELLAR_Z, abs=1e-4)
    assert "gradient" not in {run.phase for run in prob.driver.history}


def designs(prob):
    return np.array([run._x for run in prob.driver.history])


@pytest.mark.parametrize("changes", STATEMENTS.values(), ids=STATEMENTS)
def test_sellar_is_solved_without_a_finite_difference_under_any_scaling_and_units(changes):
    prob = sellar(sqp(), **changes)
    assert_solved(prob)
    assert prob.driver.result.model_evals < 15


@pytest.mark.parametrize(("mode", "linear"), [("fwd", True), ("rev", False)])
@pytest.mark.parametrize("changes", STATEMENTS.values(), ids=STATEMENTS)
def test_the_totals_are_the_slopes_of_the_responses_in_their_declared_units(changes, mode, linear):
    prob = sellar(sqp(), mode, linear, **changes)
    prob.final_setup()
    adapter = Adapter(prob)
    x = adapter.inputs()
    slopes = [(adapter.solve(x + move, 1)[0] - adapter.solve(x - move, 1)[0]) / 2e-3 for move in 1e-3 * np.eye(3)]
    adapter.solve(x, 1)
    assert adapter.totals() == pytest.approx(np.transpose(slopes), rel=1e-5, abs=1e-12)


def test_a_variable_that_only_a_linear_constraint_sees_has_its_derivative():
    prob = om.Problem(driver=sqp(), reports=["scaling", "optimizer"])
    prob.model.add_subsystem("cost", om.ExecComp("f = (x - 3) ** 2"), promotes=["*"])
    prob.model.add_subsystem("gap", om.ExecComp("g = x - y"), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=5.0, ref=4.0)
    prob.model.add_design_var("y", lower=0.0, upper=2.0)
    prob.model.add_objective("f", ref=50.0)
    prob.model.add_constraint("g", upper=0.0, linear=True)
    prob.setup()
    result = prob.run_driver()
    assert result.success and result.deriv_evals
    assert prob.get_val("x") == pytest.approx(2.0)
    assert result.lagrange_multipliers["g"] == pytest.approx(2.0, rel=0.01)


def test_a_fixed_variable_is_left_out_of_the_derivatives():
    prob = sellar(sqp(), z={"upper": np.array([10.0, 0.0])})
    prob.set_val("z", [5.0, 0, 9])
    assert_solved(prob)


def test_the_derivatives_are_those_of_the_design_that_a_worker_ran():
    serial, parallel = sellar(sqp()), sellar(sqp(workers=2))
    assert_solved(serial)
    assert_solved(parallel)
    assert designs(parallel) == pytest.approx(designs(serial))


@pytest.mark.parametrize("keeps_states", [True, False])
def test_a_resumed_run_ends_where_an_unbroken_one_does(keeps_states, tmp_path):
    whole, part = sellar(sqp()), sellar(sqp(number_of_evaluations=3, journal=tmp_path / "kept" / "runs.jsonl"))
    (tmp_path / "kept").mkdir()
    assert_solved(whole)
    assert part.run_driver().exit_status == "NUMBER_OF_EVALUATIONS"
    for folder in () if keeps_states else [path for path in (tmp_path / "kept").iterdir() if path.is_dir()]:
        shutil.rmtree(folder)
    rest = sellar(sqp(resume=True, journal=tmp_path / "kept" / "runs.jsonl"))
    assert_solved(rest)
    if keeps_states:
        assert designs(rest) == pytest.approx(designs(whole))
        assert rest.driver.result.model_evals == len(designs(whole)) - 3


def test_a_model_too_large_to_keep_every_state_is_not_run_again(monkeypatch):
    monkeypatch.setattr(_states, "KEEP_ALL_BYTES", 0)
    prob = sellar(sqp())
    assert_solved(prob)
    assert len(np.unique(designs(prob), axis=0)) == len(designs(prob))


def test_a_start_from_a_file_is_run_once_for_its_derivatives(tmp_path):
    sellar(sqp(number_of_evaluations=2, journal=tmp_path / "first.jsonl")).run_driver()
    prob = sellar(sqp(use_inclusion_matrix="without_initial", inclusion_matrix=tmp_path / "first.jsonl"))
    assert_solved(prob)
    assert [run.phase for run in prob.driver.history].count("restore") == 1


class Adjoint(Function):
    """Like an adjoint solver, it differentiates its latest run. ``alter`` may raise, or spoil the slopes."""

    def __init__(self, alter):
        super().__init__(bowl_outputs, {"x": np.ones(2)}, {"f": 1, "g": 1, "extra": 1})
        self.alter, self.count = alter, 0

    def setup_partials(self):
        self.declare_partials("f", "x")
        self.declare_partials("g", "x", val=np.ones((1, 2)))

    def compute_partials(self, inputs, partials):
        assert np.array_equal(self.calls[-1], inputs["x"])
        self.count += 1
        partials["f", "x"] = self.alter(2 * (self.calls[-1] - [3, 2]), self.count)


def adjoint_bowl(alter, **options):
    prob = new_problem(sqp(**options), Adjoint(alter))
    prob.model.add_design_var("x", lower=0.0, upper=5.0)
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=4.0)
    prob.setup(mode="fwd")
    return prob


def diverge(slopes, count):
    raise om.AnalysisError("the adjoint diverged")


def test_derivatives_are_asked_for_right_after_their_run():
    prob = adjoint_bowl(lambda slopes, _: slopes)
    assert prob.run_driver().model_evals == len(calls(prob))
    assert prob.get_val("x") == pytest.approx(BOWL_OPTIMUM, abs=1e-3)


def test_failed_derivatives_terminate_with_the_design_and_the_cause():
    with pytest.raises(om.AnalysisError, match=r"derivatives failed at x\[0\] = 1.*the adjoint diverged"):
        adjoint_bowl(diverge).run_driver()


def test_ignored_failures_of_derivatives_follow_the_rules_of_a_gradient():
    always = adjoint_bowl(diverge, on_failed_evaluation="ignore")
    with pytest.warns(RuntimeWarning, match="the adjoint diverged"):
        assert always.run_driver().exit_status == "FAILED_GRADIENT"


def test_wrong_derivatives_are_no_success():
    result = adjoint_bowl(lambda slopes, _: -slopes).run_driver()
    assert (result.exit_status, result.success) == ("NO_DESCENT", False)


def test_a_component_without_partials_is_refused_before_any_run():
    prob = bowl(sqp())
    with pytest.raises(ValueError, match="'solver' declares no partials"):
        prob.run_driver()
    assert not len(calls(prob))


@pytest.mark.parametrize("where", ["model", "group"])
def test_totals_that_openmdao_approximates_are_accepted(where):
    group = om.Group()
    component = Function(bowl_outputs, {"x": np.ones(2)}, {"f": 1, "g": 1, "extra": 1})
    group.add_subsystem("inner", component, promotes=["*"])
    prob = new_problem(sqp(), group)
    (prob.model if where == "model" else group).approx_totals()
    prob.model.add_design_var("x", lower=0.0, upper=5.0)
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=4.0)
    prob.setup()
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx(BOWL_OPTIMUM, abs=1e-3)
