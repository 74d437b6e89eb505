"""The runs that cover the whole space: the first sample, and then those of the greatest expected improvement."""

import numpy as np

from ...problem._arrays import Array
from ...problem._note import Note
from ...problem._study import Study
from .._choices._combinations import with_choices_dealt
from ._box import Box
from ._expected_improvement import ExpectedImprovementSearch
from ._parameters import PARAMETERS


class Exploration:
    """It also takes every slot that a descent leaves free."""

    def __init__(self, study: Study, has_logs: bool) -> None:
        self._study, self._search = study, ExpectedImprovementSearch(study, has_logs)
        self._designs: list[Array] = []
        self.proposals = 0

    @property
    def rows(self) -> set[int]:
        return {row for x in self._designs if (row := self._study.row_of(x)) is not None}

    def sample(self, sampling: str) -> None:
        """The start and any earlier results are inherited. Later results may stand in for the slowest runs."""
        study, space, workers = self._study, self._study.space, self._study.workers
        box, size = Box(space.lower, space.upper), PARAMETERS.first_sample * (space.size + 1)
        guided = [study.guide.study.x] if study.guide else []
        inherited = np.unique(np.vstack([space.start, study.x[box.rows(study)], *guided]), axis=0)
        plan = box.plan(sampling, size + -size % workers.slots, inherited, study.rng)
        for x in (space.start, *with_choices_dealt(space, plan, study.rng)):
            self._designs.append(design := study.admit(x))
            workers.submit(design, Note(0, "sample"))
        wanted = study.count + len(workers.pending)
        while workers.pending and study.count < wanted:
            workers.wait(0)

    def propose(self, iteration: int) -> tuple[Array, Note] | None:
        self.proposals += 1
        if (x := self._search.propose()) is None:
            return None
        self._designs.append(x)
        return x, Note(iteration, "exploring")
