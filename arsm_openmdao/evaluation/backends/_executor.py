"""The back end for ``executor``: any ``concurrent.futures.Executor``, with the model built in its workers."""

import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait

from .._model import Job, Model, Outcome
from ._executor_state import Staffing
from ._process_tree import GRACE_SECONDS, end_processes
from ._processes import ASKED, CANCELLED
from ._remote_worker import STARTED, TAKEN, WITHDRAWN, after_death, flag, is_flagged, work

POLL_SECONDS = 0.5
FIRST_WARNING_SECONDS = 10.0  # without a worker; the next warning comes after four times as long
GIVE_UP_SECONDS = 30.0  # without a worker or a prospect of one: time enough for Dask to restart one

_LOST = (
    "The executor broke: one of its processes was killed, or it was closed or lost its scheduler. "
    "The finished runs are saved. Go on with a new one and resume=True."
)
_NO_WORKER = (
    "The cluster has no worker, and has asked for none. Start some with cluster.adapt(), which also replaces those "
    "that end, or wait for your own with client.wait_for_workers(). Then go on with resume=True."
)


class Remote:
    def __init__(self, executor: Executor, make_model: Callable[[], Model]) -> None:
        self._executor, self._make_model = executor, make_model
        self._key, self._staffing = uuid.uuid4().hex, Staffing(executor)
        self._pending: dict[Future[Outcome | None], Job] = {}
        self._is_lost = False

    def submit(self, job: Job) -> None:
        try:
            future = self._executor.submit(work, self._key, self._make_model, job)
        except Exception as error:  # it comes back as any error does, so that the runs under way are saved
            future = Future()
            future.set_exception(error)
        self._pending[future] = job

    def collect(self, go_on: Callable[[], bool]) -> Outcome | None:
        staffed_at, patience = time.monotonic(), FIRST_WARNING_SECONDS
        while self._pending:
            if not go_on():
                self._withdraw()
            wait(self._pending, POLL_SECONDS, FIRST_COMPLETED)
            for future in [future for future in self._pending if future.done()]:
                if not self._is_lost and _is_loss(_error_of(future)):
                    self._is_lost = True
                    self._outwait_runs()
                if outcome := _outcome(future, self._pending.pop(future)):
                    return outcome
            if not self._pending or self._is_staffed():
                staffed_at, patience = time.monotonic(), FIRST_WARNING_SECONDS
            elif (idle := time.monotonic() - staffed_at) > GIVE_UP_SECONDS and not self._staffing.may_get_workers():
                raise RuntimeError(_NO_WORKER)
            elif idle > patience:
                patience *= 4
                advice = "Check that the executor has workers, or that their jobs are queued. The driver waits."
                _warn(f"No worker has taken a run for {idle:.0f} s. {advice}")
        return None

    def abandon(self) -> None:
        pending, self._pending = self._pending, {}
        flag(pending.values(), CANCELLED)
        # The script may close the executor next, which would orphan the solvers that are still running.
        wait([future for future, job in pending.items() if is_flagged(job, STARTED)], 2 * GRACE_SECONDS)
        for future in pending:
            future.cancel()
        end_processes(job.mark for job in pending.values())

    def _withdraw(self) -> None:
        """Workers hand back a withdrawn job. Where there are none, nobody would."""
        flag(self._pending.values(), WITHDRAWN)
        if self._staffing.has_workers() is False:
            self.abandon()

    def _outwait_runs(self) -> None:
        """A worker may outlive its scheduler for long enough to finish its run, and to save it."""
        flag(self._pending.values(), WITHDRAWN)
        jobs = [job for job in self._pending.values() if job.keep and is_flagged(job, STARTED)]
        if jobs := _still_running(jobs):
            _warn(f"The executor is lost, but {len(jobs)} of its runs go on. The driver waits for them.")
        while jobs:
            jobs = _still_running(jobs)

    def _is_staffed(self) -> bool:
        has_workers = self._staffing.has_workers()
        return any(is_flagged(job, TAKEN) for job in self._pending.values()) if has_workers is None else has_workers


def _warn(message: str) -> None:
    warnings.warn_explicit(message, RuntimeWarning, "arsm_openmdao", 0)


def _still_running(jobs: list[Job]) -> list[Job]:
    flag(jobs, ASKED)
    time.sleep(GRACE_SECONDS if jobs else 0)
    return [job for job in jobs if not is_flagged(job, ASKED)]


def _error_of(future: "Future[Outcome | None]") -> BaseException | None:
    return CancelledError() if future.cancelled() else future.exception()


def _outcome(future: "Future[Outcome | None]", job: Job) -> Outcome | None:
    error = _error_of(future)
    if error is None:
        return future.result()
    if type(error).__name__ == "KilledWorker":  # Dask's, which need not be installed
        return after_death(job)
    flag([job], CANCELLED)
    end_processes([job.mark])
    if _is_loss(error):
        cause, error = error, RuntimeError(_LOST)
        error.__cause__ = cause
    return Outcome(job.number, None, error=error)


def _is_loss(error: BaseException | None) -> bool:
    """As against a job that can't be sent, such as one whose factory can't be pickled."""
    is_closed = type(error).__name__ == "ClosedClientError" or "cannot schedule new futures" in str(error)
    return is_closed or isinstance(error, BrokenExecutor | CancelledError | ConnectionError | TimeoutError)
