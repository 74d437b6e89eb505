"""The reliability assessment of one design: on the surfaces, and how far runs of the model bear it out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...problem._arrays import Array
from ...problem._study import Study
from ._atlas import Atlas
from ._inverse_mpp import angle_between
from ._scatter import Scatter
from ._spots import SAME_SPOT, Goal, Locator, Spot

BETA_SLACK = 0.01  # a reliable design's beta falls short by no more, however wide the tolerance on the response
NOISE_SLACK = 2.0
ACTIVE_BETA = 0.5  # a spot within this of its target is active
ABOVE_MEANS = 1.0  # the percentile of a larger beta is never better than the objective at the means
ROUNDING = 1e-12
ON_SPHERE = 2e-3  # of its radius


@dataclass(frozen=True, eq=False)
class Standing:
    """One goal at one design."""

    spots: list[Spot]  # the worst first
    excess: float  # the worst, on the surfaces or in a run
    slope: float  # the excess that one unit of beta makes
    slack: float  # the excess that still counts as none

    @property
    def goal(self) -> Goal:
        return self.spots[0].goal

    @property
    def harmless_turn(self) -> float:
        """The angle by which a point may be off its spot before it understates the excess by the slack."""
        return float(np.sqrt(2 * self.slack / (self.slope * self.goal.radius))) if self.slope else np.pi

    @property
    def active(self) -> list[Spot]:
        return self.within(ACTIVE_BETA)

    def within(self, beta: float) -> list[Spot]:
        """The spots that lack less than ``beta`` of reaching the limit, or the objective's percentile."""
        level = self.spots[0].excess if self.goal.limit is None else 0.0
        return [spot for spot in self.spots if spot.excess >= level - beta * self.slope - self.slack]


@dataclass(eq=False)
class Design:
    """A design that was run at its means, with the runs under scatter that belong to it."""

    row: int
    x: Array
    standings: list[Standing] = field(default_factory=list)  # by goal
    runs: list[tuple[Array, int]] = field(default_factory=list)  # u, and its row
    objective: float = np.inf  # signed; the percentile, if robust
    violation: float = np.inf  # the worst, as a share of its limit's size
    is_feasible: bool = False  # as far as the surfaces know
    is_lost: bool = False  # the model fails at its means, or at one of its spots
    checks: int = 0  # the times that the gradients at its active spots were probed where the data left them open


class Assessor:
    def __init__(
        self, study: Study, scatter: Scatter, goals: Sequence[Goal], angle_tolerance: float, has_logs: bool
    ) -> None:
        self.study, self.scatter, self.goals, self.angle_tolerance = study, scatter, goals, angle_tolerance
        self.atlas = Atlas(study, scatter, has_logs)
        self.is_plain = ~np.isin(np.arange(len(study.limits)), [g.limit for g in goals if g.limit is not None])

    def locator(self, x: Array, home: Array | None = None) -> Locator:
        return Locator(self.atlas, self.scatter, self.angle_tolerance, x, x if home is None else home)

    def assess(self, design: Design, earlier: Sequence[Standing] = ()) -> None:
        """Bring ``design`` up to date with all results. The searches start from the spots in ``earlier``."""
        study, earlier = self.study, earlier or design.standings
        starts = [[spot.u for spot in standing.spots] for standing in earlier] or [[] for _ in self.goals]
        design.standings = [self._standing(design, goal, us) for goal, us in zip(self.goals, starts, strict=True)]
        verdict = self.judge(design.x, study.y[design.row], design.standings)
        design.objective, design.violation, design.is_feasible = verdict

    def judge(self, x: Array, y: Array, standings: Sequence[Standing]) -> tuple[float, float, bool]:
        """The objective, violation and feasibility of a design whose responses at the means are ``y``."""
        study = self.study
        plain = (study.limits.excess(y) / study.sizes)[self.is_plain]
        violation = float(np.r_[0.0, plain, study.space.rules.excess(x) / study.rule_sizes].max())
        objective, is_feasible = float(study.signs[0] * y[0]), violation <= study.tolerance
        for standing in standings:
            if (limit := standing.goal.limit) is None:
                objective = standing.excess
            else:
                violation = max(violation, float(standing.excess / study.sizes[limit]))
                is_feasible = is_feasible and bool(standing.excess <= standing.slack)
        return objective, violation, is_feasible

    def standing_of(self, spots: list[Spot], excess: float, middle: float) -> Standing:
        """``middle`` is the excess without scatter."""
        goal, worst = spots[0].goal, spots[0]
        # A bounded distribution flattens the response at its spot, so the mean slope counts too.
        slope = max(float(np.linalg.norm(worst.gradient)), abs(worst.excess - middle) / max(goal.radius, 1.0))
        size = abs(excess) if goal.limit is None else self.study.sizes[goal.limit]
        slack = max(BETA_SLACK * slope, NOISE_SLACK * worst.surface.noise[0])
        if goal.limit is not None:
            slack = min(slack, self.study.tolerance * size)
        return Standing(spots, excess, slope, max(slack, ROUNDING * size))

    def unconfirmed(self, design: Design) -> Iterator[tuple[Spot, Standing]]:
        """The active spots that no run of this design stands for."""
        for standing in design.standings:
            goal = standing.goal
            runs = [(u, goal.excess(self.study.y[row])) for u, row in self._runs_on_sphere(design, goal)]
            for spot in standing.active:
                shortfalls = [(angle_between(u, spot.u), goal.sense * (spot.excess - excess)) for u, excess in runs]
                enough = max(standing.slack / 2, NOISE_SLACK * spot.surface.noise[0])
                if not any(a <= self.angle_tolerance or (a < SAME_SPOT and s <= enough) for a, s in shortfalls):
                    yield spot, standing

    def inside(self, design: Design, goal: Goal) -> list[tuple[Array, float]]:
        """The u and excess of each run inside the goal's sphere, the means among them. The limit binds there too."""
        study, runs = self.study, [(np.zeros(self.scatter.size), design.row), *design.runs]
        rows = [(u, row) for u, row in runs if study.succeeded[row] and np.sqrt(u @ u) < (1 - ON_SPHERE) * goal.beta]
        return [(u, float(goal.excess(study.y[row]))) for u, row in rows]

    def is_reliable(self, design: Design) -> bool:
        return design.is_feasible and design.checks > 0 and not any(self.unconfirmed(design))

    def _standing(self, design: Design, goal: Goal, starts: list[Array]) -> Standing:
        runs = self._runs_on_sphere(design, goal)
        seen = [goal.sense * float(goal.excess(self.study.y[row])) for _, row in runs]
        if runs:
            starts = [runs[int(np.argmax(seen))][0], *starts]
        spots = self.locator(design.x).locate(goal, starts)
        excess = goal.sense * max([goal.sense * spots[0].excess, *seen])
        middle = float(goal.excess(self.study.y[design.row]))
        if goal.limit is None and goal.beta > ABOVE_MEANS:  # a ridge inside the sphere escapes the search on it
            excess = max(excess, middle)
        elif goal.limit is not None:
            excess = max([excess, *(seen for _, seen in self.inside(design, goal))])
        return self.standing_of(spots, excess, middle)

    def _runs_on_sphere(self, design: Design, goal: Goal) -> list[tuple[Array, int]]:
        ran = [(u, row) for u, row in design.runs if self.study.succeeded[row]]
        return [(u, row) for u, row in ran if abs(np.sqrt(u @ u) / goal.radius - 1) < ON_SPHERE]
