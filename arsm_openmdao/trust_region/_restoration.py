"""When a search for a first feasible design gives up its model and measures the slopes anew.

With many limits to meet at once, a surface through runs far apart is wrong about some of them at every step. Powell's
(1970) hybrid method likewise renews its Jacobian once its updates have failed it.
"""

import numpy as np

from ..problem._study import Study
from ._parameters import ENGINE
from ._trial import Trial

FEW_LIMITS = 2


class SlopeRenewal:
    """Counts the restoration steps that fail. The more variables, the dearer a renewal, and the more it waits for."""

    def __init__(self, variables: int) -> None:
        self._patience = ENGINE.rejections_before_geometry + variables // 10
        self._failures = 0
        self.centre: int | None = None  # of the last renewal
        self.radius = 0.0  # after the first of the failures: the others were the model's fault, and not the radius's

    def is_due(self, study: Study, centre: int) -> bool:
        """Not for one limit or two, where the cause is more often a kink, whose fit needs the earlier runs."""
        if self._failures < self._patience or study.feasible.any():
            return False
        return bool(np.sum(study.shares(np.array([centre])) > study.tolerance) > FEW_LIMITS)

    def record(self, trial: Trial, ratio: float, radius: float) -> None:
        """Take in the result of a step, and the radius that it left."""
        if not trial.is_restoration or trial.centre == self.centre:
            self._failures = 0
        elif ratio < ENGINE.poor_ratio:
            self.radius = self.radius if self._failures else radius
            self._failures += 1

    def renewed_at(self, centre: int) -> None:
        self.centre, self._failures = centre, 0
