"""Coarse models, and the runs of a model that has changed."""

import json
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import openmdao.api as om
import pytest
from numpy.testing import assert_allclose

import arsm_openmdao as arsm
from arsm_openmdao import ARSMDriver, History
from fidelity_models import COST, WEIGHTS, bars, close, coarse_bars, cost_of, least_mass
from models import Function, new_problem

slow = pytest.mark.slow


def new(kind=ARSMDriver, **options):
    return kind(**{"number_of_evaluations": 60, "disp": False} | options)


def assert_solved(prob, load=1.0):
    """At the closed form's optimum, with a fine run's results in a fine model."""
    assert prob.run_driver().success
    assert_allclose(prob.get_val("mass"), least_mass(load), rtol=5e-3)
    assert_allclose(prob.get_val("sag"), load * np.sum(WEIGHTS / prob.get_val("x")), rtol=1e-12)
    assert prob.get_val("cells") == 100
    assert prob.driver.history.best.level == 0


def remarks(driver):
    return " ".join(driver.history._verdict.remarks)


def test_a_good_coarse_model_saves_cost_and_every_record_gives_the_level(capsys):
    assert_solved(alone := bars(new(), has_level=False))
    (driver := new(disp=True)).add_recorder(om.SqliteRecorder("cases.sql"))
    assert_solved(prob := bars(driver))
    prob.cleanup()
    assert cost_of(driver) < 0.8 * cost_of(alone.driver)

    levels = [int(call[0] < 10) for call in prob.model.bars.calls]
    assert levels[:4] == [1] * 4
    assert driver.history.to_dict()["level"] == levels
    assert driver.history.to_dict()["cost"] == [COST if level else 1 for level in levels]
    assert [run.level for run in History.from_journal(prob.get_outputs_dir() / "evaluations.jsonl")] == levels
    cases = om.CaseReader(prob.get_outputs_dir() / "cases.sql").get_cases()
    assert [json.loads(case.msg)["level"] for case in cases[:-1]] == levels
    printed = capsys.readouterr().out
    assert [int(line.split()[1]) for line in printed.splitlines() if " of 60" in line] == levels
    assert "The coarse model (cells = 4.0) guided every response" in printed
    assert_allclose(driver.surface(x=1.02 * prob.get_val("x"))["sag"], 10 / 1.02, rtol=2e-3)


def fail(x, load):
    raise om.AnalysisError("no mesh")


MISLEADING = {
    "mirrored": lambda x, load: close(x[::-1], load),
    "blind to one variable": lambda x, load: close(np.r_[x[:2], 1.0], load),
    "stiff": lambda x, load: close(x, load) + 300 * np.sum((x - 1.5) ** 2) - 5,
    "upside down": lambda x, load: 20 - close(x, load),
    "constant": lambda x, load: 3.0,
    "in other units": lambda x, load: 1000 * close(x, load),
    "noisy": lambda x, load: close(x, load) + np.sin(1e7 * x @ [1.0, 1.3, 1.7]),
    "failing near the optimum": lambda x, load: close(x, load) if x[0] > 1 else fail(x, load),
}


@slow
@pytest.mark.filterwarnings("ignore:Coarse run")
@pytest.mark.parametrize("name", MISLEADING)
def test_a_misleading_coarse_model_costs_little_and_does_not_change_the_answer(name):
    assert_solved(prob := bars(new(), MISLEADING[name]))
    assert_solved(alone := bars(new(), has_level=False))
    assert cost_of(prob.driver) < 1.7 * cost_of(alone.driver)


def test_a_coarse_model_that_fails_ends_no_study_and_is_soon_left_aside():
    with pytest.warns(RuntimeWarning, match="Coarse run .* no mesh"):
        assert_solved(prob := bars(new(max_failed_evaluations=1), fail))
    assert sum(run.level for run in prob.driver.history) <= 6
    assert "left aside, since none of its runs gave a result" in remarks(prob.driver)


@pytest.mark.parametrize("cap", [1, 2, 4])
def test_the_cap_counts_cost_and_leaves_room_for_a_fine_answer(cap):
    prob = bars(new(number_of_evaluations=cap))
    assert not prob.run_driver().success
    assert cap - 1 < cost_of(prob.driver) <= cap + 1e-9
    assert prob.driver.history.best.level == 0


@slow
@pytest.mark.parametrize("stop", [3, 16, -3])
def test_a_resumed_study_makes_the_runs_of_an_unbroken_one(stop):
    assert_solved(whole := bars(new()))
    stop %= len(whole.driver.history)
    (first := bars(new(callback=lambda run: run.number == stop))).run_driver()
    assert_solved(second := bars(new(resume=True)))
    assert first.model.bars.calls + second.model.bars.calls == whole.model.bars.calls


@slow
def test_a_resumed_study_does_not_take_the_runs_of_another_coarse_model():
    bars(new(number_of_evaluations=3)).run_driver()
    (driver := new(resume=True)).add_low_fidelity({"cells": 5.0}, cost=COST)
    assert_solved(prob := bars(driver, has_level=False))
    assert {call[0] for call in prob.model.bars.calls} == {5.0, 100.0}
    assert_solved(bars(new(resume=True), has_level=False))


@slow
def test_a_function_builds_a_coarse_problem_and_levels_run_from_the_cheapest_up():
    driver = new()
    driver.add_low_fidelity({"cells": 20.0}, cost=0.3)
    driver.add_low_fidelity(coarse_bars, cost=0.01)
    assert_solved(prob := bars(driver, has_level=False))
    assert list(dict.fromkeys(run.level for run in driver.history)) == [2, 1, 0]
    assert {call[0] for call in prob.model.bars.calls} == {20.0, 100.0}
    assert sum(run.level == 0 for run in driver.history) <= 8  # the middle level is exact


@slow
@pytest.mark.parametrize("way", ["workers", "asynchronous", "executor"])
def test_workers_run_both_levels(way):
    with ProcessPoolExecutor(1) as pool:
        options = {"executor": pool, "problem_factory": bars} if way == "executor" else {"workers": 2}
        driver = new(asynchronous=way == "asynchronous", **options)
        driver.add_low_fidelity(coarse_bars if way != "asynchronous" else {"cells": 4.0}, cost=COST)
        assert_solved(bars(driver, has_level=False))
    for run in driver.history:
        x = run.design["x"]
        assert_allclose(run.responses["sag"], close(x, 1.0) if run.level else np.sum(WEIGHTS / x))


@slow
def test_cheap_components_are_computed_on_the_guided_fit():
    driver = new(cheap=["margin"])
    driver.add_low_fidelity({"cells": 4.0}, cost=COST)
    prob = om.Problem(driver=driver, reports=False)
    prob.model.add_subsystem("bars", type(bars().model.bars)(), promotes=["*"])
    prob.model.add_subsystem("margin", om.ExecComp("margin = 1 - (sag / 10) ** 2"), promotes=["*"])
    prob.model.add_design_var("x", lower=0.1, upper=5.0)
    prob.model.add_objective("mass")
    prob.model.add_constraint("margin", lower=0.0)
    prob.setup()
    assert_solved(prob)
    assert [run.phase for run in driver.history if not run.level].count("start-up") == 1


@slow
@pytest.mark.parametrize("kind", [arsm.ApproximationLoopDriver, arsm.GlobalARSMDriver])
def test_the_other_drivers_leave_their_start_up_to_the_coarse_model(kind):
    assert_solved(prob := bars(new(kind, number_of_evaluations=25)))
    fine = [run for run in prob.driver.history if not run.level]
    assert min(abs(run.responses["mass"] / least_mass() - 1) for run in fine[:6]) < 0.01


@slow
def test_a_front_holds_only_fine_runs():
    prob = bars(new(arsm.ApproximationLoopDriver, number_of_evaluations=20), is_front=True)
    assert prob.run_driver().success
    front = prob.driver.pareto_set.to_dict()
    assert len(front["mass"]) >= 10
    assert "level" not in front
    assert np.median(np.multiply(front["mass"], front["sag"])) < 1.02 * 10 * least_mass()


@slow
def test_a_reliable_design_is_that_of_the_fine_model():
    driver = new(arsm.SORAARSMDriver)
    driver.add_random_var("load", "normal", std=0.1)
    driver.set_reliability("sag", beta=2.0)
    prob = bars(driver)
    assert prob.run_driver().success
    assert_allclose(prob.get_val("mass"), least_mass(1.2), rtol=5e-3)
    assert_allclose(driver.reliability["sag"].beta, 2.0, atol=0.05)


@slow
def test_a_reliable_design_is_carried_over_to_another_mean():
    for load, options in ((1.0, {}), (1.1, {"resume": True, "on_changed_model": "reuse"})):
        driver = new(arsm.SORAARSMDriver, **options)
        driver.add_random_var("load", "normal", std=0.1)
        driver.set_reliability("sag", beta=2.0)
        (prob := bars(driver, has_level=False)).set_val("load", load)
        with warnings.catch_warnings(action="ignore"):
            assert prob.run_driver().success
        assert_allclose(prob.get_val("mass"), least_mass(load + 0.2), rtol=5e-3)
    assert cost_of(driver) < 0.6 * sum(run.level < 0 for run in driver.history)


@slow
@pytest.mark.parametrize("stiffness", [1e-4, 30, 1e6])
def test_a_coarse_optimum_of_any_curvature_is_not_taken_for_the_fine_one(stiffness):
    def compute(x, coarse):
        return {"f": 1e4 + (stiffness * np.sum((x - 2) ** 2) if coarse.item() else np.sum([1, 2, 3] * (x - 1) ** 2))}

    (driver := new()).add_low_fidelity({"coarse": 1.0}, COST)
    prob = new_problem(driver, Function(compute, {"x": np.full(3, 3.0), "coarse": 0.0}, {"f": 1}))
    prob.model.add_design_var("x", lower=-5.0, upper=5.0)
    prob.model.add_objective("f")
    prob.setup()
    assert prob.run_driver().success
    assert_allclose(prob.get_val("x"), 1.0, atol=0.1)


@pytest.mark.parametrize("form", ["csv", "dict", "journal", "cases"])
def test_coarse_runs_never_come_back_as_earlier_data(form):
    (driver := new(number_of_evaluations=2)).add_recorder(om.SqliteRecorder("cases.sql"))
    (prob := bars(driver)).run_driver()
    prob.cleanup()
    driver.history.to_csv("runs.csv")
    folder = prob.get_outputs_dir().rename("old")
    source = {"csv": "runs.csv", "journal": folder / "evaluations.jsonl", "cases": folder / "cases.sql"}
    options = {"use_inclusion_matrix": "with_initial", "inclusion_matrix": source.get(form, driver.history.to_dict())}
    bars(again := new(number_of_evaluations=5, **options), has_level=False).run_driver()
    fine = {tuple(run.design["x"]) for run in driver.history if not run.level}
    assert {tuple(run.design["x"]) for run in again.history if not run.number} == fine


@pytest.mark.parametrize(
    ("model", "cost", "message"),
    [
        ({"cels": 4.0}, 0.1, "no input 'cels'"),
        ({"x": 1.0}, 0.1, "'x' is no held input, since the driver varies it"),
        ({"sag": 1.0}, 0.1, "'sag' is no held input"),
        ({"cells": [1.0, 2.0]}, 0.1, "'cells' can't take the value"),
        ({"cells": "few"}, 0.1, "'cells' can't take the value"),
        ({}, 0.1, "empty"),
        ("cells", 0.1, "takes a dict"),
        (lambda: None, 0.1, "must return an openmdao Problem"),
        (lambda: bars(is_front=True).model, 0.1, "must return an openmdao Problem"),
        *(({"cells": 4.0}, cost, "between 0 and 1") for cost in (0, 1, -0.1, 20, np.nan, "0.1")),
    ],
)
def test_a_bad_level_is_refused_before_any_run(model, cost, message):
    prob = bars(driver := new(), has_level=False)

    def add_and_run():
        driver.add_low_fidelity(model, cost)
        prob.run_driver()

    with pytest.raises((TypeError, ValueError), match=message):
        add_and_run()
    assert not prob.model.bars.calls
    assert prob.get_val("cells") == 100


@pytest.mark.parametrize("kind", [arsm.SQPDriver, arsm.SurveyDriver])
def test_drivers_without_levels_say_so(kind):
    with pytest.raises(ValueError, match="can't use a coarse model"):
        kind().add_low_fidelity({"cells": 4.0}, COST)


def with_load(load, **options):
    prob = bars(new(**options), has_level=False)
    prob.set_val("load", load)
    return prob


def test_a_changed_input_is_refused_unless_its_runs_are_to_be_reused():
    assert_solved(first := with_load(1.0))
    with pytest.raises(ValueError, match=r"'bars.load' is .* on_changed_model='reuse'"):
        with_load(1.1, resume=True).run_driver()
    with pytest.warns(UserWarning, match="of an earlier model"):
        assert_solved(second := with_load(1.1, resume=True, on_changed_model="reuse"), 1.1)
    assert_allclose(second.model.bars.calls[0][1:], first.get_val("x"))
    assert len(second.model.bars.calls) < 0.7 * len(first.model.bars.calls)
    assert sum(run.level == -1 for run in second.driver.history) == len(first.driver.history)

    assert_solved(again := with_load(1.1, resume=True), 1.1)
    assert not again.model.bars.calls
    with pytest.warns(UserWarning, match="of an earlier model"):
        assert_solved(third := with_load(0.8, resume=True, on_changed_model="reuse"), 0.8)
    assert {run.level for run in third.driver.history} == {0, -1, -2}


@slow
def test_a_changed_formula_is_reused_beside_a_coarse_model():
    assert_solved(bars(new()))
    with pytest.warns(UserWarning, match="of an earlier model"):
        assert_solved(prob := bars(new(resume=True, on_changed_model="reuse"), lambda x, load: 1.1 * close(x, load)))
    assert {run.level for run in prob.driver.history} == {-1, 0, 1}


def test_contradicted_earlier_data_serves_as_an_earlier_model():
    x = np.random.default_rng(0).uniform(0.3, 2.0, (25, 3))
    data = {"x": x, "mass": x.sum(axis=1), "sag": 0.7 * np.sum(WEIGHTS / x, axis=1)}
    options = {"use_inclusion_matrix": "without_initial", "inclusion_matrix": data, "on_changed_model": "reuse"}
    with pytest.warns(UserWarning, match="serves only as an earlier model's"):
        assert_solved(prob := bars(new(**options), has_level=False))
    assert [run.level for run in prob.driver.history if not run.number] == [-1] * 25
    assert "The earlier model guided every response" in remarks(prob.driver)
