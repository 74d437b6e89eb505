"""Bounds hold, no run is wasted, the best design stays in the model, and the result is honest."""

import numpy as np
import pytest

from all_drivers import every_driver
from models import BOWL_OPTIMUM, bowl, bowl_outputs, calls

pytestmark = every_driver


def designs(prob):
    return np.array([run.design["x"] for run in prob.driver.history if run._candidate])


def assert_best_is_left(prob):
    x = prob.get_val("x")
    assert np.array_equal(x, prob.driver.history.best.design["x"])
    assert np.all(calls(prob) == x, axis=1).sum() == 1
    for name, value in bowl_outputs(x).items():
        assert prob.get_val(name) == value


def test_no_design_lies_outside_the_bounds(make):
    prob = bowl(make(), start=(9.0, 1.0), design={"lower": 0.9, "upper": np.array([2.0, 1.2])})
    with pytest.warns(UserWarning, match="clipped"):
        prob.run_driver()
    runs = designs(prob) if make.scatters else calls(prob)
    assert np.all((runs >= 0.9) & (runs <= [2.0, 1.2]))
    assert prob.get_val("x") == pytest.approx([2.0, 1.2], abs=0.01)


def test_no_design_breaks_an_input_constraint(make):
    prob = bowl(make())
    prob.driver.add_input_constraint("radius", lambda dv: dv["x"] @ dv["x"], upper=3.25)
    prob.run_driver()
    runs = designs(prob) if make.scatters else calls(prob)
    assert np.all(np.sum(runs**2, axis=1) <= 3.25 * (1 + 1e-15))
    assert prob.get_val("x") == pytest.approx([1.5, 1.0], abs=0.03)


def test_an_input_equality_is_met(make):
    prob = bowl(make())
    prob.driver.add_input_constraint("same", lambda dv: dv["x"][0] - dv["x"][1], equals=0.0)
    prob.run_driver()
    assert prob.get_val("x") == pytest.approx([2.0, 2.0], abs=0.02)


@pytest.mark.parametrize("cap", [1, 2, 5, 40])
@pytest.mark.filterwarnings("ignore:number_of_evaluations")
def test_the_cap_holds_and_no_point_is_run_twice(make, cap):
    prob = bowl(make(number_of_evaluations=cap))
    result = prob.run_driver()
    runs = calls(prob)
    assert result.model_evals == len(prob.driver.history) == len(runs) <= cap
    assert len(np.unique(runs, axis=0)) == len(runs)
    assert_best_is_left(prob)


def test_the_same_seed_gives_the_same_runs(make):
    first, second = (bowl(make(seed=3, number_of_evaluations=20)) for _ in range(2))
    first.run_driver()
    second.run_driver()
    assert np.array_equal(calls(first), calls(second))


def test_ctrl_c_leaves_the_best_design(make):
    def interrupt(x, count):
        if count == 5:
            raise KeyboardInterrupt

    prob = bowl(make(), interrupt)
    with pytest.raises(KeyboardInterrupt):
        prob.run_driver()
    assert prob.driver.get_exit_status() == "INTERRUPTED"
    assert len(calls(prob)) == 5
    assert_best_is_left(prob)


def test_running_out_of_budget_is_a_success_only_where_it_is_the_normal_end(make):
    prob = bowl(make(number_of_evaluations=4))
    result = prob.run_driver()
    assert result.exit_status == "NUMBER_OF_EVALUATIONS"
    assert result.success == make.ends_at_budget


def test_without_a_feasible_point_the_least_violating_one_is_a_failure(make, capsys):
    prob = bowl(make(disp=True), start=(2.0, 2.0), design={"lower": 1.0}, constraint={"upper": 1.0})
    assert not prob.run_driver().success
    assert prob.get_val("g") == pytest.approx(2.0, abs=0.1)
    assert prob.get_val("g") == designs(prob).sum(axis=1).min()
    printed = capsys.readouterr().out
    assert "No design is feasible" in printed and "violated" in printed


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_a_limit_of_zero_is_judged_by_the_size_of_its_response(make, unit):
    prob = bowl(make(), lambda x, _: {"g": unit * (x.sum() - 4)}, constraint={"upper": 0.0})
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx(BOWL_OPTIMUM, abs=0.03)
    assert min(0.1 * unit, 1) <= prob.driver.history._verdict.sizes[0] <= min(10 * unit, 1)


def test_a_wide_tolerance_is_not_spent_on_the_objective(make):
    prob = bowl(make(constraint_violation_tol=5.0))
    prob.run_driver()
    assert prob.get_val("g") == pytest.approx(4.0, abs=0.02)
    assert prob.get_val("x") == pytest.approx(BOWL_OPTIMUM, abs=0.05)


def test_progress_has_a_row_per_run_and_the_summary_says_what_to_do(make, capsys):
    prob = bowl(make(disp=True, number_of_evaluations=30))
    result = prob.run_driver()
    printed = capsys.readouterr().out
    assert all(f" {number} of 30 " in printed for number in range(1, result.model_evals + 1))
    for words in ("phase", "violation", "best so far", "time left", result.exit_status, "active", "Next: "):
        assert words in printed


def test_without_disp_nothing_is_printed(make, capsys):
    bowl(make()).run_driver()
    assert not capsys.readouterr().out
