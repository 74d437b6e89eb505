"""How the approximation loop compares designs. Objectives are signed, so that smaller is better."""

from dataclasses import dataclass, replace
from functools import cached_property

import moocore
import numpy as np
from scipy.special import softmax
from scipy.stats import norm, qmc

from ...problem._arrays import Array, Indices, Mask
from ...problem._study import Study

REFERENCE = 1.1  # the corner of the hypervolume, where the front spans 0 to 1
MOST_EXACT_OBJECTIVES = 5  # past this, an exact hypervolume takes too long
RAYS = 1024
DIFFERENCE = 1e-7


def pareto_rows(study: Study) -> Indices:
    """The feasible runs that no other feasible run dominates, by their first objective."""
    rows = np.flatnonzero(study.feasible)
    rows = rows[moocore.is_nondominated(study.objectives[rows])] if rows.size else rows
    return rows[np.lexsort(study.objectives[rows].T[::-1])]


def is_behind(objectives: Array, study: Study) -> Mask:
    """For a row per point: whether some feasible run is as good in every objective."""
    return np.all(study.objectives[pareto_rows(study)] <= objectives[:, None], axis=2).any(axis=1)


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


@dataclass(frozen=True, eq=False)
class Hypervolume:
    """Scores a point by minus the volume that it adds to ``front``; a dominated one, by how far behind it lies."""

    front: Array
    ideal: Array
    extent: Array
    credit: Array | float = 1.0  # per objective, the share that counts of a value better than any on the front

    @classmethod
    def of(cls, front: Array, prospects: Array, credit: Array | float = 1.0) -> "Hypervolume":
        """Measured in the extent of the front and ``prospects`` together, so that it pays to lengthen the front."""
        both = np.vstack([front, _credited(prospects, front, credit)])
        best = both[moocore.is_nondominated(both)]
        extent = np.ptp(best, axis=0)
        # Where the objectives don't conflict, the front is a single point.
        fallback = np.maximum(np.ptp(both, axis=0), np.abs(best).max(axis=0))
        extent = np.where(extent > 1e-9 * fallback, extent, np.where(fallback > 0, fallback, 1))
        return cls(front, best.min(axis=0), extent, credit)

    def joined_by(self, objectives: Array) -> "Hypervolume":
        return replace(self, front=np.vstack([self.front, _credited(objectives, self.front, self.credit)]))

    def score(self, objectives: Array) -> Array:
        points = self.normalized(_credited(np.atleast_2d(objectives), self.front, self.credit))
        behind = (points[:, None] - self._front).min(axis=2).max(axis=1, initial=-np.inf)
        scores = np.maximum(behind, (points - REFERENCE).max(axis=1))
        scores[scores < 0] = [-self._gain(point) for point in points[scores < 0]]
        return scores.reshape(objectives.shape[:-1])

    def gradient(self, objectives: Array) -> Array:
        scores = self.score(np.vstack([objectives, objectives + np.diag(DIFFERENCE * self.extent)]))
        return (scores[1:] - scores[0]) / (DIFFERENCE * self.extent)

    def compromise(self, weights: Array) -> Array:
        """A score for each point of the front: minus the volume that it dominates alone, weighted side by side."""
        return -np.log(REFERENCE - self._front) @ weights

    def normalized(self, objectives: Array) -> Array:
        return (objectives - self.ideal) / self.extent

    def _gain(self, point: Array) -> float:
        if point.size > MOST_EXACT_OBJECTIVES:
            rays, covered = self._rays
            reach = ((REFERENCE - point) / rays).min(axis=1)
            return float(np.maximum(reach**point.size - covered, 0).mean() / np.mean(rays.max(axis=1) ** -point.size))
        shadow = moocore.hypervolume(np.maximum(self._front, point), ref=REFERENCE) if len(self.front) else 0.0
        return float(np.prod(REFERENCE - point) - shadow)

    @cached_property
    def _front(self) -> Array:
        return self.normalized(self.front)

    @cached_property
    def _rays(self) -> tuple[Array, Array]:
        """Even directions from the corner, and the volume that the front covers along each (Deng and Zhang, 2019)."""
        size = self.ideal.size
        rays = norm.ppf((1 + qmc.Sobol(size, rng=0).random(RAYS)) / 2)
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        return rays, ((REFERENCE - self._front[:, None]) / rays).min(axis=2).max(axis=0, initial=0.0) ** size


def _credited(objectives: Array, front: Array, credit: Array | float) -> Array:
    return objectives + (1 - credit) * np.maximum(front.min(axis=0) - objectives, 0) if len(front) else objectives
