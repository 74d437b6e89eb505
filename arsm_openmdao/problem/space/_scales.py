"""The range that a local search gives each variable. This is the one place where a range is guessed."""

from dataclasses import replace

import numpy as np

from .._arrays import Array, Mask
from ._space import Space

WIDEST_RANGE = 50.0  # times a variable's typical size: bounds that lie further apart say nothing of its scale
UNTOLD_SIZE = 2e4  # so large that only bounds which stand for "none" are set aside


def with_first_guesses(space: Space, implied: Array) -> Space:
    """With a span where a bound is missing, and each variable's typical size. ``implied`` is what a ref gives."""
    start, lower, upper = space.start, space.lower, space.upper
    gap = np.minimum(start - lower, upper - start)
    size = np.max([np.abs(start), implied, np.where(np.isfinite(gap), gap, 0)], axis=0)
    span = np.where(np.isfinite(space.span) & (space.span > 0), space.span, 2 * np.where(size > 0, size, 1))
    # A start of 0 or on a bound tells no size, and a small one little where the variable can change its sign.
    least = np.where((start == 0) | (gap == 0), UNTOLD_SIZE, np.where((lower < 0) & (upper > 0), 1.0, 0.0))
    return replace(space, span=span, typical=np.max([np.abs(start), implied, least], axis=0))


def first_ranges(space: Space) -> Array:
    """Before any run."""
    return np.where(space.discrete, space.span, np.minimum(space.span, WIDEST_RANGE * space.typical))


class Scales:
    """The bounds, the start and ``ref`` only seed a range. What the responses show then takes its place."""

    def __init__(self, space: Space) -> None:
        self._space, self._ranges, self._origin = space, first_ranges(space), space.start
        self._widest = np.maximum(np.where(space.lower < space.upper, space.upper - space.lower, 0), space.span)
        self.is_unproven = self.are_guessed  # no run has yet shown that a variable matters over its guessed range
        self.first_changes = np.zeros(space.size)  # of the objective, over a typical move of each variable

    @property
    def are_guessed(self) -> Mask:
        return ~self._space.discrete & (self._ranges < self._widest)

    def at(self, x: Array, travels: float = 2.0) -> Space:
        """With the ranges at ``x``. Each is at least ``travels`` times the way that its variable has since come."""
        return replace(
            self._space, span=np.minimum(np.maximum(self._ranges, travels * np.abs(x - self._origin)), self._widest)
        )

    def doubt(self, variable: int) -> None:
        """After a run in which it changed far less than it should have."""
        self.is_unproven[variable], self.first_changes[variable] = True, 0.0

    def learn(self, ranges: Array, x: Array) -> None:
        """Take the ``ranges`` that were measured at ``x``, which are NaN for the other variables."""
        is_new = np.isfinite(ranges)
        self._ranges, self._origin = np.where(is_new, ranges, self._ranges), np.where(is_new, x, self._origin)
