"""Takes and puts back the values of all of a model's variables."""

import hashlib
import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..evaluation._model import State
from ._objects import ATOMS, Contents
from ._systems import is_independent_discrete, models_in


class Variables:
    def __init__(self, model: Any) -> None:
        self._models = dict(models_in(model))
        self._displaced: dict[str, Any] = {}  # the model's own objects, while copies from elsewhere stand in
        sizes = [
            (prefix + name, int(meta["size"]))
            for prefix, each in self._models.items()
            for io in ("input", "output")
            for name, meta in each._var_abs2meta[io].items()
        ]
        self.layout = hashlib.sha256(repr(sizes).encode()).hexdigest()[:16]

    def capture(self, is_complete: bool, doubt: str | None) -> State:
        inputs, outputs, residuals = (
            np.concatenate([getattr(model, kind).asarray() for model in self._models.values()])
            for kind in ("_inputs", "_outputs", "_residuals")
        )
        discrete_inputs, discrete_outputs = map(self._discrete_values, ("_discrete_inputs", "_discrete_outputs"))
        return State(
            self.layout,
            inputs,
            outputs,
            residuals,
            discrete_inputs,
            discrete_outputs,
            Contents([*discrete_inputs.values(), *discrete_outputs.values()]),
            is_complete,
            doubt,
        )

    def restore(self, state: State) -> None:
        if state.layout != self.layout:
            raise ValueError("problem_factory builds another model than the driver's own: their variables differ.")
        for kind, values in (("_inputs", state.inputs), ("_outputs", state.outputs), ("_residuals", state.residuals)):
            vectors = [getattr(model, kind) for model in self._models.values()]
            ends = np.cumsum([vector.asarray().size for vector in vectors])
            for vector, part in zip(vectors, np.split(values, ends[:-1]), strict=True):
                vector.set_val(part)
        if state.contents:
            state.contents.put_back()
            self._displaced = {}
        else:
            self._displaced = self._computed_objects() | self._displaced
        for kind, saved in (("_discrete_inputs", state.discrete_inputs), ("_discrete_outputs", state.discrete_outputs)):
            self._set_discrete(kind, saved)

    def value_in(self, state: State, output: str) -> Any:
        """None if the state is of another model, or this rank's part of it doesn't hold all of the output."""
        if state.layout != self.layout:
            return None
        return state.outputs[self._slices[output]] if output in self._slices else state.discrete_outputs.get(output)

    @cached_property
    def _slices(self) -> dict[str, slice]:
        metas = self._models[""]._var_abs2meta["output"]
        ends = itertools.accumulate(int(meta["size"]) for meta in metas.values())
        pairs = zip(metas.items(), ends, strict=True)
        return {name: slice(end - int(meta["size"]), end) for (name, meta), end in pairs if not meta["distributed"]}

    def take_back_own_objects(self) -> None:
        """Before a run: a component may keep the object that it declared, and change it without setting its output."""
        self._set_discrete("_discrete_outputs", self._displaced)
        self._displaced = {}

    def _computed_objects(self) -> dict[str, Any]:
        return {
            prefix + name: value
            for prefix, model in self._models.items()
            for name in model._discrete_outputs
            if not isinstance(value := model._discrete_outputs[name], ATOMS)
            and not is_independent_discrete(model, name)
        }

    def _set_discrete(self, kind: str, values: dict[str, Any]) -> None:
        for path, store, name in self._discrete(kind):
            if path in values:
                store[name] = values[path]

    def _discrete(self, kind: str) -> Iterator[tuple[str, Any, str]]:
        for prefix, model in self._models.items():
            store = getattr(model, kind)
            yield from ((prefix + name, store, name) for name in store)

    def _discrete_values(self, kind: str) -> dict[str, Any]:
        return {path: store[name] for path, store, name in self._discrete(kind)}
