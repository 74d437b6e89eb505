"""Wang's sampling plans. Points are shares of a box: 0 at its lower bounds, and 1 at its upper ones."""

import itertools

import numpy as np
from scipy.stats import qmc

from ..problem._arrays import Array, Indices


def composite_size(variables: int) -> int:
    """With one variable, the corners are the centres of the faces."""
    return 2**variables + 2 * variables + 1 if variables > 1 else 3


def central_composite(variables: int) -> Array:
    """The centre, the centres of the faces, and the corners."""
    axes = np.eye(variables) / 2
    corners = list(itertools.product((0.0, 1.0), repeat=variables))
    return np.vstack([np.full(variables, 0.5), 0.5 - axes, 0.5 + axes, corners])[: composite_size(variables)]


def top_up(inherited: Array, size: int, rng: np.random.Generator) -> Array:
    """Method I: a Latin hypercube of as many points as ``inherited`` lacks to ``size``, wherever those lie."""
    return qmc.LatinHypercube(inherited.shape[1], rng=rng).random(max(size - len(inherited), 0))


def fill_intervals(inherited: Array, size: int, rng: np.random.Generator) -> Array:
    """Method II: the fewest new points that leave none of any variable's ``size`` intervals empty.

    A variable with fewer empty intervals than there are new points puts the rest anywhere in its range.
    """
    empty = [np.setdiff1d(np.arange(size), column) for column in interval_of(inherited, size).T]
    count = max(map(len, empty))
    cells = [rng.permutation(np.r_[gaps, rng.integers(size, size=count - len(gaps))]) for gaps in empty]
    return (np.column_stack(cells) + rng.random((count, len(empty)))) / size


def interval_of(shares: Array, size: int) -> Indices:
    return np.minimum(shares * size, size - 1).astype(np.intp)
