"""Parts of a model that need an iteration, and that no solver iterates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import openmdao.api as om

from ...evaluation._parameters import CONVERGENCE
from ...problem._arrays import Array
from .._ports import Port
from .._systems import is_independent, owner_of
from ._solvers import iterates


class Unsolved:
    """Among the components in ``needed``: inputs that are read before their source is computed, and idle residuals."""

    def __init__(self, model: Any, inputs: Sequence[Port], needed: set[str]) -> None:
        self._model = model
        systems = list(model.system_iter(include_self=True, recurse=True))
        order = {system.pathname: place for place, system in enumerate(systems)}
        iterated = [f"{system.pathname}.".lstrip(".") for system in systems if iterates(system)]

        def is_iterated(*names: str) -> bool:
            return any(all(name.startswith(prefix) for name in names) for prefix in iterated)

        self._lagging = {
            source: f"'{target}' is read before '{source}' is computed, so it holds the value of another design. "
            "Put the components in order, or give their group a nonlinear solver"
            for target, source in model._conn_global_abs_in2out.items()
            if source in model._var_abs2meta["output"] and owner_of(target) in needed
            if order.get(owner_of(target), len(order)) < order[owner_of(source)]
            if not is_independent(model, source) and not is_iterated(target, source)
        }
        designed = {owner_of(port.source) for port in inputs}  # the optimizer is their solver
        self._idle = [
            f"No solver converges the implicit component '{system.pathname}'. Give it or its group a NewtonSolver"
            for system in systems
            if cannot_solve_itself(system) and system.pathname in needed - designed
            if not is_iterated(f"{system.pathname}.")
        ]

    @property
    def faults(self) -> list[str]:
        return [*self._idle, *self._lagging.values()]

    def lagging_values(self) -> list[Array]:
        return [self._model._outputs._abs_get_val(source).copy() for source in self._lagging]

    def faults_since(self, before: Sequence[Array]) -> list[str]:
        """Those that bear on a run: a value that the run didn't change does no harm by coming late."""
        changes = zip(self._lagging.values(), before, self.lagging_values(), strict=True)
        return self._idle + [fault for fault, was, now in changes if not np.allclose(was, now, CONVERGENCE.near, 0)]


def cannot_solve_itself(system: Any) -> bool:
    return (
        isinstance(system, om.ImplicitComponent)
        and getattr(system.solve_nonlinear, "__func__", None) is om.ImplicitComponent.solve_nonlinear
        and bool(system._var_abs2meta["output"])
    )
