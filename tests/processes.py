"""For runs that span several processes, or end in a crash."""

import json
import multiprocessing
import os
import signal
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from arsm_openmdao import ARSMDriver
from models import bowl

JOURNAL = Path("problem_out/evaluations.jsonl")
PATIENCE = 60

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="needs fork")


class Log:
    """A ``before`` for ``bowl`` that calls ``act``, then notes the run in a file that any process can reach."""

    def __init__(self, name="finished.log", act=None):
        self.path, self.act = Path(name).absolute(), act
        self.path.touch()

    def __call__(self, x, count):
        outputs = self.act and self.act(x, count)
        with self.path.open("a") as file:
            file.write(f"{x.tolist()}\n")
        return outputs

    @property
    def points(self):
        return [json.loads(line) for line in self.path.read_text().splitlines()]


def arsm(**options):
    """An ARSMDriver that uses up its cap, so that a test can count on the number of runs."""
    endless = dict.fromkeys(["absolute_convergence", "relative_convergence", "design_variable_convergence"], 1e-300)
    endless |= {"use_svd": True, "revision": "B-multi"}
    return ARSMDriver(**({"disp": False, "number_of_evaluations": 10} | endless | options))


def run(driver, before=None, **model):
    prob = bowl(driver, before, **model)
    prob.run_driver()
    return prob


def outcome(prob):
    """All that must not depend on crashes or on where the runs are made."""
    runs = [(run.number, run.phase, run.design["x"].tolist(), run.failure) for run in prob.driver.history]
    left = [np.ravel(prob.get_val(name)).tolist() for name in ("x", "f", "g", "extra")]
    return runs, left, prob.driver.get_exit_status()


def journalled(path=JOURNAL):
    """The numbers of the journal's runs, in their order of arrival."""
    lines = map(json.loads, path.read_text().split("\n")[:-1])
    return [line["number"] for line in lines if line["event"] == "run"]


def run_number():
    """Inside a run that has its own folder."""
    return int(Path.cwd().stem.removeprefix("run_"))


def kill_at(last):
    def act(x, count):
        if count == last:
            os.kill(os.getpid(), signal.SIGKILL)

    return act


@contextmanager
def child(function):
    """Run ``function`` in a fork, which leads a process group as a job in a terminal does."""

    def lead():
        os.setpgid(0, 0)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        function()

    process = multiprocessing.get_context("fork").Process(target=lead)
    process.start()
    try:
        yield process
        wait_until(lambda: not process.is_alive())
    finally:
        process.kill()
        process.join()


def exit_code_of(function):
    with child(function) as process:
        pass
    return process.exitcode


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] not in "ZX"
    except (FileNotFoundError, ProcessLookupError):
        return False


def process_pool(count=2):
    return ProcessPoolExecutor(count, multiprocessing.get_context("fork"))


@contextmanager
def dask_client(count):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    quiet = {"scheduler_kwargs": {"dashboard": False}, "silence_logs": 50}
    with LocalCluster(n_workers=count, threads_per_worker=1, **local, **quiet) as cluster, Client(cluster) as client:
        yield client
