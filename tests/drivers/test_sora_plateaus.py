"""Limits whose response is 0 wherever they hold."""

import numpy as np
import openmdao.api as om
import pytest

from models import Function, from_function
from sora_models import loaded

slow = pytest.mark.slow


def overflow(spill=lambda excess: np.maximum(excess, 0), start=20.0, limit=None, **options):
    """The least capacity for a load of 10 with a standard deviation of 1, which is 13 at a beta of 3."""
    prob = om.Problem(driver=loaded(std=1.0, options=options), reports=False)
    solver = Function(lambda x, load: {"excess": load - x}, {"x": start, "load": 10.0}, {"excess": 1})
    check = Function(lambda x, excess: {"f": x, "g": spill(excess)}, {"x": start, "excess": 0.0}, {"f": 1, "g": 1})
    prob.model.add_subsystem("solver", solver, promotes=["*"])
    prob.model.add_subsystem("check", check, promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=30.0)
    prob.model.add_objective("f")
    prob.model.add_constraint("g", **(limit or {"upper": 0.0}))
    prob.setup()
    return prob


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"start": 5.0, "spill": lambda excess: np.minimum(-excess, 0), "limit": {"lower": 0.0}},
        {"optimize": False, "start": 13.001},
        pytest.param({"spill": lambda excess: np.maximum(excess, 0) ** 2, "maximum_iterations": 60}, marks=slow),
        pytest.param({"spill": lambda excess: np.maximum(excess + 0.5, 0), "limit": {"upper": 0.5}}, marks=slow),
        pytest.param({"cheap": ["check"]}, marks=slow),
        pytest.param({"reliability_method": "sampling"}, marks=slow),
    ],
)
def test_an_overflow_is_designed_for_its_quantile(given):
    prob = overflow(**given)
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx(13.0, abs=0.02)
    assert prob.driver.reliability["g"].beta == pytest.approx(3.0, abs=0.02)


@slow
def test_a_curved_plateau_is_followed_to_the_optimum():
    def function(x):
        return np.sum((x - [3, 2]) ** 2), max(0, x @ x - 6)

    prob = from_function(loaded(name="x", std=0.1), function, [1.0, 1.0], 0.0, 5.0, g_upper=0.0)
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx(np.array([3, 2]) / np.sqrt(13) * (np.sqrt(6) - 0.3), abs=0.015)
