"""Moves a start with discrete variables onto the input constraints, where rounding a projection misses them."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp

from .._arrays import Array
from ._space import Space

LINEARIZATIONS = 5
PROBE = 1e-4  # of a continuous variable's range
MOST_NODES = 2000


def designs_on_levels(space: Space) -> Iterator[Array]:
    """Each is the nearest design that meets the constraints as linearized at the one before."""
    x = space.start
    for _ in range(LINEARIZATIONS * bool(space.discrete.any())):
        if (nearest := _nearest(space, x)) is None:
            return
        yield (x := nearest)
        if not space.discrete.all():
            yield space.project(x, equalities=False)


def _nearest(space: Space, x: Array) -> Array | None:
    """A mixed-integer program, whose unknowns are each variable's moves up and down, or a switch for each level."""
    moves, most = [], []
    for i in range(space.size):
        is_listed = i in space.levels
        moves.append(space.levels[i] - x[i] if is_listed else np.array([1.0, -1.0]))
        most.append(np.ones(moves[-1].size) if is_listed else np.array([space.upper[i] - x[i], x[i] - space.lower[i]]))
    step = block_diag(*moves)
    owner = np.repeat(np.arange(space.size), [part.size for part in moves])
    is_barring = np.isfinite(space.input_constraints.slack)
    excess, slopes = space.input_constraints.excess(x)[is_barring], _slopes(space, x)[is_barring]
    if not (np.isfinite(excess).all() and np.isfinite(slopes).all()):
        return None
    sizes = np.abs(slopes @ step).max(axis=1, keepdims=True) + 1e-300
    constraints = [LinearConstraint(slopes @ step / sizes, ub=-excess / sizes[:, 0])]
    constraints += [LinearConstraint(1.0 * (owner == i), 1, 1) for i in space.levels]
    found = milp(
        np.abs(step).sum(axis=0) / space.span[owner],
        integrality=space.discrete[owner],
        bounds=Bounds(0, np.concatenate(most)),
        constraints=constraints,
        options={"node_limit": MOST_NODES},
    )
    return None if found.x is None else space.snap(x + step @ found.x)


def _slopes(space: Space, x: Array) -> Array:
    """By secants, since the user's function may be defined on the levels alone."""
    below, above = space.adjacent(x)
    probe = np.where(space.discrete, 0, PROBE * space.span)
    slopes = np.zeros((len(space.input_constraints.limits), space.size))
    for i in np.flatnonzero(space.lower < space.upper):
        low, high = x.copy(), x.copy()
        low[i], high[i] = max(below[i] - probe[i], space.lower[i]), min(above[i] + probe[i], space.upper[i])
        with np.errstate(invalid="ignore"):
            slopes[:, i] = (space.input_constraints.excess(high) - space.input_constraints.excess(low)) / (high - low)[
                i
            ]
    return slopes
