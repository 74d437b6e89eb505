import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from arsm_openmdao.sampling._plans import central_composite, composite_size, fill_intervals, top_up
from arsm_openmdao.surfaces._surface import saturated_size

inherited_points = arrays(float, st.tuples(st.integers(0, 12), st.integers(1, 5)), elements=st.floats(0, 1))


def counts(points, size):
    """A row per variable: the points in each interval."""
    return np.array([np.histogram(np.clip(column * size, 0, size), np.arange(size + 1))[0] for column in points.T])


@given(inherited_points, st.integers(0, 99))
def test_method_ii_leaves_no_interval_empty_and_adds_no_more_points_than_that_takes(inherited, seed):
    size = saturated_size(inherited.shape[1])
    new = fill_intervals(inherited, size, np.random.default_rng(seed))
    assert counts(np.vstack([inherited, new]), size).min() >= 1
    assert len(new) == np.sum(counts(inherited, size) == 0, axis=1).max()
    assert np.all((new >= 0) & (new <= 1))


def test_two_inherited_points_in_one_interval_give_the_seven_points_of_figure_7():
    inherited = np.array([[0.2, 0.5], [0.7, 2.5], [2.5, 2.6], [2.7, 4.5]]) / 6
    spare = set()
    for seed in range(40):
        new = fill_intervals(inherited, 6, np.random.default_rng(seed))
        first, second = counts(new, 6)
        assert first.tolist() == [0, 1, 0, 1, 1, 1]
        spare.add(int(np.argmax(second - [0, 1, 0, 1, 0, 1])))
    assert spare == set(range(6))


@given(inherited_points)
def test_method_i_adds_a_latin_hypercube_up_to_the_saturated_size(inherited):
    size = saturated_size(inherited.shape[1])
    new = top_up(inherited, size, np.random.default_rng(0))
    assert len(new) == max(size - len(inherited), 0)
    assert not len(new) or np.all(counts(new, len(new)) == 1)


def test_the_sizes_are_the_papers():
    assert (saturated_size(10), composite_size(10)) == (66, 1045)


@pytest.mark.parametrize("variables", [1, 2, 5])
def test_a_central_composite_design_has_one_point_off_the_boundary(variables):
    points = central_composite(variables)
    assert len(np.unique(points, axis=0)) == len(points) == composite_size(variables)
    assert set(np.sum(points != 0.5, axis=1)) == {0, 1, variables}
    assert np.all(points.mean(axis=0) == 0.5)
