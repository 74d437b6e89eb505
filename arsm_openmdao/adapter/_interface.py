"""What a problem declares, and the way to each of those variables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.driver import Driver

from ..problem._arrays import Array
from ..problem._choices import Choices
from ..problem._statement import Statement, joined, slices_of
from ._held import HeldInputs
from ._levels import holds_numbers
from ._monitor import check_monitored_size, monitored_names
from ._ports import RESIDUAL, ChoicePort, Port, ResidualPort, check_design_ports, make_port, positions_in_source
from ._systems import is_independent, owner_of, promoted_name, source_in, source_units
from .digest._components import digests_of

ChoicesFor = Callable[[str, Any], Choices | None]  # from a design variable's name and value


class Interface:
    """Values move in the declared units, unscaled. Nothing here runs the model."""

    def __init__(
        self, problem: om.Problem, parameters: Sequence[str], choices_for: ChoicesFor, monitor: Sequence[str] | None
    ) -> None:
        """Without ``monitor``, the driver's option of that name counts."""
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
        self.monitored_ports = groups["monitored"] = self._monitored(
            self._option("monitor") if monitor is None else monitor
        )
        variables: dict[str, Any] = {name: tuple(port.variable for port in ports) for name, ports in groups.items()}
        held = HeldInputs(self._model, design, varied)
        self.statement = Statement(
            type(self._driver).__name__,
            settings=held.settings,
            sources=held.sources,
            options=held.options,
            digests=digests_of(self._model, design, self._option("run_files")),
            **variables,
        )

    def inputs(self) -> Array:
        return joined(port.get() for port in self.input_ports)

    def read_also(self, outputs: Sequence[tuple[str, Sequence[int] | None]]) -> None:
        """Have ``solve`` give these outputs after the responses: each a name, and its flat indices if only some."""
        self.fitted_ports += [self.port_of(name, indices) for name, indices in outputs]

    def port_of(self, name: str, indices: Sequence[int] | None = None) -> Port:
        """For any output, in the units of a response of that name if there is one."""
        if name.startswith(RESIDUAL):
            state = self.port_of(name.removeprefix(RESIDUAL))
            return ResidualPort(self._model, replace(state.variable, name=name, units=None), state.source, "", 1.0, 0.0)
        units = next((port.variable.units for port in self.response_ports if port.variable.name == name), None)
        port = self._declared_port(name, {"source": self.source_of(name), "units": units})
        return port if indices is None else port.at(indices)

    def source_of(self, name: str) -> str:
        """The output that a variable's value comes from. Raises KeyError for an unknown name."""
        return source_in(self._model, name)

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

    def last_outputs(self, ports: Sequence[Port]) -> dict[Port, Array]:
        """Those of the last component that gives any, with the values that their sources have before a run."""
        metas = self._model._var_abs2meta["output"]
        computed = [port for port in ports if port.source in metas and not self.is_independent(port.source)]
        for system in reversed(list(self._model.system_iter(recurse=True))):
            if ports := [port for port in computed if owner_of(port.source) == system.pathname]:
                return {port: metas[port.source]["val"] for port in ports}
        return {}

    def assume(self, x: Array, y: Array) -> None:
        outputs = self._model._outputs
        for name in self._model._var_abs2meta["output"]:
            if not self.is_independent(name):
                outputs._abs_get_val(name, flat=True)[:] = np.nan
        if np.all(np.isfinite(y)):
            set_all(self.response_ports, y)
        set_all(self.input_ports, x)

    def _option(self, name: str) -> Sequence[Any]:
        value = self._driver.options[name] if name in self._driver.options else ()  # noqa: SIM401, it has no get
        return [value] if isinstance(value, str) else value or ()

    def _monitored(self, patterns: Sequence[str]) -> list[Port]:
        kept = {port.variable.name for port in self.input_ports + self.response_ports}
        ports = [self.port_of(name) for name in monitored_names(self._model, patterns) if name not in kept]
        check_monitored_size(ports)
        return ports

    def _design_port(self, name: str, meta: Mapping[str, Any], choices_for: ChoicesFor) -> Port:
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


def set_all(ports: Sequence[Port], values: Array) -> None:
    slices = slices_of([port.variable for port in ports])
    for port in ports:
        port.set(values[slices[port.variable.name]])
