"""Measures the study's noise, by a line of runs so short that nothing else should bend it."""

import numpy as np

from ...problem._arrays import Array, Mask
from ...problem._noise import MULTIPLES
from ...problem._study import Study
from .._parameters import ENGINE
from .._search import TrustRegionSearch
from .._trial import Trial

PHASE = "noise check"
SHORT, LONG = 0.01, 0.5  # of the noise floor. The long line is for a solver that prints too few digits to show a change
CLOSER = 0.03  # of a line that may have measured curvature
OUTDATED = 100.0  # times the noise: once the objective has changed by as much, so may its noise
NEARLY_ACTIVE = 0.1  # of a limit's size


def measure_noise(search: TrustRegionSearch, trial: Trial, iteration: int) -> bool:
    """False if the last measurement still holds. A line on which a run fails measures nothing."""
    study, noise, floor = search.study, search.study.noise, trial.noise_floor(search.x)
    telling, length = _telling_responses(study, search.centre), max(SHORT * floor, ENGINE.smallest_radius)
    if noise.row is not None:
        before, now = study.objectives[[noise.row, search.centre]].sum(axis=1)
        if noise.may_be_curvature[telling].any() and CLOSER * noise.length > ENGINE.smallest_radius:
            length = min(length, CLOSER * noise.length)
        elif abs(before - now) <= OUTDATED * trial.noise:
            return False
    y = _run_line(search, trial, length, iteration)
    if np.any(is_silent := telling & (np.ptp(y, axis=0) == 0)):
        longer = _run_line(search, trial, max(LONG * floor, length), iteration)
        y = np.where(is_silent, longer, y)
        length = 0.0  # no shorter line would tell more
    if np.isfinite(y).all():
        noise.take(y, search.centre, length)
    return True


def _telling_responses(study: Study, row: int) -> Mask:
    """The objectives and the active constraints, unless they never change."""
    is_active = study.limits.excess(study.y[row]) > -NEARLY_ACTIVE * study.sizes
    columns = np.r_[np.arange(study.signs.size), study.limits.column[is_active]]
    return np.isin(np.arange(study.y.shape[1]), columns) & (np.ptp(study.y[study.succeeded], axis=0) > 0)


def _run_line(search: TrustRegionSearch, trial: Trial, length: float, iteration: int) -> Array:
    x, (end,) = search.x, search.geometry_points(trial, search.x, length, 1)
    points = x + np.outer(MULTIPLES[1:], np.where(search.study.space.discrete, 0.0, end - x))
    rows = np.r_[search.centre, search.run(points, trial, iteration, PHASE)]
    return search.study.y[rows]
