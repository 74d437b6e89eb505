"""Looks further afield for the feasible region, when the approximations show no way to it."""

import numpy as np

from ...problem._note import Note
from ...sampling._coverage import latin_hypercube
from ...sampling._farthest import farthest
from .._loop._approximation import Approximator
from ._parameters import PARAMETERS


class FeasibilitySearch:
    """A limit may be flat at the start: a penalty that saturates, a clipped margin, or a stationary point."""

    def __init__(self, approximator: Approximator) -> None:
        self._approximator, self._study = approximator, approximator.study
        self._runs_left = PARAMETERS.search_runs * (self._study.space.size + 1)
        self._radius = approximator.settings.initial_design_space_size / 2
        self._mark, self._marked_at = np.inf, 0  # the least violation after the last real progress, and its run count
        self.is_searching = False

    def takes_over(self, has_stopped: bool) -> bool:
        """After a pass of the loop: whether it is stuck outside the limits, or ``has_stopped`` there."""
        study = self._study
        self._note_progress()
        is_stuck = has_stopped or study.count - self._marked_at >= PARAMETERS.patience * study.workers.slots
        self.is_searching = is_stuck and self._runs_left > 0 and not study.feasible.any()
        return self.is_searching

    def search(self, iteration: int) -> int | None:
        """Run a batch in a box around the start, wider each time. Returns a row that violates clearly less, if any."""
        study, scaling, count = self._study, self._approximator.scaling, self._study.workers.slots
        self._radius *= PARAMETERS.search_growth ** (count / (study.space.size + 1))
        lower, upper = scaling.box(study.space.start, self._radius, study.space)
        points = study.x
        for _ in range(count):
            drawn = study.space.snap(latin_hypercube(PARAMETERS.draws, lower, upper, scaling, study.rng))
            points = np.vstack([points, drawn[farthest(scaling.to_unit(drawn), scaling.to_unit(points))]])
        study.evaluate(points[-count:], Note(iteration, "search", self._radius))
        self._runs_left -= count
        has_found = self._note_progress() or study.feasible.any()
        self.is_searching = self._runs_left > 0 and not has_found
        return int(np.argmin(np.where(study.eligible, study.violation, np.inf))) if has_found else None

    def _note_progress(self) -> bool:
        least = float(self._study.violation[self._study.eligible].min())
        if has_fallen := least < (1 - PARAMETERS.least_relief) * self._mark:
            self._mark, self._marked_at = least, self._study.count
        return has_fallen
