"""The ranges that a local search works in. Where the bounds tell none they are guesses, which the runs correct."""

from dataclasses import replace

import numpy as np

from ..problem._arrays import Array, Mask
from ..problem._space import Space
from ..problem._study import Study
from ._parameters import ENGINE


class WorkingRanges:
    def __init__(self, study: Study) -> None:
        self._study, self._least = study, np.zeros(study.space.size)
        self._most: Array | None = None  # known once the first runs are in
        self.untested = np.ones(study.space.size, bool)  # by a far look

    def at(self, x: Array) -> Space:
        space = self._study.space.widened(x)
        span = np.minimum(space.span, np.maximum(self._widest, 2 * np.maximum(np.abs(x), np.abs(x - space.start))))
        if self._is_start_remote:
            span = np.minimum(span, ENGINE.range_per_size * np.maximum(np.abs(x), 1))
        span = np.minimum(np.maximum(span, self._least), space.upper - space.lower)
        return replace(space, span=np.where(self.are_guessed(space), span, space.span))

    def stretch(self, variables: Mask, x: Array, factor: float) -> None:
        self._least = np.where(variables, factor * self.at(x).span, self._least)

    def correct(self, tested: Mask, least: Array) -> None:
        """Take in what a far look has found."""
        self.untested, self._least = self.untested & ~tested, np.maximum(self._least, least)

    @staticmethod
    def are_guessed(space: Space) -> Mask:
        return ~space.discrete & (space.span < space.upper - space.lower)

    @property
    def _widest(self) -> Array | float:
        """A range over which a response grows to many times its size would set the radius for all the variables."""
        study = self._study
        if self._most is None and study.succeeded.sum() > study.space.size:
            span, sizes = study.space.widened(study.space.start).span, np.abs(study.y[np.argmax(study.succeeded)])
            np.maximum.at(sizes, study.limits.column, study.sizes)
            growth = span * np.max(np.abs(first_slopes(study)) / np.where(sizes > 0, sizes, np.inf), axis=1)
            share = np.sqrt(ENGINE.tame_growth / np.maximum(growth, 1))  # as for a parabola
            self._most = np.where(growth > ENGINE.wild_growth, share * span, np.inf)
        return np.inf if self._most is None else self._most

    @property
    def _is_start_remote(self) -> bool:
        study = self._study
        sizes = np.abs(study.y[study.succeeded, 0])
        return bool(sizes.size and sizes[0] > ENGINE.remote_start * max(sizes.min(), study.objective_units[0]))


def first_slopes(study: Study) -> Array:
    """Of the plane through the first results: a row per variable, a column per response."""
    span = study.space.widened(study.space.start).span
    first, *others = np.flatnonzero(study.succeeded)[: span.size + 1]
    moves, changes = (study.x[others] - study.x[first]) / span, study.y[others] - study.y[first]
    return np.linalg.lstsq(moves, changes, rcond=1e-6)[0] / span[:, None]
