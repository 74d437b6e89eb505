"""Tells noise from curvature, which spoil a difference alike but call for opposite cures.

The idea is that of Moré and Wild, Estimating derivatives of noisy simulations (2012): over so short a way, what
a polynomial leaves unexplained is noise.
"""

import numpy as np

from ...problem._arrays import Array
from ...problem._note import Note
from ...problem._study import Study
from ._parameters import PARAMETERS

MULTIPLES = np.array([0.0, 0.19, 0.47, 0.78, 1.0])  # uneven, or rounded results could lie on a line by chance


def best_step_factor(study: Study, row: int, jacobian: Array, steps: Array, weights: Array, note: Note) -> float | None:
    """By what to multiply the forward ``steps`` of a smooth model, 1 at most. None if the model is not smooth."""
    x, space = study.x[row], study.space
    move = np.where(space.upper - x >= x - space.lower, steps, -steps) * np.linspace(1, 0.5, x.size)
    rows = np.r_[row, study.evaluate(x + np.outer(MULTIPLES[1:], move), note)]
    y, weights = study.y[rows], np.abs(weights)
    is_same = np.diff(y, axis=0)[:, weights > 0] == 0
    if not study.succeeded[rows].all() or is_same.all() or np.any(is_same.any(axis=0) & ~is_same.all(axis=0)):
        return None  # results that repeat are rounded
    unexplained = y - y[0] - (study.x[rows] - x) @ jacobian.T
    powers = np.vander(MULTIPLES, 4, increasing=True)
    cubics = np.linalg.lstsq(powers, unexplained, None)[0]
    noise = weights @ np.maximum(np.linalg.norm(unexplained - powers @ cubics, axis=0), np.spacing(np.abs(y[0])))
    truncation, change = weights @ np.abs(cubics[2]), weights @ np.abs(jacobian) @ np.abs(move)
    if noise > PARAMETERS.noise_to_truncation * truncation + PARAMETERS.noise_to_change * change:
        return None
    # The two errors of a forward difference balance at the root of their ratio.
    factor = PARAMETERS.noise_margin * np.sqrt(noise / max(truncation, noise))
    return float(np.clip(factor, PARAMETERS.most_narrowing, 1))
