"""Exact equalities among the inputs: every run keeps them."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from all_drivers import DRIVERS
from arsm_openmdao import ResponseSurface, SORAARSMDriver
from models import Function, calls, from_function, new_problem, solved

arsm = DRIVERS["arsm"]
keepers = pytest.mark.parametrize("name", ["arsm", "loop", "global"])
PRICES = np.array([6.0, 1.0, 2.0, 2.0])
BLEND = [0, 2 / 3, 1 / 6, 1 / 6]  # at which the three that are used cost the same at the margin


def blend_cost(x):
    return PRICES @ x + x @ x


def blend(driver, start=(0.4, 0.2, 0.2, 0.2), total=np.sum):
    """The largest fraction at the start is 0 at the optimum."""
    driver.add_input_constraint("whole", lambda dv: total(dv["x"]), equals=1.0)
    return from_function(driver, blend_cost, start, 0, 1)


@keepers
def test_fractions_always_add_up(name):
    prob = blend(DRIVERS[name](number_of_evaluations=18))
    assert prob.run_driver().success and prob.get_val("x") == pytest.approx(BLEND, abs=0.01)
    assert calls(prob).sum(axis=1) == pytest.approx(1, abs=1e-8) and calls(prob).min() >= 0


def test_they_cost_no_dimension_and_redundant_ones_change_nothing():
    once, often = blend(arsm()), blend(arsm(), total=lambda x: np.full(9, x.sum()))
    for prob in (once, often):
        prob.run_driver()
    assert sum(run.iteration == 0 for run in once.driver.history) == 1 + 3
    assert calls(often) == pytest.approx(calls(once), abs=1e-6)


@pytest.mark.parametrize(
    ("rule", "cost", "start", "lower", "best"),
    [
        (np.prod, lambda x: x[0] * x[1] + 2 * x[2] * (x[0] + x[1]), [1, 1, 4], 0.3, [2, 2, 1]),
        (lambda x: x @ x, lambda x: 20 + 3 * x[0] + 4 * x[1], [2, 0], -6, [-1.2, -1.6]),
    ],
    ids=["an open box of one volume", "a whole circle"],
)
def test_a_curved_one_is_kept(rule, cost, start, lower, best):
    driver = arsm()
    driver.add_input_constraint("rule", lambda dv: rule(dv["x"]), equals=4.0)
    prob = from_function(driver, cost, start, lower, 6)
    assert prob.run_driver().success and prob.get_val("x") == pytest.approx(best, abs=0.03)
    assert list(map(rule, calls(prob))) == pytest.approx([4] * len(calls(prob)), rel=1e-6)


def test_a_start_off_the_equality_is_moved_and_the_study_resumes_as_an_unbroken_one():
    whole, first, rest = (
        blend(arsm(number_of_evaluations=cap, resume=resume), start=[0.5] * 4)
        for cap, resume in ((30, False), (6, False), (30, True))
    )
    for prob in (whole, first, rest):
        with pytest.warns(UserWarning, match="start breaks an input constraint"):
            prob.run_driver()
    assert calls(whole)[0] == pytest.approx(0.25)
    assert np.array_equal(np.vstack([calls(first), calls(rest)]), calls(whole))


def test_earlier_data_may_be_rounded_but_not_another_mixture():
    rows = [[0.333, 0.333, 0.333, 0], [0.1, 0.6, 0.1, 0.2], [0, 0.1, 0.1, 0.1], [0.1, 0.60006, 0.1, 0.2]]
    lines = [",".join(map(str, [*row, blend_cost(np.array(row))])) for row in rows]
    Path("runs.csv").write_text("\n".join(["x[0],x[1],x[2],x[3],f", *lines]))
    prob = blend(arsm(inclusion_matrix="runs.csv", use_inclusion_matrix="with_initial"))
    with pytest.warns(UserWarning, match="2 rows .* break an equality"):
        assert prob.run_driver().success
    assert sum(not run.number for run in prob.driver.history) == 2
    assert prob.get_val("x") == pytest.approx(BLEND, abs=0.01)


def test_sqps_differences_across_the_equality_are_not_taken_for_runs_on_it():
    blend(DRIVERS["sqp"](maximum_iterations=1)).run_driver()
    prob = blend(arsm(resume=True))
    assert prob.run_driver().success and prob.get_val("x") == pytest.approx(BLEND, abs=0.01)


def test_the_surface_and_the_effects_know_of_them():
    prob = blend(arsm())
    prob.run_driver()
    assert prob.driver.effects.gains["x[0] >= 0"] == pytest.approx((6 - 7 / 3) / 100, rel=0.1)
    other = np.array([0.01, 0.65, 0.17, 0.17])
    kept = pickle.loads(pickle.dumps(prob.driver.surface))
    for surface in (kept, ResponseSurface.from_journal("problem_out/evaluations.jsonl")):
        assert surface(x=other)["f"] == pytest.approx(blend_cost(other), rel=1e-3)
        with pytest.warns(UserWarning, match="breaks an equality"):
            surface(x=other + 0.02)


def test_sora_keeps_those_that_no_scatter_touches():
    driver = SORAARSMDriver(disp=False)
    driver.add_random_var("load", std=0.05)
    driver.set_reliability("g", beta=2.0)
    driver.add_input_constraint("whole", lambda dv: dv["x"].sum(), equals=1.0)
    inputs = {"x": np.full(4, 0.25), "load": 0.1}
    prob = new_problem(
        driver, Function(lambda x, load: {"f": blend_cost(x), "g": load - x[0]}, inputs, {"f": 1, "g": 1})
    )
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=0.0)
    assert solved(prob).success and prob.get_val("x") == pytest.approx([0.2, 0.6, 0.1, 0.1], abs=0.01)
    assert calls(prob)[:, :4].sum(axis=1) == pytest.approx(1, abs=1e-8)
