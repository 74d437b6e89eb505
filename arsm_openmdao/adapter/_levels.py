"""What ``set_levels`` was given: a catalogue of numbers, or choices that have no order."""

import enum
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..problem._arrays import Array
from ..problem._choices import Choices


@dataclass(frozen=True, eq=False)
class Levels:
    """Only the model tells whether ``["6061", "7075"]`` are numbers or names, so they are read when it runs."""

    name: str
    given: Any
    numbers: Array | None

    @classmethod
    def of(cls, name: str, given: Any) -> "Levels":
        if isinstance(given, Mapping):
            given = dict(given)
        elif isinstance(given, Iterable) and not isinstance(given, str | bytes | np.ndarray):
            given = sorted(given, key=str) if isinstance(given, set | frozenset) else list(given)
        levels = cls(name, given, _as_numbers(given))
        if levels.numbers is None:
            Choices.of(name, given)
        elif not levels.numbers.size or not (levels._has_text or np.all(np.isfinite(levels.numbers))):
            raise ValueError(f"set_levels: '{name}' needs one or more levels, all finite.")
        return levels

    def choices_for(self, value: Any) -> Choices | None:
        """For a discrete input that holds ``value``. None if the levels are a catalogue of numbers for it."""
        if self.numbers is not None and self.numbers.ndim < 2 and holds_numbers(value):
            return None
        return Choices.of(self.name, self.given)

    def catalogue(self) -> Array:
        if self.numbers is None or not np.all(np.isfinite(self.numbers)):
            raise ValueError(
                f"set_levels: the levels of '{self.name}' must be numbers. Other choices need a design variable "
                "that is a whole discrete input, from add_discrete_input."
            )
        return np.unique(self.numbers)

    @property
    def _has_text(self) -> bool:
        return any(isinstance(level, str) for level in np.ravel(np.array(self.given, object)))


def holds_numbers(value: Any) -> bool:
    return not isinstance(value, str) and _as_numbers([value]) is not None


def _as_numbers(given: Any) -> Array | None:
    if isinstance(given, list) and any(level is None or isinstance(level, enum.Enum) for level in given):
        return None
    try:
        return np.asarray(given, float)
    except (TypeError, ValueError):
        return None
