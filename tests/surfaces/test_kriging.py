import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.stats import norm, spearmanr

from arsm_openmdao.surfaces._scaling import VariableScaling
from arsm_openmdao.surfaces.kriging._inputs import Inputs
from arsm_openmdao.surfaces.kriging._kriging import Kriging
from arsm_openmdao.surfaces.kriging._multimodal import fit_multimodal, log_improvement
from arsm_openmdao.surfaces.kriging._parameters import MULTIMODAL, NEARLY_QUADRATIC
from arsm_openmdao.surfaces.kriging._transform import about_poles, beyond_the_results

FORMS = [MULTIMODAL, NEARLY_QUADRATIC]
UNIT = VariableScaling(np.zeros(2, bool), np.ones(2), np.ones(2))


def points(count, seed=0):
    return np.random.default_rng(seed).random((count, 2))


def errors(function, count, has_logs=True):
    """At new points: the true transformed values, the predictions and their deviations."""
    model = fit_multimodal(UNIT, points(count), function(points(count))[:, None], has_logs)
    mean, deviation = model.predict(points(300, 1))
    return model.transform.apply(function(points(300, 1))), mean[:, 0], deviation[:, 0]


def two_responses(form, seed=0):
    """With one variable scaled by its logarithm, and with parameters that are off the prior's."""
    x = 1 + 2 * points(15, seed)
    scaling = VariableScaling(np.array([True, False]), np.ones(2), np.full(2, 0.1))
    inputs = Inputs(scaling, scaling.to_unit(np.full(2, 2.0)), np.full(2, 0.8), x, x[:, 0] / 10 * bool(form.trend))
    y = np.c_[np.hypot(*x.T), np.sin(2 * x.prod(axis=1))]
    transforms = about_poles(y[0], np.array([0.0, 3.0])) if form.trend else beyond_the_results(y, (1.0, 0.2))
    mean, _, lower, upper = form.priors(scaling.logs).T
    parameters = np.clip(np.maximum(mean, -5) + np.random.default_rng(seed).uniform(-0.4, 0.4, mean.size), lower, upper)
    return Kriging(form, inputs, y, transforms, parameters)


@given(st.sampled_from(FORMS), st.integers(0, 999))
def test_the_likelihoods_gradient_matches_differences(form, seed):
    model = two_responses(form, seed)
    loss, is_free = model.loss_function(), np.less(*form.priors(model.inputs.scaling.logs)[:, 2:].T)
    numeric = approx_fprime(model.parameters, lambda p: loss(p)[0], 1e-6)
    assert loss(model.parameters)[1][is_free] == pytest.approx(numeric[is_free], abs=2e-3, rel=1e-3)
    assert loss(model.parameters)[0] == pytest.approx(-model.evidence)


@pytest.mark.parametrize("form", FORMS)
def test_it_is_a_surface_whose_jacobian_matches_differences(form):
    model, x = two_responses(form), np.array([1.7, 2.2])
    assert model.jacobian(x) == pytest.approx(approx_fprime(x, model.values, 1e-7), abs=1e-4)
    assert model.select(np.array([1])).values(x) == pytest.approx(model.values(x[None])[0, 1:])
    assert model.transform.invert(model.transform.apply(model.y)) == pytest.approx(model.y)


def test_the_left_out_means_are_those_of_fits_without_each_run():
    x = points(12)
    y = np.sin(4 * x[:, :1]) + x[:, 1:]
    model, transforms = fit_multimodal(UNIT, x, y, False), beyond_the_results(y, ())
    for run, mean in enumerate(model.left_out()[0]):
        inputs, others = Inputs.of(UNIT, np.delete(x, run, axis=0)), np.delete(y, run, axis=0)
        without = Kriging(MULTIMODAL, inputs, others, transforms, model.parameters)
        assert without.transformed(x[run]) == pytest.approx(mean, abs=1e-6)


def test_only_a_trend_is_followed_far_beyond_the_runs():
    y, far = 10 + points(12) @ [[1.0], [2.0]], np.array([6.0, 6.0])
    model = Kriging(NEARLY_QUADRATIC, Inputs.of(UNIT, points(12)), y, about_poles(y[0], np.zeros(1))).tuned()
    assert model.values(far) == pytest.approx([28], rel=0.02)
    assert fit_multimodal(UNIT, points(12), y, False).values(10 * far) < 20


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
    model, places = fit_multimodal(UNIT, points(10), np.sin(5 * points(10)[:, :1]), False), points(3, 2)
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
