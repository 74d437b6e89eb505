"""Cheap components that iterate, hold a whole problem, or keep objects."""

import sys

import numpy as np
import openmdao.api as om
import pytest

from all_drivers import DRIVERS
from models import of_parts, solved

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:.*computes gradients")
arsm = DRIVERS["arsm"]


def iterated(solver, *formulas, linear_solver=None):
    group = om.Group()
    for number, part in enumerate(formulas):
        group.add_subsystem(f"part{number}", om.ExecComp(part) if isinstance(part, str) else part, promotes=["*"])
    group.nonlinear_solver, group.linear_solver = solver, linear_solver or om.DirectSolver()
    return group


def newton():
    return om.NewtonSolver(solve_subsystems=False, maxiter=20, iprint=-1)


@pytest.mark.slow
@pytest.mark.parametrize("has_root", [True, False])
def test_a_trial_that_a_cheap_solver_cannot_solve_gives_no_number_and_spoils_no_other(has_root):
    balance = om.BalanceComp("s", lhs_name="square", rhs_name="u", normalize=False)
    parts = ["s = (u**0.5 + t) / 2", "t = s"] if has_root else ["square = s * s", balance]
    root = iterated(newton(), *parts, linear_solver=om.LinearBlockGS(iprint=-1, maxiter=60) if has_root else None)
    driver = arsm(cheap=["root", "post"], number_of_evaluations=4)
    solved(of_parts(driver, solver=om.ExecComp("u = x - 0.7"), root=root, post=om.ExecComp("f = 1 + (s - 0.4)**2")))
    assert np.isnan(driver.surface(x=0.68)["f"])
    assert driver.surface(x=0.95)["f"] == pytest.approx(1.01, abs=1e-3)


@pytest.mark.slow
def test_a_cheap_loop_goes_on_past_its_maxiter():
    slow = iterated(om.NonlinearBlockGS(iprint=-1), "y = u + 0.6 * z", "z = y")
    parts = {"solver": om.ExecComp("u = 40 + x"), "slow": slow, "post": om.ExecComp("f = 1 + (y - 105)**2")}
    assert solved(prob := of_parts(arsm(cheap=["slow", "post"]), **parts)).success
    assert prob.get_val("x") == pytest.approx(2, abs=0.01)


def test_a_state_that_is_a_design_variable_is_varied():
    parts = {"state": om.BalanceComp("s", lhs_name="x"), "post": om.ExecComp("f = 1 + (x - 1)**2 + (s - 4)**2")}
    prob = of_parts(arsm(cheap=["post"]), **parts)
    prob.model.add_design_var("s", lower=0, upper=5)
    assert solved(prob).success and prob.get_val("s") == pytest.approx(4, abs=0.01)


def holding(part):
    inner = om.Problem(reports=False)
    inner.model.add_subsystem("part", part, promotes=["*"])
    return om.SubmodelComp(inner, inputs=["x"], outputs=["f"])


def test_a_program_inside_a_submodel_is_not_cheap():
    program = om.ExternalCodeComp(command=[sys.executable, "-V"])
    program.add_input("x")
    program.add_output("f")
    with pytest.raises(ValueError, match="'post/part' runs an external program"):
        solved(of_parts(arsm(cheap=["post"]), post=holding(program)))


def test_a_recorder_inside_a_cheap_submodel_gets_only_the_runs(tmp_path):
    part = om.ExecComp("f = (x - 2)**2")
    part.add_recorder(om.SqliteRecorder(tmp_path / "inner.sql", record_viewer_data=False))
    solved(prob := of_parts(arsm(cheap=["post"], number_of_evaluations=2), post=holding(part)))
    prob.cleanup()
    assert len(om.CaseReader(tmp_path / "inner.sql").list_cases(out_stream=None)) == len(prob.driver.history)


class Notes(om.ExplicitComponent):
    def setup(self):
        self.add_input("u")
        self.add_output("f")
        self.add_discrete_output("notes", [0.0])

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        outputs["f"] = (inputs["u"] - 2) ** 2
        discrete_outputs["notes"][0] = inputs["u"].item()


def test_the_surface_leaves_a_cheap_components_object_as_the_best_run_made_it():
    prob = of_parts(arsm(cheap=["post"], number_of_evaluations=3), solver=om.ExecComp("u = x"), post=Notes())
    solved(prob)
    prob.driver.surface(x=0.7)
    assert prob.get_val("notes") == [prob.get_val("u").item()]
