"""A new constraint or objective keeps the old runs, and the option monitor keeps outputs for that."""

import shutil
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest

from arsm_openmdao import ApproximationLoopDriver, ARSMDriver, History
from arsm_openmdao.evaluation.journal import _states

JOURNAL = Path("study_out/evaluations.jsonl")


def study(objectives="f", limit=None, kind=ARSMDriver, adds_a_part=False, **options):
    """The optimum is at (0.7, 0.7), or at (0.5, 0.5) if g is at most 1 m."""
    prob = om.Problem(name="study", driver=kind(disp=False, **{"number_of_evaluations": 50} | options), reports=False)
    solver = om.ExecComp(["u = x - 0.7", "g = sum(x)"], x=np.array([0.2, 0.3]), u=np.zeros(2), g={"units": "m"})
    if adds_a_part:
        prob.model.add_subsystem("label", om.ExecComp("width = 2 * height"))
    prob.model.add_subsystem("solver", solver, promotes=["*"])
    post = om.ExecComp(["f = 1 + sum(u**2)", "h = 1 + sum((u + 0.5)**2)"], u=np.zeros(2))
    prob.model.add_subsystem("post", post, promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    for name in objectives:
        prob.model.add_objective(name)
    if limit:
        prob.model.add_constraint("g", **limit)
    prob.setup()
    prob.run_driver()
    return prob


def designs(prob):
    return [tuple(run.design["x"]) for run in prob.driver.history]


def going_on(way):
    return (
        {"resume": True} if way == "resume" else {"use_inclusion_matrix": "with_initial", "inclusion_matrix": JOURNAL}
    )


@pytest.mark.parametrize("way", ["resume", "include"])
@pytest.mark.parametrize("cheap", [[], ["post"]])
def test_a_new_limit_keeps_every_run(way, cheap):
    first, second = study(cheap=cheap), study(limit={"upper": 1.0}, cheap=cheap, **going_on(way))
    assert second.driver.result.success
    assert second.get_val("x") == pytest.approx([0.5, 0.5], abs=0.02)
    assert len(second.driver.history) - second.driver.result.model_evals == len(first.driver.history)
    shutil.rmtree(f"{JOURNAL}.states")
    stored = History.from_journal(JOURNAL)
    assert len(stored) == len(second.driver.history)
    assert [run.responses["g"].item() for run in stored] == pytest.approx([sum(run.design["x"]) for run in stored])


def test_the_states_serve_although_the_model_has_gained_variables():
    first, second = study(), study(limit={"upper": 1.0}, adds_a_part=True, resume=True)
    assert set(designs(first)) <= set(designs(second))
    assert second.get_val("x") == pytest.approx([0.5, 0.5], abs=0.02)


@pytest.mark.parametrize("objectives", ["h", "fh"])
def test_a_new_objective_keeps_every_run(objectives):
    first = study(number_of_evaluations=6)
    second = study(objectives, kind=ApproximationLoopDriver, resume=True, number_of_evaluations=9)
    assert second.driver.result.model_evals == 3
    assert designs(second)[:6] == designs(first)
    for run in second.driver.history:
        assert run.responses["h"] == pytest.approx(1 + np.sum((run.design["x"] - 0.2) ** 2))


@pytest.mark.parametrize("way", ["resume", "include"])
@pytest.mark.parametrize("limit", [{"upper": 1.0}, {"upper": 1000.0, "units": "mm", "alias": "length"}])
def test_a_monitored_output_needs_no_state(way, limit):
    first = study(monitor=["g"])
    shutil.rmtree(f"{JOURNAL}.states")
    second = study(limit=limit, **going_on(way))
    assert set(designs(first)) <= set(designs(second))
    assert second.driver.result.model_evals == len(second.driver.history) - len(first.driver.history)
    assert second.get_val("x") == pytest.approx([0.5, 0.5], abs=0.02)


def test_runs_whose_states_were_pruned_are_left_out_with_a_warning(monkeypatch):
    monkeypatch.setattr(_states, "KEEP_ALL_BYTES", 0)
    study(number_of_evaluations=6)
    with pytest.warns(UserWarning, match=r"of the 6 runs .* lack 'g'.* monitor"):
        second = study(limit={"upper": 1.0}, resume=True)
    assert second.get_val("x") == pytest.approx([0.5, 0.5], abs=0.02)


@pytest.mark.parametrize("way", ["resume", "include"])
def test_a_response_that_no_run_has_is_refused(way):
    study(number_of_evaluations=4)
    shutil.rmtree(f"{JOURNAL}.states")
    text = JOURNAL.read_text()
    with pytest.raises(ValueError, match=r"'g', and .* saved states"):
        study(limit={"upper": 1.0}, **going_on(way))
    assert JOURNAL.read_text() == text


def test_monitored_outputs_are_in_the_history_the_journal_and_the_csv_file():
    study(number_of_evaluations=3)
    history = study(number_of_evaluations=5, monitor=["g", "u"], resume=True).driver.history
    history.to_csv("runs.csv")
    stored = History.from_journal(JOURNAL)
    options = {"use_inclusion_matrix": "without_initial", "inclusion_matrix": "runs.csv", "number_of_evaluations": 1}
    read_back = study(monitor=["g", "u"], **options).driver.history
    for each in (history, stored, read_back):
        table = each.to_dict()
        assert len(each) >= 5
        assert table["g"] == pytest.approx(np.add(table["x[0]"], table["x[1]"]))
        assert each[0].monitored["u"] == pytest.approx([-0.5, -0.4])


@pytest.mark.parametrize("source", ["dict", "frame", "csv"])
def test_earlier_data_names_an_aliased_response_by_its_output(source):
    x = np.array([[0.1, 0.2], [0.9, 0.3], [0.4, 0.8]])
    data = {"x": list(x), "f": 1 + np.sum((x - 0.7) ** 2, axis=1), "g": x.sum(axis=1)}
    if source == "frame":
        data = pytest.importorskip("pandas").DataFrame(data)
    elif source == "csv":
        np.savetxt("earlier.csv", np.c_[x, data["f"], data["g"]], delimiter=",", header="x[0],x[1],f,g")
        data = "earlier.csv"
    options = {"use_inclusion_matrix": "with_initial", "inclusion_matrix": data, "number_of_evaluations": 2}
    history = study(limit={"upper": 1.0, "alias": "length"}, **options).driver.history
    assert [run.responses["length"].item() for run in history if not run.number] == pytest.approx(x.sum(axis=1))
