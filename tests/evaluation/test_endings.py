"""Time-outs and signals leave nothing running, and nothing hangs in silence."""

import functools
import multiprocessing
import os
import re
import signal
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from multiprocessing.connection import Connection
from pathlib import Path

import openmdao.api as om
import pytest

from arsm_openmdao.evaluation.backends import _executor, _process_tree
from models import bowl
from processes import (
    arsm,
    child,
    dask_client,
    is_running,
    journalled,
    needs_fork,
    process_pool,
    run,
    run_number,
    wait_until,
)
from remote_models import sleeping_solver, solvers

pytestmark = [needs_fork, pytest.mark.filterwarnings("ignore:Run .* failed", "ignore:.*leaves no room")]
back_ends = pytest.mark.parametrize("back_end", ["serial", "workers", "pool"])


@pytest.fixture
def short_grace(monkeypatch):
    monkeypatch.setattr(_process_tree, "GRACE_SECONDS", 0.3)


@contextmanager
def hanging_problem(back_end, solver, **options):
    with process_pool() if back_end == "pool" else nullcontext() as executor:
        factory = functools.partial(sleeping_solver, folder=Path.cwd(), **solver)
        where = {"workers": 2 if back_end == "workers" else 1, "executor": executor}
        yield factory(arsm(problem_factory=functools.partial(factory, None), **where, **options))


@back_ends
@pytest.mark.parametrize(
    ("send", "number"),
    [(os.killpg, signal.SIGINT), (os.kill, signal.SIGINT), (os.kill, signal.SIGTERM)],
    ids=["terminal", "notebook", "scheduler"],
)
def test_a_signal_leaves_the_best_design_the_report_and_no_solver(back_end, send, number, monkeypatch):
    monkeypatch.delenv("OPENMDAO_REPORTS", raising=False)
    has_report = number == signal.SIGTERM and back_end == "serial"

    def attempt():
        with hanging_problem(back_end, {"reports": has_report and ["arsm"]}) as prob:
            with pytest.raises(KeyboardInterrupt):
                prob.run_driver()
            assert (prob.get_val("x").tolist(), prob.get_val("f")) == ([1.0, 1.0], 2.0)
            wait_until(lambda: not any(map(is_running, solvers())))

    with child(attempt) as process:
        wait_until(lambda: len(solvers()) == (2 if back_end == "serial" else 4) and journalled())
        send(process.pid, number)
    assert process.exitcode == 0
    assert journalled() == [1]
    assert Path("problem_out/reports/arsm_report.html").exists() == has_report


@back_ends
@pytest.mark.parametrize("whose", ["driver", "component"])
def test_a_solver_that_ignores_sigterm_ends_with_its_time_out(back_end, whose, short_grace):
    own, options = ({}, {"evaluation_timeout": 1.5}) if whose == "driver" else ({"timeout": 0.5}, {})
    options |= {"number_of_evaluations": 2, "on_failed_evaluation": "ignore"}
    with hanging_problem(back_end, {"ignores_sigterm": True, "fail_hard": False, **own}, **options) as prob:
        prob.run_driver()
        assert len(solvers()) == 2 and not any(map(is_running, solvers()))
    first, second = prob.driver.history
    assert not first.failure and "timed out" in second.failure.lower()


def test_a_time_out_ends_compiled_code_too(short_grace):
    with pytest.raises(om.AnalysisError, match=r"Run 1 failed .* evaluation_timeout of 0.2 s"):
        run(arsm(evaluation_timeout=0.2), lambda x, count: re.match("(a+)+b", 60 * "a"))


@pytest.mark.parametrize("kind", [multiprocessing.Pool, ProcessPoolExecutor, ThreadPoolExecutor])
def test_a_model_may_have_a_pool_of_its_own(kind):
    with kind(1) as pool:

        def use_pool(x, count):
            return {"f": sum(pool.map(abs, [-3.0, 4.0]))}

        use_pool(None, 0)
        prob = run(arsm(workers=2, number_of_evaluations=2, evaluation_timeout=60), use_pool)
    assert prob.get_val("f") == 7.0


def test_a_pipe_that_breaks_as_on_windows_is_one_failed_run(monkeypatch):
    receive, poll, messages = Connection.recv, Connection.poll, {}

    def poll_as_on_windows(pipe):
        """There, the end of a pipe shows in poll, and not in recv."""
        try:
            return poll(pipe) and messages.setdefault(pipe, receive(pipe))
        except EOFError:
            raise BrokenPipeError from None

    monkeypatch.setattr(Connection, "poll", poll_as_on_windows)
    monkeypatch.setattr(Connection, "recv", lambda pipe: messages.pop(pipe))
    driver = arsm(workers=2, number_of_evaluations=4, on_failed_evaluation="ignore")
    run(driver, lambda x, count: os._exit(3) if run_number() == 2 else None)
    assert [bool(run.failure) for run in driver.history] == [False, True, False, False]


def build_once(folder):
    """The first worker's run lasts until the second worker has failed."""

    def solve(x, count):
        (folder / "solving").touch()
        wait_until((folder / "refused").exists)

    try:
        (folder / "seat").mkdir()
    except FileExistsError:
        wait_until((folder / "solving").exists)
        (folder / "refused").touch()
        raise OSError("all seats are taken") from None
    return bowl(None, solve)


def test_a_factory_that_fails_on_one_worker_loses_no_run_of_another():
    with process_pool() as executor, pytest.raises(OSError, match="all seats") as caught:
        run(arsm(executor=executor, problem_factory=functools.partial(build_once, Path.cwd())))
    assert "resume=True" in caught.value.__notes__[0] and journalled()


class LosingContact(Executor):
    """Its worker goes on with the run, but no result comes back."""

    def __init__(self, pool):
        self.pool = pool

    def submit(self, *call):
        self.pool.submit(*call)
        wait_until(Path("solving").exists)
        future = Future()
        future.set_exception(ConnectionError())
        return future


def solve_until_told(folder, x, count):
    (folder / "solving").touch()
    wait_until((folder / "finish").exists)


def test_a_run_that_outlives_the_scheduler_is_saved(monkeypatch):
    monkeypatch.setattr(_executor, "_warn", lambda message: Path("finish").touch())
    factory = functools.partial(bowl, None, functools.partial(solve_until_told, Path.cwd()))
    with process_pool(1) as pool, pytest.raises(RuntimeError, match="lost its scheduler"):
        run(arsm(executor=LosingContact(pool), problem_factory=factory, number_of_evaluations=1))
    assert journalled() == [1]


def test_a_cluster_without_workers_and_a_lost_scheduler_end_with_advice(need, monkeypatch, recwarn):
    need(module="distributed", install='pip install ".[dask]"')
    monkeypatch.setattr(_executor, "FIRST_WARNING_SECONDS", 0.0)
    with dask_client(0) as client:
        where = {"executor": client.get_executor(), "problem_factory": functools.partial(bowl, None)}
        with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="has no worker, and has asked for none"):
            patch.setattr(_executor, "GIVE_UP_SECONDS", 0.0)
            run(arsm(**where))

        def close_the_scheduler():
            wait_until(lambda: any("No worker has taken a run" in str(each.message) for each in recwarn))
            client.cluster.sync(client.cluster.scheduler.close)

        closer = threading.Thread(target=close_the_scheduler)
        closer.start()
        with pytest.raises(RuntimeError, match=r"lost its scheduler.*resume=True"):
            run(arsm(**where))
        closer.join()
