"""The stopping rules."""

import numpy as np

from ...problem._arrays import Array
from ...problem._termination import TIGHTEN, UNBOUNDED, Termination
from ...reliability._parameters import RELIABILITY
from ._assessment import Design
from ._cycles import Cycles, CycleTrial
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

    def __init__(self, cycles: Cycles, criteria: float, use_svd: bool) -> None:
        self._cycles, self._criteria, self._use_svd = cycles, criteria, use_svd
        # An objective that is small in its units would otherwise count as converged from the start.
        study = cycles.study
        unit = min(abs(cycles.centre.objective) or float(np.ptp(study.y[study.succeeded, 0])) or 1.0, 1.0)
        self._least_change, self._tiny_x = criteria * unit, TINY * np.minimum(study.space.span, 1)
        self._last, self._still, self._idle = cycles.centre, 0, 0
        self._counted_at = cycles.centre
        self._explored_at: Design | None = None

    def termination(self, trial: CycleTrial) -> Termination | None:
        centre, space = self._cycles.centre, self._cycles.study.space
        if space.is_runaway(centre.x):
            return UNBOUNDED
        if centre is not self._counted_at:
            self.reset()
        if trial.is_repeat and not self._use_svd:
            return SOFT
        if centre.is_feasible and not trial.is_held_back:
            change = abs(trial.forecast.objective - centre.objective)
            if change < self._least_change:
                return ABSOLUTE
            if change < self._criteria * abs(centre.objective):
                return RELATIVE
            if self._is_same(trial.x, centre.x):
                return DESIGN_VARIABLE
        is_stuck = not centre.is_feasible and trial.forecast.violation > (1 - SORA.least_relief) * centre.violation
        if self._still >= 2 or trial.is_repeat or (is_stuck and not trial.is_held_back):
            return STALLED
        # What passed for noise in the idle cycles may since have been explained.
        return NO_IMPROVEMENT if self._idle >= 2 and centre.is_feasible and self._is_modest(trial, centre) else None

    def is_nearly_done(self, trial: CycleTrial) -> bool:
        """Whether the step is too small to outlast the change from first order to sampling."""
        centre = self._cycles.centre
        is_small = trial.predicted_reduction < SORA.handover * abs(centre.objective)
        return is_small and not trial.is_held_back and trial.length < RELIABILITY.design_width

    def wants_geometry_step(self, trial: CycleTrial) -> bool:
        """With ``use_svd``, once for each centre that the surfaces propose again."""
        if not (self._use_svd and trial.is_repeat) or self._explored_at is self._cycles.centre:
            return False
        self._explored_at = self._cycles.centre
        return True

    def record(self, trial: CycleTrial, before: Design, design: Design) -> None:
        """Take note of a cycle that went from the centre ``before`` to ``design``."""
        self._counted_at = self._cycles.centre
        if design.is_lost:
            return
        is_mending = not before.is_feasible and design.violation < before.violation / 2
        self._still = self._still + 1 if self._is_same(design.x, self._last.x) and not is_mending else 0
        self._last = design
        has_improved = design.is_feasible and design.objective < before.objective - trial.noise
        is_idle = before.is_feasible and self._is_modest(trial, before) and not trial.is_doubtful and not has_improved
        self._idle = self._idle + 1 if is_idle else 0

    def reset(self) -> None:
        self._still = self._idle = 0

    def negligible(self, design: Design) -> float:
        """A change of the objective that the rules take for none."""
        return max(self._least_change, self._criteria * abs(design.objective))

    def _is_modest(self, trial: CycleTrial, centre: Design) -> bool:
        """While the surfaces promise much, a rejection says that the move limits were too wide, and no more."""
        return trial.predicted_reduction < max(SORA.modest * self.negligible(centre), 2 * trial.noise)

    def _is_same(self, x: Array, earlier: Array) -> bool:
        return bool(np.all(np.abs(x - earlier) < self._criteria * np.minimum(np.abs(earlier) + self._tiny_x, 1)))
