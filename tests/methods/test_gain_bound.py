import numpy as np
import pytest

from arsm_openmdao.trust_region.check._criticality import ActiveSet, GainBound, Runs


@pytest.mark.parametrize(("true_slope", "is_certified"), [(2.0, True), (-18.0, False)])
def test_a_close_run_vouches_for_a_bound_only_if_the_model_fits_it(true_slope, is_certified):
    """The model has a slope of 2 away from a lower bound, and the only other run lies 1e-5 from it."""
    yes, move = np.ones(1, bool), np.array([[1e-5]])
    active = ActiveSet.of(np.array([2.0]), -np.eye(1), yes, ~yes, yes)
    runs = Runs(np.eye(1), move, residuals=lambda rows: (true_slope - 2.0) * move[rows, 0])
    bound = GainBound(active, lambda moves: moves[:, 0] ** 2, lambda moves: moves[:, 0] > 0, [runs], 1e-3, 0.0)
    assert (bound.hidden <= bound.allowed) == is_certified == (not bound.tightening_moves())
