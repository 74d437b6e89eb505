"""Where a range was guessed far too narrow, its variable's slope is too faint to keep the search going."""

from functools import partial

import numpy as np

from ...problem._arrays import Array
from ...problem._study import Note, Study
from ...trust_region._far_look import FarLook
from ...trust_region._parameters import ENGINE
from ._differences import working_ranges
from ._gradients import Iterate


class GuessedRanges:
    """Every slope is faint at an optimum, so only those count that were faint all the way."""

    def __init__(self, study: Study) -> None:
        self._study, self._is_idle = study, np.zeros(study.space.size, bool)  # even far away
        self._steepest = np.zeros((study.space.size, study.y.shape[1]))

    def note(self, here: Iterate) -> None:
        self._steepest = np.maximum(self._steepest, np.abs(here.jacobian[: self._study.y.shape[1]].T))

    def far_designs(self, here: Iterate, slopes: Array, tolerance: float, iteration: int) -> list[Array]:
        """Run such variables downhill until they matter. Returns those designs, and some to try on the other side.

        ``slopes`` are the Lagrangian's.
        """
        study, space, x = self._study, self._study.space, here.x
        look, ranges, first = FarLook(study, here.row, tolerance), working_ranges(space, x), study.count
        is_faint = look.effects(self._steepest * ranges[:, None]) < ENGINE.clear_effect
        is_faint &= (ranges < space.upper - space.lower) & ~self._is_idle
        goes_up = np.where(slopes > 0, x - space.lower < ranges, space.upper - x >= ranges)
        run = partial(study.evaluate, note=Note(iteration, "probe"))
        moves = look.telling_moves(np.where(goes_up, ranges, -ranges) * is_faint, run)
        self._is_idle |= is_faint & (moves == 0)
        # Where a whole range changed little, the slope's sign may be rounding.
        mirrored = -np.diag(moves)[np.abs(moves) > ranges] / ENGINE.stretch
        return [*study.x[first:], *space.snap(x + mirrored)]
