"""An executor's workers. ``concurrent.futures`` has no interface for it, so each is asked its own way."""

from concurrent.futures import Executor
from typing import Any


def count_workers(executor: Executor) -> int | None:
    """None if it doesn't say."""
    if client := _dask_client(executor):
        # A process makes one run at a time, whatever its threads. Those that are still in a queue count too.
        adaptive = getattr(client.cluster, "_adaptive", None)
        planned = len(getattr(client.cluster, "plan", ()))
        return max(len(client.nthreads()), planned, int(getattr(adaptive, "minimum", 0)))
    count = getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
    return count if isinstance(count, int) else None


class Staffing:
    """Tells a Dask cluster whose workers are still in a queue from one that will never have any."""

    def __init__(self, executor: Executor) -> None:
        self._client = _dask_client(executor)
        self._seen: set[Any] = set()

    def has_workers(self) -> bool | None:
        """None if the executor doesn't say."""
        if self._client is None:
            return None
        if (cluster := self._client.cluster) is not None and hasattr(cluster, "observed"):
            self._seen |= cluster.observed
            return bool(cluster.observed)
        return bool(self._client.scheduler_info().get("workers"))

    def may_get_workers(self) -> bool:
        cluster = self._client and self._client.cluster
        if not hasattr(cluster, "plan") or getattr(cluster, "_adaptive", None) is not None:
            return True
        return bool(cluster.plan - self._seen)


def _dask_client(executor: Executor) -> Any:
    return getattr(executor, "_client", None) if type(executor).__module__.startswith("distributed.") else None
