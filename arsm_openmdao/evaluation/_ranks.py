"""The back end for ``run_parallel``: groups of MPI ranks, each with its own copy of the model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from ._job import prepare_folder, run_job_for_parent
from ._model import Job, Model, Outcome, Outcomes

T = TypeVar("T")


class World:
    """The ranks of a run, which all follow the method in step. Without MPI there is one."""

    def __init__(self, comm: Any = None, model_comm: Any = None) -> None:
        self.size = 1 if comm is None else comm.size
        self.is_root = self.size == 1 or comm.rank == 0
        self.model_size = 1 if self.size == 1 else model_comm.size
        self.groups = self.size // self.model_size
        self.group = 0 if self.size == 1 else comm.rank % self.groups
        self.comm, self.model_comm = comm, model_comm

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
    def __init__(self, model: Model, world: World, keep: Callable[[Outcome], None]) -> None:
        self._model, self._world, self._keep = model, world, keep
        self._leads_group = world.model_comm.rank == 0
        self._same_place = world.comm.Split(world.model_comm.rank)  # they hold the same part of a state

    def run(self, jobs: Sequence[Job], go_on: Callable[[], bool]) -> Outcomes:
        world = self._world
        for first in range(0, len(jobs), world.groups):
            if not go_on():
                return
            mine = [self._run_here(job) for job in jobs[first : first + world.groups][world.group :][:1]]
            for outcomes in self._same_place.allgather(mine):
                yield from outcomes

    def _run_here(self, job: Job) -> Outcome:
        comm = self._world.model_comm
        if job.folder is not None and self._leads_group:
            prepare_folder(job)
        comm.barrier()
        outcome = run_job_for_parent(self._model, replace(job, files=()))
        verdicts = comm.allgather((outcome.failure, outcome.error))
        failure, error = next((verdict for verdict in verdicts if any(verdict)), (None, None))
        if failure or error:
            outcome = replace(outcome, y=None, failure=failure, error=error)
        if self._leads_group and not error:
            self._keep(outcome)  # on disk now, not once the slowest group is done
        return outcome
