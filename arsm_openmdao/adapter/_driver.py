"""OpenMDAO's private hooks on a driver, and on its reports."""

import traceback
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import openmdao.api as om
from openmdao.core.driver import Driver
from openmdao.utils import reports_system

from ._patching import Patches
from ._systems import recorder_files


class OpenMDAODriver(Driver):
    """Turns OpenMDAO's private driver hooks into a few of our own."""

    _case_metadata: Mapping[str, Any] = {}
    _may_group = True

    @cached_property
    def _hushed(self) -> Patches:
        return Patches()

    @property
    def _own_problem(self) -> Any:
        """None before the set-up."""
        return self._problem and self._problem()

    def record_derivatives(self) -> None:
        """Do nothing: total derivatives are recorded as they are taken, with the case of their design."""

    def check_relevance(self) -> None:
        """Do nothing: OpenMDAO's check goes by partials, which a wrapped solver need not declare."""

    def _check_before_recording(self, recorder_files: list[Path]) -> None:
        """Called just before recorders empty their files."""

    def _number_of_choice(self, name: str, value: Any) -> int | None:
        """For OpenMDAO's getters and reports, which take nothing but whole numbers for a discrete design variable."""
        return None

    def _model_comm(self, comm: Any) -> Any:
        return comm

    def _setup_comm(self, comm: Any) -> Any:
        return self._model_comm(comm)

    def _update_voi_meta(self, model: Any, *declared: Any) -> Any:
        # The driver's last hook before the model warns that it has no partials.
        if model._problem_meta["setup_status"].name != "POST_FINAL_SETUP":
            self._hushed.close()
            self._hushed.attribute(model, "_update_dataflow_graph", _quietly(model._update_dataflow_graph))
        return super()._update_voi_meta(model, *declared)

    def _setup_driver(self, problem: om.Problem) -> None:
        self._hushed.close()
        # Only for such a driver does a SubmodelComp call run_driver.
        self.supports._dict["gradients"]["val"] = _is_submodel(problem)
        super()._setup_driver(problem)
        self._check_before_recording(recorder_files(problem))

    def _run(self) -> Any:
        # The adapter runs the components before and after the loop itself, however the run ends.
        options = self._own_problem.options
        self._may_group = options["group_by_pre_opt_post"]
        with Patches() as patches:
            patches.item(options, "group_by_pre_opt_post", False)
            return super()._run()

    def _get_voi_val(self, name: str, meta: Mapping[str, Any], *more: Any, **options: Any) -> Any:
        discrete = self._problem().model._discrete_outputs
        if (
            meta["source"] in discrete
            and (number := self._number_of_choice(name, discrete[meta["source"]])) is not None
        ):
            return number
        return super()._get_voi_val(name, meta, *more, **options)

    def _get_name(self) -> str:
        return type(self).__name__.removesuffix("Driver")

    def _get_recorder_metadata(self, case_name: str) -> dict[str, Any]:
        return {**super()._get_recorder_metadata(case_name), **self._case_metadata}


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


def declared_options(options: om.OptionsDictionary) -> Mapping[str, Mapping[str, Any]]:
    """Each option's declaration: its ``val``, ``values``, ``types`` and ``desc``."""
    return dict(options._dict)


def _is_submodel(problem: om.Problem) -> bool:
    """A problem doesn't know the component that holds it, but is set up by it."""
    frames = (frame for frame, _ in traceback.walk_stack(None) if frame.f_code.co_name == "setup")
    callers = (frame.f_locals.get("self") for frame in frames)
    return any(isinstance(caller, om.SubmodelComp) and caller._subprob is problem for caller in callers)


def _quietly(method: Callable[..., None]) -> Callable[..., None]:
    def call(*arguments: Any) -> None:
        with warnings.catch_warnings(action="ignore", category=om.DerivativesWarning):
            method(*arguments)

    return call
