"""The fit against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arsm_openmdao.problem._inequalities import Inequalities
from arsm_openmdao.problem.space._space import Space
from arsm_openmdao.surfaces._scaling import step_scaling
from arsm_openmdao.surfaces._surface import ShiftedLog
from arsm_openmdao.surfaces.local._fit import Fitter

seeds, sizes = st.integers(0, 10**6), st.integers(1, 4)


def box(size, lower=1.0, upper=10.0):
    return Space.box(np.full(size, lower), np.full(size, upper), np.full(size, (lower + upper) / 2))


@given(seeds, sizes, st.sampled_from([1e-9, 1.0, 1e9]))
def test_a_quadratic_is_recovered_at_any_scale(seed, size, scale):
    rng = np.random.default_rng(seed)
    slope, curvature = rng.normal(size=size), rng.normal(size=(size, size))
    x = rng.uniform(-1, 1, (30, size))
    y = scale * (2 + x @ slope + np.sum(x @ curvature * x, axis=1))[:, None]
    surface = Fitter(box(size, -1.0, 1.0), has_logs=False).fit(x[:20], y[:20], 0)
    assert surface.values(x[20:]) == pytest.approx(y[20:], abs=0.01 * np.ptp(y))


@given(seeds, sizes)
def test_a_power_law_is_exact_from_one_move_per_variable(seed, size):
    rng = np.random.default_rng(seed)
    powers = rng.uniform(-3, 3, (size, 1))
    x = np.vstack([np.full(size, 4.0), 4 + np.eye(size), rng.uniform(1, 10, (5, size))])
    y = 7 * np.exp(np.log(x) @ powers)
    assert Fitter(box(size)).fit(x[: size + 1], y[: size + 1], 0).values(x) == pytest.approx(y, rel=1e-6)


@pytest.mark.parametrize(
    ("restate", "lower", "upper"),
    [(lambda s: s / 50 - 1, -np.inf, 0.0), (lambda s: 1 - s / 50, 0.0, np.inf), (lambda s: 50 - s, 0.0, np.inf)],
)
def test_a_shifted_power_law_is_found(restate, lower, upper):
    x = np.random.default_rng(0).uniform(3, 6, (8, 2))
    far = np.array([1.5, 9.0])
    stress = 3000 / (x[:, :1] * x[:, 1:] ** 2)
    surface = Fitter(box(2), Inequalities.between(np.array([lower]), np.array([upper]))).fit(x, restate(stress), 0)
    assert surface.values(far) == pytest.approx(restate(3000 / (1.5 * 81)), rel=0.03)


@given(seeds, sizes, st.integers(1, 25), st.booleans())
def test_any_data_give_a_finite_surface_whose_jacobian_is_its_slope(seed, size, count, cross_terms):
    rng = np.random.default_rng(seed)
    x = 5 + rng.uniform(-4, 4, (count, size)) * rng.choice([1e-9, 1e-3, 1], (count, 1)) * rng.integers(0, 2, size)
    y = np.column_stack([np.zeros(count), rng.normal(size=count), 10 ** rng.uniform(-8, 8, count), x.sum(axis=1)])
    surface = Fitter(box(size), cross_terms=cross_terms).fit(x, y, 0)
    point = x[0] + 0.1
    assert np.isfinite(surface.values(point)).all() and np.isfinite(surface.gradient_covariance(np.ones(4), x[0])).all()
    slope = (
        surface.transformed(point + 1e-5 * np.eye(size)) - surface.transformed(point - 1e-5 * np.eye(size))
    ).T / 2e-5
    largest = np.abs(surface.transformed(point))[:, None] + np.abs(slope).max(axis=1, keepdims=True)
    assert np.all(np.abs(surface.transformed_jacobian(point) - slope) <= 1e-5 * largest)


@settings(max_examples=15)
@given(seeds, st.sampled_from([0.0, 1e-3, 3e-2]))
def test_the_noise_is_estimated(seed, noise):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-0.5, 0.5, (20, 2))
    truth = (3 * x[:, 0] + x[:, 1] ** 2)[:, None]
    surface = Fitter(box(2, -1.0, 1.0), has_logs=False).fit(x, truth + noise * rng.normal(size=(20, 1)), 0)
    assert noise / 3 <= surface.noise[0] <= 3 * noise


def test_noise_is_smoothed_and_not_interpolated():
    errors = []
    for rng in map(np.random.default_rng, range(12)):
        x = np.vstack([np.zeros(2), rng.uniform(-0.5, 0.5, (19, 2))])
        y = (3 * x[:, 0] + x[:, 1] ** 2 + rng.normal(0, 0.03, 20))[:, None]
        errors.append([Fitter(box(2, -1.0, 1.0), has_logs=False).fit(x, y, 0).values(x[0])[0], y[0, 0]])
    smoothed, raw = np.linalg.norm(errors, axis=0)
    assert smoothed < 0.7 * raw


@pytest.mark.parametrize("side", [1.0, -1.0])
@pytest.mark.parametrize("sharpness", [20.0, 1e4])
def test_an_aggregate_of_planes_is_followed_through_its_kink(side, sharpness):
    x = np.random.default_rng(0).uniform(-0.5, 0.5, (40, 2))
    y = side * np.logaddexp(sharpness * x @ [1.0, 0.5], sharpness * (x @ [-2.0, 1.0] - 0.1))[:, None] / sharpness
    limits = Inequalities.between(*np.sort([[0.3 * side], [-np.inf * side]], axis=0))
    surface = Fitter(box(2, -1.0, 1.0), limits, has_logs=False).fit(x[:20], y[:20], 0)
    assert surface.values(x) == pytest.approx(y, abs=2e-3)
    assert surface.jacobian(np.array([0.45, 0.0]))[0] == pytest.approx([side, 0.5 * side], abs=0.02)


def test_failed_rows_are_left_out():
    x = np.random.default_rng(0).uniform(1, 10, (9, 2))
    y = np.sin(x).sum(axis=1, keepdims=True)
    with_gaps = Fitter(box(2)).fit(x, np.where(np.arange(9)[:, None] < 6, y, np.nan), 0)
    assert with_gaps.values(x) == pytest.approx(Fitter(box(2)).fit(x[:6], y[:6], 0).values(x))


def test_doubt_lies_across_the_line_that_the_points_are_on():
    x = 5 + np.linspace(0, 1, 5)[:, None] * [1.0, 1.0]
    gradient_covariance = Fitter(box(2), has_logs=False).fit(x, x[:, :1], 0).gradient_covariance(np.ones(1), x[0])
    along, across = np.array([1, 1]), np.array([1, -1])
    assert across @ gradient_covariance @ across > 1e3 * abs(along @ gradient_covariance @ along)


def test_responses_far_from_their_limits_still_get_a_surface():
    rng = np.random.default_rng(0)
    x, powers = rng.uniform(3, 6, (12, 3)), rng.uniform(-2, 2, (3, 700))
    y = np.exp(np.log(x) @ powers)
    surface = Fitter(box(3), Inequalities.between(np.full(700, -np.inf), np.full(700, 1e3))).fit(x[:10], y[:10], 0)
    assert surface.values(x) == pytest.approx(y, rel=1e-3)
    assert surface.select(np.array([699, 0, 0])).values(x) == pytest.approx(surface.values(x)[:, [699, 0, 0]])


@given(st.floats(-0.09, 0.09), st.floats(-10, 10))
def test_a_warp_is_undone_by_its_inverse(inverse_shift, change):
    transform, y = (
        ShiftedLog(np.array([3.0]), np.array([inverse_shift if abs(inverse_shift) > 1e-12 else 0.0])),
        np.array([3 + change]),
    )
    assert transform.invert(transform.apply(y)) == pytest.approx(y, abs=1e-9)


@given(st.floats(-5, 50))
def test_a_frame_gives_coordinates_even_beyond_the_bounds(value):
    scaling, x = step_scaling(box(1), has_logs=True), np.array([value])
    assert scaling.from_unit(scaling.to_unit(x)) == pytest.approx(x, abs=1e-9)
    assert scaling.slope(x) == pytest.approx((scaling.to_unit(x + 1e-6) - scaling.to_unit(x - 1e-6)) / 2e-6, rel=1e-4)
