"""The back end for ``workers``: a process of its own for each run, so that a crash or a hang costs only that run."""

import contextlib
import functools
import io
import multiprocessing
import os
import pickle
import signal
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, NoReturn

from ...problem._statement import Statement
from .._model import Job, Model, Outcome
from ._inheritance import Inheritance
from ._interrupts import WATCH_SECONDS, watching
from ._job import await_own_sigterm, is_overdue, run_job_for_parent, timed_out
from ._process_tree import GRACE_SECONDS, children, end_processes

CAN_FORK = sys.platform == "linux"  # macOS has fork too, but its system libraries don't survive one
CANCELLED, ASKED = ".cancelled", ".asked"
_BEGUN = "begun"
Shared = dict[int, Any]  # objects by their address


def may_start_processes() -> bool:
    return not multiprocessing.current_process().daemon


def is_cancelled(job: Job) -> bool:
    """Polled during a run. By taking away the file ``ASKED``, it also tells the driver that the run goes on."""
    if job.folder is None:
        return False
    with contextlib.suppress(OSError):
        (job.folder / ASKED).unlink()
    return (job.folder / CANCELLED).exists()


@dataclass(eq=False)
class _Worker:
    job: Job
    process: BaseProcess
    pipe: Connection
    began: float | None = None  # once it has its model, which may take long to build

    @property
    def seconds(self) -> float:
        return 0.0 if self.began is None else time.perf_counter() - self.began


class Processes:
    """A run ends once this process is gone, or a file named ``CANCELLED`` appears in the run's folder."""

    def __init__(
        self, make_model: Callable[[], Model], count: int, statement: Statement, forks: bool = CAN_FORK
    ) -> None:
        self._make_model, self._count, self._forks = make_model, count, forks
        self._context: Any = multiprocessing.get_context("fork" if forks else "spawn")
        # A fork has these at the same addresses, so they come back by name. They need not be fit for pickling.
        choices = (value for variable in statement.design if variable.choices for value in variable.choices.values)
        self._shared = (
            {id(value): value for value in choices if not isinstance(value, str | int | float | None)} if forks else {}
        )
        self._waiting: deque[Job] = deque()
        self._running: list[_Worker] = []

    def submit(self, job: Job) -> None:
        self._waiting.append(job)
        self._start_waiting()

    def collect(self, go_on: Callable[[], bool]) -> Outcome | None:
        if not go_on():
            self._waiting.clear()
        self._start_waiting()
        while self._running:
            for worker in self._running:
                if outcome := _outcome_of(worker, self._shared):
                    self._running.remove(worker)
                    return outcome
            with contextlib.suppress(OSError):
                wait([worker.pipe for worker in self._running], WATCH_SECONDS)
        return None

    def abandon(self) -> None:
        self._waiting.clear()
        _end(self._running)
        self._running.clear()

    @functools.cached_property
    def _inheritance(self) -> Inheritance | None:
        return Inheritance() if self._forks else None

    def _start_waiting(self) -> None:
        while self._waiting and len(self._running) < self._count:
            job = self._waiting.popleft()
            receiver, sender = self._context.Pipe(duplex=False)
            process = self._context.Process(
                target=_work, args=(self._make_model, job, sender, os.getpid(), self._inheritance, self._shared)
            )
            with sender, warnings.catch_warnings():
                # Python 3.12 warns of any thread at a fork; BLAS's own are made to survive one.
                warnings.filterwarnings("ignore", ".*multi-threaded.*", DeprecationWarning)
                process.start()
                self._running.append(_Worker(job, process, receiver))


def _work(
    make_model: Callable[[], Model],
    job: Job,
    pipe: Connection,
    parent: int,
    inheritance: Inheritance | None,
    shared: Shared,
) -> None:
    worker = os.getpid()

    def leave(*_: object) -> NoReturn:
        if os.getpid() != worker:  # a process of the model's own pool, which has inherited this handler
            os._exit(128 + signal.SIGTERM)
        signal.signal(signal.SIGTERM, lambda *_: None)
        raise SystemExit(128 + signal.SIGTERM)

    def is_abandoned() -> bool:
        return os.getppid() != parent or is_cancelled(job)

    def end_all() -> NoReturn:
        end_processes([job.mark], children())
        os._exit(1)

    def begun() -> Model:
        model = make_model()
        pipe.send(_BEGUN)
        return model

    signal.signal(signal.SIGINT, lambda *_: None)  # the parent decides what Ctrl-C means
    signal.signal(signal.SIGTERM, leave)
    with watching(is_abandoned, end_all), inheritance.renewed(job.number) if inheritance else contextlib.nullcontext():
        outcome = run_job_for_parent(begun, replace(job, timeout=None))  # the parent keeps the time
        if is_overdue(job, outcome.time):
            outcome = timed_out(job, outcome.time)
        try:
            message = _pickled(outcome, shared)
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            advice = "Keep such an object in an attribute of its component."
            refusal = TypeError(f"A discrete variable can't be sent back from a worker: {error}. {advice}")
            pipe.send(Outcome(job.number, None, error=refusal))
            return
        if job.keep and not (outcome.failure and is_abandoned()):
            job.keep(outcome)
        pipe.send_bytes(message)


def _pickled(outcome: Outcome, shared: Shared) -> bytes:
    class Pickler(pickle.Pickler):
        def persistent_id(self, item: Any) -> int | None:
            return id(item) if id(item) in shared else None

    Pickler(file := io.BytesIO()).dump(outcome)
    return file.getvalue()


def _unpickled(message: bytes, shared: Shared) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, address: int) -> Any:
            return shared[address]

    return Unpickler(io.BytesIO(message)).load()


def _outcome_of(worker: _Worker, shared: Shared) -> Outcome | None:
    """None while its run goes on."""
    is_alive = worker.process.is_alive()  # a dead worker's pipe stays open if something that it started has it too
    try:
        while worker.pipe.poll():
            if isinstance(message := _unpickled(worker.pipe.recv_bytes(), shared), Outcome):
                _dismiss(worker)
                return message
            worker.began = time.perf_counter()
    except (EOFError, OSError):  # on Windows, poll itself raises BrokenPipeError
        is_alive = False
        worker.process.join(GRACE_SECONDS)
    seconds = worker.seconds
    if is_alive and not is_overdue(worker.job, seconds):
        return None
    _end([worker])
    if is_alive:
        return timed_out(worker.job, seconds)
    code = worker.process.exitcode or 0
    failure = "the worker process died " + (f"of signal {-code}" if code < 0 else f"with exit code {code}")
    await_own_sigterm(failure)
    return Outcome(worker.job.number, None, failure, seconds)


def _dismiss(worker: _Worker) -> None:
    """A thread or a child that the model has left behind would keep its process from ending."""
    worker.process.join(GRACE_SECONDS)
    if worker.process.is_alive():
        _end([worker])
    worker.pipe.close()


def _end(workers: Sequence[_Worker]) -> None:
    alive = [worker.process.pid for worker in workers if worker.process.is_alive()]
    end_processes([worker.job.mark for worker in workers], filter(None, alive))
    for worker in workers:
        worker.process.kill()
        worker.process.join(GRACE_SECONDS)
        worker.pipe.close()
