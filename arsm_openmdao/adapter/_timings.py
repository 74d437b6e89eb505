"""How long each component of a model takes in a run."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator
from typing import Any

from openmdao.core.component import Component

TIMED = ("_solve_nonlinear", "_apply_nonlinear")  # a Newton solver runs its components by the second


@contextlib.contextmanager
def timing(model: Any, seconds: dict[str, float]) -> Iterator[None]:
    """Fills ``seconds`` by the components' paths. A method that a tool such as a profiler has wrapped is left to it."""
    seconds.clear()
    components = model.system_iter(recurse=True, typ=Component)
    wrapped = [(item, name) for item in components for name in TIMED if name not in vars(item)]
    for component, name in wrapped:
        setattr(component, name, functools.partial(_timed, getattr(component, name), seconds, component.pathname))
    try:
        yield
    finally:
        for component, name in wrapped:
            vars(component).pop(name, None)


def _timed(method: Callable[..., Any], seconds: dict[str, float], path: str, *arguments: Any) -> Any:
    began = time.perf_counter()
    try:
        return method(*arguments)
    finally:
        seconds[path] = seconds.get(path, 0.0) + time.perf_counter() - began
