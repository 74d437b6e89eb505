"""ObjectiveAndPenalty: the one number by which the approximation loop accepts a design, and converges."""

import numpy as np

from ...problem._arrays import Array, Indices
from ...problem._study import Study
from ...problem._termination import Termination
from ._approximation import Approximation
from ._criteria import Chebyshev, WeightedSum
from ._settings import CONVERGED, STALLED, Settings

NEAR_ZERO = 1e-3  # of the scale: a smaller value changes relative to this
PATIENCE = 6  # misses in a row at the smallest size, beside one for every two variables
STIFFENING = 2.0  # times the multiplier at which the two runs would tie
ROUNDING = 1e-9
SHORTENING = 0.5
NOISE_MARGIN = 2.0  # a gain within this many times the noise is luck


class ObjectiveAndPenalty:
    """The criterion over its size in the first runs, plus the penalty."""

    def __init__(self, study: Study, criterion: WeightedSum | Chebyshev, settings: Settings) -> None:
        self._study, self._criterion, self._settings = study, criterion, settings
        self._multiplier = settings.penalty_multiplier
        scores = criterion.score(study.objectives[study.eligible])
        self._scale = float(max(np.median(np.abs(scores)), np.ptp(scores))) or 1.0

    def of(self, rows: Indices) -> Array:
        """Infinite for a row that is no design, or failed."""
        objective, violation = self._parts(rows)
        penalty = np.where(violation > 0, self._settings.penalty_base + self._multiplier * violation, 0)
        return np.where(self._study.eligible[rows], objective + penalty, np.inf)

    def best(self, rows: Indices | None = None) -> int:
        rows = np.flatnonzero(self._study.eligible) if rows is None else rows
        return int(rows[np.argmin(self.of(rows))])

    def change(self, before: int, after: int) -> float:
        old, new = self.of(np.array([before, after]))
        return float(abs(new - old) / max(abs(old), NEAR_ZERO))

    def insist_on_feasibility(self, centre: int, row: int) -> None:
        """Raise the multiplier if it would keep an infeasible centre against a run that violates far less."""
        study = self._study
        if study.feasible[centre] or not study.eligible[row]:
            return
        objective, violation = self._parts(np.array([centre, row]))
        if violation[1] < violation[0] and study.violation[row] < study.violation[centre]:
            self._multiplier = max(self._multiplier, STIFFENING * np.diff(objective)[0] / -np.diff(violation)[0])

    def _parts(self, rows: Indices) -> tuple[Array, Array]:
        """The scaled criterion, and the sum of the violations' powers."""
        study, y, input_constraint_values = self._study, self._study.y[rows], self._study.input_constraint_values[rows]
        on_inputs = np.nan_to_num(
            study.space.input_constraints.limits.excess(input_constraint_values) / study.input_constraint_sizes, nan=1e6
        )
        shares = np.clip(np.hstack([study.limits.excess(y) / study.sizes, on_inputs]), 0, 1e30)
        violation = np.sum(np.where(shares > ROUNDING, shares, 0) ** self._settings.penalty_exponent, axis=1)
        return self._criterion.score(study.objectives[rows]) / self._scale, violation


class StoppingCriteria:
    """Counts the iterations in a row that changed little, and those that gained nothing at the smallest size."""

    def __init__(self, study: Study, settings: Settings) -> None:
        self._settings, self._patience = settings, PATIENCE + study.space.size // 2
        self._calm = self._misses = 0

    @property
    def step_share(self) -> float:
        """How much of the local space a step may use: less, once the smallest space has failed twice in a row."""
        return SHORTENING ** max(self._misses - 1, 0)

    def judge(self, merit: ObjectiveAndPenalty, local: Approximation, optimum: int, centre: int) -> Termination | None:
        """After the sub-optimization in ``local`` found the row ``optimum``, and the centre moved to ``centre``."""
        gain = merit.change(local.centre, centre)
        change = max(gain, merit.change(local.centre, optimum))
        return self.check(change, gain > NOISE_MARGIN * local.noise, local.size)

    def check(self, change: float, has_improved: bool, size: float) -> Termination | None:
        settings = self._settings
        self._calm = self._calm + 1 if change <= settings.convergence_tolerance else 0
        self._misses = 0 if has_improved else self._misses + (size <= settings.minimum_design_space_size)
        if self._calm >= settings.converged_cycles:
            return CONVERGED
        return STALLED if self._misses >= self._patience else None
