"""The measures by which the approximation loop compares designs."""

from dataclasses import replace

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

from arsm_openmdao.methods._loop._criteria import Chebyshev, Hypervolume, Shortfall
from arsm_openmdao.methods._loop._settings import Settings
from arsm_openmdao.problem._inequalities import Inequalities
from arsm_openmdao.problem._space import Space
from arsm_openmdao.problem._study import Study
from arsm_openmdao.surfaces._combined import Combined, WeightedSum
from arsm_openmdao.surfaces._scaling import VariableScaling
from arsm_openmdao.surfaces.local._polynomial import fit_polynomial
from arsm_openmdao.trust_region._merit import PowerPenalty

SQUARE = Space.box(np.zeros(2), np.ones(2), np.zeros(2))


def gain_and_truth(count, seed):
    points = np.random.default_rng(seed).uniform(0.1, 1, (9, count))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    points[0] *= 0.7
    truth = moocore.hypervolume(points, ref=1.1) - moocore.hypervolume(points[1:], ref=1.1)
    return -Hypervolume(points[1:], np.zeros(count), np.ones(count)).score(points[0]), truth


@given(st.integers(2, 5), st.integers(0, 10_000))
def test_a_points_score_is_the_hypervolume_that_it_adds(count, seed):
    gain, truth = gain_and_truth(count, seed)
    assert gain == pytest.approx(truth)


def test_for_many_objectives_the_gain_is_estimated():
    gain, truth = gain_and_truth(7, 0)
    assert gain == pytest.approx(truth, rel=0.3)


def test_a_dominated_point_scores_its_distance_and_a_doubted_record_less():
    measure = Hypervolume(np.array([[0.0, 1], [1, 0]]), np.zeros(2), np.ones(2))
    assert measure.score(np.array([[0.3, 1.05], [0.5, 0.5], [-1, 1]])) == pytest.approx([0.05, -0.25, -0.1])
    assert replace(measure, credit=0.5).score(np.array([-1.0, 1])) == pytest.approx(-0.05)


def test_a_combined_surface_has_the_criterion_first_and_its_exact_slopes():
    x, y = np.split(np.random.default_rng(0).random((8, 5)), [2], axis=1)
    surface, signs = fit_polynomial(x, y, VariableScaling.linear(SQUARE), x[0]), np.array([1.0, -1.0])
    criterion = Shortfall(Chebyshev(np.array([1.0, 2.0]), np.zeros(2)), 0.5)
    combined = Combined.of(surface, signs, criterion).select(np.array([0, 2]))
    a, b, c = surface.values(x[1])
    assert combined.values(x[1]) == pytest.approx([0.5 * np.log(np.exp(2 * a) + np.exp(-4 * b)), c])
    assert combined.jacobian(x[1]) == pytest.approx(approx_fprime(x[1], combined.values), abs=1e-5)


def test_objective_and_penalty_follows_its_formula():
    limits = Inequalities.between(np.array([-np.inf, 2.0]), np.array([10.0, np.inf]), 1)
    study = Study(SQUARE, np.ones(1), limits, 3, None)
    for i, y in enumerate([[4, 10, 2], [4, 11, 3], [3, 12, 1], None]):
        study.add(np.array([i / 4, 0]), y and np.array(y, float))
    settings = Settings(penalty_base=5, penalty_multiplier=100, penalty_exponent=3)
    merit = PowerPenalty(study, WeightedSum(np.ones(1)).score, settings)
    assert merit.of(np.arange(4)) == pytest.approx([1, 1 + 5 + 0.1, 0.75 + 5 + 100 * (0.2**3 + 0.5**3), np.inf])
