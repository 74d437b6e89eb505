"""Merit functions: the one number by which a step is accepted."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..problem._arrays import Array, Indices
from ..problem._study import Study
from ._parameters import ENGINE

NEAR_ZERO = 1e-3  # of the scale: a smaller merit changes relative to this
ROUNDING = 1e-9


@dataclass
class ExactPenalty:
    """The objective plus ``weight`` times the norm of the violations: the l2 penalty function."""

    weight: float = 0.0

    def update(self, cost: float, violation: float, relief: float, multiplier_norm: float, tolerance: float) -> float:
        """Suit the weight to a step, and return that step's predicted reduction.

        The model expects the step to raise the objective by ``cost``, and to take ``relief`` off the centre's
        ``violation``. The weight makes that a reduction, with a margin, and it falls only gradually.
        It doesn't fall while the step stays infeasible, or the objective would undo the restoration.
        """
        needed = cost / relief if relief > 1e-12 else 0.0
        decay = 1.0 if violation - relief > tolerance else ENGINE.penalty_decay
        self.weight = max(ENGINE.penalty_margin * max(multiplier_norm, needed), decay * self.weight)
        if violation > tolerance and not self.weight:
            self.weight = max(abs(cost), 1e-12) / violation
        return self.weight * relief - cost


@dataclass(frozen=True)
class PenaltySettings:
    penalty_base: float = 0.0
    penalty_multiplier: float = 1000.0
    penalty_exponent: float = 2.0


class PowerPenalty:
    """The approximation loop's ObjectiveAndPenalty: a score over its size in the first runs, plus the penalty."""

    def __init__(self, study: Study, score: Callable[[Array], Array], settings: PenaltySettings) -> None:
        self._study, self._score, self._settings = study, score, settings
        self._multiplier = settings.penalty_multiplier
        scores = score(study.objectives[study.eligible])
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
            tie = np.diff(objective)[0] / -np.diff(violation)[0]
            self._multiplier = max(self._multiplier, ENGINE.penalty_margin * tie)

    def _parts(self, rows: Indices) -> tuple[Array, Array]:
        """The scaled score, and the sum of the violations' powers."""
        shares = np.clip(self._study.shares(rows), 0, 1e30)
        violation = np.sum(np.where(shares > ROUNDING, shares, 0) ** self._settings.penalty_exponent, axis=1)
        return self._score(self._study.objectives[rows]) / self._scale, violation
