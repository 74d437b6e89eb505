"""Evidence of noise. A fit also puts down to noise whatever it can't follow, so its word is not enough."""

from collections.abc import Callable

import numpy as np

from ..problem._arrays import Array, Indices
from ..problem._study import Study
from ._parameters import ENGINE
from ._trial import Trial


class NoiseGauge:
    """Decides when to measure, and gives each new ceiling to ``limit``. Its methods return False if no run was due.

    ``within`` runs a line of a given radius from the trial's centre, and returns its ``noise_ceiling``.
    """

    def __init__(self, limit: Callable[[Array], None]) -> None:
        self._limit = limit
        self._radius = self._doubted = np.inf  # of the latest measurement, and the noise that it was to confirm

    def measure(self, trial: Trial, within: Callable[[float], Array]) -> bool:
        """So close to the centre that only noise should bend the line, unless closer points were run."""
        radius = max(ENGINE.noise_check_radius * trial.noise_floor(trial.origin), ENGINE.smallest_radius)
        if radius > ENGINE.noise_recheck * self._radius:
            return False
        self._radius, self._doubted = radius, np.inf
        self._limit(within(radius))
        return True

    def confirm(self, trial: Trial, ceiling: Array, within: Callable[[float], Array]) -> bool:
        """Again far closer, where noise stays and curvature fades, unless the noise has stayed once."""
        radius, has_stayed = ENGINE.closer_look * self._radius, trial.noise > ENGINE.noise_recheck * self._doubted
        if has_stayed or radius < ENGINE.smallest_radius or np.isinf(ceiling).all():
            return False
        self._radius, self._doubted = radius, trial.noise
        closer = within(radius)
        self._limit(np.where(closer < ENGINE.smooth_fall * ceiling, closer, ceiling))
        return True


def noise_ceiling(study: Study, rows: Indices) -> Array:
    """The most noise that each response can have, by three close and evenly spaced runs on a line.

    Their second difference cancels the slope (Moré and Wild, 2011).
    """
    before, middle, after = study.y[rows]
    # No change at all is the mark of a solver that prints few digits, and a failed run tells nothing.
    is_silent = (before == middle) | (middle == after) | np.isnan(before + after)
    return np.where(is_silent, np.inf, ENGINE.noise_allowance * np.abs(before - 2 * middle + after))
