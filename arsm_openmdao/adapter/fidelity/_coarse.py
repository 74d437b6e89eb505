"""What ``add_low_fidelity`` was given, and how such a model is run."""

import json
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import openmdao.api as om

from ...evaluation._model import Model
from ...evaluation.journal._comparison import digest
from ...problem._study import Level
from .._held import _described
from .._interface import Interface
from .._systems import is_independent_discrete

LONGEST_LABEL = 60


@dataclass(frozen=True, eq=False)
class Coarse:
    """Values of held inputs, or a function that builds another problem."""

    model: Mapping[str, Any] | Callable[[], om.Problem]
    cost: float

    @classmethod
    def of(cls, model: Any, cost: Any) -> "Coarse":
        if not (callable(model) or (isinstance(model, Mapping) and all(isinstance(name, str) for name in model))):
            raise TypeError(
                "add_low_fidelity takes a dict of held inputs and their coarse values, or a function that builds "
                f"the coarse Problem, not {type(model).__name__}."
            )
        if not (callable(model) or model):
            raise ValueError("add_low_fidelity: the dict is empty. Name the inputs that make the model coarse.")
        if isinstance(cost, bool) or not isinstance(cost, numbers.Real) or not 0 < float(cost) < 1:
            raise ValueError(
                f"add_low_fidelity: cost is a coarse run's cost in fine runs, between 0 and 1, not {cost!r}."
            )
        return cls(model if callable(model) else dict(model), float(cost))

    def check(self, interface: Interface) -> None:
        """Refuse a name that is no held input, and a value that the input can't take."""
        model, varied = interface.problem.model, {port.source for port in interface.input_ports}
        for name, value in {} if callable(self.model) else self.model.items():
            try:
                source = interface.source_of(name)
            except KeyError:
                raise ValueError(f"add_low_fidelity: the model has no input '{name}'.") from None
            if source in varied:
                raise ValueError(f"add_low_fidelity: '{name}' is no held input, since the driver varies it.")
            if source in model._var_allprocs_discrete["output"] and is_independent_discrete(model, source):
                continue
            if not interface.is_independent(source):
                raise ValueError(f"add_low_fidelity: '{name}' is no held input, since '{source}' computes it.")
            held = np.array(model.get_val(source, get_remote=True))
            try:
                model.set_val(name, np.asarray_chkfinite(value, float))
            except (TypeError, ValueError, RuntimeError) as error:
                raise ValueError(f"add_low_fidelity: '{name}' can't take the value {value!r}.") from error
            finally:
                model.set_val(source, held)

    def level(self, number: int, built: Model) -> Level:
        """``built`` is the model that runs it. By the key, a resumed study knows its own coarse runs."""
        if callable(self.model):
            statement = built.statement
            label = f"{getattr(self.model, '__name__', 'a function')}()"
            described = _described([statement.settings, statement.options, statement.digests])
        else:
            label = ", ".join(f"{name} = {_described(value)}" for name, value in self.model.items())
            described = _described(self.model)
        label = label if len(label) <= LONGEST_LABEL else f"{label[:LONGEST_LABEL]}..."
        return Level(number, self.cost, label, digest(json.dumps(described).encode()))


class CoarseModels:
    """A model's coarse versions, by their levels from 1. A problem is built when it is first needed."""

    def __init__(self, versions: Sequence[Coarse], build: Callable[[Callable[[], om.Problem]], Model]) -> None:
        self.versions, self._build = versions, build
        self._built: dict[int, Model] = {}

    def runner(self, level: int, fine: Model) -> Model:
        if not callable(factory := self.versions[level - 1].model):
            return fine
        if level not in self._built:
            self._built[level] = self._build(factory)
            self._built[level].begin()  # type: ignore[attr-defined]
        return self._built[level]

    def switch_to(self, level: int, fine: Model, problem: om.Problem) -> Model:
        """The model to run. The held inputs stay coarse until a state is restored, as it is before every run."""
        if not callable(values := self.versions[level - 1].model):
            for name, value in values.items():
                problem.model.set_val(name, value)
        return self.runner(level, fine)
