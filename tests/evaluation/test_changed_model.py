"""No old run answers for a model that has changed, and a frozen variable costs no run."""

import os
import warnings
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest

from all_drivers import every_driver
from arsm_openmdao import ARSMDriver, History

JOURNAL = Path("study_out/evaluations.jsonl")
BOWL = "f = 1 + (x - 3)**2 + y"


def study(driver, solver, upper=5.0, free="xy", **values):
    prob = om.Problem(name="study", driver=driver, reports=False)
    prob.model.add_subsystem("solver", om.ExecComp(solver) if isinstance(solver, str) else solver, promotes=["*"])
    for name in free:
        prob.model.add_design_var(name, lower=0.0, upper=upper)
    prob.model.add_objective("f")
    prob.setup()
    for name, value in values.items():
        prob.set_val(name, value)
    prob.run_driver()
    return prob


def arsm(**options):
    return ARSMDriver(disp=False, **{"number_of_evaluations": 60} | options)


@pytest.mark.slow
@every_driver
def test_a_changed_formula_is_named_and_gives_the_new_optimum(make):
    study(make(), BOWL)
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        prob = study(make(resume=True), "f = 1 + (x - 2)**2 + y")
    assert any("of the component 'solver' has changed" in str(item.message) for item in told)
    assert prob.get_val("x") == pytest.approx(2, abs=0.1)
    assert all(run.number for run in prob.driver.history)


@pytest.mark.filterwarnings("ignore:The (journal|earlier data)")
def test_a_change_that_spares_the_old_optimum_is_found_too():
    assert study(arsm(), BOWL).get_val("y") == 0
    prob = study(arsm(resume=True), "f = 1 + (x - 3)**2 - y / 10")
    assert prob.driver.result.success
    assert prob.get_val("y") == pytest.approx(5)


def test_a_harmless_edit_keeps_the_runs():
    first = study(arsm(), BOWL)
    with pytest.warns(UserWarning, match="may be of another model"):
        prob = study(arsm(resume=True), "f = y + (3 - x)**2 + 1")
    assert prob.driver.result.success
    assert sum(not run.number for run in prob.driver.history) == len(first.driver.history)
    assert [run.phase for run in prob.driver.history].count("restore") == 2


class Program(om.ExplicitComponent):
    """What it computes depends on something that no digest sees."""

    def setup(self):
        self.add_input("x", 1.0)
        self.add_input("y", 1.0)
        self.add_output("f")

    def compute(self, inputs, outputs):
        outputs["f"] = 1 + (inputs["x"] - float(os.environ["SOLVERS_OPTIMUM"])) ** 2 + inputs["y"]


@pytest.mark.filterwarnings("ignore:The earlier data")
def test_once_anything_differs_no_success_rests_on_old_runs_alone(monkeypatch):
    monkeypatch.setenv("SOLVERS_OPTIMUM", "3")
    first = study(arsm(), Program())
    spent = len(first.driver.history)
    assert study(arsm(resume=True), Program()).driver.result.model_evals == 0
    monkeypatch.setenv("SOLVERS_OPTIMUM", "2")
    assert not study(arsm(resume=True, number_of_evaluations=spent), Program(), upper=4.9).driver.result.success
    prob = study(arsm(resume=True), Program(), upper=4.9)
    assert prob.driver.result.success
    assert prob.get_val("x") == pytest.approx(2, abs=0.05)
    assert min(run.number for run in History.from_journal(JOURNAL)) > spent
    assert study(arsm(resume=True), Program(), upper=4.9).driver.result.model_evals == 0


def survey(formula, runs=20):
    """Its runs are this model's own, and fill the space."""
    points = 5 * np.random.default_rng(0).random((runs, 3))
    table = dict(zip("xyz", points.T, strict=True))
    driver = arsm(use_inclusion_matrix="without_initial", inclusion_matrix=table, number_of_evaluations=runs)
    return study(driver, formula, free="xyz")


@pytest.mark.filterwarnings("ignore:.*now held another value")
@pytest.mark.parametrize("way", ["resume", "include"])
@pytest.mark.parametrize("effect", ["0.001 * z", "0.5 * z * x", "3 * sin(5 * z) * x"])
def test_runs_at_other_values_of_a_frozen_variable_are_kept_and_never_mislead(way, effect):
    formula = f"f = 10 + (x - 3)**2 + (y - 2)**2 + {effect}"
    old = survey(formula).driver.history
    options = (
        {"resume": True} if way == "resume" else {"use_inclusion_matrix": "with_initial", "inclusion_matrix": JOURNAL}
    )
    prob = study(arsm(**options), formula, z=1.0)
    slope = {"0.001": 0.0, "0.5": 0.5, "3": 3 * np.sin(5)}[effect.split()[0]]
    assert prob.driver.result.success
    assert [prob.get_val(name).item() for name in "xyz"] == pytest.approx([3 - slope / 2, 2, 1], abs=0.1)
    for history in (prob.driver.history, History.from_journal(JOURNAL)):
        table = history.to_dict()
        assert [table[name][:20] for name in "xzf"] == [old.to_dict()[name] for name in "xzf"]
        assert history.best.responses["f"] == prob.get_val("f")
    assert study(arsm(resume=True), formula, z=1.0).driver.result.model_evals == 0


@pytest.mark.slow
@every_driver
def test_every_driver_starts_from_the_best_of_such_runs(make):
    formula = "f = 10 + (x - 3)**2 + (y - 2)**2 - 2 * z"
    old = survey(formula).driver.history
    best = min(old, key=lambda run: run.responses["f"] + 2 * run.design["z"])
    prob = study(make(use_inclusion_matrix="without_initial", inclusion_matrix=JOURNAL), formula, z=1.0)
    first = prob.driver.history[20]
    assert (first.number, first.design["x"], first.design["y"]) == (1, best.design["x"], best.design["y"])
    assert prob.get_val("f") == pytest.approx(8, abs=0.05)


@pytest.mark.filterwarnings("ignore:.*now held another value")
def test_a_recorder_gets_such_runs_with_their_own_values():
    formula = "f = 10 + (x - 3)**2 + (y - 2)**2 + z"
    old = survey(formula, runs=4).driver.history.to_dict()
    driver = arsm(resume=True, number_of_evaluations=6)
    driver.add_recorder(om.SqliteRecorder("cases.sql"))
    driver.recording_options["includes"] = ["*"]
    prob = study(driver, formula, z=1.0)
    prob.cleanup()
    cases = om.CaseReader("study_out/cases.sql").get_cases("driver")
    assert [case.get_val("z").item() for case in cases] == [*old["z"], 1.0, 1.0, 1.0]
