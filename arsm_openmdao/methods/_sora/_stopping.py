"""The stopping rules."""

import numpy as np

from ...problem._arrays import Array
from ...problem._termination import TIGHTEN, UNBOUNDED, Termination
from ...reliability._parameters import RELIABILITY
from ...trust_region._search import TrustRegionSearch
from ...trust_region._trial import Trial
from ...trust_region.check._convergence import LEAST_RELIEF
from ._first_order import is_held_back
from ._parameters import SORA

ABSOLUTE, RELATIVE, DESIGN_VARIABLE = (
    Termination(
        f"{kind}_CONVERGENCE", f"{what} is below termination_criteria", TIGHTEN.format("termination_criteria"), True
    )
    for kind, what in (
        ("ABSOLUTE", "the objective's change"),
        ("RELATIVE", "the objective's relative change"),
        ("DESIGN_VARIABLE", "every variable's change"),
    )
)
_RETRY = "Nothing, unless you doubt the result: then set {} and resume=True to sample around it."
SOFT = Termination(
    "SOFT_CONVERGENCE",
    "the optimum on the surfaces is a design that was already run",
    _RETRY.format("use_svd=True"),
    True,
)
STALLED = Termination("DESIGN_STALLED", "the design has stopped moving", _RETRY.format("revision='B'"), True)
NO_IMPROVEMENT = Termination(
    "NO_IMPROVEMENT",
    "two cycles in a row didn't improve on the best feasible design",
    _RETRY.format("revision='B'"),
    True,
)
TINY = 1e-10  # the source's guard against a division by 0


class StoppingCriteria:
    """Each compares a design with the one before. The next design's objective is taken from the surfaces."""

    def __init__(self, search: TrustRegionSearch, criteria: float, use_svd: bool) -> None:
        self._search, self._formulation, self._criteria, self._use_svd = search, search.formulation, criteria, use_svd
        # An objective that is small in its units would otherwise count as converged from the start.
        study, (first,) = search.study, search.formulation.objectives(np.array([search.centre]))
        unit = min(abs(first) or float(np.ptp(study.y[study.succeeded, 0])) or 1.0, 1.0)
        self._least_change, self._tiny_x = criteria * unit, TINY * np.minimum(study.space.span, 1)
        self._last, self._still, self._idle = search.x, 0, 0
        self._counted_at, self._explored_at = search.centre, -1

    def termination(self, trial: Trial) -> Termination | None:
        if self._search.study.space.is_runaway(trial.origin):
            return UNBOUNDED
        if trial.centre != self._counted_at:
            self.reset()
        if trial.is_repeat and not self._use_svd:
            return SOFT
        (objective, expected), violations = self._formulation.predicted(trial.problem, trial.centre, trial.step)
        if trial.is_feasible and not is_held_back(trial):
            if abs(expected - objective) < self._least_change:
                return ABSOLUTE
            if abs(expected - objective) < self._criteria * abs(objective):
                return RELATIVE
            if self._is_same(trial.step.x, trial.origin):
                return DESIGN_VARIABLE
        is_stuck = not trial.is_feasible and violations[1] > (1 - LEAST_RELIEF) * violations[0]
        if self._still >= 2 or trial.is_repeat or (is_stuck and not is_held_back(trial)):
            return STALLED
        # What passed for noise in the idle cycles may since have been explained.
        return NO_IMPROVEMENT if self._idle >= 2 and trial.is_feasible and self._is_modest(trial) else None

    def is_nearly_done(self, trial: Trial) -> bool:
        """Whether the step is too small to outlast the change from first order to sampling."""
        is_small = trial.predicted_reduction < SORA.handover * abs(self._objective(trial))
        return is_small and not is_held_back(trial) and trial.length < RELIABILITY.design_width

    def wants_geometry_step(self, trial: Trial) -> bool:
        """With ``use_svd``, once for each centre that the surfaces propose again."""
        if not (self._use_svd and trial.is_repeat) or self._explored_at == trial.centre:
            return False
        self._explored_at = trial.centre
        return True

    def record(self, trial: Trial, row: int | None) -> None:
        """Take note of a step, and of its row if it ran."""
        self._counted_at, formulation = self._search.centre, self._formulation
        if row is None:
            return
        rows, x = np.array([trial.centre, row]), self._search.study.x[row].copy()
        objectives, violations = formulation.objectives(rows), formulation.violations(rows)
        is_mending = not trial.is_feasible and violations[1] < violations[0] / 2
        self._still, self._last = self._still + 1 if self._is_same(x, self._last) and not is_mending else 0, x
        has_improved = formulation.are_feasible(rows)[1] and objectives[1] < objectives[0] - trial.noise
        is_idle = trial.is_feasible and self._is_modest(trial) and not trial.is_doubtful and not has_improved
        self._idle = self._idle + 1 if is_idle else 0

    def reset(self) -> None:
        self._still = self._idle = 0

    def negligible(self, objective: float) -> float:
        """A change of the objective that the rules take for none."""
        return max(self._least_change, self._criteria * abs(objective))

    def _objective(self, trial: Trial) -> float:
        return float(self._formulation.objectives(np.array([trial.centre]))[0])

    def _is_modest(self, trial: Trial) -> bool:
        """While the surfaces promise much, a rejection says that the move limits were too wide, and no more."""
        return trial.predicted_reduction < max(SORA.modest * self.negligible(self._objective(trial)), 2 * trial.noise)

    def _is_same(self, x: Array, earlier: Array) -> bool:
        return bool(np.all(np.abs(x - earlier) < self._criteria * np.minimum(np.abs(earlier) + self._tiny_x, 1)))
