"""Least squares with terms chosen by sequential replacement."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arsm_openmdao.problem.space._space import Space
from arsm_openmdao.surfaces.local._term_selection import TermSelector, select_terms


def squared_error(columns, y):
    return np.sum((y - columns @ np.linalg.lstsq(columns, y, rcond=None)[0]) ** 2)


def cube(size, lower=-1.0, upper=1.0):
    return Space.box(np.full(size, lower), np.full(size, upper), np.full(size, upper))


@given(st.integers(0, 10_000))
def test_no_single_swap_improves_the_chosen_terms(seed):
    rng = np.random.default_rng(seed)
    fixed, y = np.ones((12, 1)), rng.normal(size=(12, 1))
    candidates = rng.normal(size=(12, 7)) + rng.normal(size=(12, 1))
    (chosen,) = select_terms(fixed, candidates, y, 3)
    error = squared_error(np.c_[fixed, candidates[:, chosen]], y)
    assert len(set(chosen)) == 3
    for kept, other in itertools.product(itertools.combinations(chosen, 2), range(7)):
        assert squared_error(np.c_[fixed, candidates[:, [*kept, other]]], y) >= error * (1 - 1e-5)


def test_a_decoy_that_forward_selection_would_keep_is_replaced():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 20))
    (chosen,) = select_terms(np.ones((20, 1)), np.c_[a + b + 0.3 * noise, a, b], (a + b)[:, None], 2)
    assert sorted(chosen) == [1, 2]


def test_each_response_gets_its_own_terms_from_too_few_points_for_a_quadratic():
    def responses(x):
        a, b, c, d, e = x.T
        return np.c_[1 + a - e + 3 * b * d, c + 2 * a**2 - e**2]

    x, elsewhere = np.split(np.random.default_rng(1).uniform(-1, 1, (20, 5)), [14])
    surface = TermSelector(cube(5), has_logs=False).fit(x, responses(x), 0)
    assert surface.values(elsewhere) == pytest.approx(responses(elsewhere))
    assert np.argwhere(np.abs(surface.hessian(0)) > 1e-9).tolist() == [[1, 3], [3, 1]]


@pytest.mark.parametrize(("points", "terms"), [(4, 3), (5, 3), (7, 5), (9, 7), (10, 9), (30, 9)])
def test_the_terms_grow_with_the_points_up_to_a_full_quadratic(points, terms):
    x = np.random.default_rng(2).uniform(-1, 1, (points, 3))
    assert len(TermSelector(cube(3), has_logs=False).fit(x, np.sin(x @ [[1], [2], [3]]), 0).terms) == terms


@pytest.mark.parametrize("points", [4, 6, 15])
def test_a_power_law_is_exact_in_logarithms_and_failed_rows_are_left_out(points):
    x = np.random.default_rng(3).uniform(1, 4, (points + 1, 3))
    y = 2 * np.prod(x ** [1, -3, 0.5], axis=1, keepdims=True)
    surface = TermSelector(cube(3, 1.0, 4.0)).fit(x, np.r_[y[:-1], [[np.nan]]], 1)
    assert surface.values(x[-1]) == pytest.approx(y[-1])
