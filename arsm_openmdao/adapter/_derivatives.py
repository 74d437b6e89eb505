"""Total derivatives, at a design whose variables were put back and not computed."""

import dis
import inspect
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.component import Component
from scipy import sparse

from ..problem._arrays import Array
from ..problem._statement import joined
from ._patching import Patches
from ._ports import Port
from ._systems import systems_in

_COMPUTING = ("compute", "solve_nonlinear", "apply_nonlinear")
_DIFFERENTIATING = ("compute_partials", "compute_jacvec_product", "linearize", "apply_linear", "solve_linear")
_STATELESS = (om.ExplicitComponent, om.ImplicitComponent, om.ExecComp, om.SubmodelComp)
_ARMED = "_arsm_patches"  # a component holds its own patch, which the next study has to take back


def totals(driver: Any, responses: Sequence[Port], inputs: Sequence[Port]) -> Array:
    """At the model's present state, in the declared units: a row per response, a column per input."""
    of, wrt = ([port.variable.name for port in ports] for ports in (responses, inputs))
    driver._total_jac = None  # one left by a report may be scaled, or lack the linear constraints
    try:
        found = driver._compute_totals(of, wrt, return_format="array", driver_scaling=False)
        used = driver._total_jac or driver._total_jac_linear
    finally:
        driver._total_jac = driver._total_jac_linear = None

    def still_to_convert(ports: Sequence[Port], record: str) -> Array:
        converted = getattr(used, record, {})  # from 3.44, and only for some lists of responses
        return joined(np.full(p.variable.size, p.factor / converted.get(p.variable.name, 1.0)) for p in ports)

    rows = still_to_convert(responses, "_resp_unit_scalers")
    return np.asarray(found * rows[:, None] / still_to_convert(inputs, "_desvar_unit_scalers"))


def without_partials(model: Any, paths: set[str]) -> list[str]:
    """Those of the components at ``paths`` that declare no partial at all."""
    systems, missing = list(model.system_iter(include_self=True, recurse=True)), model._missing_partials
    approximated = tuple(
        f"{s.pathname}.".lstrip(".") for s in systems if isinstance(s, om.Group) and s._owns_approx_jac
    )
    return [
        s.pathname
        for s in systems
        if s.pathname in paths and not s.pathname.startswith(approximated)
        if len(missing.get(s.pathname, ())) == len(s._var_abs2meta["input"]) * len(s._var_abs2meta["output"]) > 0
    ]


def partial_matrix(meta: dict[str, Any], shape: tuple[int, int]) -> Any:
    values = meta["val"].real
    if meta.get("diagonal"):
        return sparse.diags_array(np.ravel(values))
    if meta.get("rows") is not None:
        return sparse.coo_array((np.ravel(values), (meta["rows"], meta["cols"])), shape=shape)
    return values if sparse.issparse(values) else np.reshape(values, shape)


def term_sizes(component: Any) -> dict[str, Array]:
    """Per residual, the sum of its terms' sizes, by the latest partials. It is 0 where there are none."""
    sizes: dict[str, Array] = {}
    for (of, wrt), meta in component._subjacs_info.items():
        if meta.get("val") is not None and of in component._var_abs2meta["output"]:
            vector = component._inputs if wrt in component._var_abs2meta["input"] else component._outputs
            values = np.abs(vector._abs_get_val(wrt, flat=True))
            matrix = partial_matrix(meta, (component._var_abs2meta["output"][of]["size"], values.size))
            sizes[of] = sizes.get(of, 0) + np.nan_to_num(abs(matrix) @ values)
    return sizes


class KeptResults:
    """A component may keep a factorization or a file for its partials, which then belongs to its latest run.

    Such a component computes once more if it is linearized at other inputs.
    """

    def __init__(self, model: Any) -> None:
        systems = (system for _, system in systems_in(model))
        self._components = [s for s in systems if isinstance(s, Component) and any(_own(s, _DIFFERENTIATING))]
        self._computed_at: dict[int, Array] = {}

    def note_run(self, succeeded: bool) -> None:
        self._computed_at = {id(c): c._inputs.asarray(copy=True) for c in self._components if succeeded}

    def disarm(self) -> None:
        for component in self._components:
            if patches := vars(component).pop(_ARMED, None):
                patches.close()

    def arm(self, only_evident: bool) -> None:
        """With ``only_evident``, no solver run is spent on a component that shows no sign of keeping anything."""
        self.disarm()
        for component in self._components:
            is_current = np.array_equal(self._computed_at.get(id(component), np.nan), component._inputs.asarray())
            if not is_current and (not only_evident or _evidently_keeps_results(component)):
                self._refresh_when_linearized(component)

    def _refresh_when_linearized(self, component: Any) -> None:
        count, inputs = component.iter_count, component._inputs.asarray(copy=True)

        def linearize(*arguments: Any, **keywords: Any) -> Any:
            vars(component).pop(_ARMED).close()
            if component.iter_count == count and np.array_equal(component._inputs.asarray(), inputs):
                _compute_again(component)
                self._computed_at[id(component)] = inputs
            return component._linearize(*arguments, **keywords)

        patches = vars(component)[_ARMED] = Patches()
        patches.attribute(component, "_linearize", linearize)


def _compute_again(component: Any) -> None:
    outputs, residuals = component._outputs.asarray(copy=True), component._residuals.asarray(copy=True)
    try:
        component._solve_nonlinear()
        if isinstance(component, om.ImplicitComponent):
            component._outputs.set_val(outputs)
            component._apply_nonlinear()
    finally:
        component._outputs.set_val(outputs)
        component._residuals.set_val(residuals)


def _own(component: Any, names: Sequence[str]) -> Iterator[Any]:
    """Those of the methods that the component doesn't take from a class that is known to keep nothing."""
    for name in names:
        method = getattr(type(component), name, None)
        if inspect.isfunction(method) and all(method is not getattr(kind, name, None) for kind in _STATELESS):
            yield method


def _evidently_keeps_results(component: Any) -> bool:
    if isinstance(component, om.ExternalCodeComp | om.ExternalCodeImplicitComp):
        return True  # its files
    differentiating = list(_own(component, _DIFFERENTIATING))
    if any(method.__module__.startswith("openmdao.components.") for method in differentiating):
        return True  # cheap, and several keep a factorization or a slope
    stored = {
        step.argval
        for method in _own(component, _COMPUTING)
        for step in dis.get_instructions(method)
        if step.opname == "STORE_ATTR"
    }
    return any(stored.intersection(method.__code__.co_names) for method in differentiating)
