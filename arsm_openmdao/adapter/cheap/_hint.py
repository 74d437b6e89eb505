"""Tells from the timings of the runs which components the option ``cheap`` could name."""

from collections.abc import Mapping, Sequence

from .. import Adapter
from .._systems import external_codes, outermost
from ._dataflow import Dataflow
from ._selection import listed, loops, members, unconverged, unit_graph

LONGEST_CHEAP = 2e-3  # seconds: a cheap component is run thousands of times a step
SHORTEST_COSTLY = 5e-3
LEAST_RATIO = 20.0  # of the costliest component's time to a cheap one's


def hints(adapter: Adapter, timings: Sequence[Mapping[str, float]]) -> list[str]:
    """A remark, if cheap components follow a costly one. ``timings`` holds each run's seconds by component."""
    if not timings or adapter.problem.model.comm.size > 1:
        return []
    # The quickest run is the one least disturbed by a first call's set-up, or by other programs.
    seconds = {path: min(run.get(path, 0.0) for run in timings) for path in timings[0]}
    if (longest := max(seconds.values(), default=0.0)) < SHORTEST_COSTLY:
        return []
    flow = Dataflow(adapter)
    slow = {path for path, time in seconds.items() if time > min(LONGEST_CHEAP, longest / LEAST_RATIO)}
    cheap = _after_the_solvers(flow, slow | set(map(outermost, external_codes(flow.model))))
    solver = max(flow.upstream(cheap) & slow, key=seconds.__getitem__, default=None)
    if solver is None or seconds[solver] < SHORTEST_COSTLY:
        return []
    names = _by_groups(flow, cheap)
    return [
        f"'{solver}' takes {seconds[solver]:.2g} s a run, and is followed by the cheap {listed(names)}. If that is "
        "arithmetic on its inputs alone, the driver can compute it exactly, which saves runs. Add:\n"
        f'  prob.driver.options["cheap"] = {names}'
    ]


def _after_the_solvers(flow: Dataflow, costly: set[str]) -> set[str]:
    """The other components that lead to a response with no costly one between, and that can run alone."""
    costly = costly.union(*(loop for loop in loops(flow) if loop & costly))
    while True:
        rest = flow.graph.subgraph(set(flow.components) - costly)
        cheap = flow.upstream(flow.response_makers - costly, within=rest)
        unfit = {path for path in cheap if costly & set(map(flow.maker_of, flow.discrete_connections(path).values()))}
        unfit.update(*(members(flow, unit) for unit in unconverged(flow, unit_graph(flow, cheap, cheap))))
        if not unfit:
            return cheap
        costly |= unfit.union(*(loop for loop in loops(flow) if loop & unfit))


def _by_groups(flow: Dataflow, cheap: set[str]) -> list[str]:
    """The fewest names for them: a group's stands for all its members."""
    names: list[str] = []
    for path in flow.systems:
        inside = members(flow, path)
        if inside and cheap.issuperset(inside) and not any(path.startswith(f"{name}.") for name in names):
            names.append(path)
    return names
