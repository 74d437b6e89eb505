"""A single pass with stand-ins for the costly nodes, and with the model's own cheap components."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from ...problem._arrays import Array, Indices
from ...problem._network import Cut, Discipline, Family, Sweep
from ...problem._statement import joined
from ...problem._task import Task
from ..cheap._runner import Runner, borrowed, may_fail
from ..cheap._units import Discrete, Unit
from ..cheap._wiring import Wiring
from ._arguments import Arguments, Node
from ._loops import CutLoops


class _Fitted(NamedTuple):
    discipline: int
    own: Indices  # among the discipline's outputs
    columns: Indices


class ModelNetwork:
    """``nodes`` are those that the fitted outputs rest on. Coupling values are in their sources' units."""

    def __init__(self, wiring: Wiring, loops: CutLoops, nodes: Sequence[Node], task: Task) -> None:
        self._wiring, self._loops, self._nodes, self.point = wiring, loops, nodes, task.coordinates.point
        ports = wiring.adapter.fitted_ports
        self._places = joined(wiring.places_of(p) if p.source else np.full(p.variable.size, -1) for p in ports).astype(
            np.intp
        )
        self._is_output = self._places >= 0  # the others are the residuals of costly balances
        self._factors, self._offsets = (
            joined(np.full(port.variable.size, getattr(port, name)) for port in ports) for name in ("factor", "offset")
        )
        self._coupling_columns = np.array(
            [np.flatnonzero(self._places == place)[0] for place in loops.coupling], np.intp
        )
        self.is_state = np.isin(loops.coupling, joined(wiring.outputs_of[path] for path in loops.balances))
        self.initial = np.where(self._is_output, (wiring.values[self._places] + self._offsets) * self._factors, 0)
        self.bounds = wiring.bounds_at(loops.coupling)

        cheap = [node.path for node in nodes if node.is_cheap]
        arguments = joined(sorted(node.arguments.computed) for node in nodes if not node.is_cheap)
        self._runner = Runner(wiring, cheap, ports, [], arguments.astype(np.intp))
        self._arguments: list[Arguments] = []
        self.disciplines: list[Discipline] = []
        units, residuals = iter(self._runner.units), iter(np.flatnonzero(~self._is_output).tolist())
        self._steps: list[Unit | _Fitted] = [
            next(units) if node.is_cheap else self._add_fit(node, residuals, task.space.size) for node in nodes
        ]
        self._picks = [
            (np.searchsorted(loops.coupling, sorted(given)), self._in_table(sorted(computed)))
            for _, given, computed in self._arguments
        ]
        self.families = self._families(task)

    def coupling_in(self, fitted: Array) -> Array:
        return self._at_source(fitted)[..., self._coupling_columns]

    def sweep(
        self, inputs: Array, coupling: Array, fitted: Array, stand_in: Callable[[int, Array], Array] | None
    ) -> Sweep:
        fitted, residuals = np.array(np.broadcast_to(fitted, (len(inputs), fitted.shape[-1]))), np.zeros(coupling.shape)
        tables, cut = self._runner.tables(inputs, fitted), self._in_table(self._loops.coupling)
        tables[:, cut] = coupling
        x = np.array([self.point(row) for row in inputs])
        discrete = [self._runner.discrete_at(row) for row in inputs]
        arguments: dict[int, Array] = {}
        outputs: dict[int, Array] = {}
        with borrowed(self._runner.units):
            for node, step in zip(self._nodes, self._steps, strict=True):
                if isinstance(step, Unit):
                    values = _run(step, node.is_balance, tables, discrete)
                else:
                    if (number := step.discipline) not in arguments:
                        (given, computed), (variables, columns) = self._picks[number], self.disciplines[number]
                        arguments[number] = np.hstack([x[:, variables], coupling[:, given], tables[:, computed]])
                        outputs[number] = stand_in(number, arguments[number]) if stand_in else fitted[:, columns]
                    values = fitted[:, step.columns] = outputs[number][:, step.own]
                    if not node.is_balance:
                        tables[:, self._in_table(self._places[step.columns])] = self._at_source(values, step.columns)
                if node.is_balance:
                    residuals[:, np.searchsorted(self._loops.coupling, node.writes)] = values
        residuals[:, ~self.is_state] = (tables[:, cut] - coupling)[:, ~self.is_state]
        fitted[:, self._is_output] = self._runner.fitted_in(tables)
        return Sweep(fitted, residuals, [arguments[number] for number in range(len(arguments))])

    def cut(self, coupling: Array, fitted: Array | None, is_single_pass: bool) -> Cut:
        values = np.full(self._places.size, np.nan) if fitted is None or is_single_pass else self._at_source(fitted)
        further = self._is_output & np.isfinite(values) & ~np.isin(self._places, self._loops.coupling)
        return Cut(
            coupling if is_single_pass else None,
            self._loops.cut,
            self._loops.balances,
            np.r_[self._loops.coupling, self._places[further]],
            np.r_[coupling, values[further]],
        )

    def _at_source(self, values: Array, columns: Indices | slice = slice(None)) -> Array:
        return values / self._factors[columns] - self._offsets[columns]

    def _in_table(self, places: Indices | Sequence[int]) -> Indices:
        return np.searchsorted(self._runner.places, places)

    def _add_fit(self, node: Node, residuals: Iterator[int], count: int) -> _Fitted:
        # Outputs that change though no variable reaches them are linked by something else, such as a file.
        arguments = node.arguments if node.arguments.size else Arguments(frozenset(range(count)))
        own = (
            [next(residuals) for _ in node.writes]
            if node.is_balance
            else np.flatnonzero(np.isin(self._places, node.writes))
        )
        if arguments not in self._arguments:
            self._arguments.append(arguments)
            self.disciplines.append(Discipline(np.array(sorted(arguments.variables), np.intp), np.empty(0, np.intp)))
        variables, columns = self.disciplines[number := self._arguments.index(arguments)]
        self.disciplines[number] = Discipline(variables, np.r_[columns, own].astype(np.intp))
        return _Fitted(number, columns.size + np.arange(len(own)), np.array(own, np.intp))

    def _families(self, task: Task) -> list[Family]:
        """Only the largest: runs that fix the slopes of a discipline's whole family fix those of each member."""
        wiring, node_of = self._wiring, self._loops.node_of
        graph = nx.relabel_nodes(wiring.graph, node_of)
        steps = zip(self._nodes, self._steps, strict=True)
        fits = {node.path: step.discipline for node, step in steps if isinstance(step, _Fitted) and node.roots.size}
        lines = {frozenset({path, *nx.ancestors(graph, path)}) for path in fits}
        return [
            Family(
                sorted({fits[path] for path in line if path in fits}),
                np.flatnonzero(np.isin(self._loops.coupling, joined(wiring.outputs_of[path] for path in line))),
                np.flatnonzero(task.drives(wiring.inputs_read_by(sorted(line)))),
            )
            for line in sorted(lines, key=sorted)
            if not any(line < other for other in lines)
        ]


def _run(unit: Unit, is_balance: bool, tables: Array, discrete: Sequence[Discrete]) -> Array:
    """Its outputs, or a balance's residuals. Rows that give it the same as the first share that one's call."""
    values, seen = np.full((len(tables), unit.writes.size), np.nan), tables[:, unit.depends_on]
    is_same = np.all(seen == seen[0], axis=1) & (not unit.has_discrete)
    is_same[0] = False
    for row in np.flatnonzero(~is_same).tolist():
        with may_fail():
            if is_balance:
                values[row] = unit.residuals(tables[row], discrete[row])
            else:
                unit.run(tables[row], discrete[row])
                values[row] = tables[row, unit.writes]
    values[is_same] = values[0]
    if not is_balance:
        tables[:, unit.writes] = values
    return values
