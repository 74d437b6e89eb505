"""The back end for ``workers``: a process of its own for each run, so that a crash costs only that run."""

import multiprocessing
import os
import pickle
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
CANCELLED = ".cancelled"


class Processes:
    """A run ends once this process is gone, or a file named ``CANCELLED`` appears in the run's folder."""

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

    def is_abandoned() -> bool:
        return os.getppid() != parent or (job.folder is not None and (job.folder / CANCELLED).exists())

    signal.signal(signal.SIGINT, lambda *_: None)  # the parent decides what Ctrl-C means
    signal.signal(signal.SIGTERM, leave)
    with watching(is_abandoned, lambda: os.kill(os.getpid(), signal.SIGTERM)):
        outcome = run_job_for_parent(make_model, job)
        try:
            pipe.send(outcome)
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            advice = "Keep such an object in an attribute of its component."
            refusal = TypeError(f"A discrete variable can't be sent back from a worker: {error}. {advice}")
            pipe.send(Outcome(job.number, None, error=refusal))


def _collect(pipe: Connection, process: BaseProcess, job: Job, began: float) -> Outcome:
    with pipe:
        try:
            outcome: Outcome | None = pipe.recv() if pipe.poll() else None
        except (EOFError, OSError):
            outcome = None
    process.join()
    code = process.exitcode or 0
    failure = "the worker process died " + (f"of signal {-code}" if code < 0 else f"with exit code {code}")
    return outcome or Outcome(job.number, None, failure, time.perf_counter() - began)


def _end(processes: Sequence[BaseProcess]) -> None:
    for process in processes:
        process.terminate()
    for process in processes:
        process.join(2 * GRACE_SECONDS)
        process.kill()
        process.join()
