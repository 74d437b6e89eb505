"""From the names in the option ``cheap`` to the components and groups that are run on fitted values."""

import difflib
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

import networkx as nx

from .._systems import external_codes, outermost
from ..running._solvers import iterates
from ..running._unsolved import cannot_solve_itself
from ._dataflow import Dataflow

MOST_NAMED = 8


def matching(flow: Dataflow, patterns: Sequence[str]) -> set[str]:
    """The components that the patterns name, or that lie in a group that they name."""
    paths = [path for path in flow.systems if path != "_auto_ivc"]
    cheap: set[str] = set()
    for pattern in patterns:
        if not (found := [path for path in paths if path == pattern or fnmatchcase(path, pattern)]):
            inner = [path for path in paths if path.endswith(f".{pattern}")]
            close = inner or difflib.get_close_matches(pattern, paths)
            hint = f"Did you mean {listed(close)}?" if close else f"The model has {listed(paths)}."
            raise ValueError(
                f"cheap: '{pattern}' matches no component or group. {hint} Give the path from the top of the model, "
                "as in 'wing.post', or a pattern such as '*.post'."
            )
        cheap.update(component for path in found for component in members(flow, path))
    for code in external_codes(flow.model):
        if outermost(code) in cheap:
            raise ValueError(
                f"cheap: '{code}' runs an external program, and a cheap component is run thousands of "
                "times. Name only the components around it."
            )
    return cheap


def check_loops(flow: Dataflow, cheap: set[str]) -> None:
    for loop in loops(flow):
        if loop & cheap and loop - cheap:
            raise ValueError(
                f"cheap: {listed(loop & cheap)} lies in a coupling loop with the costly {listed(loop - cheap)}, so "
                "it can't run alone. Set decouple=True, or leave it out of cheap."
            )


def units_for(flow: Dataflow, cheap: set[str], wanted: Iterable[str]) -> list[str]:
    """What has to run, in order, for the ``wanted`` cheap components to have their outputs."""
    needed = unit_graph(flow, cheap, wanted)
    if unsolved := unconverged(flow, needed):
        raise ValueError(
            f"cheap: {listed(unsolved)} lies in a coupling loop that no cheap group's own solver converges. Put "
            "the loop in a group with a nonlinear solver and name that group, or leave it out of cheap."
        )
    return list(nx.lexicographical_topological_sort(needed))


def unit_graph(flow: Dataflow, cheap: set[str], wanted: Iterable[str]) -> "nx.DiGraph[str]":
    unit = {component: unit_of(flow, component, cheap) for component in cheap}
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(unit.values())
    for source, target in flow.graph.subgraph(cheap).edges:
        if unit[source] != unit[target] or source == target == unit[source]:
            graph.add_edge(unit[source], unit[target])
    ends = {unit[component] for component in wanted}
    return graph.subgraph(ends.union(*(nx.ancestors(graph, end) for end in ends)))


def unconverged(flow: Dataflow, units: "nx.DiGraph[str]") -> list[str]:
    """Units that would need a solver from outside them."""
    if not nx.is_directed_acyclic_graph(units):
        return [edge[0] for edge in nx.find_cycle(units)]
    return [path for path in units if cannot_solve_itself(system := flow.systems[path]) and not iterates(system)]


def members(flow: Dataflow, path: str) -> list[str]:
    return [component for component in flow.components if f"{component}.".startswith(f"{path}.")]


def loops(flow: Dataflow) -> list[set[str]]:
    return [loop for loop in nx.strongly_connected_components(flow.graph) if len(loop) > 1]


def unit_of(flow: Dataflow, component: str, cheap: set[str]) -> str:
    """The outermost group around it that is all cheap and iterates, or else the component itself."""
    names = component.split(".")
    for path in (".".join(names[:depth]) for depth in range(1, len(names))):
        if iterates(flow.systems[path]) and cheap.issuperset(members(flow, path)):
            return path
    return component


def listed(paths: Iterable[str]) -> str:
    names = sorted(paths)
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(f"'{name}'" for name in names[:MOST_NAMED]) + more
