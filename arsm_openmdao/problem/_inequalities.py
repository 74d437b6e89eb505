"""Constraints as a list of one-sided limits."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ._arrays import Array, Indices, Mask
from ._statement import Variable, joined


@dataclass(frozen=True, eq=False)
class Inequalities:
    """Limit i holds where ``sign[i] * (values[column[i]] - value[i]) <= 0``. An equality is two limits."""

    column: Indices
    sign: Array
    value: Array
    size: Array  # what a violation is a share of; NaN for a limit of 0 without a scaler
    equality: Mask

    @classmethod
    def of(cls, variables: Sequence[Variable], first_column: int = 0) -> "Inequalities":
        lower, upper = joined(v.lower for v in variables), joined(v.upper for v in variables)
        return cls.between(lower, upper, first_column, joined(v.scaler for v in variables))

    @classmethod
    def between(cls, lower: Array, upper: Array, first_column: int = 0, scaler: Array | None = None) -> "Inequalities":
        both = np.column_stack([lower, upper])
        element, side = np.nonzero(np.isfinite(both))
        value = both[element, side]
        implied = np.nan if scaler is None else 1 / np.abs(scaler[element])
        size = np.where(value != 0, np.abs(value), implied)
        return cls(element + first_column, 2.0 * side - 1, value, size, (lower == upper)[element])

    @classmethod
    def chain(cls, *parts: "Inequalities") -> "Inequalities":
        return cls(*(np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(cls)))

    def __len__(self) -> int:
        return self.column.size

    def __getitem__(self, chosen: Indices | Mask) -> "Inequalities":
        return Inequalities(*(getattr(self, item.name)[chosen] for item in fields(self)))

    def excess(self, values: Array) -> Array:
        """By how much each limit is passed, in its own units: negative where it holds."""
        return self.sign * (values[..., self.column] - self.value)

    def sizes(self, first_values: Array, stretch: float = 1.0) -> Array:
        """``size``, with its gaps filled by the smaller of 1 and the spread of the first results."""
        spread = np.ptp(first_values[:, self.column], axis=0) if len(first_values) else np.ones(len(self))
        return np.where(np.isnan(self.size), np.where(spread > 0, np.minimum(stretch * spread, 1), 1), self.size)


NO_LIMITS = Inequalities.between(np.empty(0), np.empty(0))
