"""The Gaussian process that the sampling method works on."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from arsm_openmdao.reliability._composed import output_response
from arsm_openmdao.reliability._warped_kriging import Inputs, Response, WarpedKriging
from arsm_openmdao.surfaces._scaling import VariableScaling


@pytest.mark.parametrize("is_several", [False, True])
def test_the_likelihoods_gradient_is_that_of_differences(is_several):
    x = np.random.default_rng(0).uniform(1, 3, (15, 2))
    scaling = VariableScaling(np.array([True, False]), np.ones(2), np.full(2, 0.1))
    inputs = Inputs(scaling, scaling.to_unit(np.full(2, 2.0)), np.full(2, 0.5), x, x[:, 0] / 10)
    y = np.c_[np.hypot(*x.T), np.sin(2 * x.prod(axis=1))]
    response = output_response(y) if is_several else Response(y[:, 0], 3.0, 0.0)
    parameters = np.array([-2, -1, -2, -3, -6, -4, 0.5, 0.3, 0.6, 0.4, -0.1])
    differences = approx_fprime(parameters, lambda moved: WarpedKriging(inputs, response, moved)._loss()[0], 1e-6)
    kriging = WarpedKriging(inputs, response, parameters)
    assert kriging._loss()[1] == pytest.approx(differences, abs=1e-3)
    assert kriging.values(kriging.transformed(response.values)) == pytest.approx(response.values)
