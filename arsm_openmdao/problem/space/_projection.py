"""The shortest step onto a set of constraints."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import qr
from scipy.optimize import minimize

from .._arrays import Array, Indices, Mask

PROBE = 1e-3
MARGIN = 1e-10  # keeps rounding from leaving the answer just outside an inequality
DEPENDENT = 1e-4  # a unit row that is this near the span of others adds nothing; differences are less exact than 1e-6


def independent_rows(matrix: Array) -> Indices:
    """As many rows as the matrix's rank, in their order."""
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    if not lengths.any():
        return np.empty(0, np.intp)
    triangle, order = qr((matrix / np.where(lengths > 0, lengths, 1)).T, mode="r", pivoting=True)
    return np.sort(order[: np.count_nonzero(np.abs(triangle.diagonal()) > DEPENDENT)]).astype(np.intp)


def shortest_step(excess: Callable[[Array], Array], bounds: Array, at_most_zero: Mask, zero: Mask) -> Array:
    """Inside ``bounds``, as far as a local search finds one. The masks choose rows of ``excess(step)``."""
    origin, probes = np.zeros(len(bounds)), PROBE * np.eye(len(bounds))
    differences = np.array([excess(probe) - excess(-probe) for probe in probes])
    slope = np.linalg.norm(differences, axis=0) / (2 * PROBE)
    slope = np.where(slope > 0, slope, 1.0)
    constraints = [{"type": "ineq", "fun": lambda step: (-excess(step) / slope - MARGIN)[at_most_zero]}]
    # SLSQP fails on dependent equalities, and overruns its workspace if they outnumber the variables.
    movable = np.nan_to_num(differences[bounds[:, 0] < bounds[:, 1]])  # SciPy takes the fixed ones out
    if (rows := np.flatnonzero(zero)[independent_rows(movable.T[zero])]).size:
        constraints.append({"type": "eq", "fun": lambda step: (excess(step) / slope)[rows]})
    found = minimize(
        lambda step: (step @ step / 2, step),
        origin,
        jac=True,
        method="SLSQP",
        bounds=bounds,
        constraints=constraints,
        tol=1e-13,
    )

    def violation(step: Array) -> float:
        distances = excess(step) / slope
        return float(np.r_[distances[at_most_zero], np.abs(distances[zero])].max(initial=0.0))

    # It often gives up at the answer, where its line search sees only rounding. Elsewhere its point means nothing.
    is_useful = found.success or (np.isfinite(found.x).all() and violation(found.x) < violation(origin))
    return np.asarray(found.x) if is_useful else origin
