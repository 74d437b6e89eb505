"""The fewest values that fix each costly node's outputs in a single pass."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...problem._arrays import Indices, Mask
from ..cheap._wiring import Wiring
from ._loops import CutLoops

MOST_FITS = 12


class Arguments(NamedTuple):
    variables: frozenset[int] = frozenset()  # of the space
    given: frozenset[int] = frozenset()  # the places of coupling values, as the pass is given them
    computed: frozenset[int] = frozenset()  # the places of outputs that the pass has computed by then

    @property
    def size(self) -> int:
        return sum(map(len, self))

    def join(self, *others: "Arguments") -> "Arguments":
        return Arguments(*(frozenset().union(*parts) for parts in zip(self, *others, strict=True)))


class Node(NamedTuple):
    path: str
    is_cheap: bool
    is_balance: bool
    reads: Indices
    writes: Indices
    roots: Arguments  # the variables and coupling values that reach it
    arguments: Arguments


def nodes_in_order(wiring: Wiring, loops: CutLoops, drives: Callable[[Mask], Mask]) -> list[Node]:
    """Those that the responses rest on. ``drives`` gives the variables of the space that change some inputs."""
    nodes: dict[str, Node] = {}
    roots_of: dict[int, Arguments] = {}  # by the places that are computed so far
    coupling, varied = frozenset(loops.coupling.tolist()), frozenset(wiring.varied.tolist())
    for path in dict.fromkeys(loops.node_of[path] for path in wiring.components if path in loops.needed):
        writes, is_balance = wiring.outputs_of[path], path in loops.balances
        reads = np.setdiff1d(wiring.taken_by([path]), writes)
        seen = np.union1d(reads, writes).tolist() if is_balance else reads.tolist()
        computed = {place: roots_of[place] for place in seen if place in roots_of and roots_of[place].size}
        direct = Arguments(
            frozenset(np.flatnonzero(drives(wiring.inputs_read_by([path]))).tolist()),
            coupling.intersection(place for place in seen if place not in roots_of),
        )
        makers = (wiring.maker_of(source) for source in wiring.discrete_connections(path).values())
        discrete = [nodes[node].roots for maker in makers if maker and (node := loops.node_of[maker]) in nodes]
        roots = direct.join(*set(computed.values()), *discrete)
        own = direct.join(Arguments(computed=frozenset(computed)), *discrete)
        # Inputs that come from the design alone, such as a mesh, may be many more than the variables behind them.
        coupled = frozenset(place for place, source in computed.items() if source.given)
        mixed = direct.join(Arguments(computed=coupled), *{r for r in computed.values() if not r.given}, *discrete)
        fewest = min((mixed, own, roots) if roots.given else (roots, own), key=lambda arguments: arguments.size)
        is_cheap = path not in loops.whole and all(
            c in loops.cheap for c, node in loops.node_of.items() if node == path
        )
        nodes[path] = Node(path, is_cheap, is_balance, reads, writes, roots, fewest)
        if not is_balance:
            roots_of |= dict.fromkeys(set(writes.tolist()) - varied, roots)
    return merged(list(nodes.values()))


def merged(nodes: Sequence[Node]) -> list[Node]:
    """A long chain of fits is slow, and adds up their errors. All that the coupling values reach then share one."""
    costly = [node for node in nodes if not node.is_cheap]
    if len({node.arguments for node in costly}) <= MOST_FITS:
        return list(nodes)
    shared = Arguments().join(*(node.roots for node in costly if node.roots.given))
    fitted = {place for node in costly if node.roots.size for place in node.writes.tolist()}

    def arguments(node: Node) -> Arguments:
        if node.roots.given:
            return shared
        return node.arguments if fitted.isdisjoint(node.arguments.computed) else node.roots

    return [node if node.is_cheap else node._replace(arguments=arguments(node)) for node in nodes]
