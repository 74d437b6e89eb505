"""Distributions, Nataf's transform and the inverse search, against SciPy and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from arsm_openmdao.reliability._distributions import FAMILIES, Frozen, Named
from arsm_openmdao.reliability._inverse_mpp import angle_between, inverse_mpp
from arsm_openmdao.reliability._nataf import NODES, WEIGHTS, NatafTransform

Z = np.array([-6.0, -3.0, -0.4, 0.0, 1.0, 3.0, 6.0])
IN_SCIPY = {
    "normal": stats.norm(5, 2),
    "lognormal": stats.lognorm(0.4, scale=3),
    "uniform": stats.uniform(-1, 4),
    "triangular": stats.triang(0.5, 2, 3),
    "exponential": stats.expon(1, 2),
    "weibull": stats.weibull_min(2.7, scale=9),
    "gumbel": stats.gumbel_r(10, 3),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_a_named_distribution_has_scipys_quantiles(family):
    twin = IN_SCIPY[family]
    expected = twin.ppf(stats.norm.cdf(Z))
    for marginal in (Named(family, twin.std()), Named(family, twin.std() / twin.mean(), True), Frozen(twin)):
        assert marginal.values(Z, twin.mean()) == pytest.approx(expected, rel=1e-6)


@given(st.sampled_from(list(FAMILIES)), st.floats(1e-3, 1e6), st.floats(1e-6, 1.0))
def test_a_named_distribution_has_its_mean_and_cov_and_rises(family, mean, cov):
    values = Named(family, cov, is_relative=True).values(NODES, mean)
    assert np.all(np.diff(values) >= 0)
    assert WEIGHTS @ values == pytest.approx(mean, abs=1e-3 * cov * mean)
    assert np.sqrt(WEIGHTS @ (values - mean) ** 2) == pytest.approx(cov * mean, rel=2e-3)


@given(st.floats(0.05, 0.8), st.floats(0.05, 0.8), st.floats(-0.5, 0.8))
def test_nataf_has_the_closed_form_for_two_lognormals(first, second, pearson):
    nataf = NatafTransform([0, 1], [Named("lognormal", cov, True) for cov in (first, second)], {(0, 1): pearson})
    expected = np.log1p(pearson * first * second) / np.sqrt(np.log1p(first**2) * np.log1p(second**2))
    assert nataf.normal_correlations(np.array([2.0, 30.0]))[0, 1] == pytest.approx(expected, abs=1e-7)


def test_sampled_points_have_the_correlation_wherever_the_means_move():
    nataf = NatafTransform([0, 2], [Named("weibull", 1.0), Named("gumbel", 0.2, True)], {(0, 1): -0.6})
    u = stats.norm.ppf(stats.qmc.Sobol(2, rng=0).random(2**14))
    for x in ([1.5, 7.0, 3.0], [20.0, 7.0, -8.0]):
        points = nataf.points(np.array(x), u)
        assert points.mean(axis=0) == pytest.approx(x, rel=1e-3)
        assert np.corrcoef(points[:, 0], points[:, 2])[0, 1] == pytest.approx(-0.6, abs=3e-3)


@given(st.lists(st.floats(0.1, 10) | st.floats(-10, -0.1), min_size=2, max_size=8), st.floats(0.5, 6))
def test_the_inverse_search_finds_a_planes_point(slopes, beta):
    slopes = np.array(slopes)
    start = np.sign(slopes[0]) * beta * np.eye(slopes.size)[0]
    found = inverse_mpp(lambda u: u @ slopes, start, 1e-6)
    assert found.u == pytest.approx(beta * slopes / np.linalg.norm(slopes), abs=1e-4)


# Youn, Choi and Park (2003). The advanced mean value method is slow on the first, and cycles on the others.
LIMIT_STATES = {
    "convex": (lambda a, b: np.exp(a - 7) + b - 10, (6, 6), 0.8),
    "concave": (lambda a, b: -(np.exp(0.8 * a - 1.2) + np.exp(0.7 * b - 0.6) - 5) / 10, (4, 5), 0.8),
    "more concave": (lambda a, b: -(0.3 * a**2 * b - b + 0.8 * a + 1), (1.2, 1), 0.84),
}


@pytest.mark.parametrize(("function", "means", "std"), LIMIT_STATES.values(), ids=LIMIT_STATES)
def test_the_inverse_search_converges_on_curved_limit_states(function, means, std):
    def response(u):
        return function(*(np.array(means) + std * u).T)

    angles = np.linspace(0, 2 * np.pi, 100_000)
    circle = 3 * np.column_stack([np.cos(angles), np.sin(angles)])
    worst = circle[np.argmax(response(circle))]
    start = circle[np.argmax(response(circle)) - 6000]
    tight, loose = (inverse_mpp(response, start, np.radians(degrees)) for degrees in (0.01, 80))
    assert tight.u == pytest.approx(worst, abs=2e-3)
    assert np.degrees(angle_between(tight.u, tight.gradient)) <= 0.02
    assert loose.value < tight.value
