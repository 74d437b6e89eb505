"""The measure of a front: its members, its scales and its hypervolume."""

import tracemalloc

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

from arsm_openmdao.methods._pareto._evidence import describe
from arsm_openmdao.methods._pareto._gaps import neighbours
from arsm_openmdao.methods._pareto._measure._dominance import pareto_rows
from arsm_openmdao.methods._pareto._measure._front import Front
from arsm_openmdao.methods._pareto._measure._hypervolume import Hypervolume
from arsm_openmdao.methods._pareto._measure._scales import FrontScale, scales_of
from arsm_openmdao.methods._pareto._measure._search_region import SearchRegion
from arsm_openmdao.problem._inequalities import NO_LIMITS
from arsm_openmdao.problem._study import Study
from arsm_openmdao.problem.space._space import Space


def on_a_sphere(points, count, seed):
    drawn = np.random.default_rng(seed).uniform(0.05, 1, (points, count))
    return drawn / np.linalg.norm(drawn, axis=1, keepdims=True)


def measure_of(front, scales=None):
    zeros = np.zeros(front.shape[1])
    measure = Hypervolume(SearchRegion.whole(zeros.size), scales or [FrontScale(zeros, zeros, zeros + 1, zeros + 1)])
    for point in front:
        measure = measure.joined_by(point)
    return measure


def study_of(objectives):
    count = objectives.shape[1]
    study = Study(Space.box(np.zeros(1), np.ones(1), np.zeros(1)), np.ones(count), NO_LIMITS, count, None)
    for x, y in zip(np.linspace(0, 1, len(objectives)), objectives, strict=True):
        study.add(np.array([x]), y)
    return study


def added(front, point, measure):
    top = measure.scales[0].top
    return moocore.hypervolume(np.vstack([front, point]), ref=top) - moocore.hypervolume(front, ref=top)


@settings(max_examples=40)
@given(st.integers(2, 6), st.sampled_from([1, 9]), st.integers(0, 10_000))
def test_a_points_gain_is_the_hypervolume_that_it_adds_also_among_ties(count, digits, seed):
    point, *front = on_a_sphere(12, count, seed).round(digits)
    measure = measure_of(np.array(front))
    assert measure.gain(0.7 * point) == pytest.approx(added(front, 0.7 * point, measure), abs=1e-12)


def test_the_expected_gain_is_the_mean_over_all_pairs_of_outcomes():
    front, outcomes, chances = on_a_sphere(9, 2, 0), np.array([[0.3, 0.9], [0.6, 0.5], [0.8, 0.6]]), [0.2, 0.5, 0.3]
    measure = measure_of(front)
    gains = [[added(front, [a, b], measure) for b in outcomes[:, 1]] for a in outcomes[:, 0]]
    assert measure.expected_gain(outcomes[:, None], np.array(chances)) == pytest.approx(
        chances @ np.dot(gains, chances)
    )


@pytest.mark.parametrize("point", [[3.0, 20.0], [0.5, 5000.0], [30.0, 50.0]], ids=["gap", "beyond", "dominated"])
def test_the_gradient_is_that_of_the_score_in_both_scales(point):
    front = np.array([[1.0, 1000], [10, 100], [20, 10], [500, 1]])
    measure, point = measure_of(front, scales_of(front, front)), np.array(point)
    assert len(measure.scales) == 2
    assert measure.gradient(point) == pytest.approx(approx_fprime(point, measure.score, 1e-7 * point), 1e-4, 1e-12)


def test_no_unit_changes_a_gain():
    front, point, units = np.array([[1.0, 1000], [10, 100], [20, 10], [500, 1]]), np.array([3.0, 20]), [1e-9, 7e5]
    gains = [measure_of(front * u, scales_of(front * u, front * u)).gain(point * u) for u in (1.0, units)]
    assert gains[0] == pytest.approx(gains[1])


def test_an_end_that_only_weakly_dominates_sets_no_scale():
    line = np.c_[np.linspace(0.001, 1, 9), np.linspace(1, 0, 9)]
    front = np.vstack([[0, 1e6], line])
    assert scales_of(front, front)[0].extent == pytest.approx([1, 1])


def test_an_objective_that_only_sinks_to_zero_gets_no_logarithm():
    t = np.r_[1e-9, np.linspace(0.3, 1.7, 8), 2 - 1e-9]
    front = np.c_[t**2, (2 - t) ** 2]
    assert len(scales_of(front, front)) == 1


@pytest.mark.parametrize("level", [0.8, 0.0])
def test_no_run_joins_the_front_by_round_off(level):
    assert pareto_rows(study_of(np.array([[3, level - 2**-53], [2, level], [1, level + 2**-52]]))).tolist() == [2]


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 3])
def test_a_front_of_2000_members_takes_less_memory_than_one_matrix_of_them(count):
    study = study_of(on_a_sphere(2000, count, 0))
    tracemalloc.start()
    try:
        (front := Front(study)).update()
        gains = front.measure.gain(study.objectives[neighbours(study.objectives)].mean(axis=1))
        evidence = describe(study, list("abc"), False)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2000**2 * 8 / 2 and gains.max() > 0 and "2000 points" in evidence
