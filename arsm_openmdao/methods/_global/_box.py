"""A part of the design space, and its sample."""

from dataclasses import dataclass, replace

import numpy as np

from ...problem._arrays import Array, Indices, Mask
from ...problem._study import Study
from ...problem.space._space import Space
from ...sampling._farthest import farthest
from ...sampling._plans import central_composite, fill_intervals, top_up
from ._parameters import PARAMETERS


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

    def holds(self, x: Array) -> Mask:
        return np.all((x >= self.lower) & (x <= self.upper), axis=-1)

    def rows(self, study: Study) -> Indices:
        """The results that lie inside."""
        return np.flatnonzero(study.succeeded & self.holds(study.x))

    def around(self, x: Array) -> "Box":
        """Widened to hold ``x``."""
        return Box(np.minimum(self.lower, x), np.maximum(self.upper, x))

    def on_levels(self, space: Space) -> "Box":
        """Narrowed to the values that the discrete variables can take."""
        lower = np.where(space.snap(self.lower) == self.lower, self.lower, space.adjacent(self.lower)[1])
        upper = np.where(space.snap(self.upper) == self.upper, self.upper, space.adjacent(self.upper)[0])
        return Box(lower, upper)

    def plan(self, sampling: str, size: int, inherited: Array, rng: np.random.Generator) -> Array:
        """The points that complete the ``inherited`` ones to a sample. A Latin hypercube has ``size`` intervals."""
        if sampling == "ccd":
            return self.at(central_composite(self.lower.size))
        return self.at((top_up if sampling == "lhd_I" else fill_intervals)(self.shares(inherited), size, rng))

    def loneliest(self, study: Study) -> Array:
        """Of many random designs inside, the one furthest from all that are run or pending."""
        points = self.at(study.rng.random((PARAMETERS.candidates, self.lower.size)))
        taken = self.shares(np.vstack([study.x, *study.workers.pending]))
        return self.designs(points[[farthest(self.shares(study.space.snap(points)), taken)]], study)[0]

    def designs(self, points: Array, study: Study) -> Array:
        """``points``, each moved onto its levels and inside the input constraints without leaving the box."""
        space = replace(study.space, lower=self.lower, upper=self.upper)
        anchor = next(filter(space.admits, study.x[self.rows(study)]), None)
        return np.array([_mirrored(space, space.snap(x), space.repair(x, anchor)) for x in points])


def _mirrored(space: Space, x: Array, nearest: Array) -> Array:
    """On past the ``nearest`` allowed design, as far as is allowed: a sample all on one boundary fixes no quadratic."""
    trials = space.snap(nearest + np.outer(0.5 ** np.arange(PARAMETERS.mirror_depths), nearest - x))
    return next(filter(space.input_constraints.allow, trials), nearest)
