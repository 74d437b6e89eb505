"""What an executor's worker does with a job."""

import contextlib
import faulthandler
import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator

from .._model import Job, Model, Outcome
from ._interrupts import in_main_thread
from ._job import is_overdue, returned, run_job_for_parent, timed_out
from ._process_tree import GRACE_SECONDS, end_processes
from ._processes import CAN_FORK, CANCELLED, Processes, is_cancelled, may_start_processes

# Executors can't reach a run that has begun, and some drop its result if asked to cancel it.
# So the driver and a worker leave each other empty files in the run's folder.
TAKEN, STARTED, WITHDRAWN = ".taken", ".started", ".withdrawn"

_one_at_a_time = threading.Lock()  # a process has one working directory, whatever its threads
_runners: dict[str, Callable[[Job], Outcome | None]] = {}


def work(key: str, make_model: Callable[[], Model], job: Job) -> Outcome | None:
    """None for a job that the driver no longer wants. The model is built once for each ``key``."""
    with _one_at_a_time:
        if is_flagged(job, STARTED):  # Dask hands a dead worker's run to the next, to kill that too
            return after_death(job)
        flag([job], TAKEN)
        if key not in _runners:
            _runners.clear()
            try:
                _runners[key] = _runner(make_model())
            except Exception as error:
                error.add_note("problem_factory failed in a worker. Mend the cause, then go on with resume=True.")
                return returned(error, job)
        if is_flagged(job, WITHDRAWN) or is_flagged(job, CANCELLED):
            return None
        flag([job], STARTED)
        return _runners[key](job)


def after_death(job: Job) -> Outcome:
    """The outcome of a run whose worker is gone. Its solver is ended, if that is on this machine."""
    assert job.folder is not None
    end_processes([job.mark])
    if is_flagged(job, STARTED) and is_overdue(job, seconds := time.time() - (job.folder / STARTED).stat().st_mtime):
        return timed_out(job, seconds)
    return Outcome(job.number, None, "the worker died during this run")


def is_flagged(job: Job, name: str) -> bool:
    assert job.folder is not None
    return (job.folder / name).exists()


def flag(jobs: Iterable[Job], name: str) -> None:
    for job in jobs:
        assert job.folder is not None
        with contextlib.suppress(OSError):
            job.folder.mkdir(parents=True, exist_ok=True)
            (job.folder / name).touch()


def _runner(model: Model) -> Callable[[Job], Outcome | None]:
    """A process pool and MPI both end with any of their workers, so there a fork takes the risk.

    Dask runs its tasks in threads, where a fork isn't safe, and replaces a dead worker itself.
    """
    forks = Processes(lambda: model, 1, model.statement)

    def in_a_fork(job: Job) -> Outcome | None:
        try:
            forks.submit(job)
            return forks.collect(lambda: True)
        finally:
            forks.abandon()

    def here(job: Job) -> Outcome:
        with _dying_if_stuck(job):
            outcome = run_job_for_parent(lambda: model, job, lambda: is_cancelled(job))
        if job.keep and not (outcome.failure and is_flagged(job, CANCELLED)):
            job.keep(outcome)
        return outcome

    return in_a_fork if CAN_FORK and in_main_thread() and may_start_processes() else here


@contextlib.contextmanager
def _dying_if_stuck(job: Job) -> Iterator[None]:
    """The last resort against an overdue run, for a worker that Dask's nanny will replace."""
    if job.timeout is None or "Nanny" not in multiprocessing.current_process().name:
        yield
        return
    with open(os.devnull, "w") as nowhere:
        # Its timer needs no interpreter lock, which the stuck code may hold.
        faulthandler.dump_traceback_later(job.timeout + 1.5 * GRACE_SECONDS, exit=True, file=nowhere)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()
