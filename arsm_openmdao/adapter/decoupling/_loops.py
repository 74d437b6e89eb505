"""Which of a model's loops can be cut, and the stages that a single pass then goes through."""

from collections.abc import Iterable, Iterator
from typing import Any

import networkx as nx
import numpy as np
import openmdao.api as om

from ...problem._arrays import Indices
from .._systems import owner_of, systems_in
from ..cheap._selection import listed, loops, members, unit_of
from ..cheap._wiring import Wiring
from ..running._solvers import iterates
from ..running._unsolved import cannot_solve_itself

MOST_COUPLING_VALUES = 60
KNOWN_SOLVERS = ("NonlinearBlockGS", "NonlinearBlockJac", "NewtonSolver", "BroydenSolver", "BrentSolver")


class CutLoops:
    """A node is a component, or a group that keeps its own solver: one that is all cheap, or is left whole."""

    def __init__(self, wiring: Wiring, cheap: set[str]) -> None:
        self._wiring = wiring
        self._order = {path: place for place, path in enumerate(wiring.components)}
        self.needed = wiring.upstream(wiring.response_makers)
        designed = {port.source for port in wiring.adapter.input_ports}
        readers = {owner_of(target) for target, source in wiring.connections.items() if source in designed}
        fed = readers | set(map(owner_of, designed)) & set(wiring.components)
        self._live = self.needed & fed.union(*(nx.descendants(wiring.graph, path) for path in fed))
        groups = {"": wiring.model} | {path: s for path, s in wiring.systems.items() if isinstance(s, om.Group)}
        self._solved = {path: group for path, group in groups.items() if iterates(group)}
        self._balances = {
            path
            for path in self.needed
            if cannot_solve_itself(system := wiring.systems[path]) and not iterates(system)
            if np.setdiff1d(wiring.outputs_of[path], wiring.varied).size
        }
        self.cheap = cheap | {path for path in self._balances if isinstance(wiring.systems[path], om.BalanceComp)}
        self.cut: list[str] = []
        self.whole: dict[str, str] = {}  # the reason for each
        self.coupling: Indices = np.empty(0, np.intp)  # places
        for path in self._solved:
            self._decide(path)
        self.cheap -= {path for loop in loops(wiring) if loop - self.cheap for path in loop if self._kept_in(path)}
        self.cheap -= {path for path in self._balances - cheap if not self.is_cut(path)}
        self.cheap_without_cuts = cheap.difference(*(loop for loop in loops(wiring) if loop - cheap))
        self.node_of = {path: self._node_of(path) for path in wiring.components}
        self.balances = [path for path in wiring.components if path in self._balances and self.is_cut(path)]
        lagging = {owner_of(target) for target, _ in self._lagging() if self.is_cut(owner_of(target))}
        in_loops = {
            path
            for loop in loops(wiring)
            if self.is_cut(*loop) and len(set(map(self.node_of.get, loop))) > 1
            for path in loop
        }
        nodes = {self.node_of[path] for path in (*lagging, *in_loops, *self.balances)} | set(self.whole)
        # Only the converged network gives their outputs, as it does those of a costly component.
        self.inner = {path for path in self.cheap if self.node_of[path] in nodes}

    @property
    def obstacle(self) -> str | None:
        """Why no part of the model can be fitted apart."""
        if "" in self.whole:
            return self.whole[""]
        unsolved = [owner_of(target) for target, source in self._lagging() if self._solver_of(target, source) is None]
        unsolved += [path for path in self._balances if self._solver_of(path) is None]
        return f"no solver converges {listed(set(unsolved))}" if unsolved else None

    def remarks(self) -> Iterator[str]:
        if self.coupling.size:
            names = " and ".join(f"'{path}'" if path else "the top of the model" for path in self.cut)
            count = f"{self.coupling.size} coupling value" + "s" * (self.coupling.size > 1)
            yield f"decouple: the iteration in {names} is cut, at {count}."
        for path, reason in self.whole.items():
            if reason and path:
                yield f"decouple: the loop in '{path}' stays whole, since {reason}."
        for path, system in systems_in(self._wiring.model):
            if (
                "/" in path
                and isinstance(system, om.Group)
                and iterates(system)
                and path.split("/")[0] in self._live - self.cheap
            ):
                yield f"decouple: the loop in '{path.rstrip('/')}' stays whole, since it lies inside a SubmodelComp."

    def _decide(self, path: str) -> None:
        inside = set(self._members(path))
        if self._kept_in(path) or (path and self.cheap >= inside):
            return
        edges = [(target, source) for target, source in self._lagging() if self._solver_of(target, source) == path]
        balances = [
            balance for balance in self._balances if self._solver_of(balance) == path and not self._in_unit(balance)
        ]
        places = self._places(edges, balances)
        if not inside & self._live:
            self.whole[path] = ""  # the design doesn't act on it, or no response rests on it
        elif reason := self._reason_against(self._solved[path], inside, edges, np.union1d(self.coupling, places)):
            self.whole[path] = reason
        else:
            self.cut.append(path)
            self.coupling = np.union1d(self.coupling, places).astype(np.intp)

    def _reason_against(
        self, group: Any, inside: set[str], edges: list[tuple[str, str]], places: Indices
    ) -> str | None:
        wiring, kind = self._wiring, type(group.nonlinear_solver)
        if kind.__name__ not in KNOWN_SOLVERS or not kind.__module__.startswith("openmdao."):
            return f"its {kind.__name__} is none of OpenMDAO's own solvers"
        for path in sorted(inside):
            for target, source in wiring.discrete_connections(path).items():
                is_fitted = path in self.cheap and wiring.maker_of(source) in inside - self.cheap
                if is_fitted or (target, source) in edges:
                    return f"it passes on the discrete value '{source}', and only numbers can be fitted"
        if not set(places).isdisjoint(wiring.varied):
            return "one of its states is a design variable"
        if places.size > MOST_COUPLING_VALUES:
            return f"cutting it would make {places.size} coupling values, and the fits take {MOST_COUPLING_VALUES}"
        return None

    def _places(self, edges: Iterable[tuple[str, str]], balances: Iterable[str]) -> Indices:
        wiring = self._wiring
        read = [wiring.sources[wiring.input_places[target]] for target, _ in edges if target in wiring.input_places]
        return np.unique(np.concatenate([np.empty(0, np.intp), *read, *(wiring.outputs_of[path] for path in balances)]))

    def _lagging(self) -> Iterator[tuple[str, str]]:
        """The connections whose input is read before its source is computed."""
        for target, source in self._wiring.connections.items():
            maker, reader = self._wiring.maker_of(source), owner_of(target)
            if maker and reader in self.needed and self._order[reader] <= self._order[maker]:
                yield target, source

    def _solver_of(self, *paths: str) -> str | None:
        """The innermost group around them all that iterates."""
        return max(
            (group for group in self._solved if all(_holds(group, path) for path in paths)), key=len, default=None
        )

    def _members(self, path: str) -> list[str]:
        return members(self._wiring, path) if path else self._wiring.components

    def _kept_in(self, path: str) -> bool:
        return any(_holds(group, path) for group in self.whole)

    def _in_unit(self, path: str) -> bool:
        return path in self.cheap and unit_of(self._wiring, path, self.cheap) != path

    def is_cut(self, *paths: str) -> bool:
        return self._solver_of(*paths) in self.cut

    def _node_of(self, path: str) -> str:
        whole = next((group for group in self.whole if _holds(group, path)), None)
        return whole or (unit_of(self._wiring, path, self.cheap) if path in self.cheap else path)


def _holds(group: str, path: str) -> bool:
    return not group or path.startswith(f"{group}.")
