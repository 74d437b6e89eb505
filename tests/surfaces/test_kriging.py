import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.stats import norm, spearmanr

from arsm_openmdao.surfaces.kriging._kriging import Kriging, _Likelihood, log_improvement


def points(count, seed=0):
    return np.random.default_rng(seed).random((count, 2))


def errors(function, count, has_logs=True):
    """At new points: the true warped values, the predictions and their deviations."""
    model = Kriging.tune(points(count), function(points(count))[:, None], has_logs)
    mean, deviation = model.predict(points(300, 1))
    return model.transform.apply(function(points(300, 1))), mean[:, 0], deviation[:, 0]


@given(st.integers(0, 999))
def test_the_likelihoods_gradient_matches_differences(seed):
    rng = np.random.default_rng(seed)
    likelihood, parameters = _Likelihood(points(12, seed), rng.normal(size=(12, 2)), True), rng.uniform(-3, 0, 5)
    numeric = approx_fprime(parameters, lambda p: likelihood.loss(p)[0], 1e-7)
    assert likelihood.loss(parameters)[1] == pytest.approx(numeric, abs=1e-3)


def test_a_smooth_function_is_predicted_within_the_stated_deviation():
    true, mean, deviation = errors(lambda u: np.sin(5 * u[:, 0] * u[:, 1]), 45)
    assert np.std(true - mean) < 0.1 * np.std(true)
    assert np.mean(np.abs(true - mean) < 3 * deviation) > 0.9


def test_a_sum_of_ripples_is_learnt_from_fewer_points_than_it_has_dips():
    true, mean, _ = errors(lambda u: np.cos(40 * u[:, 0]) + np.cos(40 * u[:, 1]), 40)
    assert np.corrcoef(true, mean)[0, 1] > 0.8


def test_logarithms_keep_the_low_end_of_a_steep_response_in_order():
    def order_kept(has_logs):
        true, mean, _ = errors(lambda u: np.exp(8 * np.sin(4 * u[:, 0]) * u[:, 1]), 30, has_logs)
        low = true < np.median(true)
        return spearmanr(true[low], mean[low]).statistic

    assert order_kept(True) > max(0.8, order_kept(False) + 0.2)


def test_places_with_nothing_to_learn_lose_their_uncertainty_and_keep_their_mean():
    model, places = Kriging.tune(points(10), np.sin(5 * points(10)[:, :1]), False), points(3, 2)
    (mean, deviation), (new_mean, new_deviation) = (
        item.predict(places) for item in (model, model.with_nothing_to_learn_at(places))
    )
    assert new_mean == pytest.approx(mean)
    assert np.all(new_deviation < deviation / 3)


def test_a_constant_is_predicted_as_itself():
    true, mean, _ = errors(lambda u: np.full(len(u), 3.0), 5)
    assert mean == pytest.approx(true)


def test_the_expected_improvement_is_the_textbook_one_and_keeps_falling_where_that_underflows():
    t = np.linspace(-8, 8, 33)
    assert log_improvement(t) == pytest.approx(np.log(norm.pdf(t) + t * norm.cdf(t)))
    assert np.all(np.diff(log_improvement(-np.geomspace(10, 5000, 20))) < 0)
