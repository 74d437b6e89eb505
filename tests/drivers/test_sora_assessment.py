"""A given design's reliability, the chance that any limit fails, and what the results claim."""

import numpy as np
import openmdao.api as om
import pytest
from scipy import stats

from arsm_openmdao import ARSMDriver, History
from models import Function, calls, from_function, new_problem
from sora_models import bar, loaded, plane, sora

METHODS = pytest.mark.parametrize("method", ["form", pytest.param("sampling", marks=pytest.mark.slow)])


def failure(result):
    return 1 - result.probability


def bare(driver, function, inputs, outputs, **limits):
    """With neither an objective nor a design variable."""
    prob = new_problem(driver, Function(function, inputs, outputs))
    for name in outputs:
        prob.model.add_constraint(name, **(limits or {"upper": 0.0}))
    prob.setup()
    return prob


@METHODS
@pytest.mark.parametrize(("area", "is_met"), [(12.0, False), (14.0, True)])
def test_the_design_stays_and_gets_its_own_probability(method, area, is_met, capsys):
    options = {"optimize": False, "reliability_method": method, "disp": True}
    prob = bar(loaded(std=1.0, options=options), start=area, upper=13.0)
    result, found = prob.run_driver(), prob.driver.reliability["g"]
    assert (result.success, result.exit_status) == (is_met, "ASSESSED")
    assert np.all(calls(prob)[:, 0] == area) and prob.get_val("x") == area
    assert failure(found) == pytest.approx(stats.norm.sf(area - 10), rel=0.08)
    assert found.confirmed and len(calls(prob)) < (6 if method == "form" else 15)
    assert ("missed" in capsys.readouterr().out) != is_met


@METHODS
def test_limits_are_assessed_without_objective_design_variable_or_target(method):
    driver = sora(optimize=False, reliability_method=method)
    driver.add_random_var("load", std=1.0)
    prob = bare(driver, lambda load: {"g": load - [2.0, 2.5]}, {"load": np.zeros(2)}, {"g": 2})
    assert prob.run_driver().success
    each, found = stats.norm.sf([2.0, 2.5]), driver.reliability["g"]
    assert np.isnan(found.target_beta).all()
    assert failure(found) == pytest.approx(each, rel=0.08)
    low, high = driver.overall_reliability.probability_interval
    assert low <= np.prod(1 - each) <= high < low + 0.4 * each.sum()


def test_first_order_owns_up_to_a_curved_limit_without_a_target():
    driver = sora(optimize=False)
    driver.add_random_var("u", std=1.0)
    prob = bare(driver, lambda u: {"g": u[0] + 0.25 * u[1:] @ u[1:] - 2}, {"u": np.zeros(4)}, {"g": 1})
    with pytest.warns(UserWarning, match="First order is far off"):
        assert not prob.run_driver().success
    assert not driver.reliability["g"].confirmed
    exact = stats.chi2(3).expect(lambda square: stats.norm.sf(2 - 0.25 * square))
    assert failure(driver.overall_reliability) == pytest.approx(exact, rel=0.25)


def test_the_optimum_that_a_resumed_study_left_is_assessed_and_not_its_start():
    (prob := plane()).run_driver()
    x = prob.get_val("x").copy()
    prob.driver.options.set(optimize=False, resume=True)
    assert prob.run_driver().success
    assert np.array_equal(prob.get_val("x"), x)
    assert prob.driver.reliability["g"].beta == pytest.approx((4 - x.sum()) / 0.1 / np.sqrt(2), abs=0.01)


def test_a_deterministic_optimum_fails_half_of_the_time():
    (prob := bar(ARSMDriver(disp=False))).run_driver()
    prob.driver = driver = sora(optimize=False)
    driver.add_random_var("load", std=1.0)
    prob.run_driver()
    assert driver.reliability["g"].probability == pytest.approx(0.5, abs=0.03)


@METHODS
def test_the_percentile_of_a_given_design(method):
    driver = sora(optimize=False, robust_optimization=True, reliability_method=method)
    driver.add_random_var("x", std=0.5)
    assert from_function(driver, lambda x: 3 * x[0] + 4 * x[1], [1.0, 2.0]).run_driver().success
    percentile = driver.history._verdict.tables["robustness"].rows[0][2]
    assert percentile == pytest.approx(stats.norm(11, 2.5).ppf(0.95), abs=0.05)


def test_nothing_to_assess_is_refused():
    driver = sora(optimize=False)
    driver.add_random_var("x", std=0.5)
    prob = from_function(driver, np.sum, [1.0])
    with pytest.raises(ValueError, match="nothing to assess"):
        prob.run_driver()
    assert not len(calls(prob))


@pytest.mark.filterwarnings("ignore:Run .* failed")
@pytest.mark.parametrize("most", [9.0, 12.5])
def test_a_design_that_cannot_be_run_is_not_assessed(most):
    driver = loaded(std=1.0, options={"optimize": False, "on_failed_evaluation": "ignore"})
    result = bar(driver, start=13.5, stress=lambda x, load: np.where(load > most, np.nan, load / x)).run_driver()
    assert (result.success, result.exit_status) == (False, "NOT_ASSESSED")


def test_any_limit_counts_those_without_a_target_that_scatter_reaches(capsys):
    driver = sora(disp=True)
    driver.add_random_var("x[0]", std=0.1)
    driver.add_random_var("x[1]", std=0.1)
    driver.set_reliability("g[0]", beta=2.0)
    prob = from_function(driver, lambda x: (x.sum(), x), [2.0] * 3, [0.0, 1.15, 0.0], 3.0, g_lower=np.ones(3))
    assert prob.run_driver().success
    each, overall = stats.norm.cdf(1, prob.get_val("x")[:2], 0.1), driver.overall_reliability
    assert each == pytest.approx(stats.norm.sf([2.0, 1.5]), rel=0.03)
    assert failure(overall) == pytest.approx(1 - np.prod(1 - each), rel=0.05)
    assert list(overall.shares) == ["g[0]", "g[1]"] and list(driver.reliability) == ["g"]
    assert "any with a target" in capsys.readouterr().out


def test_a_target_that_the_interval_excludes_is_not_confirmed(capsys):
    driver = loaded(std=1.0, beta=2.0, options={"disp": True})
    prob = bar(driver, np.zeros(2), stress=lambda x, load: (10 + load[0] + 0.1 * load[1] ** 2) / x)
    prob.run_driver()
    found = driver.reliability["g"]
    assert found.probability_interval[1] < stats.norm.cdf(2) and found.beta == pytest.approx(2.0, abs=0.01)
    assert not found.confirmed
    assert "First order is somewhat off" in capsys.readouterr().out


@METHODS
def test_progress_marks_the_best_design_until_it_is_reliable(method, capsys):
    prob = plane(disp=True, reliability_method=method, verification_samples=2)
    assert prob.run_driver().success
    rows = [line.split() for line in capsys.readouterr().out.split("\n\n")[0].splitlines()[1:]]
    assert all(row[-1].endswith("*") for row in rows if row[1] == "start-up")
    assert not rows[-1][-1].endswith("*")


def test_the_journal_states_the_scatter_and_the_targets():
    driver = loaded("gumbel", name="load[0]", std=0.317, options={"number_of_evaluations": 4})
    driver.add_random_var("load[1]", stats.norm(5.0, scale=0.5))
    driver.set_correlation("load[0]", "load[1]", 0.25)
    (prob := bar(driver, np.full(2, 5.0))).run_driver()
    history = History.from_journal(prob.get_outputs_dir() / "evaluations.jsonl")
    tables = {table.title: table.rows for table in history._statement.description}
    assert [row[:3] for row in tables["Random inputs"]] == [
        ["load[0]", "gumbel", 0.317],
        ["load[1]", "scipy.stats.norm(5.0, scale=0.5)", None],
    ]
    assert tables["Correlations"] == [["load[0]", "load[1]", 0.25]]
    assert tables["Reliability targets"] == [["g", None, 3.0, pytest.approx(0.99865, abs=1e-5)]]
    assert [row[3] for row in history._verdict.tables["random inputs"].rows] == [0.317, 0.5]


def correlated(distribution):
    driver = loaded(distribution, options={"number_of_evaluations": 1})
    driver.set_correlation("load[0]", "load[1]", 0.5)
    return bar(driver, np.full(2, 10.0))


@pytest.mark.parametrize("distribution", [stats.t(2, 10), stats.cauchy(10), stats.pareto(1.5, 7)])
def test_a_correlation_without_a_variance_is_refused(distribution):
    with pytest.raises(ValueError, match=r"'load\[0\]' has no finite variance"):
        correlated(distribution).run_driver()


def test_a_variance_that_lies_in_the_far_tails_is_told_of():
    with pytest.warns(UserWarning, match="correlation is only met for the rest"):
        correlated(stats.t(2.02, 10)).run_driver()


def test_a_choice_is_assessed_as_it_stands():
    class Bar(om.ExplicitComponent):
        def setup(self):
            self.add_discrete_input("metal", "steel")
            self.add_input("load", 10.0)
            self.add_output("g")

        def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
            outputs["g"] = inputs["load"] / {"tin": 5.0, "steel": 12.0}[discrete_inputs["metal"]]

    prob = new_problem(driver := loaded(std=1.0, options={"optimize": False}), Bar())
    driver.set_levels("metal", ["tin", "steel"])
    prob.model.add_design_var("metal")
    prob.model.add_constraint("g", upper=1.0)
    prob.setup()
    prob.run_driver()
    assert driver.reliability["g"].beta == pytest.approx(2.0, abs=0.01)
