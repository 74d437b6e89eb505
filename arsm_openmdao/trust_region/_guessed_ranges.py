"""Tests of ranges that were guessed from the start. One that is too narrow hides all that its variable can gain."""

import numpy as np

from ..problem._arrays import Mask
from ._parameters import ENGINE
from ._search import TrustRegionSearch
from ._trial import Trial


def held_by_guesses(search: TrustRegionSearch, trial: Trial) -> Mask:
    """The variables whose move a guessed range cuts short."""
    scaling, modeller = trial.problem.scaling, search.modeller
    move = np.abs(scaling.to_unit(trial.step.x) - scaling.to_unit(trial.origin))
    return modeller.ranges.are_guessed(modeller.space) & ~scaling.logs & (move > ENGINE.at_the_boundary * trial.radius)


def inert_variables(search: TrustRegionSearch, trial: Trial, tolerance: float) -> Mask:
    """Those that change no response by its tolerance, over a guessed range."""
    study, space, x = search.study, search.modeller.space, trial.origin
    is_inert = search.modeller.ranges.are_guessed(space)
    if is_inert.any():
        moves = np.diag(ENGINE.check_radius * space.span)[is_inert]
        values = trial.surface.values(space.snap(np.vstack([x, x + moves, x - moves])))
        changes = np.abs(values[1:] - values[0])
        is_small = (changes[:, 0] <= tolerance) & np.all(
            changes[:, study.limits.column] <= study.tolerance * study.sizes, 1
        )
        is_inert[is_inert] = is_small.reshape(2, -1).all(axis=0)
    return is_inert


def look_far(
    search: TrustRegionSearch, trial: Trial, inert: Mask, reach: float, tolerance: float, iteration: int
) -> bool:
    """Move the inert variables by ``reach`` times their ranges. True if even that changes nothing."""
    space, x = search.modeller.space, trial.origin
    side = np.where(space.upper - x >= x - space.lower, 1, -1)
    (row,) = search.sample(space.snap(x + inert * side * reach * space.span)[None], trial, iteration, trial.phase)
    before, after = trial.merit(search.modeller, np.array([trial.centre, row]))
    if after < before - tolerance or before + tolerance < after < np.inf:
        search.modeller.ranges.stretch(inert, x, reach)
    elif search.centre == row:
        search.centre = trial.centre  # the runs that fix the slopes lie there
    return bool(abs(after - before) <= tolerance)
