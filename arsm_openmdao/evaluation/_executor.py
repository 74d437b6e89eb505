"""The back end for ``executor``: any ``concurrent.futures.Executor``, with the model built in its workers."""

import contextlib
import multiprocessing
import threading
import uuid
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed, wait

from ._job import GRACE_SECONDS, run_job_for_parent, watching
from ._model import Job, Model, Outcome, Outcomes
from ._processes import CAN_FORK, CANCELLED, Processes

# Executors can't reach a run that has begun, and some drop its result if asked to cancel it.
# So the driver and a worker leave each other empty files in the run's folder.
STARTED, WITHDRAWN = ".started", ".withdrawn"
WORKER_DIED = "the worker died during this run"

_one_at_a_time = threading.Lock()  # a process has one working directory, whatever its threads
_models: dict[str, Model] = {}


class Remote:
    def __init__(self, executor: Executor, make_model: Callable[[], Model]) -> None:
        self._executor, self._make_model = executor, make_model
        self._key = uuid.uuid4().hex

    def run(self, jobs: Sequence[Job], go_on: Callable[[], bool]) -> Outcomes:
        pending: dict[Future[Outcome | None], Job] = {}
        broken = None
        try:
            for job in jobs:
                pending[self._executor.submit(_work, self._key, self._make_model, job)] = job
            for future in as_completed(list(pending)):
                try:
                    if outcome := _outcome(future, pending.pop(future)):
                        yield outcome
                except BrokenExecutor as error:
                    broken = error
                if not go_on():
                    _mark(pending.values(), WITHDRAWN)
        except BrokenExecutor as error:
            broken = error
        finally:
            _mark(pending.values(), CANCELLED)
            # The script may close the executor next, which would orphan the solvers that are still running.
            for future in wait(pending, 2 * GRACE_SECONDS).not_done:
                future.cancel()
        if broken:
            raise RuntimeError(
                "The executor broke, most likely because one of its processes was killed, and takes no more runs. "
                "Go on with a new one and resume=True."
            ) from broken


def _outcome(future: "Future[Outcome | None]", job: Job) -> Outcome | None:
    if type(future.exception()).__name__ == "KilledWorker":  # Dask's, which need not be installed
        return Outcome(job.number, None, WORKER_DIED)
    return future.result()


def _work(key: str, make_model: Callable[[], Model], job: Job) -> Outcome | None:
    with _one_at_a_time:
        if _is_marked(job, STARTED):  # Dask hands a dead worker's run to the next, to kill that too
            return Outcome(job.number, None, WORKER_DIED)
        if key not in _models:
            _models.clear()
            _models[key] = make_model()
        if _is_marked(job, WITHDRAWN) or _is_marked(job, CANCELLED):
            return None
        _mark([job], STARTED)
        return _run(_models[key], job)


def _run(model: Model, job: Job) -> Outcome:
    """A process pool and MPI both end with any of their workers, so there a fork takes the risk.

    Dask runs its tasks in threads, where a fork isn't safe, and replaces a dead worker itself.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if CAN_FORK and in_main_thread and not multiprocessing.current_process().daemon:
        (outcome,) = Processes(lambda: model, 1).run([job], lambda: True)
        return outcome
    with watching(lambda: _is_marked(job, CANCELLED), model.stop_solvers):
        return run_job_for_parent(lambda: model, job)


def _is_marked(job: Job, name: str) -> bool:
    assert job.folder is not None
    return (job.folder / name).exists()


def _mark(jobs: Iterable[Job], name: str) -> None:
    for job in jobs:
        assert job.folder is not None
        with contextlib.suppress(OSError):
            job.folder.mkdir(parents=True, exist_ok=True)
            (job.folder / name).touch()
