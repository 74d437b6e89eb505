"""An OpenMDAO problem as the evaluation core's model."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.driver import Driver

from ..evaluation._model import State
from ..problem._arrays import Array
from ..problem._choices import Choices
from ..problem._statement import Statement, joined, labels_of, slices_of
from . import _derivatives as derivatives
from ._held import HeldInputs
from ._levels import holds_numbers
from ._ports import ChoicePort, Port, check_design_ports, make_port, positions_in_source, warn_if_declared_on_an_input
from ._recording import Recording
from ._solvers import Shortfall, Solvers, failure_behind
from ._stages import Stages
from ._systems import is_independent, owner_of, promoted_name, source_units
from ._timings import timing
from ._unsolved import Unsolved
from ._variables import Variables
from ._worker import detach_recorders

NO_RETURN_CODE = -999999  # ExternalCodeComp's, for a program that it didn't see to its end
MOVED = 1e-6  # of a design variable's size or range: a solver at the top of the model may round it by less


class Adapter:
    """Values move in the declared units, unscaled. ``grouped`` lets components run outside the loop."""

    def __init__(
        self,
        problem: om.Problem,
        parameters: Sequence[str] = (),
        grouped: bool = False,
        choices_for: Callable[[str, Any], Choices | None] = lambda name, value: None,
    ) -> None:
        self.problem, self._model, self._driver = problem, problem.model, problem.driver
        design = [self._design_port(name, meta, choices_for) for name, meta in self._driver._designvars.items()]
        objectives, constraints = (
            [self._declared_port(name, meta) for name, meta in group.items()]
            for group in (self._driver._objs, self._driver._cons)
        )
        check_design_ports(design)
        varied = [self._parameter_port(name) for name in parameters]
        self.input_ports, self.response_ports = design + varied, objectives + constraints
        self.fitted_ports: list[Port] = []
        groups = {"design": design, "objectives": objectives, "constraints": constraints, "parameters": varied}
        variables: dict[str, Any] = {name: tuple(port.variable for port in ports) for name, ports in groups.items()}
        held = HeldInputs(self._model, design, varied)
        self.statement = Statement(
            type(self._driver).__name__, settings=held.settings, sources=held.sources, options=held.options, **variables
        )
        self._stages = Stages(self._model, self.input_ports, self.response_ports, grouped and self._driver._may_group)
        self._variables, self._solvers = Variables(self._model), Solvers(self._model)
        self._recording = Recording(self._driver, self.statement, [port.source for port in varied])
        self._kept_results = derivatives.KeptResults(self._model)
        self._is_complete = False  # whether the components after the loop have run at the present design
        self.doubt: str | None = None  # of the present design's values
        self._doubts_before_loop: list[str] = []
        self._seconds: dict[str, float] = {}  # of the latest run, by component

    @property
    def is_watched(self) -> bool:
        return self._recording.is_watched

    def inputs(self) -> Array:
        return joined(port.get() for port in self.input_ports)

    def read_also(self, outputs: Sequence[tuple[str, Sequence[int] | None]]) -> None:
        """Have ``solve`` give these outputs after the responses: each a name, and its flat indices if only some."""
        declared = {port.variable.name: port.variable.units for port in self.response_ports}
        for name, indices in outputs:
            meta = {"source": self.source_of(name), "units": declared.get(name), "lower": None, "upper": None}
            port = self._declared_port(name, meta)
            self.fitted_ports.append(port if indices is None else port.at(indices))

    def source_of(self, name: str) -> str:
        """The output that a variable's value comes from. Raises KeyError for an unknown name."""
        try:
            if hasattr(self._model, "_resolver"):
                return str(self._model._resolver.source(name))
            return str(self._model.get_source(name))
        except (KeyError, RuntimeError) as error:
            raise KeyError(name) from error

    def positions_of(self, name: str) -> list[int]:
        """For each element of an independent input, its flat position in the source, by any ``src_indices``."""
        source = self.source_of(name)
        if name == source or not self.is_independent(source):
            return list(range(np.size(self._model.get_val(source, get_remote=True))))
        return positions_in_source(self._model, name, source)

    def whole_name(self, name: str) -> str:
        """``name`` itself, unless ``src_indices`` give it a part of its source: then a name for all of that."""
        source = self.source_of(name)
        if source.startswith("_auto_ivc."):
            targets = (target for target, feeder in self._model._conn_global_abs_in2out.items() if feeder == source)
            others = [promoted_name(self._model, target, "input") for target in targets]
        else:
            others = [promoted_name(self._model, source, "output")]
        return next((each for each in (name, *others) if self.positions_of(each) == self.positions_of(source)), source)

    def is_independent(self, source: str) -> bool:
        return is_independent(self._model, source)

    def external_codes(self) -> list[Any]:
        kinds = (om.ExternalCodeComp, om.ExternalCodeImplicitComp)
        return list(self._model.system_iter(recurse=True, typ=kinds))

    def without_derivatives(self) -> list[str]:
        """The components between the inputs and the responses that declare no partial at all."""
        fed, needed = self._stages.fed_and_needed()
        return derivatives.without_partials(self._model, fed & needed)

    def last_responses(self) -> dict[Port, Array]:
        """Those of the last component that gives any, with the values that their sources have before a run."""
        metas = self._model._var_abs2meta["output"]
        computed = [p for p in self.response_ports if p.source in metas and not self.is_independent(p.source)]
        for system in reversed(list(self._model.system_iter(recurse=True))):
            if ports := [port for port in computed if owner_of(port.source) == system.pathname]:
                return {port: metas[port.source]["val"] for port in ports}
        return {}

    def solver_timed_out(self) -> bool:
        return any(component.return_code == NO_RETURN_CODE for component in self._external_codes)

    def detach_recorders(self) -> "Adapter":
        """For a worker."""
        detach_recorders(self._model)
        return self

    def capture(self) -> State:
        return replace(self._variables.capture(self._is_complete, self.doubt), seconds=dict(self._seconds))

    def restore(self, state: State) -> None:
        self._variables.restore(state)
        self._solvers.forget()
        self._is_complete, self.doubt = state.is_complete, state.doubt

    def begin(self) -> None:
        self._kept_results.disarm()
        with self._solvers.watching():
            self._stages.begin()
        self._doubts_before_loop = [shortfall.cause for shortfall in self._solvers.shortfalls()]
        for fault in self._on_all_ranks(self._doubts_before_loop + self._unsolved.faults)[:1]:
            warnings.warn(f"The model's results may be wrong: {fault}.", stacklevel=2)
        for port in self.input_ports + self.response_ports:
            warn_if_declared_on_an_input(port, source_units(self._model, port.source))

    def finish(self) -> None:
        """Complete the model at the design that was restored, for what the user does with it next."""
        best = self.capture()
        self._stages.finish(best.is_complete)
        if best.is_complete:
            self.restore(best)
        self._kept_results.arm(only_evident=False)

    def solve(self, x: Array, number: int) -> tuple[Array | None, str | None]:
        _set_all(self.input_ports, x)
        self._variables.take_back_own_objects()
        self._kept_results.disarm()
        lagging = self._unsolved.lagging_values()
        failure = self._run(number) or self._judge_convergence(lagging) or self._moved_input(x)
        self._kept_results.note_run(succeeded=not failure)
        if failure:
            return None, failure.encode(errors="replace").decode()  # undecoded bytes couldn't be printed
        y = joined(port.get() for port in self.response_ports)
        if (bad := np.flatnonzero(~np.isfinite(y))).size:
            return None, f"the response '{labels_of(self.statement.responses)[bad[0]]}' is {y[bad[0]]}"
        return joined([y, *(port.get() for port in self.fitted_ports)]), None

    def assume(self, x: Array, y: Array) -> None:
        outputs = self._model._outputs
        for name in self._model._var_abs2meta["output"]:
            if not self.is_independent(name):
                outputs._abs_get_val(name, flat=True)[:] = np.nan
        if np.all(np.isfinite(y)):
            _set_all(self.response_ports, y)
        _set_all(self.input_ports, x)

    def record(self, number: int, success: bool, message: Mapping[str, Any]) -> None:
        self._recording.record_case(self.inputs(), number, success, message)

    def totals(self) -> Array:
        """OpenMDAO's total derivatives at the model's present state: a row per response, a column per input."""
        self._kept_results.arm(only_evident=True)
        with self._solvers.insisting_on_linear_convergence():
            totals = derivatives.totals(self._driver, self.response_ports, self.input_ports)
        self._recording.record_totals(self.inputs(), totals)
        return totals

    def _run(self, number: int) -> str | None:
        try:
            with self._recording.coordinate(number), self._solvers.watching(), timing(self._model, self._seconds):
                self._is_complete = self._stages.solve()
        except Exception as error:
            if (cause := failure_behind(error)) is None:
                raise
            return cause
        return None

    def _judge_convergence(self, lagging: Sequence[Array]) -> str | None:
        """The cause of failure, if the run is far from converged. A lesser shortfall stays with its state."""
        doubts = self._doubts_before_loop + self._unsolved.faults_since(lagging)
        shortfalls = self._on_all_ranks(self._solvers.shortfalls() + [Shortfall(doubt, True) for doubt in doubts])
        self.doubt = shortfalls[0].cause if shortfalls else None
        return next((shortfall.cause for shortfall in shortfalls if not shortfall.is_usable), None)

    def _on_all_ranks(self, own: list[Any]) -> list[Any]:
        return [item for part in self._model.comm.allgather(own) for item in part] if self._model.comm.size > 1 else own

    def _moved_input(self, x: Array) -> str | None:
        """A solver's bounds, or a component that computes it, may leave another design than the one that was set."""
        found = self.inputs()
        for i in np.flatnonzero(np.abs(found - x) > MOVED * (np.abs(x) + self._ranges))[:1]:
            return (
                f"the model changed '{labels_of(self.statement.inputs)[i]}' to {found[i]:.8g}. A design variable "
                "must be an independent input, within any bounds that a solver enforces"
            )
        return None

    @cached_property
    def _unsolved(self) -> Unsolved:
        return Unsolved(self._model, self.input_ports, self._stages.fed_and_needed()[1])

    @cached_property
    def _external_codes(self) -> list[Any]:
        return self.external_codes()

    @cached_property
    def _ranges(self) -> Array:
        ranges = joined(variable.upper - variable.lower for variable in self.statement.inputs)
        return np.where(ranges > 0, np.minimum(ranges, 1.0), 1.0)

    def _design_port(
        self, name: str, meta: Mapping[str, Any], choices_for: Callable[[str, Any], Choices | None]
    ) -> Port:
        if (source := meta["source"]) in self._model._var_allprocs_discrete["output"]:
            value = self._model.get_val(source, get_remote=True)
            if meta.get("indices") is None and (choices := choices_for(name, value)):
                return ChoicePort.of(self._model, name, source, choices)
            if not holds_numbers(value):
                raise ValueError(
                    f"The design variable '{name}' holds {value!r}, which is no number. "
                    f"List its choices with driver.set_levels('{name}', [...])."
                )
        return self._declared_port(name, meta, is_input=True)

    def _declared_port(self, name: str, meta: Mapping[str, Any], is_input: bool = False) -> Port:
        limits_are_scaled = not hasattr(Driver, "autoscaler")  # up to OpenMDAO 3.43
        return make_port(
            self._model, name, meta, source_units(self._model, meta["source"]), limits_are_scaled, is_input
        )

    def _parameter_port(self, name: str) -> Port:
        source = self.source_of(name)
        meta = {"source": source, "equals": np.ravel(self._model.get_val(source, get_remote=True))}
        return make_port(self._model, name, meta, source_units(self._model, source), limits_are_scaled=False)


def _set_all(ports: Sequence[Port], values: Array) -> None:
    slices = slices_of([port.variable for port in ports])
    for port in ports:
        port.set(values[slices[port.variable.name]])
