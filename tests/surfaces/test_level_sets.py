import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from arsm_openmdao.subproblem import _level_sets
from arsm_openmdao.subproblem._level_sets import LevelSets


@st.composite
def quadratics(draw):
    """Of any curvature. The whole numbers bring singular ones."""
    size = draw(st.integers(1, 4))
    numbers = st.one_of(st.integers(-2, 2).map(float), st.floats(-5, 5))
    half = draw(arrays(float, (size, size), elements=numbers))
    return draw(arrays(float, size, elements=numbers)), half + half.T


def heights(u, gradient, hessian):
    return u @ gradient + np.sum(u @ hessian * u, axis=-1) / 2


def level_sets(gradient, hessian, constant=0.0):
    return LevelSets(constant, gradient, hessian, np.random.default_rng(0))


@settings(max_examples=150)
@given(quadratics(), st.floats(0, 1))
def test_the_reduced_box_holds_every_point_under_the_threshold(quadratic, quantile):
    size = quadratic[0].size
    grid = np.array(list(itertools.product(np.linspace(0, 1, 7), repeat=size)))
    points = np.vstack([grid, np.random.default_rng(1).random((2000, size))])
    values = heights(points, *quadratic)
    threshold, sets = np.quantile(values, quantile), level_sets(*quadratic)
    lower, upper = sets.box(threshold)
    under = points[values < threshold - 1e-9]
    assert np.all((under >= lower - 1e-6) & (under <= upper + 1e-6))
    assert heights(sets.lowest(), *quadratic) <= values.min() + 1e-7


@pytest.mark.parametrize("size", [1, 2, 6, 12])
def test_the_box_around_an_ellipsoid_is_the_closed_form(size):
    rng = np.random.default_rng(size)
    root, centre = rng.normal(size=(size, size)), rng.uniform(0.4, 0.6, size)
    hessian = 100 * (root @ root.T + np.eye(size))
    sets = level_sets(-hessian @ centre, hessian, 7 + centre @ hessian @ centre / 2)
    reach = np.sqrt(2 * 3 * np.diag(np.linalg.inv(hessian)))
    assert np.array(sets.box(10.0)) == pytest.approx(np.array([centre - reach, centre + reach]))
    assert sets.lowest() == pytest.approx(centre)
    assert sets.box(6.9) is None


def test_a_plane_is_cut_where_it_meets_the_edges():
    assert np.array(level_sets(np.array([1.0, 4.0]), np.zeros((2, 2))).box(0.5)) == pytest.approx(
        np.array([[0, 0], [0.5, 0.125]]), abs=1e-8
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_search_for_many_variables_agrees_with_trying_every_choice(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    half, gradient = rng.normal(size=(6, 6)), rng.normal(size=6)
    exact = level_sets(gradient, half + half.T)
    threshold = 0.8 * heights(exact.lowest(), gradient, half + half.T)
    monkeypatch.setattr(_level_sets, "ALL_CHOICES_UP_TO", 0)
    searched = level_sets(gradient, half + half.T)
    assert np.array(searched.box(threshold)) == pytest.approx(np.array(exact.box(threshold)), abs=0.04)
