"""Where to run so that a surface learns most."""

import numpy as np
from scipy.stats import qmc

from ..problem._arrays import Array
from ..surfaces._scaling import VariableScaling

RIDGE = 1e-3  # keeps the information matrix invertible
RANDOM_DIRECTIONS = 20  # tried for a geometry step, beside the axes and the least covered ones


def latin_hypercube(
    count: int, lower: Array, upper: Array, scaling: VariableScaling, rng: np.random.Generator
) -> Array:
    """``count`` points between ``lower`` and ``upper``, evenly spread in the scaling's coordinates."""
    low, high = scaling.to_unit(lower), scaling.to_unit(upper)
    shares = qmc.LatinHypercube(lower.size, rng=rng).random(count)
    return np.clip(scaling.from_unit(low + shares * (high - low)), lower, upper)


def information_matrix(offsets: Array) -> Array:
    """How well ``offsets``, in units of the radius, fix a gradient. Points far off count for little."""
    length = np.linalg.norm(offsets, axis=1, keepdims=True)
    weighted = offsets / np.maximum(1, length**2 / 2)
    return weighted.T @ weighted + RIDGE * np.eye(offsets.shape[1])


def least_covered(offsets: Array, rng: np.random.Generator) -> Array:
    """Unit directions to try, both ways: the least covered ones, the axes, and a few at random."""
    count = offsets.shape[1]
    weakest = np.linalg.eigh(information_matrix(offsets))[1].T[:3]
    directions = np.vstack([weakest, np.eye(count), rng.normal(size=(RANDOM_DIRECTIONS, count))])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return np.vstack([directions, -directions])


def leverage(candidates: Array, offsets: Array) -> Array:
    """What each candidate offset would add: its leverage, less where a point already lies close to it."""
    leverage = np.einsum("ij,ji->i", candidates, np.linalg.solve(information_matrix(offsets), candidates.T))
    squared = (candidates**2).sum(axis=1)[:, None] + (offsets**2).sum(axis=1) - 2 * candidates @ offsets.T
    return leverage * np.clip(squared.min(axis=1), 0, 1)
