"""What a fork inherits and must not use as it is.

A pool has lost its threads, so whoever uses it waits for ever. A random generator would repeat its draws in every run.
"""

import contextlib
import functools
import gc
import random
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing.pool import Pool, ThreadPool
from typing import Any

import numpy as np

_WAYS_IN = ("submit", "apply", "apply_async", "map", "map_async", "starmap", "starmap_async", "imap", "imap_unordered")


class Inheritance:
    """Finds those of this process, wherever they are kept."""

    def __init__(self) -> None:
        self._pools = _find_pools()
        kinds = {np.random.RandomState, random.Random, *_with_subclasses(np.random.BitGenerator)}
        self._generators = [item for item in gc.get_objects() if type(item) in kinds]

    @contextlib.contextmanager
    def renewed(self, run: int) -> Iterator[None]:
        """In the fork for that run."""
        for generator in self._generators:
            _branch(generator, run)
        if module := sys.modules.get("multiprocessing.forkserver"):
            module._forkserver.__init__()  # a fork server serves only the process that started it
        with _renewing(self._pools):
            yield


def _branch(generator: Any, run: int) -> None:
    """Give the run a stream of its own, which still follows from the user's seed."""
    if isinstance(generator, random.Random):
        generator.seed(f"{generator.random()} {run}")
    elif isinstance(generator, np.random.RandomState):
        generator.set_state(generator.get_state(legacy=False) | {"has_gauss": 0})  # it keeps one draw in reserve
    elif generator.__class__ is not np.random.BitGenerator:
        generator.state = type(generator)([int(generator.random_raw()), run]).state


def _find_pools() -> list[Any]:
    kinds = [*_with_subclasses(Pool), *_with_subclasses(Executor)]
    if threading.active_count() == 1:  # then an executor of another make has no thread to lose
        kinds = [kind for kind in kinds if issubclass(kind, Pool | ProcessPoolExecutor)]
    return [item for item in gc.get_referrers(*kinds) if type(item) in kinds]


@contextlib.contextmanager
def _renewing(pools: Iterable[Any]) -> Iterator[None]:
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
        if kind is ThreadPoolExecutor and hasattr(pool, "_create_worker_context"):  # since Python 3.14
            twin: Any = ThreadPoolExecutor(pool._max_workers)
            twin._create_worker_context = pool._create_worker_context  # which holds the initializer
            return twin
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
