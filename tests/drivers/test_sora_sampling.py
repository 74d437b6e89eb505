"""True probabilities of failure, against closed forms."""

import numpy as np
import openmdao.api as om
import pytest
from scipy import stats

from models import Function, bowl, calls, from_function
from sora_models import bar, loaded, phases, sora

SAMPLING = {"reliability_method": "sampling"}


def assert_meets(result, failure):
    """The true probability of failure is at its target, and inside the reported interval."""
    low, high = result.probability_interval
    assert failure == pytest.approx(stats.norm.sf(result.target_beta), rel=0.12)
    assert low <= 1 - failure <= high < low + 0.3 * failure
    assert result.beta == pytest.approx(stats.norm.isf(failure), abs=0.04)


def either_way(**options):
    """A load of either sign. Its size passes ``x`` twice as often as first order says."""
    return bar(loaded(std=1.0, beta=2.5, options=options), 0.0, upper=9.0, stress=lambda x, load: abs(load) / x)


def test_first_order_owns_up_to_a_curved_limit(capsys):
    driver = loaded(std=1.0, beta=2.0, options={"disp": True})
    prob = bar(driver, np.zeros(4), stress=lambda x, load: (10 + load[0] + 0.2 * load[1:] @ load[1:]) / x)
    with pytest.warns(UserWarning, match="First order is far off for 'g'"):
        assert not prob.run_driver().success
    assert "Next: Set reliability_method='sampling'" in capsys.readouterr().out


def test_sampling_counts_both_sides_and_resumes_with_no_run_repeated():
    (first := either_way(**SAMPLING, number_of_evaluations=12)).run_driver()
    assert not first.driver.result.success
    result = (prob := either_way(**SAMPLING, resume=True)).run_driver()
    assert (result.success, result.exit_status) == (True, "PROBABILITY_CONVERGENCE")
    assert_meets(prob.driver.reliability["g"], 2 * stats.norm.sf(prob.get_val("x")[0]))
    runs = np.vstack([calls(first), calls(prob)])
    assert len(np.unique(runs, axis=0)) == len(runs) < 45


def test_sampling_takes_correlated_loads():
    """The product of two lognormal variables is lognormal."""
    driver = loaded("lognormal", cov=0.3, options=SAMPLING)
    driver.set_correlation("load[0]", "load[1]", 0.6)
    prob = bar(driver, np.array([2.0, 3.0]), stress=lambda x, load: load.prod() / x)
    assert prob.run_driver().success
    variance = 2 * np.log(1.09) + 2 * np.log(1 + 0.6 * 0.09)
    assert_meets(driver.reliability["g"], stats.lognorm(np.sqrt(variance), scale=6 / 1.09).sf(prob.get_val("x")[0]))


def test_a_system_gives_the_dearer_member_the_larger_share_of_its_failures(capsys):
    driver = sora(**SAMPLING, disp=True)
    driver.add_random_var("x", std=0.1)
    driver.set_system_reliability("g", probability=0.99)
    prob = from_function(driver, lambda x: (x[0] + 4 * x[1], x), [2.0, 2.0], 0.5, 3.0, g_lower=np.ones(2))
    assert prob.run_driver().success
    each, result = stats.norm.sf(prob.get_val("x"), 1, 0.1), driver.reliability["system"]
    assert_meets(result, 1 - np.prod(1 - each))
    assert list(result.shares.values()) == pytest.approx(each / each.sum(), abs=0.03)
    assert result.shares["g[1]"] == pytest.approx(0.83, abs=0.12)
    summary = capsys.readouterr().out
    assert all(words in summary for words in ("Evidence: runs close", "95 % interval", "Shares in a system's"))


@pytest.mark.slow
def test_a_cheap_maximum_is_sampled_through_the_real_component():
    """A bar fails in tension, or in compression at four fifths of that."""
    driver = loaded(std=2.0, beta=1.5, options=SAMPLING | {"cheap": ["check"]})
    prob = om.Problem(driver=driver, reports=False)
    solver = Function(lambda x, load: {"stress": load / x}, {"x": 5.0, "load": 0.3}, {"stress": 1})
    check = Function(
        lambda x, stress: {"f": x, "g": max(stress, -stress / 0.8)}, {"x": 5.0, "stress": 0.0}, {"f": 1, "g": 1}
    )
    prob.model.add_subsystem("solver", solver, promotes=["*"])
    prob.model.add_subsystem("check", check, promotes=["*"])
    prob.model.add_design_var("x", lower=1.0, upper=10.0)
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=1.0)
    prob.setup()
    assert prob.run_driver().success
    x, load = prob.get_val("x")[0], stats.norm(0.3, 2.0)
    assert_meets(driver.reliability["g"], load.sf(x) + load.cdf(-0.8 * x))
    assert len(solver.calls) < 25
    assert len(check.calls) > 4096


def test_the_look_finds_the_failure_that_lies_against_the_first_slope():
    def demand(t):
        return 4 + 0.5 * t + 0.05 * np.exp(-1.6 * t)

    prob = bar(loaded(std=1.0), 0.0, upper=30.0, stress=lambda x, t: demand(t) / x)
    assert prob.run_driver().success
    assert "look" in phases(prob)
    assert prob.get_val("x") == pytest.approx(demand(-3.0), rel=0.01)


def test_beta_is_right_when_the_range_is_narrow_beside_the_scatter():
    prob = from_function(loaded(name="x", std=2.0), lambda x: (x, x), [20.001], 19.998, 20.002, g_lower=14.0)
    assert prob.run_driver().success
    assert prob.driver.reliability["g"].beta == pytest.approx((prob.get_val("x")[0] - 14) / 2, abs=0.01)


@pytest.mark.parametrize(
    ("message", "names", "given", "options"),
    [
        ("needs reliability_method='sampling'", ["g"], {"beta": 3}, {}),
        ("'f' is not a constraint", ["g", "f"], {"beta": 3}, SAMPLING),
        ("one or more constraints", [], {"beta": 3}, SAMPLING),
        ("either probability or beta", ["g"], {}, SAMPLING),
        ("takes one target", ["g"], {"beta": [2, 3]}, SAMPLING),
        ("is the name of a constraint", ["g"], {"beta": 3, "name": "g"}, SAMPLING),
    ],
)
def test_a_bad_system_is_refused_before_any_run(message, names, given, options):
    prob = bowl(driver := sora(**options))
    driver.add_random_var("x", std=0.1)
    with pytest.raises(ValueError, match=message):
        driver.set_system_reliability(names, **given)
        prob.run_driver()
    assert not len(calls(prob))
