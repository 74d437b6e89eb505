"""A model's own pools, as a fork finds them: without their threads, so that whoever uses one waits for ever."""

import contextlib
import functools
import gc
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing.pool import Pool, ThreadPool
from typing import Any

_WAYS_IN = ("submit", "apply", "apply_async", "map", "map_async", "starmap", "starmap_async", "imap", "imap_unordered")


def find_pools() -> list[Any]:
    """Those of this process, wherever they are kept."""
    kinds = [*_with_subclasses(Pool), *_with_subclasses(Executor)]
    if threading.active_count() == 1:  # then an executor of another make has no thread to lose
        kinds = [kind for kind in kinds if issubclass(kind, Pool | ProcessPoolExecutor)]
    return [item for item in gc.get_referrers(*kinds) if type(item) in kinds]


@contextlib.contextmanager
def renewing(pools: Iterable[Any]) -> Iterator[None]:
    """In a fork: each pool passes its work to a new one like it, which is made at its first use."""
    with contextlib.ExitStack() as opened:

        @functools.cache
        def twin(pool: Any) -> Any:
            return opened.enter_context(_new_like(pool))

        def passing_on(pool: Any, name: str) -> Callable[..., Any]:
            return lambda *args, **kwargs: getattr(twin(pool), name)(*args, **kwargs)

        for pool in pools:
            for name in filter(functools.partial(hasattr, pool), _WAYS_IN):
                setattr(pool, name, passing_on(pool, name))
        yield


def _new_like(pool: Any) -> Any:
    kind: type = type(pool)
    # The standard library has no public way to read a pool's arguments.
    with contextlib.suppress(AttributeError):
        if kind is Pool:
            return Pool(pool._processes, pool._initializer, pool._initargs, pool._maxtasksperchild, pool._ctx)
        if kind is ThreadPool:
            return ThreadPool(pool._processes, pool._initializer, pool._initargs)
        if kind is ProcessPoolExecutor:
            return ProcessPoolExecutor(pool._max_workers, pool._mp_context, pool._initializer, pool._initargs)
        if kind is ThreadPoolExecutor:
            return ThreadPoolExecutor(pool._max_workers, "", pool._initializer, pool._initargs)
    raise RuntimeError(
        f"The model uses a {kind.__name__} that was made before the run, and that would hang in the fork that "
        "workers and evaluation_timeout make for each run. Make it inside compute(), or use Dask."
    )


def _with_subclasses(kind: type) -> Iterator[type]:
    yield kind
    subclasses: list[type] = kind.__subclasses__()
    for subclass in subclasses:
        yield from _with_subclasses(subclass)
