"""How the comparison stands, and what it has learned of how far the shared surface can be trusted."""

from dataclasses import dataclass, field

from ...problem._arrays import Array
from ...problem._study import Note, Study
from ._combinations import Combination, combination_of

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

    def note(self) -> Note:
        """For the next batch."""
        self.iteration += 1
        return Note(self.iteration, PHASE)
