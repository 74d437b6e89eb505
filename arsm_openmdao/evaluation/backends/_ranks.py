"""The back end for ``run_parallel``: groups of MPI ranks, each with its own copy of the model."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeVar

from .._model import Job, Model, Outcome
from ._interrupts import holding_interrupts
from ._job import prepare_folder, run_job_for_parent

T = TypeVar("T")


class World:
    """The ranks of a run, which all follow the method in step. Without MPI there is one."""

    def __init__(self, comm: Any = None, model_comm: Any = None) -> None:
        self.size = 1 if comm is None else comm.size
        self.is_root = self.size == 1 or comm.rank == 0
        self.model_size = 1 if self.size == 1 else model_comm.size
        self.groups = self.size // self.model_size
        self.group = 0 if self.size == 1 else comm.rank % self.groups
        self.place = 0 if self.size == 1 else model_comm.rank  # within its group
        self.comm, self.model_comm = comm, model_comm

    def common(self, keys: Iterable[T]) -> set[T]:
        """Those of this rank's keys that every rank has."""
        return set(keys) if self.size == 1 else set.intersection(*self.comm.allgather(set(keys)))

    def from_root(self, make: Callable[[], T]) -> T:
        """Call ``make`` on the first rank alone, and give every rank its value or its exception."""
        if self.size == 1:
            return make()
        value, error = None, None
        if self.is_root:
            try:
                value = make()
            except Exception as raised:
                error = raised
        value, error = self.comm.bcast((value, error))
        if error:
            raise error
        return value


class Ranks:
    """Every rank gets every job. The groups take them in rounds."""

    def __init__(self, model: Model, world: World) -> None:
        self._model, self._world = model, world
        self._group = World(world.model_comm, world.model_comm)
        self._same_place = world.comm.Split(world.place)  # they hold the same part of a state
        self._waiting: deque[Job] = deque()
        self._finished: deque[Outcome] = deque()

    def submit(self, job: Job) -> None:
        self._waiting.append(job)

    def collect(self, go_on: Callable[[], bool]) -> Outcome | None:
        if self._waiting and not self._finished and go_on():
            jobs = [self._waiting.popleft() for _ in range(min(self._world.groups, len(self._waiting)))]
            mine = [self._run_here(job) for job in jobs[self._world.group :][:1]]
            # A rank that waits here must not leave alone, or the others would wait for it for ever.
            interrupts: list[bool] = []
            with holding_interrupts(lambda: interrupts.append(True)):
                for outcomes in self._same_place.allgather(mine):
                    self._finished.extend(outcomes)
                if any(self._world.comm.allgather(bool(interrupts))):
                    self._finished.append(Outcome(0, None, error=KeyboardInterrupt()))
        if self._finished:
            return self._finished.popleft()
        self.abandon()
        return None

    def abandon(self) -> None:
        self._waiting.clear()
        self._finished.clear()

    def _run_here(self, job: Job) -> Outcome:
        def prepared() -> Model:
            if job.folder is not None:
                self._group.from_root(lambda: prepare_folder(job))
            return self._model

        outcome = run_job_for_parent(prepared, replace(job, files=()))
        verdicts = self._world.model_comm.allgather((outcome.failure, outcome.error))
        failure, error = (next(filter(None, kind), None) for kind in zip(*verdicts, strict=True))
        if failure or error:
            outcome = replace(outcome, y=None, failure=failure, error=error)
        if job.keep:
            job.keep(outcome)
        return outcome
