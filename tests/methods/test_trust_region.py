"""The engine's parts, each by itself."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arsm_openmdao.problem._inequalities import NO_LIMITS
from arsm_openmdao.problem._round_off import is_round_off
from arsm_openmdao.problem._study import Study
from arsm_openmdao.problem.space._space import Space
from arsm_openmdao.surfaces._scaling import VariableScaling
from arsm_openmdao.trust_region._geometry import geometry_points, is_poised
from arsm_openmdao.trust_region._merit import ExactPenalty
from arsm_openmdao.trust_region._radius import FixedFactorRule, RatioRule, reduction_ratio
from arsm_openmdao.trust_region._tolerance import Tolerance

shares, sizes = st.floats(1e-4, 1.0), st.floats(1e-3, 1e3)


def study_of(points, values=None):
    """On the unit cube."""
    points = np.array(points, float)
    size = points.shape[1]
    study = Study(Space.box(np.zeros(size), np.ones(size), points[0]), np.ones(1), NO_LIMITS, 1, None)
    for x, y in zip(points, np.zeros(len(points)) if values is None else values, strict=True):
        study.add(x, np.array([y]))
    return study, VariableScaling.linear(study.space)


@given(shares, shares, st.floats(-1e3, 1e3))
def test_the_radius_shrinks_only_after_a_rejection_and_grows_only_to_twice_a_good_step(radius, reach, ratio):
    rule = RatioRule(radius)
    rule.update(ratio, reach * radius)
    assert (rule.radius < radius) == (ratio <= 0)
    if ratio > 0:
        assert rule.radius == pytest.approx(min(max(radius, 2 * reach * radius * (ratio > 0.5)), 1))


@given(shares, shares)
def test_rejections_never_take_the_radius_under_the_noise_floor(radius, share):
    rule = RatioRule(radius)
    for _ in range(30):
        rule.update(-100.0, rule.radius, share * radius)
    assert rule.radius == pytest.approx(share * radius)


def test_noise_cannot_reject_a_step_that_is_too_small_to_judge():
    assert reduction_ratio(-0.01, 0.02, 0.0) == -0.5
    assert reduction_ratio(-0.01, 0.02, 0.1) == pytest.approx(0.19 / 0.22)


@pytest.mark.parametrize(
    ("size", "has_improved", "is_accurate", "expected"),
    [
        (0.5, True, True, 0.5),
        (0.5, True, False, 0.4),
        (0.5, False, True, 0.4),
        (0.11, False, False, 0.1),
        (0.1, True, False, 0.3),
    ],
)
def test_the_loops_size_follows_its_ninth_step(size, has_improved, is_accurate, expected):
    assert FixedFactorRule().next_size(size, has_improved, is_accurate) == pytest.approx(expected)


@given(sizes, sizes, shares, sizes)
def test_a_step_that_lessens_the_violation_is_a_predicted_reduction_whatever_it_costs(cost, violation, share, norm):
    penalty = ExactPenalty()
    assert penalty.update(cost, violation, share * violation, norm, 0.0) > 0
    assert penalty.weight > norm


def test_runs_on_a_line_or_far_away_are_not_poised():
    centre = np.full(2, 0.5)
    assert is_poised(*study_of([centre, [0.6, 0.5], [0.5, 0.4]]), centre, 0.1)
    assert not is_poised(*study_of([centre, [0.6, 0.6], [0.4, 0.4], [0.45, 0.45]]), centre, 0.1)
    assert not is_poised(*study_of([centre, [0.6, 0.5], [0.5, 0.4]]), centre, 0.001)


@given(st.integers(1, 6), st.floats(0.01, 0.4))
def test_a_geometry_step_for_each_variable_makes_a_lone_run_poised(size, radius):
    study, scaling = study_of([centre := np.full(size, 0.5)])
    points = geometry_points(study, scaling, centre, radius, size)
    assert np.linalg.norm(points - centre, axis=1) == pytest.approx(radius)
    assert is_poised(*study_of([centre, *points]), centre, radius)


@pytest.mark.parametrize(
    ("objective", "others", "expected"),
    [(5.0, [100.0], 0.05), (1e6, [1e6 + 2], 0.06), (0.0, [1e3], 1e-4), (0.0, [1e-6], 1e-12)],
    ids=["relative", "offset", "zero", "zero in tiny units"],
)
def test_the_tolerance_follows_the_objectives_size(objective, others, expected):
    assert Tolerance(0.01, 1e-4).at(objective, np.array(others), 1.0) == pytest.approx(expected)


def test_a_cancellation_is_told_from_a_small_response():
    a, b = np.random.default_rng(0).uniform(1, 5, (2, 12))
    assert is_round_off(np.c_[0.3 * (a + b) - 0.3 * a - 0.3 * b, 1e-15 * a, a]).tolist() == [True, False, False]
