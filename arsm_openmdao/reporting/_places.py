"""Where a design lies between its bounds."""

from dataclasses import dataclass

import numpy as np

from ..problem._history import Evaluation, History
from ..problem._statement import choices_of, joined, labels_of, units_of

AT_BOUND = 1e-9


@dataclass(frozen=True)
class Place:
    label: str
    value: float | str  # a choice by its name
    units: str | None
    lower: float  # a choice has no bounds
    upper: float
    standing: str  # "fixed", "at lower", "at upper" or ""
    share: float  # 0 at the lower bound and 1 at the upper; the runs' own extreme stands in for a missing one
    start_share: float


def places(history: History, run: Evaluation) -> list[Place]:
    """One for each element of the design variables."""
    design = history._statement.design
    lower, upper = joined(v.lower for v in design), joined(v.upper for v in design)
    designs = [other for other in history if other._candidate] or [run]
    start = next((other for other in designs if other.number), designs[0])
    tried = np.array([other._x[: lower.size] for other in (run, start, *designs)])
    left = np.where(np.isfinite(lower), lower, tried.min(axis=0))
    width = np.where(np.isfinite(upper), upper, tried.max(axis=0)) - left
    shares = np.clip(np.divide(tried[:2] - left, width, out=np.full((2, left.size), 0.5), where=width > 0), 0, 1)

    value = tried[0]
    at_lower, at_upper = (np.abs(value - bound) <= AT_BOUND * np.abs(value) for bound in (lower, upper))
    standing = np.select([lower == upper, at_lower, at_upper], ["fixed", "at lower", "at upper"], "")
    columns = (labels_of(design), value.tolist(), units_of(design), lower.tolist(), upper.tolist(), standing.tolist())
    every = [Place(*row) for row in zip(*columns, *shares.tolist(), strict=True)]
    for column, choices in choices_of(design).items():
        every[column] = Place(every[column].label, choices.name_at(value[column]), None, -np.inf, np.inf, "", 0.5, 0.5)
    return every
