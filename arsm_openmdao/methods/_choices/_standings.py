"""How the comparison stands, and what it has learned of how far the shared surface can be trusted."""

from dataclasses import dataclass, field

import numpy as np

from ...problem._arrays import Array
from ...problem._note import Note
from ...problem._study import Study
from ._combinations import Combination, combination_of, combinations_at
from ._parameters import CHOICES

PHASE = "choice"


@dataclass
class Standings:
    study: Study
    iteration: int = 0
    forecasts: dict[Combination, tuple[int, Array]] = field(default_factory=dict)  # first run, expected responses
    checked: set[tuple[int, int]] = field(default_factory=set)  # choices with tested slopes, by place and value
    borrowers: set[Combination] = field(default_factory=set)  # those whose choices had all been checked in others
    apart: set[Combination] = field(default_factory=set)  # those that the shared surface has been seen to mislead

    @property
    def best(self) -> int:
        best = self.study.best_by(self.study.objectives[:, 0])
        assert best is not None
        return best

    @property
    def leader(self) -> Combination:
        return combination_of(self.study, self.best)

    def close_runner_up(self) -> int | None:
        """The best design of any other combination, if it is hardly behind. A violation counts as a lag."""
        study, objective = self.study, self.study.objectives[:, 0]
        is_other = np.any(combinations_at(study.space, study.x) != self.leader, axis=1)
        rows = np.flatnonzero(is_other & study.eligible & (study.violation <= CHOICES.close_race))
        size = min(abs(objective[self.best]), np.ptp(objective[study.eligible]))
        lags = objective[rows] - objective[self.best] + size * study.violation[rows]
        return int(rows[np.argmin(lags)]) if np.any(lags < CHOICES.close_race * size) else None

    def note(self) -> Note:
        """For the next batch."""
        self.iteration += 1
        return Note(self.iteration, PHASE)
