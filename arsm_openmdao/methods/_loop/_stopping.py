"""When the approximation loop stops: by the change of ObjectiveAndPenalty."""

from ...problem._study import Study
from ...problem._termination import Termination
from ...trust_region._merit import PowerPenalty
from ._approximation import Approximation
from ._parameters import LOOP
from ._settings import CONVERGED, STALLED, Settings


class StoppingCriteria:
    """Counts the iterations in a row that changed little, and those that gained nothing at the smallest size."""

    def __init__(self, study: Study, settings: Settings) -> None:
        self._settings, self._patience = settings, LOOP.patience + study.space.size // 2
        self._calm = self._misses = 0

    @property
    def step_share(self) -> float:
        """How much of the local space a step may use: less, once the smallest space has failed twice in a row."""
        return LOOP.shortening ** max(self._misses - 1, 0)

    def judge(self, merit: PowerPenalty, local: Approximation, optimum: int, centre: int) -> Termination | None:
        """After the sub-optimization in ``local`` found the row ``optimum``, and the centre moved to ``centre``."""
        reduction = merit.change(local.centre, centre)
        change = max(reduction, merit.change(local.centre, optimum))
        return self.check(change, reduction > LOOP.noise_margin * local.noise, local.size)

    def check(self, change: float, has_improved: bool, size: float) -> Termination | None:
        settings = self._settings
        self._calm = self._calm + 1 if change <= settings.convergence_tolerance else 0
        self._misses = 0 if has_improved else self._misses + (size <= settings.minimum_design_space_size)
        if self._calm >= settings.converged_cycles:
            return CONVERGED
        return STALLED if self._misses >= self._patience else None
