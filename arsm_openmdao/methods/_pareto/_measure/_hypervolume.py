"""The volume that a point would add to a front."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....problem._arrays import Array
from ._parameters import MEASURE
from ._scales import FrontScale
from ._search_region import SearchRegion

BLOCK = 100_000  # points times boxes, in one array


@dataclass(frozen=True, eq=False)
class Hypervolume:
    """Scores a point by minus the volume that it adds, summed over the scales; a dominated one, by how far it lags."""

    region: SearchRegion
    scales: list[FrontScale]

    def joined_by(self, objectives: Array) -> "Hypervolume":
        joined = replace(self, region=self.region.without(objectives))
        if len(joined.region) <= MEASURE.most_boxes:
            return joined
        _, lower, upper = joined._boxes[0]
        order = np.argsort(-np.prod(np.maximum(upper, 0) - np.maximum(lower, 0), axis=1), kind="stable")
        return replace(self, region=joined.region[order[: MEASURE.most_boxes * 4 // 5]])

    def gain(self, objectives: Array) -> Array:
        """For one point, or a row per point."""
        points = np.atleast_2d(objectives)
        gains = np.zeros(len(points))
        for scale, lower, upper in self._boxes:
            scaled = scale.apply(points)
            for block in self._blocks(len(points)):
                sides = np.maximum(upper.T - np.maximum(lower.T, scaled[block, :, None]), 0)
                gains[block] += scale.weight * sides.prod(axis=1).sum(axis=1)
        return gains.reshape(objectives.shape[:-1])

    def expected_gain(self, outcomes: Array, chances: Array) -> Array:
        """``outcomes`` has, for each of the ``chances``, a row per point. The objectives vary independently."""
        gains = np.zeros(outcomes.shape[1])
        for scale, lower, upper in self._boxes:
            scaled = np.maximum(scale.apply(outcomes), -1)  # the tail of a logarithm's forecast has no end
            edges = [np.unique(both, return_inverse=True) for both in np.vstack([lower, upper]).T]
            for block in self._blocks(gains.size):
                volumes = np.ones(1)
                for i, (values, places) in enumerate(edges):
                    reach = np.tensordot(chances, np.maximum(values - scaled[:, block, i, None], 0), 1)
                    volumes = volumes * (reach[:, places[len(lower) :]] - reach[:, places[: len(lower)]])
                gains[block] += scale.weight * volumes.sum(axis=1)
        return gains

    def score(self, objectives: Array) -> Array:
        points = np.atleast_2d(objectives)
        scores = -self.gain(points)
        for i in np.flatnonzero(scores == 0):
            scores[i] = max(self._lags(points[i]).max(axis=1).min(), 0)
        return scores.reshape(objectives.shape[:-1])

    def gradient(self, objectives: Array) -> Array:
        gradient = np.zeros(objectives.size)
        for scale, lower, upper in self._boxes:
            point = scale.apply(objectives)
            near = np.all(point < upper, axis=1)
            sides = upper[near] - np.maximum(lower[near], point)
            faces = np.divide(sides.prod(axis=1, keepdims=True), sides, out=0 * sides, where=sides > 0)
            gradient += scale.weight * scale.slopes(objectives) * np.sum(faces * (point >= lower[near]), axis=0)
        if not gradient.any():
            lags = self._lags(objectives)
            worst = np.argmax(lags[lags.max(axis=1).argmin()])
            gradient[worst] = 1 / self.scales[0].extent[worst]
        return gradient

    @cached_property
    def _boxes(self) -> list[tuple[FrontScale, Array, Array]]:
        return [(scale, scale.apply(self.region.lower), scale.apply(self.region.upper)) for scale in self.scales]

    def _lags(self, point: Array) -> Array:
        return (point - self.region.upper) / self.scales[0].extent

    def _blocks(self, count: int) -> Iterator[slice]:
        step = max(BLOCK // len(self.region), 1)
        return (slice(first, first + step) for first in range(0, count, step))
