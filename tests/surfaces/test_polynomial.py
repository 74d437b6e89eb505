"""Least-squares polynomials."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from arsm_openmdao.problem.space._space import Space
from arsm_openmdao.surfaces._scaling import VariableScaling, step_scaling
from arsm_openmdao.surfaces.local._polynomial import fit_polynomial, linear_terms, quadratic_terms


def unit_scaling(size):
    return VariableScaling.linear(Space.box(np.zeros(size), np.ones(size), np.zeros(size)))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 5), st.integers(0, 1000), st.sampled_from([1e-3, 1.0, 1e3]))
def test_a_quadratic_is_recovered_from_a_cloud_of_any_size(size, seed, reach):
    rng = np.random.default_rng(seed)
    half, gradient, centre = rng.normal(size=(size, size)), rng.normal(size=size), rng.normal(size=size)
    d = reach * rng.normal(size=(len(quadratic_terms(size)) + 4, size))
    y = 3 + d @ gradient + np.einsum("pi,ij,pj->p", d, half, d)
    surface = fit_polynomial(centre + d, y[:, None], unit_scaling(size), centre)
    assert_allclose(surface.values(centre), [3], atol=1e-6)
    assert_allclose(surface.jacobian(centre)[0], gradient, atol=1e-6)
    assert_allclose(surface.hessian(), half + half.T, atol=1e-6)


def test_a_line_through_scattered_points_is_numpys():
    x, y = np.random.default_rng(0).random((2, 9, 1))
    surface = fit_polynomial(x, y, unit_scaling(1), np.zeros(1), linear_terms(1))
    assert_allclose([surface.coefficients[0, 0], surface.constant[0]], np.polyfit(x[:, 0], y[:, 0], 1))


def test_too_few_points_are_interpolated_and_the_jacobian_holds_in_logarithms():
    rng = np.random.default_rng(1)
    x, y = rng.uniform(1, 5, (5, 3)), rng.normal(size=(5, 2))
    scaling = step_scaling(Space.box(np.ones(3), np.full(3, 5.0), np.ones(3)), True)
    surface = fit_polynomial(x, y, scaling, x[0])
    assert_allclose(surface.values(x), y, atol=1e-10)
    assert_allclose(surface.select(np.array([1])).values(x), y[:, 1:], atol=1e-10)
    assert_allclose(surface.jacobian(x[2]), approx_fprime(x[2], surface.values), atol=1e-5)
