"""The measures by which the approximation loop compares designs."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from arsm_openmdao.methods._loop._criteria import Chebyshev, Shortfall
from arsm_openmdao.methods._loop._settings import Settings
from arsm_openmdao.problem._inequalities import Inequalities
from arsm_openmdao.problem._study import Study
from arsm_openmdao.problem.space._space import Space
from arsm_openmdao.surfaces._combined import Combined, WeightedSum
from arsm_openmdao.surfaces._scaling import VariableScaling
from arsm_openmdao.surfaces.local._polynomial import fit_polynomial
from arsm_openmdao.trust_region._merit import PowerPenalty

SQUARE = Space.box(np.zeros(2), np.ones(2), np.zeros(2))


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
