"""Which component feeds which."""

from collections.abc import Iterable
from functools import cached_property

import networkx as nx
import openmdao.api as om

from .. import Adapter


class Dataflow:
    """It reads the connections alone, and runs nothing."""

    def __init__(self, adapter: Adapter) -> None:
        self.adapter, self.model = adapter, adapter.problem.model
        model = self.model
        self.systems = {system.pathname: system for system in model.system_iter(recurse=True)}
        self.components = [
            path for path, system in self.systems.items() if not isinstance(system, om.Group | om.IndepVarComp)
        ]
        self._designed = {port.source for port in adapter.input_ports if port.variable.indices is None}

    @cached_property
    def graph(self) -> "nx.DiGraph[str]":
        """The components, with an edge where one takes what another computes."""
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(self.components)
        for target, source in self.connections.items():
            if maker := self.maker_of(source):
                graph.add_edge(maker, target.rpartition(".")[0])
        return graph

    @property
    def connections(self) -> dict[str, str]:
        """The source of each input."""
        return dict(self.model._conn_global_abs_in2out)

    def maker_of(self, output: str) -> str | None:
        """The component that computes an output. An independent one has none, nor has a designed state."""
        path = output.rpartition(".")[0]
        is_given = self.adapter.is_independent(output) or isinstance(self.systems.get(path), om.IndepVarComp)
        return None if is_given or output in self._designed else path

    def discrete_connections(self, path: str) -> dict[str, str]:
        """The source of each discrete input of a component or group."""
        connections = self.model._conn_global_abs_in2out
        inside = (name for name in self.model._var_allprocs_discrete["input"] if name.startswith(f"{path}."))
        return {name: connections[name] for name in inside if name in connections}

    def discrete_outputs(self, path: str) -> list[str]:
        return [name for name in self.model._var_allprocs_discrete["output"] if name.startswith(f"{path}.")]

    def upstream(self, components: Iterable[str], within: "nx.DiGraph[str] | None" = None) -> set[str]:
        """These components, and all that feed them."""
        found: set[str] = set()
        for component in components:
            if component not in found:
                found |= {component, *nx.ancestors(within or self.graph, component)}
        return found

    @property
    def response_makers(self) -> set[str]:
        return {maker for port in self.adapter.response_ports if (maker := self.maker_of(port.source))}
