"""What OpenMDAO's own solvers leave undone, or remember from other designs."""

import sys

import openmdao.api as om
import pytest

from all_drivers import DRIVERS
from models import of_parts, solved

pytestmark = pytest.mark.filterwarnings("ignore:.*computes gradients", "ignore::RuntimeWarning")
arsm = DRIVERS["arsm"]


def loop(equation, solver, linear_solver=None):
    group = om.Group()
    group.add_subsystem("there", om.ExecComp(equation), promotes=["*"])
    group.add_subsystem("back", om.ExecComp("z = y"), promotes=["*"])
    group.nonlinear_solver, group.linear_solver = solver, linear_solver or om.DirectSolver()
    return group


def seidel(**options):
    return om.NonlinearBlockGS(iprint=-1, **options)


@pytest.mark.filterwarnings("ignore:The best design")
def test_a_run_that_diverges_has_failed_and_the_study_goes_on():
    diverges_above_2 = loop("y = 1 + z * x**4 / 16", seidel(maxiter=30))
    prob = of_parts(arsm(number_of_evaluations=8), loop=diverges_above_2, cost=om.ExecComp("f = -x + 1e-9 * y"))
    solved(prob)
    failures = [run for run in prob.driver.history if run.failure]
    assert failures and all("ended unconverged" in run.failure for run in failures)
    assert prob.get_val("x") < 2


def test_a_solver_that_only_misses_a_tight_tolerance_costs_nothing():
    prob = of_parts(arsm(), loop=loop("y = x + z / 2", seidel()), cost=om.ExecComp("f = 1 + (y - 4)**2 + (x - 1)**2"))
    assert solved(prob).success and not any(run.failure for run in prob.driver.history)
    assert prob.get_val("x") == pytest.approx(1.8, abs=0.01)


class Root(om.ImplicitComponent):
    def setup(self):
        self.add_input("x", 1.0)
        self.add_output("y", 1.0)

    def apply_nonlinear(self, inputs, outputs, residuals):
        residuals["y"] = outputs["y"] ** 2 - inputs["x"]


@pytest.mark.filterwarnings("ignore:The model's results may be wrong")
@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        (lambda cost: {"loop": loop("y = 1 + x / 500 + z / 2", seidel(maxiter=6)), "cost": cost}, "ended unconverged"),
        (lambda cost: {"loop": loop("y = load + 2 * z", seidel()), "cost": cost}, "ended unconverged"),
        (lambda cost: {"cost": cost, "late": om.ExecComp("y = 2 * x")}, "'cost.y' is read before 'late.y'"),
        (lambda cost: {"loop": loop("y = x + z / 2", om.NonlinearRunOnce()), "cost": cost}, "is read before"),
        (lambda cost: {"root": Root(), "cost": cost}, "No solver converges the implicit component 'root'"),
    ],
    ids=["rough", "before the loop", "out of order", "cycle", "implicit"],
)
def test_results_that_are_not_converged_are_no_success(parts, cause):
    driver = DRIVERS["global"](number_of_evaluations=6)
    prob = of_parts(driver, **parts(om.ExecComp("f = -x + y / 1e6")))
    if cause == "ended unconverged":  # every run starts as far from its solution
        prob.model.loop.guess_nonlinear = lambda inputs, outputs, *others: outputs.set_val(1.0)
    with pytest.warns(Warning, match=f"(can't be trusted|failed at).*{cause}"):
        assert not solved(prob).success


@pytest.mark.parametrize("solver", [om.LinearBlockGS(maxiter=2), om.ScipyKrylov(maxiter=1, restart=1)])
def test_totals_from_a_linear_solver_that_gave_up_are_refused(solver):
    slow = loop("y = x + 0.9 * z", seidel(maxiter=400), solver)
    prob = of_parts(DRIVERS["sqp"](sensitivity="analytical"), loop=slow, cost=om.ExecComp("f = (y - 20)**2"))
    with pytest.raises(om.AnalysisError, match=r"derivatives failed.*unconverged"):
        solved(prob)


def test_a_solvers_restart_brings_no_old_design_back():
    prob = of_parts(arsm(on_failed_evaluation="ignore", number_of_evaluations=10))
    prob.model.add_subsystem("loop", loop("y = 1 + z * x**4 / 16", om.NonlinearRunOnce()), promotes=["*"])
    prob.model.add_subsystem("cost", om.ExecComp("f = y / 10 - x"), promotes=["*"])
    prob.model.nonlinear_solver = seidel(maxiter=40, atol=1e-7, err_on_non_converge=True, restart_from_successful=True)
    solved(prob)
    runs = list(prob.driver.history)
    later = [run for run in runs[[bool(run.failure) for run in runs].index(True) :] if not run.failure]
    assert later
    for run in later:
        x = run.design["x"]
        assert run.responses["f"] == pytest.approx(0.1 / (1 - x**4 / 16) - x, rel=1e-5)


def test_a_nan_in_a_linear_solver_fails_only_its_own_run():
    newton = om.NewtonSolver(solve_subsystems=False, err_on_non_converge=True, iprint=-1)
    driver = arsm(on_failed_evaluation="ignore", number_of_evaluations=6)
    group = loop("y = (1.1 - x)**0.5 + z / 10", newton, om.LinearBlockGS(iprint=-1))
    solved(of_parts(driver, loop=group, cost=om.ExecComp("f = x**2 + y")))
    assert driver.history[1].failure
    assert all(bool(run.failure) == (run.design["x"] > 1.1) for run in driver.history)


class Complains(om.ExternalCodeComp):
    def setup(self):
        self.add_input("x", 1.0)
        self.add_output("f")


def test_an_error_text_in_latin_1_is_an_ordinary_failure():
    script = "import os; os.write(2, 'Wärme'.encode('latin-1')); os._exit(3)"
    part = Complains(command=[sys.executable, "-S", "-c", script], fail_hard=False, poll_delay=0.01)
    with pytest.raises(om.AnalysisError, match=r"(?s)return_code = 3.*W.rme"):
        solved(of_parts(arsm(), part=part))


def balanced(solver, formula, **balance):
    group = om.Group()
    group.add_subsystem("part", formula, promotes=["*"])
    group.add_subsystem("balance", om.BalanceComp("s", lhs_name="y", **balance), promotes=["*"])
    group.nonlinear_solver, group.linear_solver = solver, om.DirectSolver()
    return group


def test_a_balance_is_judged_by_its_terms_and_not_by_its_states_size():
    newton = om.NewtonSolver(solve_subsystems=True, iprint=-1)
    stuck = balanced(newton, om.ExecComp("y = 1e9 * x / s"), rhs_val=1.0, val=1e11, lower=1e11)
    with pytest.warns(RuntimeWarning, match="Run 1 failed.*ended unconverged"):
        assert not solved(of_parts(arsm(number_of_evaluations=3), loop=stuck, cost=om.ExecComp("f = x + y"))).success


@pytest.mark.skipif(not hasattr(om, "BrentSolver"), reason="needs a newer OpenMDAO")
def test_a_bracket_without_a_root_is_a_failed_run():
    group = balanced(om.BrentSolver(state_target="s", iprint=-1), om.ExecComp("y = s + x"), rhs_val=0.0)
    with pytest.warns(RuntimeWarning, match="Run 1 failed.*different signs"):
        assert not solved(of_parts(arsm(number_of_evaluations=3), loop=group, cost=om.ExecComp("f = s"))).success


def test_a_submodel_is_optimized_by_its_own_driver():
    inner = of_parts(arsm(journal=None), bowl=om.ExecComp("f = a + (x - a)**2"))
    outer = om.Problem(reports=False)
    outer.model.add_subsystem("inner", om.SubmodelComp(inner, inputs=["a"], outputs=["f"]), promotes=["*"])
    outer.setup()
    outer.set_val("a", 2.0)
    outer.run_model()
    assert outer.get_val("f") == pytest.approx(2, abs=0.02)
