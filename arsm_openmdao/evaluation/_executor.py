"""The back end for ``executor``: any ``concurrent.futures.Executor``, with the model built in its workers."""

import contextlib
import threading
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed

from ._job import run_job_for_parent, watching
from ._model import Job, Model, Outcome, Outcomes

STARTED, CANCELLED = ".started", ".cancelled"
WORKER_DIED = "the worker died during this run"

_one_at_a_time = threading.Lock()  # a process has one working directory, whatever its threads
_models: dict[str, Model] = {}


class Remote:
    def __init__(self, executor: Executor, make_model: Callable[[], Model]) -> None:
        self._executor, self._make_model = executor, make_model
        self._key = uuid.uuid4().hex

    def run(self, jobs: Sequence[Job], go_on: Callable[[], bool]) -> Outcomes:
        pending: dict[Future[Outcome], Job] = {}
        broken = None
        try:
            for job in jobs:
                pending[self._executor.submit(_work, self._key, self._make_model, job)] = job
            # Submitted runs are seen through even after a failure: some executors drop the result
            # of a cancelled run that had already begun.
            for future in as_completed(list(pending)):
                try:
                    yield _outcome(future, pending.pop(future))
                except BrokenExecutor as error:
                    broken = error
        except BrokenExecutor as error:
            broken = error
        finally:
            for future, job in pending.items():
                future.cancel()
                _mark(job, CANCELLED)
        if broken:
            raise RuntimeError(
                "The executor broke, most likely because a worker died, and takes no more runs. Go on with a "
                "new one and resume=True. The workers option and Dask both survive the loss of a worker."
            ) from broken


def _outcome(future: "Future[Outcome]", job: Job) -> Outcome:
    error = future.exception()
    if type(error).__name__ == "KilledWorker":  # Dask's, which need not be installed
        return Outcome(job.number, None, WORKER_DIED)
    return future.result()


def _work(key: str, make_model: Callable[[], Model], job: Job) -> Outcome:
    assert job.folder is not None
    with _one_at_a_time:
        if (job.folder / STARTED).exists():  # Dask hands a dead worker's run to the next, to kill that too
            return Outcome(job.number, None, WORKER_DIED)
        if key not in _models:
            _models.clear()
            _models[key] = make_model()
        _mark(job, STARTED)
        with watching((job.folder / CANCELLED).exists, _models[key].stop_solvers):
            return run_job_for_parent(_models[key], job)


def _mark(job: Job, name: str) -> None:
    assert job.folder is not None
    with contextlib.suppress(OSError):
        job.folder.mkdir(parents=True, exist_ok=True)
        (job.folder / name).touch()
