"""A part of the design space, and its sample."""

from dataclasses import dataclass, replace

import numpy as np

from ..problem._arrays import Array, Indices
from ..problem._space import Space
from ..problem._study import Study
from ..surfaces._plans import central_composite, fill_intervals, top_up


@dataclass(frozen=True, eq=False)
class Box:
    lower: Array
    upper: Array

    @property
    def width(self) -> Array:
        return self.upper - self.lower

    def at(self, shares: Array) -> Array:
        return np.where(shares < 1, self.lower + shares * self.width, self.upper)

    def shares(self, x: Array) -> Array:
        return (x - self.lower) / np.where(self.width > 0, self.width, 1)

    def rows(self, study: Study) -> Indices:
        """The results that lie inside."""
        return np.flatnonzero(study.succeeded & np.all((study.x >= self.lower) & (study.x <= self.upper), axis=1))

    def around(self, x: Array) -> "Box":
        """Widened to hold ``x``."""
        return Box(np.minimum(self.lower, x), np.maximum(self.upper, x))

    def on_levels(self, space: Space) -> "Box":
        """Narrowed to the values that the discrete variables can take."""
        lower = np.where(space.snap(self.lower) == self.lower, self.lower, space.adjacent(self.lower)[1])
        upper = np.where(space.snap(self.upper) == self.upper, self.upper, space.adjacent(self.upper)[0])
        return Box(lower, upper)

    def sample(self, study: Study, sampling: str, size: int, inherited: Array) -> Array:
        """The designs that complete the ``inherited`` ones to a plan. A Latin hypercube has ``size`` intervals."""
        if sampling == "ccd":
            shares = central_composite(self.lower.size)
        else:
            shares = (top_up if sampling == "lhd_I" else fill_intervals)(self.shares(inherited), size, study.rng)
        # A point that breaks an input constraint is moved to the nearest that doesn't, without leaving the box.
        space = replace(study.space, lower=self.lower, upper=self.upper)
        anchor = next(filter(space.admits, inherited), None)
        return np.array([space.repair(x, anchor) for x in self.at(shares)]).reshape(shares.shape)
