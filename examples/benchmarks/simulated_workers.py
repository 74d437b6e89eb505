"""Workers on a simulated clock, so that times don't depend on the machine's load. The driver's own time is left out."""

import contextlib
import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any
from unittest import mock

import numpy as np

from arsm_openmdao.evaluation.backends._job import run_job


def tenfold(x: Any) -> float:
    """A run time from 1 to 10, uniform in its logarithm, and always the same for a design."""
    return float(10 ** np.random.default_rng(np.array(x, float).view(np.uint64)).random())


def busy_share(spans: Iterable[Sequence[float]], until: float, workers: int) -> float:
    """How much of the workers' time, from 0 to ``until``, the runs with these starts and ends take."""
    return sum(max(min(end, until) - start, 0) for start, end in spans) / until / workers


class SimulatedWorkers:
    """A back end. It makes each run at the moment when that would end."""

    def __init__(self, count: int, duration: Callable[[Any], float]) -> None:
        self.now, self._duration = 0.0, duration
        self._free_at = [0.0] * count
        self._runs: list[tuple[float, int, Any]] = []
        self._spans: list[tuple[float, float]] = []

    @property
    def busy(self) -> float:
        return busy_share(self._spans, self.now, len(self._free_at))

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        def make_backend(options: Any, model: Any, *_: Any) -> "SimulatedWorkers":
            self._model = model
            return self

        with mock.patch("arsm_openmdao.drivers._session.make_backend", make_backend):
            yield

    def submit(self, job: Any) -> None:
        start = max(self.now, heapq.heappop(self._free_at))
        self._spans.append((start, end := start + self._duration(job.x)))
        heapq.heappush(self._free_at, end)
        heapq.heappush(self._runs, (end, job.number, job))

    def collect(self, go_on: Callable[[], bool]) -> Any:
        if not self._runs:
            return None
        self.now, _, job = heapq.heappop(self._runs)
        return run_job(self._model, job)

    def abandon(self) -> None:
        self._runs.clear()
