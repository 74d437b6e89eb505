"""The variables as a survey varies them: each by its share of the range, and a choice as one variable."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...problem._arrays import Array, Indices
from ...problem._coordinates import NOT_TAKEN, TAKEN
from ...problem.space._space import Space


@dataclass(frozen=True, eq=False)
class Factors:
    """Each level of a discrete variable takes an equal part of the shares from 0 to 1."""

    space: Space

    @cached_property
    def columns(self) -> list[Indices]:
        """Each factor's variables in the space: one, or a choice's indicators."""
        firsts = {int(group[0]): group for group in self.space.choices}
        others = {int(column) for group in self.space.choices for column in group[1:]}
        others |= set(
            np.flatnonzero(self.space.lower == self.space.upper).tolist()
        )  # held, though earlier runs vary it
        return [firsts.get(i, np.array([i])) for i in range(self.space.size) if i not in others]

    @property
    def size(self) -> int:
        return len(self.columns)

    @cached_property
    def counts(self) -> Array:
        """Of each factor's levels, or 0 for a continuous one."""
        space = self.space
        counts = np.where(space.integer, space.upper - space.lower + 1, 0.0)
        counts[list(space.levels)] = [values.size for values in space.levels.values()]
        for group in space.choices:
            counts[group] = group.size + 1
        return counts[[own[0] for own in self.columns]]

    @property
    def is_constrained(self) -> bool:
        """By more than that each choice takes one value."""
        return len(self.space.input_constraints.limits) > len(self.space.choices)

    def is_choice(self, factor: int) -> bool:
        return any(group[0] == self.columns[factor][0] for group in self.space.choices)

    def levels(self, factor: int, shares: Array) -> Indices:
        count = self.counts[factor]
        return np.clip(shares * count, 0, count - 1).astype(np.intp)

    def values(self, factor: int, shares: Array) -> Array:
        """A row per share, of the factor's variables."""
        space, own = self.space, self.columns[factor]
        if not self.counts[factor]:
            return np.minimum(space.lower[own] + shares[:, None] * (space.upper - space.lower)[own], space.upper[own])
        levels = self.levels(factor, shares)[:, None]
        if self.is_choice(factor):
            return np.where(levels == 1 + np.arange(own.size), TAKEN, NOT_TAKEN)
        return space.levels[own[0]][levels] if own[0] in space.levels else space.lower[own] + levels

    def points(self, shares: Array) -> Array:
        x = np.tile(self.space.lower, (len(shares), 1))
        for factor, own in enumerate(self.columns):
            x[:, own] = self.values(factor, shares[:, factor])
        return x + 0.0

    def shares(self, x: Array) -> Array:
        """The inverse of ``points``, with each level at the middle of its part."""
        space, x = self.space, self.space.snap(x)
        shares = np.empty((len(x), self.size))
        for factor, (own, count) in enumerate(zip(self.columns, self.counts, strict=True)):
            place = x[:, own[0]] - space.lower[own[0]]
            if self.is_choice(factor):
                place = (x[:, own] == TAKEN) @ (1.0 + np.arange(own.size))
            elif own[0] in space.levels:
                place = np.searchsorted(space.levels[own[0]], x[:, own[0]])
            shares[:, factor] = (place + 0.5) / count if count else place / (space.upper - space.lower)[own[0]]
        return shares
