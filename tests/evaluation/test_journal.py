import json
import os
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest

from arsm_openmdao.evaluation.journal import _states
from models import Function, bowl, bowl_outputs, calls, new_problem
from processes import (
    JOURNAL,
    PATIENCE,
    Log,
    arsm,
    child,
    exit_code_of,
    is_running,
    journalled,
    kill_at,
    needs_fork,
    outcome,
    run,
    run_number,
    wait_until,
)

VERSION_1 = Path(__file__).with_name("version_1.jsonl")
pytestmark = pytest.mark.filterwarnings("ignore:Run .* failed")


def unbroken(act=None, **options):
    log = Log("unbroken.log", act)
    return outcome(run(arsm(journal=None, **options), log)), log.points


def cut_journal_after(runs):
    JOURNAL.write_bytes(b"".join(JOURNAL.read_bytes().splitlines(keepends=True)[: runs + 1]))


@needs_fork
@pytest.mark.parametrize("batch", [1, 3])
@pytest.mark.parametrize("last", [1, 2, 5, 10])
def test_kill_9_costs_only_the_run_under_way(batch, last):
    assert exit_code_of(lambda: run(arsm(points_per_iteration=batch), Log(act=kill_at(last)))) == -signal.SIGKILL
    assert journalled() == list(range(1, last))
    resumed = run(arsm(points_per_iteration=batch, resume=True), Log())
    assert (outcome(resumed), Log().points) == unbroken(points_per_iteration=batch)


@needs_fork
def test_kill_9_in_a_parallel_batch_keeps_the_later_runs_that_finished_and_leaves_no_worker():
    journal, marker = JOURNAL.absolute(), Path("worker").absolute()

    def outlast_the_batch(x, count):
        if run_number() == 4:
            marker.write_text(str(os.getpid()))
            wait_until(lambda: {5, 6} <= set(journalled(journal)))
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(2 * PATIENCE)

    options = {"points_per_iteration": 3, "workers": 3}
    assert exit_code_of(lambda: run(arsm(**options), Log(act=outlast_the_batch))) == -signal.SIGKILL
    wait_until(lambda: not is_running(marker.read_text()))
    assert sorted(journalled()) == [1, 2, 3, 5, 6]

    resumed = run(arsm(resume=True, **options), Log())
    expected, points = unbroken(points_per_iteration=3)
    assert (outcome(resumed), sorted(Log().points)) == (expected, sorted(points))


@needs_fork
@pytest.mark.parametrize("kept_bytes", [_states.KEEP_ALL_BYTES, 0])
@pytest.mark.parametrize("last", [3, 6])
def test_a_solver_that_starts_from_its_last_result_resumes_exactly(monkeypatch, kept_bytes, last):
    monkeypatch.setattr(_states, "KEEP_ALL_BYTES", kept_bytes)

    class Warm(Function):
        def compute(self, inputs, outputs):
            guess = outputs["f"].copy()
            super().compute(inputs, outputs)
            outputs["f"] += 1e-3 * guess

    def attempt(log, **options):
        def compute(x):
            return log(x, len(solver.calls)) or bowl_outputs(x)

        solver = Warm(compute, {"x": np.ones(2)}, {"f": 1, "g": 1, "extra": 1})
        prob = new_problem(arsm(points_per_iteration=3, **options), solver)
        prob.model.add_design_var("x", lower=0.0, upper=5.0)
        prob.model.add_objective("f")
        prob.setup()
        prob.run_driver()
        return outcome(prob), log.points

    assert exit_code_of(lambda: attempt(Log(act=kill_at(last)))) == -signal.SIGKILL
    assert attempt(Log(), resume=True) == attempt(Log("unbroken.log"), journal=None)
    assert kept_bytes or len(list(Path(f"{JOURNAL}.states").iterdir())) <= 2


def test_failures_and_retries_are_replayed_from_any_point():
    def fail_on_the_right(x, count):
        return {"f": np.nan} if x[0] > 1.1 else None

    options = {"on_failed_evaluation": "ignore", "retries": 1}
    whole = run(arsm(**options), fail_on_the_right)
    text = JOURNAL.read_bytes()
    assert any(run.failure for run in whole.driver.history)
    for kept in range(1, 10, 2):
        JOURNAL.write_bytes(text)
        cut_journal_after(kept)
        resumed = run(arsm(resume=True, **options), fail_on_the_right)
        assert outcome(resumed) == outcome(whole)
        assert np.array_equal(calls(resumed), calls(whole)[kept:])


def test_the_failure_that_ended_a_run_is_tried_again():
    with pytest.raises(om.AnalysisError):
        run(arsm(), lambda x, count: {"f": np.nan} if count == 5 else None)
    resumed = run(arsm(resume=True, number_of_evaluations=11))
    assert calls(resumed).tolist() == unbroken()[1][4:]


def test_resuming_a_finished_run_runs_nothing_and_restores_every_output():
    first = run(arsm())
    again = run(arsm(resume=True))
    assert outcome(again) == outcome(first)
    assert again.driver.result.model_evals == len(calls(again)) == 0


def test_without_the_saved_states_the_best_design_takes_one_run():
    first = run(arsm(use_svd=False, relative_convergence=1.0, number_of_evaluations=30))
    for path in Path(f"{JOURNAL}.states").iterdir():
        path.write_bytes(path.read_bytes()[:100])
    again = run(arsm(use_svd=False, relative_convergence=1.0, number_of_evaluations=30, resume=True))
    assert calls(again).tolist() == [first.get_val("x").tolist()]
    assert outcome(again)[1:] == outcome(first)[1:]


def test_a_lower_cap_runs_nothing_and_keeps_the_best():
    first, again = run(arsm()), run(arsm(resume=True, number_of_evaluations=5))
    assert outcome(again)[:2] == outcome(first)[:2]
    assert not len(calls(again))


def test_a_new_start_is_honoured():
    run(arsm(number_of_evaluations=5))
    assert calls(run(arsm(resume=True), start=(4.0, 0.25)))[0].tolist() == [4.0, 0.25]


def test_changed_limits_lead_to_the_new_optimum_and_that_run_resumes_too():
    def attempt(cap):
        return run(arsm(resume=True, number_of_evaluations=cap), constraint={"upper": 3.0}, design={"upper": 2.2})

    run(arsm())
    shutil.copytree(JOURNAL.parent, "saved")
    whole = attempt(17)
    assert whole.get_val("x") == pytest.approx([2.0, 1.0], abs=0.02)
    shutil.rmtree(JOURNAL.parent)
    shutil.move("saved", JOURNAL.parent)
    first, second = attempt(12), attempt(17)
    assert np.array_equal(np.vstack([calls(first), calls(second)]), calls(whole))


@pytest.mark.parametrize("tail", [b'{"event": "run", "numb', b'{"event": "ru\n', b"\0\0\0"])
def test_a_torn_last_line_is_dropped_with_a_warning(tail):
    whole = run(arsm())
    cut_journal_after(6)
    JOURNAL.write_bytes(JOURNAL.read_bytes() + tail)
    with pytest.warns(UserWarning, match="torn last line"):
        resumed = run(arsm(resume=True))
    assert np.array_equal(calls(resumed), calls(whole)[6:])
    assert journalled() == list(range(1, 11))


@pytest.mark.parametrize("content", [None, b"", b'{"format": "arsm'])
@pytest.mark.filterwarnings("ignore:Dropped the torn")
def test_resuming_before_anything_was_written_starts_afresh(content):
    if content is not None:
        JOURNAL.parent.mkdir()
        JOURNAL.write_bytes(content)
    with pytest.warns(UserWarning, match="no journal yet"):
        run(arsm(resume=True, number_of_evaluations=4))
    assert journalled() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace('"design": [', '"design": ', 1), "Line 1 of the journal.*Mend it"),
        (lambda text: text.replace('"version": 2', '"version": 3'), "version is 3; upgrade"),
        (lambda text: "my notes", "Line 1 of the journal"),
        (lambda text: '{"x": 1}\n', "not a journal"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_and_left_alone(damage, message):
    run(arsm(number_of_evaluations=4))
    JOURNAL.write_text(text := damage(JOURNAL.read_text()))
    with pytest.raises(ValueError, match=message):
        run(arsm(resume=True))
    assert JOURNAL.read_text() == text


def loaded_model(driver, size=2, name="f", units="m", load=1.0, material="steel"):
    class Loaded(Function):
        def setup(self):
            super().setup()
            self.add_discrete_input("material", material)

        def compute(self, inputs, outputs, *discrete):
            super().compute(inputs, outputs)

    solver = Loaded(lambda x, load: {name: load * (x @ x)}, {"x": np.ones(size), "load": load}, {name: 1}, {"x": units})
    prob = new_problem(driver, solver)
    prob.model.add_design_var("x", lower=0.0, upper=5.0)
    prob.model.add_objective(name)
    prob.setup()
    return prob


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"size": 3}, "'x' has the size 2 there and 3 here"),
        ({"name": "mass"}, "it has the response 'f'.* it lacks the response 'mass'"),
        ({"units": "mm"}, "'x' has the units m there and mm here"),
        ({"load": 2.0}, r"'solver.load' is \[1.0\] there and \[2.0\] here"),
        ({"material": "oak"}, "'solver.material' is steel there and oak here"),
    ],
)
def test_the_journal_of_another_model_is_refused_naming_the_difference(change, message):
    loaded_model(arsm(number_of_evaluations=4)).run_driver()
    text, other = JOURNAL.read_text(), loaded_model(arsm(resume=True), **change)
    with pytest.raises(ValueError, match=f"another problem: .*{message}"):
        other.run_driver()
    assert JOURNAL.read_text() == text
    assert not len(calls(other))
    assert loaded_model(arsm(resume=True, number_of_evaluations=5)).run_driver().model_evals == 1


def test_without_resume_an_old_journal_is_set_aside_and_can_still_be_resumed():
    texts = []
    for cap in (4, 5, 6):
        run(arsm(number_of_evaluations=cap))
        texts.append(JOURNAL.read_text())
    assert [JOURNAL.with_suffix(f".{n}.jsonl").read_text() for n in (1, 2)] == texts[:2]
    assert not len(calls(run(arsm(journal="evaluations.2.jsonl", resume=True, number_of_evaluations=5))))


def test_a_folder_is_not_set_aside():
    Path("results").mkdir()
    with pytest.raises(ValueError, match="must name a file"):
        run(arsm(journal=Path("results").absolute()))


def test_without_a_journal_nothing_is_written():
    run(arsm(journal=None))
    assert not [path for path in Path().rglob("[!.]*") if path.is_file()]


@needs_fork
def test_a_second_live_run_is_refused():
    def pause(x, count):
        if count == 3:
            Path("paused").touch()
            wait_until(Path("go").exists)

    with child(lambda: run(arsm(), pause)) as first:
        wait_until(Path("paused").exists)
        for resume in (True, False):
            with pytest.raises(RuntimeError, match="Another run is using the journal"):
                run(arsm(resume=resume))
        Path("go").touch()
    assert first.exitcode == 0
    assert journalled() == list(range(1, 11))


def test_a_second_run_in_the_same_process_is_refused():
    with pytest.raises(RuntimeError, match="Another run is using the journal"):
        run(arsm(), lambda x, count: run(arsm(resume=True)))


@needs_fork
def test_a_full_disk_gives_a_clear_error_and_keeps_what_was_written():
    import resource

    def fill_the_disk(x, count):
        if count == 6:
            resource.setrlimit(resource.RLIMIT_FSIZE, (JOURNAL.stat().st_size + 40, resource.RLIM_INFINITY))

    def attempt():
        prob = bowl(arsm(), fill_the_disk)
        with pytest.raises(OSError, match=r"journal .* can't be written.* Free some disk space"):
            prob.run_driver()
        assert prob.get_val("f") == prob.driver.history.best.responses["f"]

    assert exit_code_of(attempt) == 0
    assert JOURNAL.read_text().endswith("\n")
    assert journalled() == [1, 2, 3, 4, 5]
    resumed = run(arsm(resume=True))
    expected, points = unbroken()
    assert (outcome(resumed), calls(resumed).tolist()) == (expected, points[5:])


def test_each_run_is_on_disk_before_the_next_begins_and_unscaled():
    seen = []
    run(arsm(), lambda x, count: seen.append(len(journalled())), objective={"ref": 7.0}, design={"ref": 3.0})
    assert seen == list(range(10))
    start, first, *_, end = map(json.loads, JOURNAL.read_text().splitlines())
    assert (start["version"], end["event"]) == (2, "end")
    assert (first["design"], first["responses"]) == ({"x": [1.0, 1.0]}, {"f": [6.0], "g": [2.0]})


@pytest.mark.parametrize("use", ["resume", "include"])
def test_a_journal_of_version_1_still_opens(use):
    """Never write that file anew: it stands for the journals that users have."""
    journal = Path(shutil.copy(VERSION_1, ".")).absolute()
    options = {"resume": True, "journal": journal}
    if use == "include":
        options = {"use_inclusion_matrix": "with_initial", "inclusion_matrix": journal}
    prob = run(arsm(number_of_evaluations=12, on_failed_evaluation="ignore", **options))
    old = [line for line in map(json.loads, VERSION_1.read_text().splitlines()) if line["event"] == "run"]
    read = {tuple(run.design["x"]): run for run in prob.driver.history if run.phase != "restore"}
    for line in old:
        x = line["design"]["x"]
        assert x not in calls(prob).tolist()
        f = np.nan if line["failure"] else bowl_outputs(np.array(x))["f"]
        assert read[tuple(x)].responses["f"] == pytest.approx(f, nan_ok=True)
    assert len(old) == 7
