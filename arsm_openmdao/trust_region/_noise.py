"""Evidence of noise. A fit also puts down to noise whatever it can't follow, so its word is not enough."""

import numpy as np

from ..problem._arrays import Array, Indices
from ..problem._study import Study
from ._parameters import ENGINE


def noise_ceiling(study: Study, rows: Indices) -> Array:
    """The most noise that each response can have, by three close and evenly spaced runs on a line.

    Their second difference cancels the slope (Moré and Wild, 2011).
    """
    before, middle, after = study.y[rows]
    # No change at all is the mark of a solver that prints few digits, and a failed run tells nothing.
    is_silent = (before == middle) | (middle == after) | np.isnan(before + after)
    return np.where(is_silent, np.inf, ENGINE.noise_allowance * np.abs(before - 2 * middle + after))
