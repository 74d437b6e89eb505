"""What must hold under scatter, and the spots where it comes nearest to failing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...problem._arrays import Array
from ...surfaces._quadratic import Quadratic
from ._atlas import Atlas
from ._inverse_mpp import Found, Response, angle_between, gradient_at, inverse_mpp, on_sphere
from ._scatter import Scatter

SMALLEST_RADIUS = 1e-3  # stands in for a beta of 0, whose sphere has no directions
SAME_SPOT = 0.3  # radians
MOST_SPOTS = 4
MOST_HANDOVERS, HALVINGS = 3, 3


@dataclass(frozen=True)
class Goal:
    """A limit with a reliability target, or the robust objective. Its excess is ``sign * (response - level)``."""

    column: int
    sign: float
    level: float
    beta: float
    limit: int | None = None  # its place among the study's limits; None for the objective

    @property
    def radius(self) -> float:
        return max(abs(self.beta), SMALLEST_RADIUS)

    @property
    def sense(self) -> float:
        """A probability below one half asks only that the sphere's best point holds, not its worst."""
        return -1.0 if self.beta < 0 else 1.0

    def excess(self, y: Array) -> Array:
        return self.sign * (y[..., self.column] - self.level)


@dataclass(frozen=True, eq=False)
class Spot:
    """An inverse most probable point, as the surface around it has it."""

    goal: Goal
    u: Array
    excess: float
    gradient: Array  # of the excess, by u
    surface: Quadratic


@dataclass(frozen=True, eq=False)
class Locator:
    """Finds the spots of the design ``x`` on the surfaces that were fitted around those of the design ``home``."""

    atlas: Atlas
    scatter: Scatter
    angle_tolerance: float
    x: Array
    home: Array

    def locate(self, goal: Goal, starts: Sequence[Array]) -> list[Spot]:
        """The distinct local extremes that ``starts`` lead to, and any on the sphere's far side; the worst first."""
        middle = self.at(goal, np.zeros(self.scatter.size))
        spots: list[Spot] = []
        for start in starts or [goal.sense * middle.gradient]:
            if all(angle_between(start, spot.u) > SAME_SPOT for spot in spots):
                spots.append(self.climb(goal, on_sphere(start, goal.radius)))
        spots.sort(key=lambda spot: -goal.sense * spot.excess)
        spots += self._far_side(middle, spots)
        distinct: list[Spot] = []
        for spot in sorted(spots, key=lambda spot: -goal.sense * spot.excess):
            is_new = all(angle_between(spot.u, other.u) > SAME_SPOT for other in distinct)
            if not distinct or (is_new and goal.sense > 0 and spot.excess > middle.excess):
                distinct.append(spot)
        return distinct[:MOST_SPOTS]

    def at(self, goal: Goal, u: Array) -> Spot:
        surface = self._surface(goal, u)
        return self._spot(goal, gradient_at(self._response(goal, surface), u), surface)

    def climb(self, goal: Goal, u: Array) -> Spot:
        """The inverse search. Where it leaves its surface's own ground, the surface there has to agree."""
        surface = self._surface(goal, u)
        for _ in range(MOST_HANDOVERS):
            found = inverse_mpp(self._response(goal, surface), u, self.angle_tolerance)
            if self._surface(goal, found.u) is surface:
                return self._spot(goal, found, surface)
            to_beat, trial = self._response(goal, surface)(u), found.u
            for _ in range(HALVINGS):
                if self._response(goal, other := self._surface(goal, trial))(trial) > to_beat:
                    u, surface = trial, other
                    break
                trial = on_sphere(u + trial, goal.radius)
            else:
                break
        return self.at(goal, u)

    def _far_side(self, middle: Spot, spots: list[Spot]) -> list[Spot]:
        """Near a response's minimum, scatter does harm in opposite directions."""
        goal, axes = middle.goal, middle.goal.radius * np.eye(self.scatter.size)
        trials = np.vstack([-spots[0].u, axes, -axes])
        trials = trials[np.all(trials @ np.array([spot.u for spot in spots]).T < -0.1 * goal.radius**2, axis=1)]
        if not len(trials):
            return []
        values = self._response(goal, middle.surface)(trials)
        return [self.climb(goal, trials[np.argmax(values)])] if values.max() > goal.sense * middle.excess else []

    def _surface(self, goal: Goal, u: Array) -> Quadratic:
        return self.atlas.near(self.scatter.points(self.home, u), goal.column)

    def _response(self, goal: Goal, surface: Quadratic) -> Response:
        return lambda u: goal.sense * goal.sign * (surface.values(self.scatter.points(self.x, u))[..., 0] - goal.level)

    def _spot(self, goal: Goal, found: Found, surface: Quadratic) -> Spot:
        return Spot(goal, found.u, goal.sense * found.value, goal.sense * found.gradient, surface)
