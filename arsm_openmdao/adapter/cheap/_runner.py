"""Computes the exact responses from the inputs and the fitted outputs, with the model's own components."""

import contextlib
import copy
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from ...problem._arrays import Array, Indices
from ...problem._statement import joined, slices_of
from .._ports import Port
from ._units import Discrete, Unit
from ._wiring import Wiring


class Runner:
    """``paths`` are the cheap components and groups, in an order in which they can run."""

    def __init__(
        self,
        wiring: Wiring,
        paths: Sequence[str],
        fitted: Sequence[Port],
        exact: Sequence[Port],
        further: Indices | None = None,
    ) -> None:
        inputs = wiring.adapter.input_ports
        used = [
            wiring.taken_by(paths),
            *(wiring.outputs_of[path] for path in paths),
            *([] if further is None else [further]),
        ]
        self.places = places = np.unique(
            np.concatenate(used + [wiring.places_of(port) for port in (*inputs, *fitted, *exact)])
        )
        self.units = [Unit(wiring, path, places) for path in paths]
        self._inputs, self._fitted, self._exact = (_Taps(wiring, ports, places) for ports in (inputs, fitted, exact))
        # Every call starts from these values, so that none depends on the calls before it.
        self._table = wiring.values[places]
        sources = {source for path in paths for source in wiring.discrete_connections(path).values()}
        self._discrete = {name: copy.copy(wiring.model.get_val(name)) for name in sources if not wiring.maker_of(name)}
        parts = slices_of([port.variable for port in inputs])
        self._discrete_ports = [(port, parts[port.variable.name]) for port in inputs if port.source in self._discrete]

    def responses(self, inputs: Array, fitted: Array) -> Array:
        responses = np.full((len(inputs), self._exact.positions.size), np.nan)
        with borrowed(self.units):
            for row in range(len(inputs)):
                table, discrete = self.tables(inputs[[row]], fitted[[row]]), self.discrete_at(inputs[row])
                with may_fail():
                    for unit in self.units:
                        unit.run(table[0], discrete)
                    responses[row] = self._exact.read(table)
        return responses

    def changes(self, inputs: Array, fitted: Array, use_partials: bool) -> Array:
        tables, discrete = self.tables(inputs, fitted), self.discrete_at(inputs[0])
        with borrowed(self.units), may_fail():
            for unit in self.units:
                unit.run_nearby(tables, discrete, use_partials)
            responses = self._exact.read(tables)
            responses[1:] -= responses[0]
            return responses
        return np.full((len(inputs), self._exact.positions.size), np.nan)

    def tables(self, inputs: Array, fitted: Array) -> Array:
        tables = np.tile(self._table, (len(inputs), 1))
        self._inputs.write(tables, inputs)
        self._fitted.write(tables, fitted)
        return tables

    def fitted_in(self, tables: Array) -> Array:
        return self._fitted.read(tables)

    def discrete_at(self, inputs: Array) -> Discrete:
        discrete = dict(self._discrete)
        for port, part in self._discrete_ports:
            if port.variable.choices:
                discrete[port.source] = port.variable.choices.value_at(inputs[part][0])
                continue
            whole = np.array(discrete[port.source], float if not port.variable.integer else int)
            values = np.rint(inputs[part]) if port.variable.integer else inputs[part]
            whole.flat[list(port.variable.indices or range(whole.size))] = values
            discrete[port.source] = whole if whole.ndim else whole.item()
        return discrete


class _Taps:
    """Moves the values of ports, in their declared units, in and out of tables. Discrete ones are left out."""

    def __init__(self, wiring: Wiring, ports: Sequence[Port], places: Indices) -> None:
        found = [wiring.places_of(port) for port in ports]
        sizes = [item.size for item in found]
        self.positions = np.searchsorted(places, joined(found))
        is_continuous = np.repeat(sizes, [port.variable.size for port in ports]) > 0
        self._columns = slice(None) if is_continuous.all() else np.flatnonzero(is_continuous)
        self._factors = np.repeat([port.factor for port in ports], sizes)
        self._offsets = np.repeat([port.offset for port in ports], sizes)

    def write(self, tables: Array, values: Array) -> None:
        tables[:, self.positions] = values[:, self._columns] / self._factors - self._offsets

    def read(self, tables: Array) -> Array:
        return (tables[:, self.positions] + self._offsets) * self._factors


@contextlib.contextmanager
def borrowed(units: Sequence[Unit]) -> Iterator[None]:
    with contextlib.ExitStack() as stack, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        for unit in units:
            stack.enter_context(unit.borrowed())
        yield


def may_fail() -> contextlib.suppress:
    """A fitted value may be one that no solver would give, such as a negative area. So any error is a failure."""
    return contextlib.suppress(Exception)
