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

    def at(self, x: Array) -> Space:
        space = self._study.space.widened(x)
        span = space.span
        if self._is_start_remote:
            span = np.minimum(span, ENGINE.range_per_size * np.maximum(np.abs(x), 1))
        span = np.minimum(np.maximum(span, self._least), space.upper - space.lower)
        return replace(space, span=np.where(self.are_guessed(space), span, space.span))

    def stretch(self, variables: Mask, x: Array, factor: float) -> None:
        self._least = np.where(variables, factor * self.at(x).span, self._least)

    @staticmethod
    def are_guessed(space: Space) -> Mask:
        return ~space.discrete & (space.span < space.upper - space.lower)

    @property
    def _is_start_remote(self) -> bool:
        study = self._study
        sizes = np.abs(study.y[study.succeeded, 0])
        return bool(sizes.size and sizes[0] > ENGINE.remote_start * max(sizes.min(), study.objective_units[0]))
