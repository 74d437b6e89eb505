"""The part of the objectives' space that a front does not dominate, as boxes that don't overlap.

There is one for each local upper bound: Lacour, Klamroth and Fonseca (2017), A box decomposition algorithm to compute
the hypervolume indicator, Computers & Operations Research 79, 347-360.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....problem._arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class SearchRegion:
    corners: Array  # by box and objective, the point that gives the box its upper side there

    @classmethod
    def whole(cls, count: int) -> "SearchRegion":
        return cls(np.where(np.eye(count, dtype=bool), np.inf, -np.inf)[None])

    def __len__(self) -> int:
        return len(self.corners)

    def __getitem__(self, boxes: Indices) -> "SearchRegion":
        return SearchRegion(self.corners[boxes])

    @cached_property
    def upper(self) -> Array:
        return self.corners.diagonal(axis1=1, axis2=2).copy()

    @cached_property
    def lower(self) -> Array:
        is_earlier = np.triu(np.ones(self.corners.shape[1:], bool), 1)
        return np.where(is_earlier, self.corners, -np.inf).max(axis=1)

    def without(self, point: Array) -> "SearchRegion":
        """Less what ``point`` dominates."""
        is_cut = np.all(point < self.upper, axis=1)
        if not is_cut.any():
            return self
        cut = self.corners[is_cut]
        boxes, sides = np.nonzero(point >= np.where(np.eye(point.size, dtype=bool), -np.inf, cut).max(axis=1))
        parts = cut[boxes]
        parts[np.arange(boxes.size), sides] = point
        return SearchRegion(np.concatenate([self.corners[~is_cut], parts]))
