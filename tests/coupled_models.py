"""Sellar's problem (Sellar, Batill and Renaud, 1996) under each of OpenMDAO's solvers, with its calls counted."""

import numpy as np
import openmdao.api as om
import pytest

from models import Function

OPTIMUM = 3.18339  # at z = (1.9776, 0) and x = 0
SOLVERS = {
    "gauss-seidel": lambda: om.NonlinearBlockGS(maxiter=60, atol=1e-8, iprint=-1),
    "jacobi": lambda: om.NonlinearBlockJac(maxiter=60, atol=1e-8, iprint=-1),
    "newton": lambda: om.NewtonSolver(solve_subsystems=False, maxiter=30, atol=1e-8, iprint=-1),
    "broyden": lambda: om.BroydenSolver(maxiter=30, atol=1e-8, iprint=-1),
}


class Solver(Function):
    def setup_partials(self):
        self.declare_partials("*", "*", method="fd")


def first(x, z, y2):
    return {"y1": z[0] ** 2 + z[1] + x - 0.2 * y2}


def second(z, y1):
    return {"y2": np.sqrt(np.abs(y1)) + z.sum()}


def group(solver=None, **parts):
    result = om.Group()
    for name, part in parts.items():
        result.add_subsystem(name, part, promotes=["*"])
    if solver:
        result.nonlinear_solver, result.linear_solver = SOLVERS[solver](), om.DirectSolver()
    return result


def disciplines(first=first, second=second):
    z = np.array([5.0, 2.0])
    return {
        "first": Solver(first, {"x": 1.0, "z": z, "y2": 1.0}, {"y1": 1}),
        "second": Solver(second, {"z": z, "y1": 1.0}, {"y2": 1}),
    }


def sellar(driver=None, loop=None, limit=3.16, second_objective=False):
    """``loop`` makes y1 and y2 from x and z."""
    totals = om.ExecComp(["f = x**2 + z[1] + y1 + exp(-y2)", "h = (z[0] - 4)**2 + x"], z=np.array([5.0, 2.0]))
    model = group(loop=loop or group("gauss-seidel", **disciplines()), totals=totals)
    model.add_design_var("z", lower=0.0, upper=10.0)
    model.add_design_var("x", lower=0.0, upper=10.0)
    for name in ("f", "h") if second_objective else "f":
        model.add_objective(name)
    model.add_constraint("y1", lower=limit)
    model.add_constraint("y2", upper=24.0)
    prob = om.Problem(model, driver, reports=False, name="sellar")
    prob.setup()
    return prob


def calls(prob):
    return sum(len(part.calls) for part in prob.model.system_iter(recurse=True, typ=Function))


def true_coupling(x, z):
    """In closed form: with s for the root of y1, the two equations are one quadratic in s."""
    root = -0.1 + np.sqrt(0.01 + z[0] ** 2 + z[1] + x - 0.2 * z.sum())
    return root**2, root + z.sum()


def assert_converged(prob):
    found = prob.get_val("y1").item(), prob.get_val("y2").item()
    assert found == pytest.approx(true_coupling(prob.get_val("x").item(), prob.get_val("z")), rel=1e-6)


def assert_solved(prob):
    assert prob.driver.result.success and prob.driver.history.best.mismatch is None
    assert prob.get_val("f").item() == pytest.approx(OPTIMUM, rel=3e-3)
    assert_converged(prob)
