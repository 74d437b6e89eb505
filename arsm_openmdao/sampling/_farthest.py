"""The maximin choice of a new point (Johnson, Moore and Ylvisaker, 1990)."""

import numpy as np
from scipy.spatial.distance import cdist

from ..problem._arrays import Array


def farthest(candidates: Array, taken: Array) -> int:
    """The place of the candidate whose nearest ``taken`` point is furthest away. Both are in scaled coordinates."""
    return int(np.argmax(cdist(candidates, taken).min(axis=1, initial=np.inf)))
