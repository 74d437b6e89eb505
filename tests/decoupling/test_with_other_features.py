"""Cut loops with caps, interruptions, journals, earlier data, failures and workers."""

import contextlib
import json
import sys
import time
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest

from arsm_openmdao import ARSMDriver, History
from coupled_models import (
    SOLVERS,
    assert_converged,
    assert_solved,
    calls,
    disciplines,
    first,
    group,
    second,
    sellar,
    true_coupling,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*already exists")
slow = pytest.mark.slow


def ran(loop=None, limit=3.16, **options):
    defaults = {"decouple": True, "cheap": "totals", "disp": False, "number_of_evaluations": 80}
    (prob := sellar(ARSMDriver(**defaults | options), loop, limit)).run_driver()
    return prob


def designs(prob):
    return [run._x.tolist() for run in prob.driver.history if run.phase != "restore"]


@pytest.mark.parametrize("cap", [1, 2, 7])
def test_at_the_cap_the_last_run_converges_the_best_design(cap):
    with pytest.warns(match="leaves no room") if cap < 4 else contextlib.nullcontext():
        prob = ran(number_of_evaluations=cap)
    assert len(prob.driver.history) <= cap and not prob.driver.result.success
    assert prob.driver.history.best.mismatch is None
    assert_converged(prob)


def test_after_ctrl_c_the_summary_says_that_the_model_is_not_converged(capsys):
    def interrupt(run):
        if run.number == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), pytest.warns(match="single pass"):
        ran(callback=interrupt, disp=True)
    assert "loops are not converged" in " ".join(capsys.readouterr().out.split())


def test_the_history_the_journal_and_the_recorders_mark_single_passes():
    driver = ARSMDriver(decouple=True, cheap="totals", disp=False, number_of_evaluations=6)
    driver.add_recorder(om.SqliteRecorder(Path("cases.sql").resolve()))
    (prob := sellar(driver)).run_driver()
    prob.cleanup()
    table, marks = driver.history.to_dict(), [True] * 5 + [False]
    assert table["single_pass"] == marks
    y2 = second(np.array([5.0, 2.0]), 25 + 2 + 1 - 0.2)["y2"]  # after the first pass, which is given 1
    assert table["loop_mismatch"][0] == pytest.approx((y2 - 1) / y2)
    saved = History.from_journal(prob.get_outputs_dir() / "evaluations.jsonl")
    assert [run.mismatch for run in saved] == table["loop_mismatch"]
    notes = [json.loads(case.msg) for case in om.CaseReader("cases.sql").get_cases("driver")][:6]
    assert [(note["single_pass"], note["mismatch"]) for note in notes] == list(
        zip(marks, table["loop_mismatch"], strict=True)
    )


@slow
def test_a_resumed_study_makes_the_runs_of_an_unbroken_one():
    unbroken = ran(journal=None)
    ran(number_of_evaluations=8)
    resumed = ran(resume=True)
    assert designs(resumed) == designs(unbroken)
    assert_solved(resumed)
    assert_solved(again := ran(resume=True))
    assert calls(again) == 0


@slow
@pytest.mark.filterwarnings("ignore:.*(left out|stay in the journal)")
@pytest.mark.parametrize("was_cut", [True, False])
def test_the_option_may_be_switched_on_resuming(was_cut):
    ran(number_of_evaluations=8, decouple=was_cut)
    assert_solved(ran(resume=True, decouple=not was_cut))


@slow
def test_a_new_limit_keeps_the_passes():
    fresh = ran(limit=4.0, journal=None)
    ran()
    prob = ran(limit=4.0, resume=True)
    assert prob.driver.result.success and prob.get_val("f") == pytest.approx(fresh.get_val("f"), rel=3e-3)
    assert calls(prob) < calls(fresh)


@slow
@pytest.mark.parametrize("kind", ["journal", "csv", "dict"])
@pytest.mark.parametrize("decouple", [True, False])
def test_earlier_passes_serve_only_where_the_loops_are_cut(kind, decouple):
    old = ran(number_of_evaluations=10, journal=str(Path("old.jsonl").resolve())).driver.history
    old.to_csv("old.csv")
    source = {"journal": "old.jsonl", "csv": "old.csv", "dict": old.to_dict()}[kind]
    with contextlib.nullcontext() if decouple else pytest.warns(match="left out"):
        prob = ran(decouple=decouple, inclusion_matrix=source, use_inclusion_matrix="without_initial")
    assert_solved(prob)
    taken = [run for run in prob.driver.history if not run.number]
    assert len(taken) >= 5 if decouple else len(taken) == 1
    assert not any("left out" in remark for remark in prob.driver.history._verdict.remarks)


@slow
def test_converged_runs_serve_as_earlier_data():
    x, z = np.random.default_rng(0).uniform(0, 1, 12), np.random.default_rng(1).uniform([1.8, 0], [3, 1], (12, 2))
    y1, y2 = np.transpose([true_coupling(*design) for design in zip(x, z, strict=True)])
    prob = ran(inclusion_matrix={"x": x, "z": z, "y1": y1, "y2": y2}, use_inclusion_matrix="without_initial")
    assert_solved(prob)
    assert sum(bool(run.number) for run in prob.driver.history) <= 10


def failing(z, y1):
    if 5.2 < z[0] < 7:
        raise om.AnalysisError("no mesh")
    return second(z, y1)


def hanging(z, y1):
    time.sleep(30 * (5.2 < z[0] < 7))
    return second(z, y1)


@slow
@pytest.mark.filterwarnings("ignore:Run .* failed")
@pytest.mark.parametrize(("function", "options"), [(failing, {}), (hanging, {"evaluation_timeout": 1.5})])
def test_a_discipline_that_fails_or_hangs_costs_only_its_run(function, options):
    prob = ran(group("gauss-seidel", **disciplines(second=function)), on_failed_evaluation="ignore", **options)
    assert any(run.failure for run in prob.driver.history)
    assert_solved(prob)


@slow
@pytest.mark.filterwarnings("ignore:Run 1 failed")
def test_a_pass_that_fails_by_its_coupling_values_is_no_failed_design():
    def fussy(x, z, y2):
        return first(x, z, y2 if y2 > 1.5 else np.nan)  # the model's own first value is 1

    class Guessing(om.Group):
        def guess_nonlinear(self, inputs, outputs, residuals):
            outputs["y2"] = 5.0

    loop = Guessing()
    for name, part in disciplines(first=fussy).items():
        loop.add_subsystem(name, part, promotes=["*"])
    loop.nonlinear_solver = SOLVERS["gauss-seidel"]()
    prob = ran(loop)
    assert [bool(run.failure) for run in prob.driver.history[:2]] == [True, False]
    assert_solved(prob)


@slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers(asynchronous):
    prob = ran(workers=2, asynchronous=asynchronous)
    assert_solved(prob)
    assert calls(prob) == 0 and prob.driver.history[3]._costs["loop.first"][0] == 1


@slow
def test_the_surface_is_that_of_the_converged_model():
    surface = ran().driver.surface
    assert surface(z=[2.05, 0.02], x=0.02)["y1"] == pytest.approx(
        true_coupling(0.02, np.array([2.05, 0.02]))[0], rel=2e-3
    )
