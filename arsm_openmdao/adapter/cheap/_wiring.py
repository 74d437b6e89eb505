"""Where each input element of a model gets its value."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...problem._arrays import Array, Indices, Mask
from ...problem._statement import joined
from .. import Adapter
from .._ports import Port
from .._systems import promoted_name, transfer_all
from ._dataflow import Dataflow

PROBE = 2.0**30  # large enough that no offset of a unit or a scaling blurs a factor


class Wiring(Dataflow):
    """Input i is ``factors[i] * outputs[sources[i]] + offsets[i]``. A place is a position among the outputs.

    All that is found by sending known values through the model's own transfers. So it holds for ``src_indices``,
    promotions and units alike, however a release of OpenMDAO stores them.
    """

    def __init__(self, adapter: Adapter) -> None:
        super().__init__(adapter)
        state = adapter.capture()
        self.values: Array = self.model._outputs.asarray(copy=True)
        try:
            self._probe()
        finally:
            adapter.restore(state)
        self._names = list(self.model._var_abs2meta["output"])
        self._owners = np.zeros(self.values.size, np.intp)
        for number, name in enumerate(self._names):
            self._owners[self.places[name]] = number

    @property
    def varied(self) -> Indices:
        """The places of the design variables and parameters."""
        return np.concatenate([self.places_of(port) for port in self.adapter.input_ports])

    def taken_by(self, paths: Iterable[str]) -> Indices:
        """The places that these components or groups read."""
        inputs = np.concatenate([np.empty(0, np.intp), *(self.inputs_of[path] for path in paths)])
        return np.unique(self.sources[inputs[self.factors[inputs] != 0]])

    def inputs_read_by(self, paths: Sequence[str]) -> Mask:
        """Per input element: whether one of these components or groups reads it."""
        taken = np.concatenate([self.taken_by(paths), *(self.outputs_of[path] for path in paths)])  # or its states
        discrete = {source for path in paths for source in self.discrete_connections(path).values()}
        return np.concatenate(
            [
                np.isin(self.places_of(port), taken)
                if port.source in self.places
                else np.full(port.variable.size, port.source in discrete)
                for port in self.adapter.input_ports
            ]
        )

    def bounds_at(self, places: Indices) -> tuple[Array, Array]:
        """As ``add_output`` gave them."""
        metas = self.model._var_abs2meta["output"]

        def side(key: str, missing: float) -> Array:
            return joined(
                np.broadcast_to(
                    missing if metas[name][key] is None else np.ravel(metas[name][key]), metas[name]["size"]
                )[own]
                for name, own in self.by_output(places).items()
            )

        return side("lower", -np.inf), side("upper", np.inf)

    def by_output(self, places: Indices) -> dict[str, Indices]:
        """Sorted places, as the flat indices of each output that has any."""
        owners = self._owners[places]
        names = {self._names[number]: number for number in np.unique(owners)}
        return {name: places[owners == number] - self.places[name][0] for name, number in names.items()}

    def places_of(self, port: Port) -> Indices:
        """None for a discrete variable."""
        places = self.places.get(port.source, np.empty(0, np.intp))
        return places[list(port.variable.indices)] if places.size and port.variable.indices else places

    def promoted_name(self, output: str) -> str:
        return promoted_name(self.model, output, "output")

    def _probe(self) -> None:
        model, numbers = self.model, np.arange(self.values.size)
        self.offsets = self._inputs_from(0.0)
        self.factors = (self._inputs_from(PROBE) - self.offsets) / PROBE
        scale = np.where(self.factors != 0, self.factors, 1)
        self.sources: Indices = np.rint((self._inputs_from(numbers) - self.offsets) / scale).astype(np.intp)
        # The model's own scaling of its outputs leaves rounding errors behind.
        is_plain = (np.abs(self.factors - 1) < 1e-9) & (np.abs(self.offsets) < 1e-6)
        self.factors[is_plain], self.offsets[is_plain] = 1.0, 0.0

        model._outputs.set_val(numbers)
        model._inputs.set_val(np.arange(self.sources.size))
        self.places, self.input_places = (
            {name: _numbers(vector._abs_get_val(name, flat=True)) for name in model._var_abs2meta[io]}
            for io, vector in (("output", model._outputs), ("input", model._inputs))
        )
        self.inputs_of = {path: _numbers(system._inputs.asarray()) for path, system in self.systems.items()}
        self.outputs_of = {path: _numbers(system._outputs.asarray()) for path, system in self.systems.items()}

    def _inputs_from(self, outputs: Any) -> Array:
        self.model._outputs.set_val(outputs)
        transfer_all(self.model)
        return np.asarray(self.model._inputs.asarray(copy=True))


def _numbers(values: Any) -> Indices:
    return np.ravel(values).astype(np.intp)
