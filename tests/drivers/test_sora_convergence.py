"""A success of SORA's must be an optimum, and the summary must say what shows it."""

import numpy as np
import pytest
from scipy.optimize import rosen
from scipy.stats import norm

from models import Function, calls, from_function, new_problem
from sora_models import PLANE_OPTIMUM, loaded, plane, sora


def on_a_pedestal(**options):
    """The plane's problem, with a million added to the objective."""
    prob = plane(before=lambda x, _: {"f": 1e6 + np.sum((x - [3, 2]) ** 2)}, **options)
    assert prob.run_driver().success
    return prob


@pytest.mark.parametrize("method", ["form", "sampling"])
def test_an_offset_hides_no_gain(method, capsys):
    prob = on_a_pedestal(reliability_method=method, disp=True)
    assert prob.get_val("x") == pytest.approx(PLANE_OPTIMUM, abs=0.05)
    assert "Evidence: runs close to this design" in capsys.readouterr().out


def test_without_the_check_the_documented_rule_decides(capsys):
    prob = on_a_pedestal(confirm_convergence=False, disp=True)
    assert prob.driver.result.exit_status == "RELATIVE_CONVERGENCE"
    assert np.abs(prob.get_val("x") - PLANE_OPTIMUM).max() > 0.1
    assert "Evidence: no check has shown an optimum" in capsys.readouterr().out


def test_a_curved_valley_is_followed_to_its_limit():
    driver = loaded(name="x", std=1e-3, options={"maximum_iterations": 60})
    prob = from_function(driver, lambda x: (rosen(x), x[0]), [1.0, 1.0], 0.0, 1.0, g_upper=0.903)
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx([0.9, 0.81], abs=5e-3)


def test_a_corner_that_only_the_surfaces_hold_is_left():
    """Hock and Schittkowski's problem 17. Its least value is 1, and long steps first end in a corner at 2.25."""
    driver = loaded(name="x[2]", std=0.05, options={"maximum_iterations": 60})

    def function(x):
        return rosen(x[:2]), np.array([x[0] - x[1] ** 2, x[1] - x[0] ** 2]) + x[2] + 0.85

    bounds = np.array([-0.5, -1e30, 0]), np.array([0.5, 1, 0])
    prob = from_function(driver, function, [-0.5, 1.0, 0.0], *bounds, g_upper=np.ones(2))
    assert prob.run_driver().success
    assert prob.get_val("f") == pytest.approx(1.0, abs=0.01)


@pytest.mark.filterwarnings("ignore:Run .* failed")
def test_move_limits_that_shrank_because_the_solver_died_are_no_convergence():
    prob = plane(before=lambda x, count: {"f": np.nan} if count > 5 else {}, on_failed_evaluation="ignore")
    assert not prob.run_driver().success
    assert prob.get_val("f") > 3


def test_a_pass_or_fail_limit_is_never_confirmed():
    driver = loaded(name="x", std=0.01)
    driver.options["maximum_iterations"] = 100
    prob = from_function(driver, lambda x: (np.sum((x - 2) ** 2), x.sum() > 2), [0.0, -1.0], -5.0, 5.0, g_upper=0.5)
    result = prob.run_driver()
    assert (result.success, result.exit_status) == (False, "NOT_CONFIRMED")


@pytest.mark.parametrize(("cap", "words"), [(2, "The start-up needs 3 runs"), (5, "and more may be left")])
def test_a_cap_says_what_is_known(cap, words, capsys):
    prob = plane(number_of_evaluations=cap, disp=True)
    result = prob.run_driver()
    assert (result.success, result.exit_status, len(calls(prob))) == (False, "NUMBER_OF_EVALUATIONS", cap)
    assert words in capsys.readouterr().out


@pytest.mark.parametrize(("start", "mirrored"), [(0.9, False), (0.1, True), (1.0, False)])
def test_a_robust_blend_leaves_the_bound_that_is_best_at_the_means(start, mirrored):
    """The erratic supply yields more on average, and far less on a bad day."""

    def blend(x, supply):
        share = 1 - x if mirrored else x
        return {"f": (1 - share) * supply[0] + share * supply[1]}

    driver = sora(robust_optimization=True)
    driver.add_random_var("supply", std=[2.0, 12.0])
    prob = new_problem(driver, Function(blend, {"x": start, "supply": np.array([50.0, 60.0])}, {"f": 1}))
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    prob.model.add_objective("f", scaler=-1)
    prob.setup()
    assert prob.run_driver().success
    shares = np.r_[abs(mirrored - prob.get_val("x")), np.linspace(0, 1, 1001)]
    percentiles = 50 + 10 * shares - norm.isf(0.05) * np.hypot(2 * (1 - shares), 12 * shares)
    assert percentiles[0] == pytest.approx(percentiles.max(), rel=1e-3)
