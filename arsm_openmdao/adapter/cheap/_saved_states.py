"""Brings the saved state of an earlier run up to date with the cheap components, without running a solver."""

import contextlib
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...evaluation._model import State
from ...problem._arrays import Array, Indices
from ...problem._statement import Statement, joined
from .. import Adapter
from ._runner import borrowed, may_fail
from ._selection import listed, units_for
from ._units import Unit
from ._wiring import Wiring

SAME = 1e-6  # of an output's largest element: a cheap group's solver may stop a little elsewhere


class SavedStates:
    """Made while the model still holds the settings that its user gave it."""

    def __init__(self, adapter: Adapter, statement: Statement) -> None:
        self._wiring = wiring = Wiring(adapter)
        self._present, cheap = adapter.capture(), set(statement.cheap)
        self.layout = self._present.layout
        needed, costly = wiring.upstream(wiring.response_makers), set(wiring.components) - cheap
        self._needed = needed
        self._paths = _runnable(wiring, cheap)
        self._units = [Unit(wiring, path, np.arange(wiring.values.size)) for path in self._paths]
        self._to_solvers, self._to_the_rest = wiring.taken_by(costly & needed), wiring.taken_by(costly - needed)

        connections = wiring.connections
        sources = {connections.get(name, name) for name in statement.cheap_settings}
        self._settings = np.setdiff1d(joined(wiring.places.get(name, []) for name in sources), wiring.varied).astype(
            np.intp
        )
        self._discrete_settings = {name: v for name, v in self._present.discrete_outputs.items() if name in sources}

    def fitted(self, state: State) -> Array:
        wiring = self._wiring
        return joined(  # a converged run's residuals, which have no source, are 0
            port.declared(state.outputs[wiring.places[port.source]]) if port.source else np.zeros(port.variable.size)
            for port in wiring.adapter.fitted_ports
        )

    def check(self, state: State, newly_cheap: Collection[str]) -> None:
        """Components that the earlier run took for costly must give again what they gave there."""
        if newly_cheap and (again := self._run(state)):
            places = joined(self._wiring.outputs_of[path] for path in self._needed & set(newly_cheap)).astype(np.intp)
            if changed := self._changed(state, again, places):
                raise ValueError(
                    f"cheap: run again on an earlier run's values, {listed(changed)} gives other outputs than it did "
                    "there. A cheap component must work from its OpenMDAO inputs alone, with no file or stored state. "
                    "Leave it out of cheap, or if you have changed it, set resume=False to start afresh."
                )

    def renewed(self, state: State) -> State | None:
        """``state`` itself if nothing has changed, and None if only a whole run could mend it."""
        outputs = state.outputs.copy()
        outputs[self._settings] = self._present.outputs[self._settings]
        discrete = state.discrete_outputs | self._discrete_settings
        if (new := self._run(replace(state, outputs=outputs, discrete_outputs=discrete))) is None:
            return None
        if changed := self._changed(state, new, self._to_solvers):
            raise ValueError(
                f"cheap: {listed(changed)} now gives a solver other inputs than in the journal's runs, so their "
                "results no longer hold. Undo that change, or set resume=False to start afresh."
            )
        if state.is_complete and self._changed(state, new, self._to_the_rest):
            return None
        is_same = np.allclose(new.outputs, state.outputs, rtol=1e-12, atol=0, equal_nan=True)
        return state if is_same and repr(new.discrete_outputs) == repr(state.discrete_outputs) else new

    def _run(self, state: State) -> State | None:
        wiring, outputs, discrete = self._wiring, state.outputs.copy(), dict(state.discrete_outputs)
        with borrowed(self._units), may_fail():
            for unit in self._units:
                unit.run(outputs, discrete)
            inputs, discrete_inputs = state.inputs.copy(), dict(state.discrete_inputs)
            for path in self._paths:
                own = wiring.inputs_of[path]
                inputs[own] = wiring.factors[own] * outputs[wiring.sources[own]] + wiring.offsets[own]
                discrete_inputs |= {
                    name: discrete[source] for name, source in wiring.discrete_connections(path).items()
                }
            return replace(
                state, inputs=inputs, outputs=outputs, discrete_inputs=discrete_inputs, discrete_outputs=discrete
            )
        return None

    def _changed(self, old: State, new: State, places: Indices) -> set[str]:
        """The components whose outputs differ there."""
        wiring, changed = self._wiring, set()
        for name, indices in wiring.by_output(np.sort(places)).items():
            before, after = (state.outputs[wiring.places[name][indices]] for state in (old, new))
            if not np.allclose(before, after, rtol=0, atol=SAME * np.abs(np.nan_to_num(before)).max(), equal_nan=True):
                changed.add(name.rpartition(".")[0])
        return changed


def _runnable(wiring: Wiring, cheap: set[str]) -> list[str]:
    """All the cheap components, or else those that the responses need, which are known to run alone."""
    with contextlib.suppress(ValueError):
        return units_for(wiring, cheap, cheap)
    return units_for(wiring, cheap, cheap & wiring.response_makers)
