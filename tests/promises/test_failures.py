"""Failures are loud and survivable."""

import numpy as np
import openmdao.api as om
import pytest

from all_drivers import every_driver
from models import BOWL_LEAST, bowl, bowl_outputs, calls

pytestmark = [every_driver, pytest.mark.filterwarnings("ignore:Run .* failed")]


def failing_at(*counts, error=om.AnalysisError):
    def before(x, count):
        if count in counts:
            raise error("the mesh folded")

    return before


def test_terminate_names_the_design_and_the_cause_and_keeps_the_best(make):
    prob = bowl(make(), failing_at(5))
    with pytest.raises(om.AnalysisError, match=r"Run 5 failed at x\[0\] = .*the mesh folded"):
        prob.run_driver()
    assert len(calls(prob)) == 5
    assert prob.get_val("extra") == bowl_outputs(prob.get_val("x"))["extra"]
    assert np.all(calls(prob)[:4] == prob.get_val("x"), axis=1).any()


def test_a_response_that_is_not_finite_is_a_failure(make):
    prob = bowl(make(), lambda x, count: {"g": np.inf} if count == 2 else {})
    with pytest.raises(om.AnalysisError, match="'g' is inf"):
        prob.run_driver()


@pytest.mark.parametrize("counts", [(1,), (2, 5), (4, 5, 6)])
def test_ignored_failures_are_warned_of_counted_and_survived(make, counts):
    prob = bowl(make(on_failed_evaluation="ignore"), failing_at(*counts))
    with pytest.warns(RuntimeWarning, match="the mesh folded"):
        result = prob.run_driver()
    failed = [run for run in prob.driver.history if run.failure]
    assert tuple(run.number for run in failed) == counts
    assert all(np.isnan(run.responses["f"]) for run in failed)
    assert result.model_evals == len(calls(prob))
    assert prob.get_val("f") == pytest.approx(BOWL_LEAST, abs=0.02)


@pytest.mark.parametrize("seed", range(2))
def test_failures_by_chance_make_no_false_wall(make, seed):
    def flaky(x, count):
        return {"f": np.nan} if np.random.default_rng([seed, count]).random() < 0.25 else {}

    prob = bowl(make(on_failed_evaluation="ignore", number_of_evaluations=45), flaky)
    result = prob.run_driver()
    assert prob.get_val("f") == pytest.approx(BOWL_LEAST, abs=0.03 if result.success else 1)


def test_a_model_that_always_fails_ends_as_a_failure(make):
    prob = bowl(make(on_failed_evaluation="ignore", number_of_evaluations=15), lambda x, _: {"f": np.nan})
    assert not prob.run_driver().success
    assert prob.driver.history.best is None
    assert prob.get_val("x").tolist() == [1.0, 1.0]


def test_max_failed_evaluations_stops_the_run(make):
    prob = bowl(make(on_failed_evaluation="ignore", max_failed_evaluations=1), failing_at(2, 4))
    result = prob.run_driver()
    assert (result.exit_status, result.success, len(calls(prob))) == ("MAX_FAILED_EVALUATIONS", False, 4)


def test_a_retry_runs_the_same_point_and_changes_nothing_else(make):
    steady, flaky = bowl(make(number_of_evaluations=12)), bowl(make(retries=1, number_of_evaluations=13), failing_at(4))
    steady.run_driver()
    flaky.run_driver()
    assert np.all(calls(flaky) == calls(flaky)[3], axis=1).sum() == 2
    assert np.unique(calls(flaky), axis=0) == pytest.approx(np.unique(calls(steady), axis=0))


def test_any_other_exception_passes_unchanged(make):
    prob = bowl(make(on_failed_evaluation="ignore"), failing_at(4, error=ZeroDivisionError))
    with pytest.raises(ZeroDivisionError, match="the mesh folded"):
        prob.run_driver()
    assert len(calls(prob)) == 4


def test_a_nan_does_not_poison_a_coupled_model(make):
    class Coupled(om.ExplicitComponent):
        runs = 0

        def setup(self):
            self.add_input("x", 1.0)
            self.add_output("f", 1.0)

        def compute(self, inputs, outputs):
            self.runs += 1
            outputs["f"] = 0 * outputs["f"] + (np.nan if self.runs == 3 else 1 + (inputs["x"] - 3) ** 2)

    prob = om.Problem(driver=make(on_failed_evaluation="ignore"), reports=False)
    prob.model.add_subsystem("solver", Coupled(), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=5.0)
    prob.model.add_objective("f")
    prob.setup()
    prob.run_driver()
    assert sum(bool(run.failure) for run in prob.driver.history) == 1
    assert prob.get_val("x") == pytest.approx(3.0, abs=0.05)
