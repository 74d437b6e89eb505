"""The only file that touches OpenMDAO's private state. It holds for OpenMDAO 3.39 and later."""

import contextlib
import copy
import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import openmdao.api as om
from openmdao.core.driver import Driver
from openmdao.utils import reports_system

from ..evaluation._model import State
from ..problem._arrays import Array
from ..problem._statement import Statement, joined, labels_of, slices_of
from ._ports import Port, make_port

NO_RETURN_CODE = -999999  # ExternalCodeComp's, for a program that it didn't see to its end
LONGEST_SETTING = 8  # a longer array is journalled as a digest


class OpenMDAODriver(Driver):
    """Turns OpenMDAO's private driver hooks into a few of our own."""

    _case_metadata: Mapping[str, Any] = {}
    _may_group = True

    def _check_before_recording(self, recorder_files: list[Path]) -> None:
        """Called just before recorders empty their files."""

    def _model_comm(self, comm: Any) -> Any:
        return comm

    def _setup_comm(self, comm: Any) -> Any:
        return self._model_comm(comm)

    def _setup_driver(self, problem: om.Problem) -> None:
        super()._setup_driver(problem)
        systems = list(problem.model.system_iter(include_self=True, recurse=True))
        owners = [self, problem, *systems, *(s.nonlinear_solver for s in systems if s.nonlinear_solver)]
        files = [
            (problem.get_outputs_dir() if recorder._use_outputs_dir else Path()) / recorder._filepath
            for owner in owners
            for recorder in owner._rec_mgr
            if isinstance(recorder, om.SqliteRecorder)
        ]
        self._check_before_recording(files)

    def _run(self) -> Any:
        # The adapter runs the components before and after the loop itself, however the run ends.
        options = self._problem().options
        self._may_group, options["group_by_pre_opt_post"] = options["group_by_pre_opt_post"], False
        try:
            return super()._run()
        finally:
            options["group_by_pre_opt_post"] = self._may_group

    def _get_name(self) -> str:
        return type(self).__name__.removesuffix("Driver")

    def _get_recorder_metadata(self, case_name: str) -> dict[str, Any]:
        return {**super()._get_recorder_metadata(case_name), **self._case_metadata}


class Adapter:
    """An OpenMDAO problem as the evaluation core's model. Values move in the declared units, unscaled.

    With ``grouped``, components that no design variable feeds run once before the loop, and those
    that feed no response once after it, as OpenMDAO's ``group_by_pre_opt_post`` asks.
    """

    def __init__(self, problem: om.Problem, parameters: Sequence[str] = (), grouped: bool = False) -> None:
        self.problem, self._model, self._driver = problem, problem.model, problem.driver
        design, objectives, constraints = (
            [self._declared_port(name, meta) for name, meta in group.items()]
            for group in (self._driver._designvars, self._driver._objs, self._driver._cons)
        )
        varied = [self._parameter_port(name) for name in parameters]
        self.input_ports, self.response_ports = design + varied, objectives + constraints
        self.fitted_ports: list[Port] = []
        groups = {"design": design, "objectives": objectives, "constraints": constraints, "parameters": varied}
        variables = {name: tuple(port.variable for port in ports) for name, ports in groups.items()}
        self.statement = Statement(type(self._driver).__name__, settings=self._settings(), **variables)
        self._grouped = grouped and self._driver._may_group and self._stages_are_sound()

    @property
    def is_watched(self) -> bool:
        return self._driver._rec_mgr.has_recorders() or bool(self._driver.options["debug_print"])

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

    def is_independent(self, source: str) -> bool:
        meta = self._model._var_allprocs_abs2meta["output"].get(source)
        return meta is not None and "openmdao:indep_var" in meta["tags"]

    def external_codes(self) -> list[Any]:
        kinds = (om.ExternalCodeComp, om.ExternalCodeImplicitComp)
        return list(self._model.system_iter(recurse=True, typ=kinds))

    def without_derivatives(self) -> list[str]:
        """The components between the inputs and the responses that declare no partial at all."""
        (fed, needed), missing = self._fed_and_needed(), self._model._missing_partials
        systems = list(self._model.system_iter(recurse=True))
        approximated = tuple(f"{s.pathname}." for s in systems if isinstance(s, om.Group) and s._owns_approx_jac)
        return [
            s.pathname
            for s in systems
            if s.pathname in fed & needed and not s.pathname.startswith(approximated)
            if len(missing.get(s.pathname, ())) == len(s._var_abs2meta["input"]) * len(s._var_abs2meta["output"]) > 0
        ]

    def last_responses(self) -> dict[Port, Array]:
        """Those of the last component that gives any, with the values that their sources have before a run."""
        metas = self._model._var_abs2meta["output"]
        computed = [p for p in self.response_ports if p.source in metas and not self.is_independent(p.source)]
        for system in reversed(list(self._model.system_iter(recurse=True))):
            if ports := [port for port in computed if port.source.rpartition(".")[0] == system.pathname]:
                return {port: metas[port.source]["val"] for port in ports}
        return {}

    def solver_timed_out(self) -> bool:
        return any(component.return_code == NO_RETURN_CODE for component in self._external_codes)

    def detach_recorders(self) -> "Adapter":
        """For a worker: two processes that write to one database corrupt it."""
        _silence(self._model)
        return self

    def capture(self) -> State:
        inputs, outputs, residuals = (vector.asarray(copy=True) for vector in self._vectors)
        discrete = [{name: _copied(store[name]) for name in store} for store in self._discrete]
        return State(self._layout, inputs, outputs, residuals, *discrete)

    def restore(self, state: State) -> None:
        if state.layout != self._layout:
            raise ValueError("problem_factory builds another model than the driver's own: their variables differ.")
        for vector, values in zip(self._vectors, (state.inputs, state.outputs, state.residuals), strict=True):
            vector.set_val(values)
        for store, saved in zip(self._discrete, (state.discrete_inputs, state.discrete_outputs), strict=True):
            for name, value in saved.items():
                store[name] = _copied(value)

    def begin(self) -> None:
        if self._grouped and self._model._pre_components:
            self._solve_stage("pre")

    def finish(self) -> None:
        if self._grouped and self._model._post_components:
            self._solve_stage("post")

    def solve(self, x: Array, number: int) -> tuple[Array | None, str | None]:
        _set_all(self.input_ports, x)
        try:
            with self._coordinate(number):
                self._solve_stage("iter")
        except om.AnalysisError as error:
            self._model._clear_iprint()
            return None, str(error) or "AnalysisError"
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
        driver = self._driver
        driver._case_metadata = {"success": int(success), "msg": json.dumps(message)}
        with self._coordinate(number):
            driver._pre_run_model_debug_print()
            driver._post_run_model_debug_print()
            driver.record_iteration()
        driver._case_metadata = {}

    def totals(self) -> Array:
        """OpenMDAO's total derivatives at the model's present state: a row per response, a column per input."""
        of, wrt = ([port.variable.name for port in ports] for ports in (self.response_ports, self.input_ports))
        driver = self._driver
        driver._total_jac = None  # one left by a report may be scaled, or lack the linear constraints
        try:
            totals = driver._compute_totals(of, wrt, return_format="array", driver_scaling=False)
            used = driver._total_jac or driver._total_jac_linear
        finally:
            driver._total_jac = driver._total_jac_linear = None

        def still_to_convert(ports: Sequence[Port], record: str) -> Array:
            converted = getattr(used, record, {})  # from 3.44, and only for some lists of responses
            return joined(np.full(p.variable.size, p.factor / converted.get(p.variable.name, 1.0)) for p in ports)

        rows = still_to_convert(self.response_ports, "_resp_unit_scalers")
        return np.asarray(totals * rows[:, None] / still_to_convert(self.input_ports, "_desvar_unit_scalers"))

    @property
    def _vectors(self) -> tuple[Any, Any, Any]:
        return self._model._inputs, self._model._outputs, self._model._residuals

    @property
    def _discrete(self) -> tuple[Any, Any]:
        return self._model._discrete_inputs, self._model._discrete_outputs

    @cached_property
    def _external_codes(self) -> list[Any]:
        return self.external_codes()

    @cached_property
    def _layout(self) -> str:
        metas = self._model._var_abs2meta
        sizes = [(name, int(meta["size"])) for io in ("input", "output") for name, meta in metas[io].items()]
        return _digest(repr(sizes).encode())

    @contextlib.contextmanager
    def _coordinate(self, number: int) -> Iterator[None]:
        stack = self._driver._recording_iter
        stack.push((self._driver._get_name(), number - 1))
        depth = len(stack.stack)
        try:
            yield
        finally:
            while len(stack.stack) >= depth:
                stack.pop()

    def _fed_and_needed(self) -> tuple[set[str], set[str]]:
        """What the inputs feed, and what the responses need, by the connections alone."""
        graph = self._model._get_dataflow_graph()
        fed = set().union(*(nx.descendants(graph, port.source) for port in self.input_ports))
        needed = set().union(*(nx.ancestors(graph, port.source) for port in self.response_ports))
        return fed, needed

    def _stages_are_sound(self) -> bool:
        """OpenMDAO sorts components into stages by their partials, which a wrapped solver may not declare."""
        outside = {*(self._model._pre_components or ()), *(self._model._post_components or ())}
        if not outside or not self._model._missing_partials:
            return True
        fed, needed = self._fed_and_needed()
        return fed.isdisjoint(self._model._pre_components) and needed.isdisjoint(self._model._post_components)

    def _solve_stage(self, stage: str) -> None:
        with self._model._relevance.nonlinear_active(stage) if self._grouped else contextlib.nullcontext():
            self._model.run_solve_nonlinear()

    def _declared_port(self, name: str, meta: Mapping[str, Any]) -> Port:
        limits_are_scaled = not hasattr(Driver, "autoscaler")  # up to OpenMDAO 3.43
        return make_port(self._model, name, meta, self._source_units(meta["source"]), limits_are_scaled)

    def _parameter_port(self, name: str) -> Port:
        source = self.source_of(name)
        value = np.ravel(self._model.get_val(source, get_remote=True))
        meta = {"source": source, "lower": value, "upper": value}
        return make_port(self._model, name, meta, self._source_units(source), limits_are_scaled=False)

    def _source_units(self, source: str) -> str | None:
        return self._model._var_allprocs_abs2meta["output"].get(source, {}).get("units")

    def _settings(self) -> dict[str, Any]:
        """The independent inputs that are no design variables: a journal holds only while they stay as they are."""
        metas = self._model._var_allprocs_abs2meta["output"]
        feeds = {source: target for target, source in sorted(self._model._conn_global_abs_in2out.items())}
        settings: dict[str, Any] = {}
        for source in filter(self.is_independent, metas):
            value = np.array(self._model.get_val(source, get_remote=True), float).ravel()
            ports = [port for port in self.input_ports[: len(self._driver._designvars)] if port.source == source]
            value = np.delete(value, [i for port in ports for i in port.variable.indices or range(value.size)])
            if value.size:
                settings[source] = value.tolist() if value.size <= LONGEST_SETTING else _digest(value.tobytes())
        designed = {port.source for port in self.input_ports}
        for source, meta in self._model._var_allprocs_discrete["output"].items():
            if source not in designed and (source.startswith("_auto_ivc.") or "openmdao:indep_var" in meta["tags"]):
                value = self._model.get_val(source, get_remote=True)
                settings |= {source: value} if isinstance(value, str | int | float | np.number) else {}
        return {feeds.get(s, s) if s.startswith("_auto_ivc.") else s: value for s, value in settings.items()}


def set_up_for_worker(problem: om.Problem) -> None:
    """Its recorders go before they can empty the parent's files."""
    problem.driver = Driver()
    problem._rec_mgr._recorders = []
    if problem._metadata is None or not problem._metadata["setup_status"]:
        problem.setup()
    _silence(problem.model)
    problem.final_setup()


def add_default_report(name: str, about: str, kind: str, method: str, write: Callable[[Any, str], None]) -> None:
    """Have OpenMDAO call ``write(driver, problem's name)`` after every call of a driver class's method."""

    def hook(driver: Driver) -> None:
        problem = driver._problem()
        if problem._has_active_report(name):  # hooks go by the problem's name, which another may have had
            write(driver, problem._name)

    # register_report would stop after the first call, and leave a second run with the first one's page.
    report = reports_system.Report(name, about)
    report.register_hook_args(fname=method, class_name=kind, inst_id=None, pre=None, post=hook)
    reports_system._reports_registry.setdefault(name, report)
    if name not in reports_system._default_reports:
        reports_system._default_reports.append(name)


def _silence(model: Any) -> None:
    for system in model.system_iter(include_self=True, recurse=True):
        search = getattr(system.nonlinear_solver, "linesearch", None)
        for owner in (system, system.nonlinear_solver, search):
            if owner is not None:
                owner._rec_mgr._recorders = []


def _set_all(ports: Sequence[Port], values: Array) -> None:
    slices = slices_of([port.variable for port in ports])
    for port in ports:
        port.set(values[slices[port.variable.name]])


def _copied(value: Any) -> Any:
    """Plain data is copied. Any other discrete object, such as a handle to a solver, is shared."""
    return copy.deepcopy(value) if isinstance(value, np.ndarray | list | dict | set) else value


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
