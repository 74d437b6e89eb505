"""How long each component of a model takes in a run."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator
from typing import Any

from openmdao.core.component import Component

from ._patching import Patches

TIMED = ("_solve_nonlinear", "_apply_nonlinear")  # a Newton solver runs its components by the second


@contextlib.contextmanager
def timing(model: Any, seconds: dict[str, float]) -> Iterator[None]:
    """Fills ``seconds`` by the components' paths."""
    seconds.clear()
    with Patches() as patches:
        for component in model.system_iter(recurse=True, typ=Component):
            for name in TIMED:
                timed = functools.partial(_timed, getattr(component, name), seconds, component.pathname)
                patches.attribute(component, name, timed)
        yield


def _timed(method: Callable[..., Any], seconds: dict[str, float], path: str, *arguments: Any) -> Any:
    began = time.perf_counter()
    try:
        return method(*arguments)
    finally:
        seconds[path] = seconds.get(path, 0.0) + time.perf_counter() - began
