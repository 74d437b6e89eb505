"""ObjectiveAndPenalty: the one number by which the approximation loop accepts a design, and converges."""

import numpy as np

from ..problem._arrays import Array, Indices
from ..problem._ending import Ending
from ..problem._study import Study
from ._criteria import Chebyshev, WeightedSum
from ._loop_settings import CONVERGED, STALLED, Settings

NEAR_ZERO = 1e-3  # of the scale: a smaller value changes relative to this
PATIENCE = 8  # misses in a row at the smallest size, beside one for each variable
STIFFENING = 2.0
SHORTENING = 0.5
CALM=0


class ObjectiveAndPenalty:
    """The criterion over its size in the first runs, plus the penalty."""

    def __init__(self, study: Study, criterion: WeightedSum | Chebyshev, settings: Settings) -> None:
        self._study, self.criterion, self._settings = study, criterion, settings
        self._multiplier = settings.penalty_multiplier
        scores = criterion.score(study.objectives[study.eligible])
        self._scale = float(max(np.median(np.abs(scores)), np.ptp(scores))) or 1.0

    def of(self, rows: Indices) -> Array:
        """Infinite for a row that is no design, or failed."""
        return np.where(self._study.eligible[rows], self.of_results(*self._results(rows)), np.inf)

    def of_results(self, y: Array, rule_values: Array) -> Array:
        objective, violation = self._parts(y, rule_values)
        return objective + np.where(violation > 0, self._settings.penalty_base + self._multiplier * violation, 0)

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
        objective, violation = self._parts(*self._results(np.array([centre, row])))
        if violation[1] < violation[0] and study.violation[row] < study.violation[centre]:
            self._multiplier = max(self._multiplier, STIFFENING * np.diff(objective)[0] / -np.diff(violation)[0])

    def _results(self, rows: Indices) -> tuple[Array, Array]:
        return self._study.y[rows], self._study.rule_values[rows]

    def _parts(self, y: Array, rule_values: Array) -> tuple[Array, Array]:
        study = self._study
        on_inputs = np.nan_to_num(study.space.rules.limits.excess(rule_values) / study.rule_sizes, nan=1e6)
        shares = np.clip(np.hstack([study.limits.excess(y) / study.sizes, on_inputs]), 0, 1e30)
        violation = np.sum(np.where(shares > 1e-9, shares, 0) ** self._settings.penalty_exponent, axis=1)
        return self.criterion.score(y[:, : study.signs.size] * study.signs) / self._scale, violation


class Convergence:
    """Counts the iterations in a row that changed little, and those that gained nothing at the smallest size."""

    def __init__(self, study: Study, settings: Settings) -> None:
        self._settings, self._patience = settings, PATIENCE + study.space.size
        self._calm = self._misses = 0

    @property
    def step_share(self) -> float:
        """How much of the local space a step may use: less, once the smallest space has failed twice in a row."""
        return SHORTENING ** max(self._misses - 1, 0)

    @property
    def is_in_doubt(self) -> bool:
        """Whether the loop seems to be at its end, which a wrong slope can feign."""
        return self._calm > CALM or self._misses > 1

    def check(self, change: float, has_improved: bool, size: float) -> Ending | None:
        settings = self._settings
        self._calm = self._calm + 1 if change <= settings.convergence_tolerance else 0
        self._misses = 0 if has_improved else self._misses + (size <= settings.minimum_design_space_size)
        if self._calm >= settings.converged_cycles:
            return CONVERGED
        return STALLED if self._misses >= self._patience else None
