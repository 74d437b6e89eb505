"""Workers and executors on this machine. ``test_mpi.py`` has the rest."""

import functools
import json
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest

from arsm_openmdao.drivers import _backends
from arsm_openmdao.evaluation.backends import _processes
from models import bowl, bowl_outputs, new_problem
from processes import (
    JOURNAL,
    Log,
    arsm,
    dask_client,
    is_running,
    journalled,
    needs_fork,
    outcome,
    process_pool,
    run,
    wait_until,
)
from remote_models import (
    die_in_run_5,
    fail_in_run_1,
    in_own_file,
    outlast_run_5,
    raise_in_run_2,
    sleeping_solver,
    solvers,
)

pytestmark = [needs_fork, pytest.mark.filterwarnings("ignore:Run .* failed")]


@pytest.fixture(params=["workers", "pool"])
def parallel(request):
    """Runs the bowl on one of the back ends."""
    with process_pool() if request.param == "pool" else nullcontext() as executor:
        yield functools.partial(run_on, executor)


def run_on(executor, before=None, recorder=None, **options):
    where = {"executor": executor, "problem_factory": functools.partial(bowl, None, before)}
    driver = arsm(points_per_iteration=3, **(where if executor else {"workers": 2}), **options)
    if recorder:
        driver.add_recorder(om.SqliteRecorder(recorder))
        driver.recording_options.update({"includes": ["*"], "record_inputs": True})
    prob = run(driver, before)
    prob.cleanup()
    return prob


def check_against_a_serial_run(parallel):
    prob = parallel(Log(act=in_own_file), recorder="cases.sql")
    assert outcome(prob) == outcome(run(arsm(points_per_iteration=3, journal=None)))
    history = prob.driver.history
    assert sorted(Log().points) == sorted(run.design["x"].tolist() for run in history)
    assert prob.driver.result.model_evals == 10 and sorted(journalled()) == list(range(1, 11))
    *cases, last = om.CaseReader("problem_out/cases.sql").get_cases("driver", recurse=False)
    for case, evaluation in zip([*cases, last], [*history, history.best], strict=True):
        x = evaluation.design["x"]
        assert case.get_val("extra") == bowl_outputs(x)["extra"] and np.array_equal(case.inputs["solver.x"], x)
        assert np.array_equal(np.loadtxt(Path("problem_out", json.loads(case.msg)["folder"], "design.txt")), x)


def check_a_crash_costs_one_run(parallel):
    history = parallel(die_in_run_5, on_failed_evaluation="ignore").driver.history
    assert [(run.number, "died" in run.failure) for run in history if run.failure] == [(5, True)]
    assert len(history) == 10


def check_asynchronous_runs(parallel):
    parallel(functools.partial(outlast_run_5, JOURNAL.absolute()), asynchronous=True)
    assert journalled().index(2) > journalled().index(5)


def test_a_free_worker_gets_a_new_design_while_another_is_busy(parallel):
    check_asynchronous_runs(parallel)


def test_runs_and_cases_are_those_of_a_serial_run_each_from_its_own_folder(parallel):
    check_against_a_serial_run(parallel)


def test_a_crash_costs_one_run(parallel):
    check_a_crash_costs_one_run(parallel)


def test_dask(need):
    need(module="distributed", install='pip install ".[dask]"')
    with dask_client(2) as client:
        executor = client.get_executor()
        check_against_a_serial_run(functools.partial(run_on, executor))
        check_a_crash_costs_one_run(functools.partial(run_on, executor))

        check_asynchronous_runs(functools.partial(run_on, executor))

        factory = functools.partial(sleeping_solver, None, Path.cwd())
        driver = arsm(executor=executor, problem_factory=factory)
        main = threading.main_thread().ident
        threading.Thread(target=lambda: (wait_until(solvers), signal.pthread_kill(main, signal.SIGINT))).start()
        with pytest.raises(KeyboardInterrupt):
            sleeping_solver(driver, Path.cwd()).run_driver()
        assert not any(map(is_running, solvers()))


def test_a_failure_ends_the_batch_but_keeps_the_runs_under_way(parallel):
    plan = {"use_inclusion_matrix": "without_initial", "inclusion_matrix": {"x": [[i / 2, 1] for i in range(9)]}}
    with pytest.raises(om.AnalysisError, match=r"Run 1 failed .* no licence .*runs/run_0001"):
        parallel(Log(act=fail_in_run_1), **plan)
    assert len(journalled()) == len(Log().points) + 1 < 9


def test_a_bug_in_the_model_comes_back_with_its_traceback(parallel):
    with pytest.raises(ZeroDivisionError) as caught:
        parallel(raise_in_run_2, on_failed_evaluation="ignore")
    assert "in raise_in_run_2" in caught.value.__notes__[0]
    assert 1 in journalled() and 2 not in journalled()


def test_a_retry_has_a_folder_of_its_own(parallel):
    history = parallel(die_in_run_5, retries=1).driver.history
    assert np.array_equal(history[4].design["x"], history[6].design["x"]) and not history[6].failure


def test_a_pool_that_loses_a_process_says_how_to_go_on():
    with process_pool(1) as executor:
        os.kill(executor.submit(os.getpid).result(), signal.SIGKILL)
        with pytest.raises(RuntimeError, match=r"The executor broke.*resume=True"):
            run_on(executor)


def test_where_there_is_no_fork_the_workers_use_the_factory(monkeypatch):
    for module in (_backends, _processes):
        monkeypatch.setattr(module, "CAN_FORK", False)
    with pytest.raises(ValueError, match="workers needs problem_factory"):
        run(arsm(workers=2))
    with pytest.warns(UserWarning, match="leaves no room"):
        prob = run(arsm(workers=2, problem_factory=functools.partial(bowl, None), number_of_evaluations=1))
    assert (prob.get_val("f"), prob.model.solver.calls) == (6.0, [])


def with_recorders(driver=None):
    prob = bowl(driver or om.DOEDriver(), set_up=False)
    prob.driver.add_recorder(om.SqliteRecorder("driver.sql"))
    prob.model.add_recorder(om.SqliteRecorder("model.sql"))
    prob.setup()
    prob.final_setup()
    return prob


@pytest.mark.parametrize("back_end", ["workers", "pool"])
def test_workers_leave_the_recorders_of_the_parent_alone(back_end):
    with process_pool() as executor:
        where = {"workers": 2} if back_end == "workers" else {"executor": executor, "problem_factory": with_recorders}
        prob = with_recorders(arsm(number_of_evaluations=5, **where))
        prob.run_driver()
    prob.cleanup()
    assert len(om.CaseReader("problem_out/driver.sql").get_cases()) == 6
    assert not om.CaseReader("problem_out/model.sql").get_cases()


def test_values_that_were_set_after_the_factory_reach_the_workers():
    with process_pool() as executor:
        factory = functools.partial(bowl, None, design={"indices": [0]}, set_up=False)
        prob = bowl(arsm(executor=executor, problem_factory=factory), design={"indices": [0]})
        prob.set_val("x", [1.0, 0.5])
        prob.run_driver()
    assert prob.get_val("f") == pytest.approx(3.25, abs=0.01)


@pytest.mark.parametrize(
    ("factory", "message"),
    [
        (dict, "must return an openmdao Problem, not dict"),
        (functools.partial(bowl, None, design={"units": "cm"}), r"declares 'x\[0\]' in cm where .* 'x\[0\]' in m"),
        (functools.partial(bowl, None, constraint={"upper": 4.0, "alias": "h"}), "declares 'h' in m"),
    ],
)
def test_a_factory_of_another_problem_is_refused(factory, message):
    with process_pool() as executor, pytest.raises((TypeError, ValueError), match=message):
        run(arsm(executor=executor, problem_factory=factory, on_failed_evaluation="ignore"))
    assert not journalled()


@pytest.mark.parametrize("value", ["steel", threading.Lock()])
def test_discrete_outputs_come_back_or_are_refused_by_name(value):
    class Labelled(om.ExplicitComponent):
        def setup(self):
            self.add_input("x", 1.0)
            self.add_output("f")
            self.add_discrete_output("label", None)

        def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
            outputs["f"], discrete_outputs["label"] = inputs["x"], value

    prob = new_problem(arsm(workers=2, number_of_evaluations=3), Labelled())
    prob.model.add_design_var("x", lower=0.0, upper=5.0)
    prob.model.add_objective("f")
    prob.setup()
    with nullcontext() if value == "steel" else pytest.raises(TypeError, match="discrete variable can't be sent"):
        prob.run_driver()
        assert prob.get_val("label") == value


def test_run_files_are_copied_into_folders_that_are_never_used_again():
    Path("mesh").mkdir()
    for name in ("deck.inp", "mesh/part.msh"):
        Path(name).write_text("original")

    def spoil(x, count):
        assert sorted(map(str, Path().rglob("*.*"))) == ["deck.inp", "mesh/part.msh"]
        assert Path("deck.inp").read_text() == "original"
        Path("deck.inp").write_text("spoilt")
        Path("result.dat").touch()

    for _ in range(2):
        run(arsm(run_directories=True, run_files=["deck.inp", Path("mesh")], number_of_evaluations=4), spoil)
    assert len(list(Path("problem_out/runs").iterdir())) == 8
    assert Path("deck.inp").read_text() == "original"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 2, "executor": ThreadPoolExecutor()}, "workers and executor can't be combined"),
        ({"workers": 2, "run_parallel": True}, "workers and run_parallel can't be combined"),
        ({"executor": ThreadPoolExecutor()}, "executor needs problem_factory"),
        ({"executor": ThreadPoolExecutor(), "problem_factory": dict}, "Threads share one working directory"),
        ({"procs_per_model": 2}, "no effect without run_parallel"),
        ({"run_files": ["a/deck"]}, "no effect without run_directories"),
        ({"workers": 2, "run_files": ["absent"]}, "there is no .*absent"),
        ({"workers": 2, "run_files": ["."]}, "holds the runs' own folders"),
        ({"workers": 2, "run_files": ["a/deck", "b/deck"]}, "two files are named 'deck'"),
    ],
)
def test_options_that_cannot_work_are_refused_before_the_journal_is_touched(options, message):
    for folder in ("a", "b"):
        Path(folder, "deck").mkdir(parents=True)
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        run(arsm(**options))
    assert not JOURNAL.exists()
