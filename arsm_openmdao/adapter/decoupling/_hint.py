"""Tells from the calls of the runs whether the option ``decouple`` would pay."""

from collections.abc import Mapping, Sequence

from .. import Adapter
from ..cheap._hint import SHORTEST_COSTLY
from ..cheap._selection import listed
from ..cheap._wiring import Wiring
from ._loops import CutLoops

LEAST_CALLS = 2.0  # a run


def loop_hints(adapter: Adapter, costs: Mapping[str, Sequence[float]]) -> list[str]:
    """A remark, if a loop that can be cut took most of the time. ``costs`` has the calls and seconds of a mean run."""
    repeated = {path: cost for path, cost in costs.items() if cost[0] >= LEAST_CALLS}
    least = max(SHORTEST_COSTLY, sum(seconds for _, seconds in costs.values()) / 2)
    if sum(seconds for _, seconds in repeated.values()) < least or adapter.problem.model.comm.size > 1:
        return []
    loops = CutLoops(Wiring(adapter), set())
    looped = {path: cost for path, cost in repeated.items() if loops.is_cut(path)}
    if loops.obstacle or not loops.coupling.size or sum(seconds for _, seconds in looped.values()) < least:
        return []
    calls = max(calls for calls, _ in looped.values())
    return [
        f"Most of the time went into a loop, which calls {listed(looped)} up to {calls:.0f} times a run. The driver "
        "can cut it, and call each solver once. Add:\n"
        '  prob.driver.options["decouple"] = True'
    ]
