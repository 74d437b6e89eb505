"""Equalities that say the same thing.

Their surfaces never agree exactly, so together they would pin a step to the spot where they happen to cross.
"""

import numpy as np
from scipy.linalg import qr

from ..problem._arrays import Array, Indices
from ..surfaces._surface import FittedSurface, Surface
from ._parameters import SUBPROBLEM


def redundant_slopes(surface: Surface, columns: Indices, x: Array, unit_moves: Array) -> Array:
    """Per response in ``columns``: 0, or how far its slope may be off if it nearly follows from the others'.

    ``unit_moves`` are the variables' changes that the slopes refer to, and 0 for those that are held.
    """
    chosen, errors = surface.select(columns), np.zeros(columns.size)
    normals = chosen.transformed_jacobian(x) * unit_moves
    lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    triangle, order = qr(np.nan_to_num(normals / lengths[:, None]).T, mode="r", pivoting=True)
    rank = int(np.sum(np.abs(triangle.diagonal()) > SUBPROBLEM.widest_redundancy))
    if rank < columns.size:
        doubt = np.inf
        if isinstance(chosen, FittedSurface):
            doubt = float(abs(chosen.gradient_covariance(1 / lengths, x).diagonal() @ unit_moves**2)) ** 0.5
        angle = np.clip(
            SUBPROBLEM.redundancy_deviations * doubt, SUBPROBLEM.least_redundancy, SUBPROBLEM.widest_redundancy
        )
        errors[order[rank:]] = angle * lengths[order[rank:]]
    return errors
