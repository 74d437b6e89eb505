"""The deterministic half of a cycle: the optimum on the surfaces, with each goal shifted to its spots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ...problem._arrays import Array, Indices
from ...surfaces._frame import Frame
from ...surfaces._mixed_search import branch_and_bound
from ...surfaces._subproblem import Cuts, Step, Subproblem
from ...surfaces._surface import Surface, Warp
from ._assessment import Assessor, Design, Standing
from ._spots import Spot

MOST_ROUNDS = 8
SETTLED = 0.05  # of a goal's slack
FAR_BETA = 3.0  # a limit with this much to spare isn't searched again between rounds
BLEND = 2e-3  # in units of beta: over this width, the worst of the objective's spots changes smoothly
SCREENING = 0.5
LAST_VIOLATION = 1e-4


@dataclass(frozen=True, eq=False)
class Shifted(Surface):
    """A surface read at ``offset + gain * x``. Du and Chen's shifting vector is the case of a gain of 1."""

    surface: Surface
    offset: Array
    gain: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "warp", self.surface.warp)

    def warped(self, x: Array) -> Array:
        return self.surface.warped(self.offset + self.gain * x)

    def warped_jacobian(self, x: Array) -> Array:
        return self.surface.warped_jacobian(self.offset + self.gain * x) * self.gain

    def select(self, columns: Indices) -> "Shifted":
        return replace(self, surface=self.surface.select(columns))


class Stacked(Surface):
    """The responses of several surfaces, one after another, or else in the given ``order``."""

    def __init__(self, parts: Sequence[Surface], order: Indices | None = None) -> None:
        origin, bend = (np.concatenate([getattr(part.warp, name) for part in parts]) for name in ("origin", "bend"))
        self._parts, self._order = parts, np.arange(bend.size) if order is None else order
        self.warp = Warp(origin, bend)[self._order]

    def warped(self, x: Array) -> Array:
        return np.concatenate([part.warped(x) for part in self._parts], axis=-1)[..., self._order]

    def warped_jacobian(self, x: Array) -> Array:
        return np.concatenate([part.warped_jacobian(x) for part in self._parts])[self._order]

    def select(self, columns: Indices) -> "Stacked":
        wanted, order = np.unique(self._order[columns], return_inverse=True)
        parts, first = [], 0
        for part in self._parts:
            own = wanted[(wanted >= first) & (wanted < first + part.warp.bend.size)] - first
            if own.size:
                parts.append(part if own.size == part.warp.bend.size else part.select(own))
            first += part.warp.bend.size
        return Stacked(parts, order)


class Worst(Surface):
    """One response: the smoothed largest of a surface's responses, or the smallest if ``width`` is negative."""

    def __init__(self, surface: Surface, width: float) -> None:
        self._surface, self._width, self.warp = surface, width, Warp.none(1)

    def warped(self, x: Array) -> Array:
        scaled = self._surface.values(x) / self._width
        return self._width * np.logaddexp.reduce(scaled, axis=-1, keepdims=True)

    def warped_jacobian(self, x: Array) -> Array:
        return softmax(self._surface.values(x) / self._width)[None] @ self._surface.jacobian(x)

    def select(self, columns: Indices) -> Surface:
        return Stacked([self], columns)


@dataclass(frozen=True, eq=False)
class Forecast:
    """A step, and how the surfaces expect its design to stand."""

    problem: Subproblem
    step: Step
    standings: list[Standing]
    objective: float
    violation: float


class ShiftedProblem:
    """SORA on the surfaces around ``centre``: optimize, find the spots again, and repeat until they settle."""

    def __init__(self, assessor: Assessor, centre: Design, frame: Frame, cuts: Cuts | None) -> None:
        self._assessor, self._centre, self._frame, self._cuts = assessor, centre, frame, cuts
        self._study, self._at_means = assessor.study, assessor.atlas.around(centre.row)

    def solve(self, lower: Array, upper: Array) -> Forecast:
        x, standings = self._centre.x, self._centre.standings
        # Earlier spots stay in the problem. With only the latest, the design could swing between two for ever.
        kept = [standing.spots for standing in standings]
        for _ in range(MOST_ROUNDS):
            problem = self.subproblem(x, kept)
            step = branch_and_bound(problem, np.clip(self._centre.x, lower, upper), lower, upper)
            x = self._study.admit(step.x)
            standings = [self._moved(standing, x) for standing in standings]
            foreseen = self._foreseen(problem, kept, x)
            is_settled = [self._is_settled(*pair) for pair in zip(standings, foreseen, strict=True)]
            if all(is_settled):
                break
            kept = [
                old if settled else new.spots + (old if new.goal.sense > 0 else [])
                for old, new, settled in zip(kept, standings, is_settled, strict=True)
            ]
        return self._forecast(problem, replace(step, x=x), standings)

    def subproblem(self, x: Array, kept: Sequence[Sequence[Spot]]) -> Subproblem:
        """Its responses are the objective, the limits without a target, and then one for each spot of a limit."""
        study, plain = self._study, np.flatnonzero(self._assessor.is_plain)
        parts: list[Surface] = [self._at_means.select(np.array([0]))]
        if plain.size:
            parts.append(self._at_means.select(study.limits.column[plain]))
        rows = plain.tolist()
        for spots, standing in zip(kept, self._centre.standings, strict=True):
            shifted = [self._shift(spot, x) for spot in spots]
            if standing.goal.limit is None:
                width = max(BLEND * standing.slope, 1e-9 * abs(standing.excess), 1e-100)
                parts[0] = Worst(Stacked(shifted), standing.goal.sign * width)
            else:
                parts, rows = parts + shifted, rows + [standing.goal.limit] * len(spots)
        chosen = np.array(rows, np.intp)
        limits = replace(study.limits[chosen], column=np.arange(1, chosen.size + 1))
        return Subproblem(
            Stacked(parts),
            study.signs[0],
            limits,
            study.sizes[chosen],
            study.space,
            study.rule_sizes,
            self._frame,
            SCREENING,
            self._back_off(),
            self._cuts,
        )

    def _shift(self, spot: Spot, x: Array) -> Surface:
        scatter = self._assessor.scatter
        gain = scatter.gains(x, spot.u)
        return Shifted(spot.surface, scatter.points(x, spot.u) - gain * x, gain)

    def _moved(self, standing: Standing, x: Array) -> Standing:
        goal, locator = standing.goal, self._assessor.locator(x, self._centre.x)
        spots = [locator.at(goal, standing.spots[0].u)]
        if goal.limit is None or spots[0].excess > -FAR_BETA * standing.slope or len(standing.spots) > 1:
            spots = locator.locate(goal, [spot.u for spot in standing.spots])
        return self._assessor.standing_of(spots, spots[0].excess, float(goal.excess(self._at_means.values(x))))

    def _foreseen(self, problem: Subproblem, kept: Sequence[Sequence[Spot]], x: Array) -> list[float]:
        """Each goal's excess at ``x``, as the subproblem had it."""
        values, place = problem.surface.values(x), 1 + int(self._assessor.is_plain.sum())
        foreseen = []
        for spots, goal in zip(kept, self._assessor.goals, strict=True):
            own = values[:1] if goal.limit is None else values[place : (place := place + len(spots))]
            foreseen.append(float(np.max(goal.sign * (own - goal.level))))
        return foreseen

    def _is_settled(self, standing: Standing, foreseen: float) -> bool:
        if standing.goal.limit is not None and max(standing.excess, foreseen) < -standing.slack:
            return True
        error = standing.excess - foreseen
        return (error if standing.goal.sense > 0 else abs(error)) <= SETTLED * standing.slack

    def _forecast(self, problem: Subproblem, step: Step, standings: list[Standing]) -> Forecast:
        objective, violation, _ = self._assessor.judge(step.x, self._at_means.values(step.x), standings)
        return Forecast(problem, step, standings, objective, violation)

    def _back_off(self) -> float:
        """Steps aim at a limit itself, unless the tolerance is too tight for them ever to land inside it."""
        violation = self._centre.violation
        return violation + 1e-9 if self._study.tolerance < violation < LAST_VIOLATION else 0.0
