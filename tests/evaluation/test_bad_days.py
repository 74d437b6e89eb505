"""Full disks, damaged and removed files, and consoles that can't show a name."""

import errno
import io
import json
import os
import shutil
import signal
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest

from arsm_openmdao import History
from arsm_openmdao.drivers._session import Session
from arsm_openmdao.evaluation._model import State
from arsm_openmdao.evaluation.journal import _states
from arsm_openmdao.evaluation.journal._journal import Journal
from arsm_openmdao.problem._files import replaced_whole
from processes import JOURNAL, arsm, exit_code_of, journalled, needs_fork, outcome, run

STATES = Path(f"{JOURNAL}.states")


def refuse(code):
    def raising(*arguments, **options):
        raise OSError(code, os.strerror(code))

    return raising


def numbers():
    return [each.number for each in History.from_journal(JOURNAL)]


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=needs_fork)])
def test_a_run_that_says_the_disk_is_full_is_no_failed_design(workers):
    def fail(x, count):
        if x[1] != 1:
            raise om.AnalysisError("write failed: No space left on device")

    options = {"on_failed_evaluation": "ignore", "workers": workers}
    with pytest.raises(OSError, match=r"Run 3 failed on a full disk.*resume=True"):
        run(arsm(**options), fail)
    assert outcome(run(arsm(resume=True, **options))) == outcome(run(arsm(journal=None, **options)))


@needs_fork
def test_nor_is_one_that_fails_while_no_file_can_grow():
    import resource

    def fail(x, count):
        if count == 4:
            resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, resource.RLIM_INFINITY))
            raise om.AnalysisError("the return code is 1")

    def attempt():
        with pytest.raises(OSError, match="Run 4 failed on a full disk"):
            run(arsm(on_failed_evaluation="ignore"), fail)

    assert exit_code_of(attempt) == 0
    assert journalled() == [1, 2, 3]


def test_the_states_give_way_to_the_journal(monkeypatch):
    append = Journal._append

    def on_a_small_disk(journal, text):
        if len(list(STATES.glob("*"))) > 3:
            refuse(errno.ENOSPC)()
        append(journal, text)

    expected = outcome(run(arsm(journal=None)))
    monkeypatch.setattr(Journal, "_append", on_a_small_disk)
    with pytest.warns(UserWarning, match="states are deleted to make room"):
        prob = run(arsm())
    assert outcome(prob) == expected
    assert numbers() == list(range(1, 11))


@pytest.mark.parametrize(("target", "done"), [("numpy.savez", "written"), ("pathlib.Path.unlink", "deleted")])
def test_states_that_cannot_be_written_or_deleted_warn_once(monkeypatch, target, done):
    expected = outcome(run(arsm(journal=None)))
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match=f"state can't be {done}") as told:
        patch.setattr(_states, "KEEP_ALL_BYTES", 0)
        patch.setattr(target, refuse(errno.EACCES))
        prob = run(arsm())
    assert outcome(prob) == expected
    assert sum("saved state" in str(item.message) for item in told) == 1


@pytest.mark.parametrize("folder", [Path("states"), None])
def test_large_states_leave_the_memory_and_come_back_whole(folder):
    size, marker = 200_000, object()
    states = _states.States({}, folder, 8 * size, {})
    tracemalloc.start()
    try:
        for i in range(30):
            discrete = {"mesh": marker if i % 2 else "fine"}
            states.put(np.array([i]), State("a", np.zeros(1), np.full(size, float(i)), np.zeros(1), {}, discrete))
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held < 7 * 8 * size
    for i in range(30):
        state = states.get(np.array([i]))
        assert (state.outputs[-1], state.discrete_outputs["mesh"]) == (i, marker if i % 2 else "fine")


def test_a_file_is_replaced_whole_or_not_at_all():
    Path("runs.csv").write_text("old")
    with pytest.raises(OSError, match="No space"), replaced_whole("runs.csv") as file:
        file.write("half")
        refuse(errno.ENOSPC)()
    assert {path.name: path.read_text() for path in Path().iterdir() if path.is_file()} == {"runs.csv": "old"}
    with replaced_whole("runs.csv") as file:
        file.write("new")
    assert Path("runs.csv").read_text() == "new"


@pytest.mark.skipif(sys.platform == "win32", reason="an open file can't be removed there")
@pytest.mark.parametrize("remove", [lambda: shutil.rmtree(JOURNAL.parent), JOURNAL.unlink], ids=["folder", "file"])
def test_a_journal_that_is_removed_during_the_study_is_written_anew(remove):
    with pytest.warns(UserWarning, match="removed or replaced during the study"):
        first = run(arsm(), lambda x, count: remove() if count == 5 else None)
    assert numbers() == list(range(1, 11))
    assert outcome(run(arsm(resume=True)))[:2] == outcome(first)[:2]


def test_a_journal_that_is_emptied_during_the_study_keeps_the_later_runs():
    with pytest.warns(UserWarning, match="cut short"):
        run(arsm(), lambda x, count: os.truncate(JOURNAL, 0) if count == 5 else None)
    assert numbers() == list(range(5, 11))


@pytest.mark.parametrize(
    "damage",
    [
        lambda line: line[:50],
        lambda line: bytes(64) + line[64:],
        lambda line: line.replace(b'"design": {"x": [', b'"design": {"x": [1, '),
        lambda line: b"\xff\xfe" + line,
    ],
    ids=["cut", "zeros", "size", "bytes"],
)
def test_a_damaged_line_costs_only_its_own_run(damage):
    first = run(arsm(number_of_evaluations=8))
    lines = JOURNAL.read_bytes().splitlines()
    lines[4] = damage(lines[4])
    JOURNAL.write_bytes(b"\n".join(lines) + b"\n")
    with pytest.warns(UserWarning, match="Line 5 of the journal .* is skipped"):
        resumed = run(arsm(resume=True, number_of_evaluations=30))
    kept = {each.number: each.design["x"].tolist() for each in resumed.driver.history}
    assert all(kept[each.number] == each.design["x"].tolist() for each in first.driver.history if each.number != 4)
    assert resumed.get_val("x") == pytest.approx([2.5, 1.5], abs=0.05)


def test_a_journal_that_an_editor_has_saved_resumes_as_before():
    expected = outcome(run(arsm(journal=None)))
    run(arsm(number_of_evaluations=5))
    lines = JOURNAL.read_bytes().splitlines()[:-1]
    JOURNAL.write_bytes(b"\xef\xbb\xbf" + b"\r\n\r\n".join(lines))
    resumed = run(arsm(resume=True))
    assert (outcome(resumed), resumed.driver.result.model_evals) == (expected, 5)
    assert numbers() == list(range(1, 11))


def test_a_damaged_part_file_is_named_and_its_whole_lines_serve():
    run(arsm(number_of_evaluations=5))
    *kept, last, _ = JOURNAL.read_bytes().splitlines(keepends=True)
    JOURNAL.write_bytes(b"".join(kept))
    Path(f"{JOURNAL}.part0").write_bytes(bytes(64) + last[64:] + last)
    with pytest.warns(UserWarning, match=r"part0' is skipped"):
        assert run(arsm(resume=True, number_of_evaluations=5)).driver.result.model_evals <= 1
    assert numbers()[:5] == [1, 2, 3, 4, 5]


def test_keys_and_events_of_a_later_release_are_skipped():
    first = run(arsm(number_of_evaluations=4))
    lines = [json.loads(line) | {"later": 1} for line in JOURNAL.read_text().splitlines()]
    lines[0]["problem"]["later"] = lines[0]["problem"]["sources"]["x"]["later"] = lines[-1]["ending"]["later"] = 1
    JOURNAL.write_text("".join(json.dumps(line) + "\n" for line in (*lines, {"event": "later"})))
    assert History.from_journal(JOURNAL).to_dict() == first.driver.history.to_dict()


@pytest.mark.parametrize("is_closed", [False, True])
def test_a_console_that_cannot_show_the_summary_raises_nothing(monkeypatch, is_closed):
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    if is_closed:
        console.write = refuse(errno.EPIPE)
    monkeypatch.setattr(sys, "stdout", console)
    prob = run(arsm(disp=True, number_of_evaluations=4), objective={"alias": "\u03c3_max"})
    assert len(prob.driver.history) == 4
    assert is_closed or b"\\u03c3_max" in console.buffer.getvalue()


def test_a_second_ctrl_c_still_leaves_the_best_design(monkeypatch):
    def interrupt(x, count):
        if count == 6:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Session, "_suggest_cheap", lambda session: interrupt(None, 6))
    driver = arsm()
    with pytest.raises(KeyboardInterrupt):
        run(driver, interrupt)
    assert driver._problem().get_val("x").tolist() == driver.history.best.design["x"].tolist()
    assert driver._problem().get_val("f") == driver.history.best.responses["f"]


def test_earlier_data_that_the_last_run_contradicts_is_not_the_best():
    data = {"x": [[2.4, 1.4], [0.5, 0.5]], "f": [0.5, 4.0], "g": [3.8, 1.0]}
    with pytest.warns(UserWarning, match="all of it is left out"):
        prob = run(arsm(use_inclusion_matrix="with_initial", inclusion_matrix=data, callback=lambda run: True))
    assert prob.driver.get_exit_status() == "CALLBACK"
    assert prob.driver.history.best.responses["f"] == prob.get_val("f") == pytest.approx(1.72)


def test_a_failure_that_only_sounds_like_a_full_disk_is_a_failed_design():
    def fail(x, count):
        if count == 4:
            raise om.AnalysisError("turbine disk fully plastic")

    assert run(arsm(on_failed_evaluation="ignore"), fail).driver.history[3].failure
