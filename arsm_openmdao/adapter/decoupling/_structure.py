"""Splits a model into a network of disciplines, and the cheap components that make the responses from it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...problem._arrays import Indices
from ...problem._statement import joined
from ...problem._task import Task
from .. import Adapter
from .._ports import RESIDUAL
from ..cheap._selection import matching, units_for
from ..cheap._structure import check_discrete_inputs, fitted_outputs, structured, with_structure
from ..cheap._wiring import Wiring
from ._arguments import Node, nodes_in_order
from ._loops import CutLoops
from ._network import ModelNetwork


def decoupled(task: Task, adapter: Adapter, patterns: Sequence[str]) -> tuple[Task, list[str]]:
    """The task under the option ``decouple``, and remarks on what is cut and what stays whole."""
    if adapter.problem.model.comm.size > 1:
        task = with_structure(task, adapter, patterns) if patterns else task
        return task, ["decouple: the model stays whole, since it is spread over several MPI ranks."]
    wiring = Wiring(adapter)
    named = matching(wiring, patterns)
    loops = CutLoops(wiring, named)
    remarks = [f"decouple: the model stays whole, since {loops.obstacle}."] if loops.obstacle else list(loops.remarks())
    nodes = [] if loops.obstacle else nodes_in_order(wiring, loops, task.drives)
    apart = {node.path for node in nodes if not node.is_cheap and (node.arguments.given or node.arguments.computed)}
    if loops.obstacle or not (apart or loops.coupling.size):
        remarks = remarks or ["decouple: the model has no loop to cut, and no solver with few inputs of its own."]
        cheap = loops.cheap_without_cuts
        return structured(task, wiring, cheap) if cheap else task, remarks

    outer = loops.cheap - loops.inner
    plain = {node.path for node in nodes if not node.is_cheap and not node.roots.given} - apart
    exact = [
        port
        for port in adapter.response_ports
        if port.source in wiring.places and loops.node_of.get(wiring.maker_of(port.source) or "") not in plain
    ]
    units = units_for(wiring, outer, outer & {wiring.maker_of(port.source) for port in exact})
    read = np.union1d(wiring.taken_by(units), joined(wiring.places_of(port) for port in exact)).astype(np.intp)
    read = np.setdiff1d(read, joined(wiring.outputs_of[path] for path in outer)).astype(np.intp)
    nodes, costly = _needed_for(wiring, loops, nodes, np.union1d(read, loops.coupling))
    check_discrete_inputs(wiring, units + [node.path for node in nodes if node.is_cheap], loops.cheap)
    balances = (node for node in nodes if node.is_balance and not node.is_cheap)
    residuals = [(RESIDUAL + name, None) for node in balances for name in wiring.by_output(node.writes)]
    adapter.read_also([*fitted_outputs(wiring, np.unique(np.r_[read, loops.coupling, costly])), *residuals])
    network = ModelNetwork(wiring, loops, nodes, task)
    task = structured(task, wiring, outer, exact, network)
    adapter.treat_as_cheap(loops.cheap)
    cut = wiring.by_output(loops.coupling).items()
    coupling = tuple(
        adapter.port_of(name, indices.tolist() if indices.size < wiring.places[name].size else None)
        for name, indices in cut
    )
    named_coupling = tuple(replace(port.variable, name=wiring.promoted_name(port.source)) for port in coupling)
    remarks += [
        f"decouple: '{node.path}' is fitted on {node.arguments.size} inputs, in place of {node.roots.size} variables."
        for node in nodes
        if node.path in apart and not node.roots.given
    ]
    return replace(task, statement=replace(task.statement, coupling=named_coupling)), remarks


def _needed_for(wiring: Wiring, loops: CutLoops, nodes: Sequence[Node], places: Indices) -> tuple[list[Node], Indices]:
    """The nodes that a sweep takes to give these outputs, and the costly outputs on its way."""
    wanted, needed = set(places.tolist()), []
    called: set[str] = set()
    for node in reversed(nodes):
        if node.is_balance or node.path in called or not wanted.isdisjoint(node.writes.tolist()):
            needed.append(node)
            wanted.update(node.reads.tolist() if node.is_cheap else node.arguments.computed)
            makers = map(wiring.maker_of, wiring.discrete_connections(node.path).values() if node.is_cheap else ())
            called.update(loops.node_of[maker] for maker in makers if maker)
    costly = joined(node.writes for node in needed if not node.is_cheap)
    return needed[::-1], np.intersect1d(costly, sorted(wanted)).astype(np.intp)
