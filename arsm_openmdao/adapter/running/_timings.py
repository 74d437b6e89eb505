"""How often each component of a model is called in a run, and how long it takes."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator
from typing import Any

import openmdao.api as om
from openmdao.core.component import Component

from .._patching import Patches

TIMED = ("_solve_nonlinear", "_apply_nonlinear")  # a Newton solver runs its components by the second


Costs = dict[str, tuple[int, float]]


@contextlib.contextmanager
def timing(model: Any, costs: Costs) -> Iterator[None]:
    """Fills ``costs`` with calls and seconds, by the components' paths."""
    costs.clear()
    running: list[str] = []
    with Patches() as patches:
        for component in model.system_iter(recurse=True, typ=Component):
            for name in TIMED if not isinstance(component, om.IndepVarComp) else ():
                timed = functools.partial(_timed, getattr(component, name), costs, running, component.pathname)
                patches.attribute(component, name, timed)
        yield


def _timed(method: Callable[..., Any], costs: Costs, running: list[str], path: str, *arguments: Any) -> Any:
    if running:  # a component's own solver, which belongs to the call that is under way
        return method(*arguments)
    began = time.perf_counter()
    running.append(path)
    try:
        return method(*arguments)
    finally:
        calls, seconds = costs.get(running.pop(), (0, 0.0))
        costs[path] = calls + 1, seconds + time.perf_counter() - began
