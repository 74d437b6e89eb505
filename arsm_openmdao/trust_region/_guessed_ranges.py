"""Tests of ranges that were guessed from the start. One that is too narrow hides all that its variable can gain."""

from functools import partial

import numpy as np

from ..problem._arrays import Mask
from ._far_look import FarLook
from ._parameters import ENGINE
from ._search import TrustRegionSearch
from ._trial import Trial


def held_by_guesses(search: TrustRegionSearch, trial: Trial) -> Mask:
    """The variables whose move a guessed range cuts short."""
    scaling, modeller = trial.problem.scaling, search.modeller
    move = np.abs(scaling.to_unit(trial.step.x) - scaling.to_unit(trial.origin))
    return modeller.ranges.are_guessed(modeller.space) & ~scaling.logs & (move > ENGINE.at_the_boundary * trial.radius)


def faint_variables(search: TrustRegionSearch, trial: Trial, tolerance: float) -> Mask:
    """Those whose guessed ranges have yet to be tested."""
    modeller = search.modeller
    look = FarLook(search.study, trial.centre, tolerance)
    return look.faint_variables(trial.surface, modeller.space, modeller.ranges.untested)


def look_far(search: TrustRegionSearch, trial: Trial, faint: Mask, tolerance: float, iteration: int) -> None:
    """Stretch the ranges that prove too narrow."""
    modeller = search.modeller
    run = partial(search.sample, trial=trial, iteration=iteration, phase=trial.phase, may_fail=True)
    wider = FarLook(search.study, trial.centre, tolerance).wider_ranges(faint, modeller.space, run)
    modeller.ranges.correct(faint, wider)
    before, after = trial.merit(modeller, np.array([trial.centre, search.centre]))
    if after >= before - tolerance:
        search.centre = trial.centre  # the runs that fix the slopes lie there
