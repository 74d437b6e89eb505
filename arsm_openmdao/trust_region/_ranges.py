"""The ranges that a local search works in. Where the bounds tell none they are guesses, which the runs correct."""

import numpy as np

from ..problem._arrays import Array, Mask
from ..problem._scales import first_ranges
from ..problem._space import Space
from ..problem._study import Study


class WorkingRanges:
    def __init__(self, study: Study) -> None:
        self._study = study
        self.untested = np.ones(study.space.size, bool)  # by a far look

    def correct(self, tested: Mask, least: Array) -> None:
        """Take in what a far look has found."""
        start, scales = self._study.space.start, self._study.scales
        self.untested = self.untested & ~tested
        scales.learn(np.where(least > scales.at(start).span, least, np.nan), start)

    @staticmethod
    def are_guessed(space: Space) -> Mask:
        return ~space.discrete & (space.span < space.upper - space.lower)


def first_slopes(study: Study) -> Array:
    """Of the plane through the first results: a row per variable, a column per response."""
    span = first_ranges(study.space)
    first, *others = np.flatnonzero(study.succeeded)[: span.size + 1]
    moves, changes = (study.x[others] - study.x[first]) / span, study.y[others] - study.y[first]
    return np.linalg.lstsq(moves, changes, rcond=1e-6)[0] / span[:, None]
