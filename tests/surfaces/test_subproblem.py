"""The optimization on a surface, and the cuts around failures, against independent answers."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize

from arsm_openmdao.problem._inequalities import Inequalities
from arsm_openmdao.problem.space._space import Space
from arsm_openmdao.subproblem._failure_cuts import separating_cuts
from arsm_openmdao.subproblem._mixed_search import branch_and_bound
from arsm_openmdao.subproblem._step_constraints import Ellipsoid
from arsm_openmdao.subproblem._subproblem import Subproblem
from arsm_openmdao.surfaces._scaling import VariableScaling
from arsm_openmdao.surfaces._surface import ShiftedLog, Surface

seeds = st.integers(0, 10**6)


@dataclass
class Linear(Surface):
    matrix: np.ndarray

    def __post_init__(self):
        self.transform = ShiftedLog.none(len(self.matrix))

    def transformed(self, x):
        return x @ self.matrix.T

    def transformed_jacobian(self, x):
        return self.matrix

    def select(self, columns):
        return Linear(self.matrix[columns])


def linear_program(matrix, upper, width=3.0, **changes):
    size = matrix.shape[1]
    space = replace(Space.box(np.full(size, -width), np.full(size, width), np.zeros(size)), **changes)
    limits = Inequalities.between(np.full(len(upper), -np.inf), np.array(upper, float), 1)
    return Subproblem(
        Linear(matrix), 1.0, limits, np.ones(len(upper)), space, np.empty(0), VariableScaling.linear(space)
    )


@given(seeds, st.sampled_from([0.0, 0.5, np.inf]), st.sampled_from([1e-6, 1.0, 1e6]))
def test_a_linear_program_is_solved_from_any_start_with_any_screening(seed, screening, scale):
    rng = np.random.default_rng(seed)
    matrix, upper = rng.normal(size=(41, 3)), rng.uniform(0.5, 3, 40)
    matrix[0] *= scale
    problem = replace(linear_program(matrix, upper), screening=screening)
    step = problem.solve(rng.uniform(-3, 3, 3), problem.space.lower, problem.space.upper)
    exact = linprog(matrix[0] / scale, matrix[1:], upper, bounds=(-3, 3))
    assert step.x == pytest.approx(exact.x, abs=1e-4)
    assert step.weights[1:] / scale == pytest.approx(-exact.ineqlin.marginals, abs=1e-3)


def test_contradicting_limits_get_their_least_violation():
    problem = linear_program(np.array([[0.0, 1.0], [1.0, 0.0], [-1.0, 0.0]]), [-1.0, -1.0])
    step = problem.solve(np.array([2.0, 0.0]), problem.space.lower, problem.space.upper)
    assert step.violation == pytest.approx(np.sqrt(2), abs=0.11)  # each is missed by 1
    assert step.x[1] == -3


def test_a_solver_that_stops_just_short_of_feasibility_does_not_make_the_step_give_it_up():
    def inexact(fun, x0, jac, bounds, constraints, **_):
        result = minimize(fun, x0, jac=jac, bounds=bounds, constraints=constraints, method="SLSQP")
        if x0.size == 2:  # the search for the least violation, which has a slack
            result.x[0] = 1e-5 * x0[0] - (1 - 1e-5) / 3
        return result

    problem = replace(linear_program(np.array([[-1.0], [1.0]]), [1.0]), method=inexact)
    assert problem.solve(np.array([2.0]), problem.space.lower, problem.space.upper).x == pytest.approx([1], abs=1e-4)


def test_a_ball_turns_the_step_down_the_gradient():
    problem = replace(linear_program(np.array([[3.0, 4.0]]), []), ellipsoid=Ellipsoid(np.zeros(2), np.full(2, 1 / 6)))
    assert problem.solve(np.zeros(2), problem.space.lower, problem.space.upper).x == pytest.approx(
        [-0.6, -0.8], abs=1e-4
    )


@given(seeds)
def test_branch_and_bound_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    matrix, upper = rng.normal(size=(4, 3)), rng.uniform(0.5, 2, 3)
    problem = linear_program(matrix, upper, width=2.0, integer=np.ones(3, bool))
    grid = np.array(list(itertools.product(range(-2, 3), repeat=3)))
    least = np.min(grid[np.all(grid @ matrix[1:].T <= upper, axis=1)] @ matrix[0])
    assert branch_and_bound(problem, np.zeros(3), problem.space.lower, problem.space.upper).objective == pytest.approx(
        least
    )


@given(seeds, st.integers(1, 5))
def test_cuts_bar_every_failure_beyond_a_plane_and_no_success(seed, size):
    rng = np.random.default_rng(seed)
    normal = rng.normal(size=size)
    u = np.vstack([-normal, normal, rng.normal(size=(20, size))])
    succeeded = u @ normal < 0
    cuts, _ = separating_cuts(u, succeeded, 0)
    assert np.array_equal(np.all(cuts.excess(u) <= 0, axis=1), succeeded)


def test_a_failure_among_successes_makes_no_cut():
    u = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [0.2, 0.2]])
    assert separating_cuts(u, np.array([True, True, True, False]), 0) == (None, [])


@pytest.mark.parametrize("radius", [0.05, 0.1, 0.15, 0.25])
@pytest.mark.parametrize("angle", np.linspace(0.1, 1.5, 8))
def test_a_step_reaches_the_edge_of_a_box_with_rounded_corners(radius, angle):
    slope = -np.array([np.cos(angle), np.sin(angle)])
    problem, start = linear_program(slope[None], []), np.zeros(2)
    ellipsoid = Ellipsoid(problem.scaling.to_unit(start), np.full(2, radius * 2**0.25))
    lower, upper = problem.scaling.box(start, radius, problem.space)
    step = replace(problem, ellipsoid=ellipsoid).solve(start, lower, upper)
    assert slope @ step.x <= -0.9999 * upper[0]  # as good as the ball inside the box
