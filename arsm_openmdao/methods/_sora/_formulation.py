"""What SORA's two formulations share."""

import numpy as np

from ...problem._arrays import Array, Indices
from ...problem._note import Note
from ...trust_region._formulation import Formulation
from ...trust_region._parameters import ENGINE
from ...trust_region._scales import PHASE as SCALE_PHASE
from ...trust_region._trial import Trial
from ...trust_region.check._close_runs import PHASE as NOISE_PHASE
from ._assessment import Assessor


class UnderScatter(Formulation):
    """A design is known by its run at the means, and judged with its runs under scatter.

    Slopes matter at the MPPs and not at the means, so the search's own geometry steps are turned off.
    """

    def __init__(self, assessor: Assessor) -> None:
        super().__init__(assessor.models.of_designs)
        self.assessor = assessor

    def runs_of(self, row: int) -> Indices:
        """An MPP that failed counts only if its retries did too."""
        design, succeeded = self.assessor.design(row), self.study.succeeded
        return np.array([row, *(own for _, own in design.runs if succeeded[own] or design.is_lost)])

    def run(self, trial: Trial, designs: Array, note: Note) -> Indices:
        is_measurement = note.phase in (NOISE_PHASE, SCALE_PHASE)  # of the responses themselves, which the means show
        return self.study.evaluate(designs, note) if is_measurement else self._run_under_scatter(trial, designs, note)

    def was_run(self, x: Array) -> bool:
        """Any other design may yet lack its runs under scatter."""
        return bool(self.modeller.scaling.distance(x, self._origin) < ENGINE.same_design)

    def spanned_directions(self, centre: int) -> int:
        return self.study.space.size

    def is_poised(self, centre: int, radius: float) -> bool:
        return True

    def _run_under_scatter(self, trial: Trial, designs: Array, note: Note) -> Indices:
        raise NotImplementedError

    def _centre_on(self, row: int) -> None:
        self._origin = self.study.x[row].copy()
        self.assessor.models.measure_from(self._origin)
