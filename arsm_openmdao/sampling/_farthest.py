"""The maximin choice of a new point (Johnson, Moore and Ylvisaker, 1990)."""

import numpy as np
from scipy.spatial.distance import cdist

from ..problem._arrays import Array

BLOCK = 1000


def farthest(candidates: Array, taken: Array) -> int:
    """The place of the candidate whose nearest ``taken`` point is furthest away. Both are in scaled coordinates."""
    return int(np.argmax(nearest_distances(candidates, taken)))


def nearest_distances(points: Array, others: Array) -> Array:
    """From each point to the nearest of the others, which may be too many for one table of distances."""
    blocks = (others[first : first + BLOCK] for first in range(0, max(len(others), 1), BLOCK))
    return np.min([cdist(points, block).min(axis=1, initial=np.inf) for block in blocks], axis=0)
