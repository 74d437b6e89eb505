"""A cheap component, or a cheap group with a solver of its own, run apart from its model."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import openmdao.api as om

from ...problem._arrays import Array, Indices
from .._derivatives import partial_matrix
from .._objects import Contents
from .._patching import Patches, own_coordinate
from .._systems import models_in, recording_parts, systems_in
from ..running._solvers import Solvers
from ._wiring import Wiring

Discrete = dict[str, Any]  # the values of discrete outputs, by name


class Unit:
    """It reads and writes a table of the outputs at ``places``, and so needs none of the model's transfers."""

    def __init__(self, wiring: Wiring, path: str, places: Indices) -> None:
        self._wiring, self._system = wiring, wiring.systems[path]
        system, inputs = self._system, wiring.inputs_of[path]
        self._reads = np.searchsorted(places, wiring.sources[inputs]).clip(max=places.size - 1)
        self._factors, self._offsets = wiring.factors[inputs], wiring.offsets[inputs]
        self.writes = np.searchsorted(places, wiring.outputs_of[path])
        self._vector = system._outputs
        self._inputs, self._outputs = system._inputs.asarray(), system._outputs.asarray()
        self._discrete_inputs, self._discrete_outputs = wiring.discrete_connections(path), wiring.discrete_outputs(path)
        self._is_explicit = isinstance(system, om.ExplicitComponent)
        self.depends_on = self._reads if self._is_explicit else np.r_[self._reads, self.writes]
        self.has_discrete = bool(self._discrete_inputs or self._discrete_outputs)
        self._solvers = Solvers(system)
        self._solvers.cheap = [part.pathname for part in system.system_iter(include_self=True, recurse=True)]
        self._iterates = not self._is_explicit or isinstance(system, om.SubmodelComp)
        inner = [model for prefix, model in models_in(system) if prefix]
        self._inner = [vector.asarray() for m in inner for vector in (m._inputs, m._outputs, m._residuals)]
        self._inner_start = [vector.copy() for vector in self._inner]
        # An ExecComp's partials, like approximated ones, take a call for each input element.
        self.has_partials = (
            self._is_explicit
            and not isinstance(system, om.ExecComp | om.SubmodelComp)
            and not (system._has_approx or system.matrix_free)
            and any(of != wrt for of, wrt in system._subjacs_info)
            and system._use_derivatives
        )

    def run(self, table: Array, discrete: Discrete) -> None:
        model = self._wiring.model
        self._load(table, discrete)
        if self._iterates:
            self._solve()
        else:
            self._system._compute_wrapper()
        table[self.writes] = self._outputs
        discrete.update((name, model._discrete_outputs[name]) for name in self._discrete_outputs)

    def residuals(self, table: Array, discrete: Discrete) -> Array:
        """Of an implicit component, at the states in the table."""
        self._load(table, discrete)
        self._system.run_apply_nonlinear()
        return np.asarray(self._system._residuals.asarray(copy=True))

    def run_nearby(self, tables: Array, discrete: Discrete, use_partials: bool) -> None:
        """Fill in tables that differ very little from the first. The last is a check, so it never uses partials."""
        before = dict(discrete)
        self.run(tables[0], discrete)
        moves = tables[1:, self._reads] - tables[0, self._reads]
        tables[1:, self.writes] = tables[0, self.writes]
        if use_partials and self.has_partials:
            tables[1:-1, self.writes] += self._linear_change(moves[:-1] * self._factors)
            moves[:-1] = 0
        for row in np.flatnonzero(moves.any(axis=1)):
            self.run(tables[row + 1], dict(before))

    @contextlib.contextmanager
    def borrowed(self) -> Iterator[None]:
        """Afterwards the model is as it was, and nothing was printed or recorded."""
        system, model = self._system, self._wiring.model
        if system._outputs is not self._vector:
            raise RuntimeError("This surface runs the model's cheap components, and the model has been set up anew.")
        vectors = (self._inputs, self._outputs, system._residuals.asarray(), *self._inner)
        stores = ((model._discrete_inputs, self._discrete_inputs), (model._discrete_outputs, self._discrete_outputs))
        saved = [vector.copy() for vector in vectors]
        saved_discrete = [(store, name, store[name]) for store, names in stores for name in names]
        contents = Contents(value for _, _, value in saved_discrete)
        try:
            with contextlib.ExitStack() as stack:
                if self._iterates:
                    stack.enter_context(_silenced(system))
                    stack.enter_context(self._solvers.watching())
                    stack.callback(self._solvers.forget)
                yield
        finally:
            contents.put_back()
            for vector, values in zip(vectors, saved, strict=True):
                vector[:] = values
            for store, name, value in saved_discrete:
                store[name] = value

    def _load(self, table: Array, discrete: Discrete) -> None:
        self._inputs[:] = self._factors * table[self._reads] + self._offsets
        self._outputs[:] = table[self.writes]
        for target, source in self._discrete_inputs.items():
            self._wiring.model._discrete_inputs[target] = discrete[source]

    def _solve(self) -> None:
        """Nothing is left over from another trial, and a solver that gives up gives no result."""
        for vector, values in zip(self._inner, self._inner_start, strict=True):
            vector[:] = values
        self._solvers.forget()
        self._system.run_solve_nonlinear()
        for shortfall in self._solvers.shortfalls():
            raise om.AnalysisError(shortfall.cause)

    def _linear_change(self, moves: Array) -> Array:
        """By the component's own partials, at the inputs of its latest run."""
        wiring, system = self._wiring, self._system
        system.run_linearize(sub_do_ln=False)
        change = np.zeros((len(moves), self.writes.size))
        for (of, wrt), meta in system._subjacs_info.items():
            if wrt in wiring.input_places and meta.get("val") is not None:
                rows = wiring.places[of] - wiring.outputs_of[system.pathname][0]
                columns = wiring.input_places[wrt] - wiring.inputs_of[system.pathname][0]
                change[:, rows] += (partial_matrix(meta, (rows.size, columns.size)) @ moves[:, columns].T).T
        return change


@contextlib.contextmanager
def _silenced(top: Any) -> Iterator[None]:
    systems = [system for _, system in systems_in(top)]
    solvers = [solver for system in systems for solver in (system.nonlinear_solver, system.linear_solver) if solver]
    solvers += [solver.linesearch for solver in solvers if getattr(solver, "linesearch", None)]
    with Patches() as patches, own_coordinate(top, "cheap", 0):
        for part in recording_parts(top):
            patches.attribute(part._rec_mgr, "_recorders", [])
        for solver in solvers:
            patches.item(solver.options, "iprint", -1)
        for system in systems:
            patches.attribute(system, "iter_count", system.iter_count)
        yield
