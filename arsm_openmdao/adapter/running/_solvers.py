"""OpenMDAO's own solvers: what they remember from run to run, and whether they converged."""

import contextlib
import functools
import re
import traceback
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import openmdao.api as om
from openmdao.core.component import Component
from openmdao.solvers.solver import BlockLinearSolver

from ...evaluation._model import UNCONVERGED
from ...evaluation._parameters import CONVERGENCE
from ...problem._arrays import Array
from .._derivatives import term_sizes
from .._patching import Patches
from .._systems import models_in, outermost, systems_in

CHEAP_RESTARTS = 20
_NUMERICAL_TROUBLE = re.compile("NaN|Singular|not full rank")


class Shortfall(NamedTuple):
    cause: str
    is_usable: bool  # the run is near enough for a fit, though not for the answer


class Solvers:
    """Of a model, or of one of its systems."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self.cheap: Collection[str] = ()  # components: a solver that holds no other may go on past its maxiter
        self._roots = [root for _, root in models_in(model)]
        solvers = {path: system.nonlinear_solver for path, system in systems_in(model)}
        self._iterative = {path: s for path, s in solvers.items() if s is not None and "maxiter" in s.options}
        self._shortfalls: dict[str, Shortfall | None] = {}  # by the latest solve of each solver that ran
        self._goes_on: dict[str, Any] = {}

    def forget(self) -> None:
        """Drop what other designs left in the solvers. A run starts from the restored variables alone."""
        for solver in self._iterative.values():
            # The cache of restart_from_successful holds the design variables too.
            solver._prev_fail, solver._restarted, solver._output_cache = False, False, None
            if isinstance(solver, om.BroydenSolver):
                solver._recompute_jacobian = True
        for root in self._roots:
            root._problem_meta["solver_info"].clear()
            for vector in (root._dinputs, root._doutputs, root._dresiduals):
                if vector is not None:  # an iterative linear solver starts from these
                    vector.set_val(0.0)

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Note the solvers that end unconverged without raising, which is OpenMDAO's default."""
        self._shortfalls.clear()
        self._goes_on.clear()
        with Patches() as patches:
            for path, solver in self._iterative.items():
                self._watch(path, solver, patches)
            yield

    @contextlib.contextmanager
    def insisting_on_linear_convergence(self) -> Iterator[None]:
        """An iterative linear solver that gives up leaves wrong derivatives, and by default raises nothing."""
        solvers = {path: system.linear_solver for path, system in systems_in(self._model)}
        iterative = {path: s for path, s in solvers.items() if s is not None and "maxiter" in s.options}
        with Patches() as patches:
            for path, solver in iterative.items():
                if any(_is_inside(path, outer) for outer in iterative if outer != path):
                    continue  # the outer one answers for the result
                patches.attribute(solver, "report_failure", functools.partial(_raise_unless_near, solver))
            yield

    def shortfalls(self) -> list[Shortfall]:
        """Of the solvers that the watched run rests on, on this rank."""
        # Newton's method converges the residuals of all that it holds, whatever the solvers inside it reached.
        sound = [
            path
            for path, shortfall in self._shortfalls.items()
            if not shortfall and isinstance(self._iterative[path], om.NewtonSolver)
        ]
        return [
            shortfall
            for path, shortfall in self._shortfalls.items()
            if shortfall and not any(_is_inside(path, outer) for outer in sound)
        ]

    def _watch(self, path: str, solver: Any, patches: Patches) -> None:
        solve, report, system = solver._solve_with_cache_check, solver.report_failure, solver._system()
        inside = system.system_iter(include_self=True, recurse=True, typ=Component)
        is_cheap = bool(self.cheap) and all(outermost(path) in self.cheap or c.pathname in self.cheap for c in inside)

        def solve_anew() -> None:
            if not system.under_approx:
                self._shortfalls[path] = None
            solve()
            for _ in range(CHEAP_RESTARTS):
                if not self._goes_on.pop(path, False):
                    break
                self._shortfalls[path] = None
                solve()

        def note_failure(text: str) -> None:
            # One that raises is noted too, since a Newton solver around it may swallow the error.
            if not system.under_approx and solver.options["maxiter"] > 0:
                self._shortfalls[path] = _shortfall(solver, text)
                self._goes_on[path] = is_cheap and np.linalg.norm(system._residuals.asarray()) < solver._norm0 / 2
            report(text)

        patches.attribute(solver, "_solve_with_cache_check", solve_anew)
        patches.attribute(solver, "report_failure", note_failure)


def iterates(system: Any) -> bool:
    return not isinstance(system.nonlinear_solver, om.NonlinearRunOnce | None)


def failure_behind(error: Exception) -> str | None:
    """The cause, if ``error`` is how OpenMDAO reports a failed run. None for a bug in the model."""
    if isinstance(error, TypeError) and isinstance(cause := error.__context__, om.AnalysisError):
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_name == "_call_user_function":  # OpenMDAO takes an error's first argument for text
            error = cause
    if isinstance(error, om.AnalysisError):
        return str(error) or "AnalysisError"
    if isinstance(error, TypeError) and isinstance(error.__context__, UnicodeDecodeError):
        error = error.__context__  # OpenMDAO 3.39 stumbles as it raises that one anew
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    last = next((f for f in reversed(frames) if f.f_globals.get("__name__", "").startswith("openmdao.")), None)
    if last is None:
        return None
    if isinstance(error, UnicodeDecodeError) and last.f_code.co_name == "run_component":
        # ExternalCodeComp reads a failed program's error text in the locale's encoding.
        component = last.f_locals["comp"]
        text = f"return_code = {component.return_code}\nError Output:\n{bytes(error.object).decode(errors='replace')}"
        if component.options["fail_hard"]:
            raise RuntimeError(f"{component.msginfo}: {text}") from error
        return text
    called = {frame.f_globals.get("__name__", "").partition(".")[0] for frame in frames[frames.index(last) + 1 :]}
    is_from_a_solver = last.f_globals["__name__"].startswith(("openmdao.solvers.", "openmdao.components.linear_system"))
    if is_from_a_solver and called and called <= {"scipy", "numpy"} and isinstance(error, ValueError | RuntimeError):
        return f"{UNCONVERGED}: {error}"  # such as a bracket that holds no root
    is_from_factoring = Path(last.f_code.co_filename).parts[-2:] == ("linear", "direct.py")
    return str(error) if is_from_factoring and _NUMERICAL_TROUBLE.search(str(error)) else None


def _is_inside(path: str, outer: str) -> bool:
    """A submodel is opaque to the solvers around it."""
    prefix = outer if not outer or outer.endswith("/") else f"{outer}."
    return path.startswith(prefix) and "/" not in path[len(prefix) :]


def _shortfall(solver: Any, text: str) -> Shortfall | None:
    system = solver._system()
    residuals, outputs = np.abs(system._residuals.asarray()), _residual_sizes(system)
    with np.errstate(all="ignore"):
        norm = np.linalg.norm(residuals)
        fall = norm / solver._norm0 if np.isfinite(outputs).all() else np.nan
        is_usable = fall < 1 and norm <= CONVERGENCE.rough * np.linalg.norm(outputs[residuals > 0])
    share = CONVERGENCE.near if fall <= CONVERGENCE.least_fall else CONVERGENCE.round_off
    is_small = np.isfinite(fall) and np.all(residuals <= share * outputs + solver.options["atol"])
    return None if is_small or fall <= CONVERGENCE.round_off else Shortfall(_cause(text), bool(is_usable))


def _residual_sizes(system: Any) -> Array:
    """Scaled as the residuals are. An implicit one need not be in its state's units: its terms tell its size."""
    residuals, outputs = system._residuals.asarray(copy=True), system._outputs.asarray(copy=True)
    with system._unscaled_context(outputs=[system._outputs], residuals=[system._residuals]):
        system._residuals.set_val(np.abs(system._outputs.asarray()))
        for component in system.system_iter(include_self=True, recurse=True, typ=om.ImplicitComponent):
            for name, terms in term_sizes(component).items():
                sizes = component._residuals._abs_get_val(name, flat=True)
                sizes[:] = np.where(terms > 0, terms, sizes)
    sizes = np.abs(system._residuals.asarray())
    system._residuals.set_val(residuals)
    system._outputs.set_val(outputs)
    return np.asarray(sizes)


def _raise_unless_near(solver: Any, text: str) -> None:
    type(solver).report_failure(solver, text)
    # A Krylov solver that gives up drops its progress too.
    if not (
        isinstance(solver, BlockLinearSolver) and solver._iter_get_norm() <= CONVERGENCE.linear_fall * solver._norm0
    ):
        raise om.AnalysisError(_cause(text))


def _cause(text: str) -> str:
    return f"{UNCONVERGED}: {text.rstrip('.')}. Raise its maxiter, or loosen its tolerances"
