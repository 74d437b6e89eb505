"""An OpenMDAO problem as the evaluation core's model."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import openmdao.api as om

from ..evaluation._model import Model, State
from ..problem._arrays import Array
from ..problem._network import Cut
from ..problem._statement import Variable, joined, labels_of
from . import _derivatives as derivatives
from ._interface import ChoicesFor, Interface, set_all
from ._ports import Port, warn_if_declared_on_an_input
from ._recording import Recording
from ._systems import external_codes, owner_of, source_units
from ._variables import Variables
from ._worker import detach_recorders
from .fidelity._coarse import CoarseModels
from .running._passes import mismatch_of, started_from
from .running._solvers import Solvers, failure_behind
from .running._soundness import Soundness
from .running._stages import Stages
from .running._timings import timing

MOST_COSTS = 20
SINGLE_PASS = "they are of a single pass, whose loops are not converged (mismatch {:.1g}). run_model() converges them"
NO_RETURN_CODE = -999999  # ExternalCodeComp's, for a program that it didn't see to its end


class Adapter(Interface):
    """Runs the model. ``grouped`` lets components run outside the loop."""

    coarse: CoarseModels

    def __init__(
        self,
        problem: om.Problem,
        parameters: Sequence[str] = (),
        grouped: bool = False,
        choices_for: ChoicesFor = lambda name, value: None,
        monitor: Sequence[str] | None = None,
    ) -> None:
        super().__init__(problem, parameters, choices_for, monitor)
        self._stages = Stages(
            problem, self.input_ports, self.response_ports, self.monitored_ports, grouped and self._driver._may_group
        )
        self._variables, self._solvers = Variables(self._model), Solvers(self._model)
        self._recording = Recording(self._driver, self.statement, [self.source_of(name) for name in parameters])
        self.layout = self._variables.layout
        self._kept_results = derivatives.KeptResults(self._model)
        self._is_complete = False  # whether the components after the loop have run at the present design
        self.doubt: str | None = None  # of the present design's values
        self.mismatch: float | None = None  # of the latest run, if that was a single pass
        self._was_cut = False
        self._costs: dict[str, tuple[int, float]] = {}

    @property
    def is_watched(self) -> bool:
        return self._recording.is_watched

    @property
    def costs(self) -> dict[str, tuple[int, float]]:
        """The calls and seconds of the latest run, by component. Without cut loops, only the longest."""
        own = ((path, cost) for path, cost in self._costs.items() if path not in self._solvers.cheap)
        return dict(sorted(own, key=lambda item: -item[1][1])[: None if self._was_cut else MOST_COSTS])

    def external_codes(self) -> list[Any]:
        return list(external_codes(self._model).values())

    def without_derivatives(self) -> list[str]:
        """The components between the inputs and the responses that declare no partial at all."""
        fed, needed = self._stages.fed_and_needed()
        return derivatives.without_partials(self._model, fed & needed)

    def treat_as_cheap(self, components: Collection[str]) -> None:
        """Their solvers go on until they converge, in a run as on fitted values, so that the two agree."""
        self._solvers.cheap = components

    def solver_timed_out(self) -> bool:
        return any(component.return_code == NO_RETURN_CODE for component in self._external_codes)

    def detach_recorders(self) -> "Adapter":
        """For a worker."""
        detach_recorders(self._model)
        return self

    def capture(self) -> State:
        return replace(
            self._variables.capture(self._is_complete, self.doubt),
            seconds={path: time for path, (_, time) in self._costs.items()},
        )

    def restore(self, state: State) -> None:
        self._variables.restore(state)
        self._solvers.forget()
        self._is_complete, self.doubt = state.is_complete, state.doubt

    def read(self, state: State, variables: Sequence[Variable], computed: Sequence[Variable] = ()) -> Array:
        """Outputs from a saved state, NaN where its run left them out. That run had the responses ``computed``."""
        known = [port for variable in computed if (port := self._port_for(variable))]
        ran = None if state.is_complete else self._stages.needed_by(frozenset(port.source for port in known))

        def value_of(variable: Variable) -> Array:
            port = self._port_for(variable)
            has_run = port and (ran is None or owner_of(port.source) in ran or self.is_independent(port.source))
            value = self._variables.value_in(state, port.source) if port and has_run else None
            return port.declared(value) if port and value is not None else np.full(variable.size, np.nan)

        return joined(map(value_of, variables))

    def begin(self) -> None:
        self._kept_results.disarm()
        with self._solvers.watching():
            self._stages.begin()
        self._soundness.note_beginning()
        for port in self.input_ports + self.response_ports:
            warn_if_declared_on_an_input(port, source_units(self._model, port.source))

    def finish(self) -> None:
        """Complete the model at the design that was restored, for what the user does with it next."""
        best = self.capture()
        self._stages.finish(best.is_complete)
        if best.is_complete:
            self.restore(best)
        self._kept_results.arm(only_evident=False)

    def solve(self, x: Array, number: int, cut: Cut | None = None) -> tuple[Array | None, str | None]:
        set_all(self.input_ports, x)
        self._variables.take_back_own_objects()
        self._kept_results.disarm()
        self._soundness.before_run()
        if not (failure := self._run(number, cut)):
            failure, self.doubt = self._soundness.judge(x)
        self.mismatch, self._was_cut = None, bool(cut)
        if cut and cut.coupling is not None and not failure:
            self.mismatch = mismatch_of(self._model, cut)
            self.doubt = SINGLE_PASS.format(self.mismatch)
            failure = None if np.isfinite(self.mismatch) else "a coupling value is not finite"
        self._kept_results.note_run(succeeded=not failure)
        if failure:
            return None, failure.encode(errors="replace").decode()  # undecoded bytes couldn't be printed
        y = joined(port.get() for port in self.response_ports)
        if (bad := np.flatnonzero(~np.isfinite(y))).size:
            return None, f"the response '{labels_of(self.statement.responses)[bad[0]]}' is {y[bad[0]]}"
        further = joined(port.get() for port in self.fitted_ports + self.monitored_ports)
        if not y.size and not np.isfinite(further).any():  # a survey that only monitors
            return None, "no monitored output is finite"
        return np.r_[y, further], None

    def at_level(self, level: int) -> Model:
        return self.coarse.switch_to(level, self, self.problem)

    def record(self, number: int, success: bool, message: Mapping[str, Any]) -> None:
        self._recording.record_case(self.inputs(), number, success, message)

    def totals(self) -> Array:
        """OpenMDAO's total derivatives at the model's present state: a row per response, a column per input."""
        self._kept_results.arm(only_evident=True)
        with self._solvers.insisting_on_linear_convergence():
            totals = derivatives.totals(self._driver, self.response_ports, self.input_ports)
        self._recording.record_totals(self.inputs(), totals)
        return totals

    def _port_for(self, variable: Variable) -> Port | None:
        """None if the model no longer has it."""
        for port in self.response_ports + self.fitted_ports + self.monitored_ports:
            if (port.variable.name, port.variable.indices) == (variable.name, variable.indices):
                return port
        try:
            return self.port_of(variable.name, variable.indices)
        except (KeyError, IndexError):
            return None

    def _run(self, number: int, cut: Cut | None) -> str | None:
        try:
            with (
                self._recording.coordinate(number),
                self._solvers.watching(),
                timing(self._model, self._costs),
                started_from(self._model, cut),
            ):
                self._is_complete = self._stages.solve()
        except Exception as error:
            if (cause := failure_behind(error)) is None:
                raise
            return cause
        return None

    @cached_property
    def _soundness(self) -> Soundness:
        return Soundness(self, self._solvers, self._stages.fed_and_needed()[1])

    @cached_property
    def _external_codes(self) -> list[Any]:
        return self.external_codes()
