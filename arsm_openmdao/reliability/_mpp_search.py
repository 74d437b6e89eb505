"""The MPPs where a limit comes nearest to failing, found on local surfaces."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..problem._arrays import Array
from ..surfaces._scaling import VariableScaling
from ..surfaces._surface import FittedSurface
from ._inverse_mpp import Found, Response, angle_between, gradient_at, inverse_mpp, on_sphere
from ._nataf import NatafTransform
from ._parameters import RELIABILITY
from ._targets import ProbabilisticConstraint

HALVINGS = 3


class LocalModels(Protocol):
    """The surfaces of a study, and the coordinates in which it measures distances."""

    has_logs: bool

    @property
    def y(self) -> Array:
        """The results, with censored ones continued."""

    @property
    def censored(self) -> list[ProbabilisticConstraint]:
        """The limits that have such results."""

    @property
    def scaling(self) -> VariableScaling:
        """Of the points under scatter."""

    @property
    def design_scaling(self) -> VariableScaling:
        """Of the steps between designs."""

    def near(self, point: Array, column: int) -> FittedSurface:
        """One response's surface around the result nearest to ``point``."""


@dataclass(frozen=True, eq=False)
class InverseMPP:
    """An inverse most probable point, as the surface around it has it."""

    goal: ProbabilisticConstraint
    u: Array
    excess: float
    gradient: Array  # of the excess, by u
    surface: FittedSurface


@dataclass(frozen=True, eq=False)
class MPPSearch:
    """Finds the MPPs of the design ``x`` on the surfaces that were fitted around those of the design ``home``."""

    models: LocalModels
    nataf: NatafTransform
    angle_tolerance: float
    x: Array
    home: Array

    def locate(self, goal: ProbabilisticConstraint, starts: Sequence[Array]) -> list[InverseMPP]:
        """The distinct local extremes that ``starts`` lead to, and any on the sphere's far side; the worst first."""
        middle = self.at(goal, np.zeros(self.nataf.size))
        mpps: list[InverseMPP] = []
        for start in starts or [goal.sense * middle.gradient]:
            if all(angle_between(start, mpp.u) > RELIABILITY.same_mpp for mpp in mpps):
                mpps.append(self.climb(goal, on_sphere(start, goal.radius)))
        mpps.sort(key=lambda mpp: -goal.sense * mpp.excess)
        mpps += self._far_side(middle, mpps)
        distinct: list[InverseMPP] = []
        for mpp in sorted(mpps, key=lambda mpp: -goal.sense * mpp.excess):
            is_new = all(angle_between(mpp.u, other.u) > RELIABILITY.same_mpp for other in distinct)
            if not distinct or (is_new and goal.sense > 0 and mpp.excess > middle.excess):
                distinct.append(mpp)
        return distinct[: RELIABILITY.most_mpps]

    def at(self, goal: ProbabilisticConstraint, u: Array) -> InverseMPP:
        surface = self._surface(goal, u)
        return self._mpp(goal, gradient_at(self._response(goal, surface), u), surface)

    def climb(self, goal: ProbabilisticConstraint, u: Array) -> InverseMPP:
        """The inverse search. Where it leaves its surface's own ground, the surface there has to agree."""
        surface = self._surface(goal, u)
        for _ in range(RELIABILITY.most_handovers):
            found = inverse_mpp(self._response(goal, surface), u, self.angle_tolerance)
            if self._surface(goal, found.u) is surface:
                return self._mpp(goal, found, surface)
            to_beat, trial = self._response(goal, surface)(u), found.u
            for _ in range(HALVINGS):
                if self._response(goal, other := self._surface(goal, trial))(trial) > to_beat:
                    u, surface = trial, other
                    break
                trial = on_sphere(u + trial, goal.radius)
            else:
                break
        return self.at(goal, u)

    def _far_side(self, middle: InverseMPP, mpps: list[InverseMPP]) -> list[InverseMPP]:
        """Near a response's minimum, scatter does harm in opposite directions."""
        goal, axes = middle.goal, middle.goal.radius * np.eye(self.nataf.size)
        trials = np.vstack([-mpps[0].u, axes, -axes])
        trials = trials[np.all(trials @ np.array([mpp.u for mpp in mpps]).T < -0.1 * goal.radius**2, axis=1)]
        if not len(trials):
            return []
        values = self._response(goal, middle.surface)(trials)
        return [self.climb(goal, trials[np.argmax(values)])] if values.max() > goal.sense * middle.excess else []

    def _surface(self, goal: ProbabilisticConstraint, u: Array) -> FittedSurface:
        return self.models.near(self.nataf.points(self.home, u), goal.column)

    def _response(self, goal: ProbabilisticConstraint, surface: FittedSurface) -> Response:
        return lambda u: goal.sense * goal.sign * (surface.values(self.nataf.points(self.x, u))[..., 0] - goal.level)

    def _mpp(self, goal: ProbabilisticConstraint, found: Found, surface: FittedSurface) -> InverseMPP:
        return InverseMPP(goal, found.u, goal.sense * found.value, goal.sense * found.gradient, surface)
