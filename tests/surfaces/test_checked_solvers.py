import numpy as np
import pytest

from arsm_openmdao.problem.space._projection import shortest_step
from arsm_openmdao.surfaces import _checked_solvers
from arsm_openmdao.surfaces._checked_solvers import descend, nonnegative_least_squares


def test_least_squares_go_on_when_nnls_gives_up(monkeypatch):
    def give_up(*arguments):
        raise RuntimeError("Maximum number of iterations reached.")

    monkeypatch.setattr(_checked_solvers, "nnls", give_up)
    solution, residual = nonnegative_least_squares(np.eye(2), np.array([2.0, -3.0]))
    assert solution == pytest.approx([2, 0], abs=1e-6) and residual == pytest.approx(3)


def test_a_descent_that_meets_a_nan_keeps_its_best_finite_point():
    def loss(x):
        return (np.nan, x * np.nan) if x[0] > 1.5 else (-x[0], -np.ones(1))

    least, x = descend(loss, np.zeros(1), [(0, 10)], {})
    assert least == -x[0] <= 0 and x[0] <= 1.5


@pytest.mark.parametrize("width", [1.0, 0.0])
def test_slsqp_never_gets_more_equalities_than_free_variables(width):
    rows = np.vstack([np.eye(3)] * 10)
    bounds = np.array([[-1, 1], [-width, width], [-width, width]])
    is_equality = np.ones(len(rows), bool)
    step = shortest_step(lambda step: rows @ (step - [0.5, 0, 0]), bounds, ~is_equality, is_equality)
    assert step == pytest.approx([0.5, 0, 0])
