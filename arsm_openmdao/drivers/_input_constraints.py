"""The user's cheap, exact constraints on the design variables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..problem._arrays import Array
from ..problem._statement import Statement, Variable, by_name, joined


@dataclass(frozen=True)
class InputConstraint:
    name: str
    function: Callable[[Mapping[str, Any]], Any]
    lower: Any
    upper: Any

    def declare(self, statement: Statement, start: Array) -> Variable:
        """Try the function at the start, so that a mistake in it costs no run."""
        design = by_name(statement.design, start)
        if self.name in [variable.name for variable in statement.constraints]:
            raise ValueError(f"The input constraint '{self.name}' has the name of a constraint of the model.")
        try:
            value = np.asarray(self.function(design), float)
            lower, upper = (np.broadcast_to(np.ravel(limit), value.size) for limit in (self.lower, self.upper))
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise ValueError(
                f"The input constraint '{self.name}' can't be evaluated at the start: {error!r}. Its function gets "
                f"a dict with the keys {', '.join(design)}, and returns as many numbers as it has limits."
            ) from error
        return Variable(self.name, value.shape, lower.astype(float), upper.astype(float), np.full(value.size, np.nan))


def values_of(constraints: Sequence[InputConstraint], statement: Statement, inputs: Array) -> Array:
    if not constraints:
        return np.empty(0)
    design = by_name(statement.design, inputs)
    with np.errstate(all="ignore"):
        return joined(constraint.function(design) for constraint in constraints)
