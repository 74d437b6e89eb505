"""Where ranges are guesses, one Hessian may not suit them all, and the search can leave a variable behind."""

from functools import partial

import numpy as np

from ...problem._arrays import Array
from ...problem._note import Note
from ...problem._study import Study
from ...trust_region._far_look import FarLook
from ...trust_region._parameters import ENGINE
from ._differences import working_ranges
from ._gradients import Iterate
from ._local_model import LocalModel
from ._parameters import PARAMETERS


class GuessedRanges:
    """Such a variable's slopes were faint all the way, or its Lagrangian's slope has not died away."""

    def __init__(self, study: Study) -> None:
        self._study, self._is_idle = study, np.zeros(study.space.size, bool)  # even far away
        self._steepest = np.zeros((study.space.size, study.y.shape[1]))

    def note(self, here: Iterate) -> None:
        self._steepest = np.maximum(self._steepest, np.abs(here.jacobian[: self._study.y.shape[1]].T))

    def far_designs(
        self, model: LocalModel, multipliers: Array, slopes: Array, tolerance: float, iteration: int
    ) -> list[Array]:
        """Run those variables downhill until they matter. Returns these designs, and some to try on the other side.

        ``slopes`` are the Lagrangian's, in the model's coordinates.
        """
        study, space, x = self._study, self._study.space, model.here.x
        look, ranges, first = FarLook(study, model.here.row, tolerance), working_ranges(space, x), study.count
        is_guessed, slopes = ranges < space.upper - space.lower, slopes * model.scaling.slope(x)
        is_faint = is_guessed & (look.effects(self._steepest * ranges[:, None]) < ENGINE.faint_effect)
        weights = np.abs(np.r_[1, model.net(multipliers)[1 : study.y.shape[1]]])
        is_behind = is_guessed.any() & (np.abs(slopes) > PARAMETERS.died_away * self._steepest @ weights)
        is_behind &= np.abs(slopes) * ranges > ENGINE.faint_effect * tolerance
        lengths = np.divide(PARAMETERS.far_probe * tolerance, np.abs(slopes), out=ranges.copy(), where=is_behind)
        least_room = lengths / PARAMETERS.far_probe
        goes_up = np.where(slopes > 0, x - space.lower < least_room, space.upper - x >= least_room)
        moves = np.where(goes_up, lengths, -lengths) * (is_faint & ~self._is_idle | is_behind)
        found = look.telling_moves(moves, partial(study.evaluate, note=Note(iteration, "probe", may_fail=True)))
        self._is_idle |= (moves != 0) & (found == 0)
        # Where a whole range changed little, the slope's sign may be rounding.
        mirrored = -np.diag(found)[np.abs(found) > ENGINE.stretch * ranges] / ENGINE.stretch
        return [*study.x[first:], *space.snap(x + mirrored)]
