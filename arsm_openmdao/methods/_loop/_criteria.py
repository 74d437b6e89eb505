"""The Chebyshev sort's criteria. Objectives are signed, so that smaller is better."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...problem._arrays import Array


@dataclass(frozen=True, eq=False)
class Chebyshev:
    """The largest weighted distance of any objective from its desired level."""

    factors: Array
    levels: Array

    def score(self, objectives: Array) -> Array:
        return np.abs(self.excess(objectives)).max(axis=-1)

    def excess(self, objectives: Array) -> Array:
        return self.factors * (objectives - self.levels)


@dataclass(frozen=True, eq=False)
class Shortfall:
    """The largest excess over the levels, with its kink rounded over ``width``.

    Unlike the distance itself it goes on falling past levels that are easy to meet, so its minimum is on the front.
    """

    distance: Chebyshev
    width: float

    def score(self, objectives: Array) -> Array:
        return self.width * np.logaddexp.reduce(self.distance.excess(objectives) / self.width, axis=-1)

    def gradient(self, objectives: Array) -> Array:
        return self.distance.factors * softmax(self.distance.excess(objectives) / self.width)
