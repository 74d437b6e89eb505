"""The back end for ``workers``: a process of its own for each run, so that a crash costs only that run."""

import multiprocessing
import os
import signal
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, NoReturn

from ._job import GRACE_SECONDS, run_job_for_parent, watching
from ._model import Job, Model, Outcome, Outcomes

CAN_FORK = sys.platform == "linux"  # macOS has fork too, but its system libraries don't survive one
POLL_SECONDS = 0.5


class Processes:
    def __init__(self, make_model: Callable[[], Model], count: int) -> None:
        self._make_model, self._count = make_model, count
        self._context: Any = multiprocessing.get_context("fork" if CAN_FORK else "spawn")

    def run(self, jobs: Sequence[Job], go_on: Callable[[], bool]) -> Outcomes:
        waiting = deque(jobs)
        running: dict[Connection, tuple[BaseProcess, Job, float]] = {}
        try:
            while running or (waiting and go_on()):
                while waiting and len(running) < self._count and go_on():
                    job = waiting.popleft()
                    pipe, process = self._start(job)
                    running[pipe] = (process, job, time.perf_counter())
                # A dead worker's pipe stays open if something that it started has inherited it.
                wait(list(running), POLL_SECONDS)
                for pipe in [pipe for pipe in running if pipe.poll() or not running[pipe][0].is_alive()]:
                    outcome = _collect(pipe, *running[pipe])
                    del running[pipe]
                    yield outcome
        finally:
            _end([process for process, _, _ in running.values()])

    def _start(self, job: Job) -> tuple[Connection, BaseProcess]:
        receiver, sender = self._context.Pipe(duplex=False)
        process = self._context.Process(target=_work, args=(self._make_model, job, sender, os.getpid()))
        with warnings.catch_warnings():
            # Python 3.12 warns of any thread at a fork; BLAS's own are made to survive one.
            warnings.filterwarnings("ignore", ".*multi-threaded.*", DeprecationWarning)
            process.start()
        sender.close()
        return receiver, process


def _work(make_model: Callable[[], Model], job: Job, pipe: Connection, parent: int) -> None:
    def leave(*_: object) -> NoReturn:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        raise SystemExit(1)

    signal.signal(signal.SIGINT, lambda *_: None)  # the parent decides what Ctrl-C means
    signal.signal(signal.SIGTERM, leave)
    with watching(lambda: os.getppid() != parent, lambda: os.kill(os.getpid(), signal.SIGTERM)):
        pipe.send(run_job_for_parent(make_model(), job))


def _collect(pipe: Connection, process: BaseProcess, job: Job, began: float) -> Outcome:
    with pipe:
        try:
            outcome: Outcome | None = pipe.recv() if pipe.poll() else None
        except (EOFError, OSError):
            outcome = None
    process.join()
    failure = f"the worker process died with exit code {process.exitcode}"
    return outcome or Outcome(job.number, None, failure, time.perf_counter() - began)


def _end(processes: Sequence[BaseProcess]) -> None:
    for process in processes:
        process.terminate()
    for process in processes:
        process.join(2 * GRACE_SECONDS)
        process.kill()
        process.join()
