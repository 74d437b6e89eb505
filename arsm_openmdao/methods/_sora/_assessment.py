"""The reliability assessment of one design: on the surfaces, and how far runs of the model bear it out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...problem._arrays import Array, Indices, Mask
from ...problem._study import Study
from ...reliability._inverse_mpp import angle_between
from ...reliability._mpp_search import InverseMPP, MPPSearch
from ...reliability._nataf import NatafTransform
from ...reliability._parameters import RELIABILITY
from ...reliability._targets import ProbabilisticConstraint
from ._local_models import LocalModelCache
from ._parameters import SORA

ROUNDING = 1e-12
ON_SPHERE = 2e-3  # of its radius


@dataclass(frozen=True, eq=False)
class PerformanceMeasure:
    """One goal at one design."""

    mpps: list[InverseMPP]  # the worst first
    excess: float  # the worst, on the surfaces or in a run
    slope: float  # the excess that one unit of beta makes
    slack: float  # the excess that still counts as none

    @property
    def goal(self) -> ProbabilisticConstraint:
        return self.mpps[0].goal

    @property
    def harmless_turn(self) -> float:
        """The angle by which a point may be off its MPP before it understates the excess by the slack."""
        return float(np.sqrt(2 * self.slack / (self.slope * self.goal.radius))) if self.slope else np.pi

    @property
    def active(self) -> list[InverseMPP]:
        return self.within(RELIABILITY.active_beta)

    def within(self, beta: float) -> list[InverseMPP]:
        """The MPPs that lack less than ``beta`` of reaching the limit, or the objective's percentile."""
        level = self.mpps[0].excess if self.goal.limit is None else 0.0
        return [mpp for mpp in self.mpps if mpp.excess >= level - beta * self.slope - self.slack]


@dataclass(eq=False)
class Design:
    """A design that was run at its means, with the runs under scatter that belong to it."""

    row: int
    x: Array
    measures: list[PerformanceMeasure] = field(default_factory=list)  # by goal
    runs: list[tuple[Array, int]] = field(default_factory=list)  # u, and its row
    objective: float = np.inf  # signed; the percentile, if robust
    violation: float = np.inf  # the norm of the violations, as shares of their limits' sizes
    is_feasible: bool = False  # as far as the surfaces know
    is_lost: bool = False  # the model fails at its means, or at one of its MPPs
    checks: int = 0  # the times that the gradients at its active MPPs were probed where the data left them open
    assessed_at: int = 0  # the study's count of rows

    @property
    def limits(self) -> list[PerformanceMeasure]:
        return [measure for measure in self.measures if measure.goal.limit is not None]


class Assessor:
    def __init__(
        self,
        study: Study,
        nataf: NatafTransform,
        goals: Sequence[ProbabilisticConstraint],
        angle_tolerance: float,
        models: LocalModelCache,
    ) -> None:
        self.study, self.nataf, self.goals, self.angle_tolerance = study, nataf, goals, angle_tolerance
        self.models = models
        self.designs: dict[int, Design] = {}
        self.is_plain = ~np.isin(np.arange(len(study.limits)), [g.limit for g in goals if g.limit is not None])

    @property
    def has_hidden_constraint(self) -> bool:
        """Whether retries of an MPP have proved futile, so that a failure is unlikely to be chance."""
        return any(design.is_lost and self.study.succeeded[design.row] for design in self.designs.values())

    def design(self, row: int) -> Design:
        return self.designs.get(row) or self.designs.setdefault(row, Design(row, self.study.x[row].copy()))

    def assessed(self, row: int) -> Design:
        """The design of ``row``, as all results so far have it."""
        if (design := self.design(row)).assessed_at < self.study.count and self.study.succeeded[row]:
            self.assess(design)
        return design

    def mpp_search(self, x: Array, home: Array | None = None) -> MPPSearch:
        return MPPSearch(self.models, self.nataf, self.angle_tolerance, x, x if home is None else home)

    def assess(self, design: Design, earlier: Sequence[PerformanceMeasure] = ()) -> None:
        """Bring ``design`` up to date with all results. The searches start from the MPPs in ``earlier``."""
        study, earlier = self.study, earlier or design.measures
        starts = [[mpp.u for mpp in measure.mpps] for measure in earlier] or [[] for _ in self.goals]
        design.measures = [self.measure(design, goal, us) for goal, us in zip(self.goals, starts, strict=True)]
        verdict = self.judge(design.x, self.models.y[design.row], design.measures)
        design.objective, design.violation, design.is_feasible = verdict
        design.assessed_at = study.count

    def judge(self, x: Array, y: Array, measures: Sequence[PerformanceMeasure]) -> tuple[float, float, bool]:
        """The objective, violation and feasibility of a design whose responses at the means are ``y``."""
        study, objective = self.study, float(self.study.signs @ y[: self.study.signs.size])
        on_inputs = study.space.input_constraints.excess(x) / study.input_constraint_sizes
        shares = [*(study.limits.excess(y) / study.sizes)[self.is_plain], *on_inputs]
        is_feasible = bool(max(shares, default=0.0) <= study.tolerance)
        for measure in measures:
            if (limit := measure.goal.limit) is None:
                objective = measure.excess
            else:
                shares.append(measure.excess / study.sizes[limit])
                is_feasible = is_feasible and bool(measure.excess <= measure.slack)
        return objective, float(np.linalg.norm(np.maximum(shares, 0))), is_feasible

    def measure_of(self, mpps: list[InverseMPP], excess: float, middle: float) -> PerformanceMeasure:
        """``middle`` is the excess without scatter."""
        goal, worst = mpps[0].goal, mpps[0]
        # A bounded distribution flattens the response at its MPP, so the mean slope counts too.
        slope = max(float(np.linalg.norm(worst.gradient)), abs(worst.excess - middle) / max(goal.radius, 1.0))
        size = abs(excess) if goal.limit is None else self.study.sizes[goal.limit]
        slack = max(RELIABILITY.beta_slack * slope, SORA.noise_slack * worst.surface.noise[0])
        if goal.limit is not None:
            slack = min(slack, self.study.tolerance * size)
        return PerformanceMeasure(mpps, excess, slope, max(slack, ROUNDING * size))

    def unconfirmed(self, design: Design) -> Iterator[tuple[InverseMPP, PerformanceMeasure]]:
        """The active MPPs that no run of this design stands for."""
        for measure in design.measures:
            goal = measure.goal
            runs = [(u, goal.excess(self.models.y[row])) for u, row in self._runs_on_sphere(design, goal)]
            for mpp in measure.active:
                shortfalls = [(angle_between(u, mpp.u), goal.sense * (mpp.excess - excess)) for u, excess in runs]
                enough = max(measure.slack / 2, SORA.noise_slack * mpp.surface.noise[0])
                if not any(
                    a <= self.angle_tolerance or (a < RELIABILITY.same_mpp and s <= enough) for a, s in shortfalls
                ):
                    yield mpp, measure

    def inside(self, design: Design, goal: ProbabilisticConstraint) -> list[tuple[Array, float]]:
        """The u and excess of each run inside the goal's sphere, the means among them. The limit binds there too."""
        study, runs = self.study, [(np.zeros(self.nataf.size), design.row), *design.runs]
        rows = [(u, row) for u, row in runs if study.succeeded[row] and np.sqrt(u @ u) < (1 - ON_SPHERE) * goal.beta]
        return [(u, float(goal.excess(self.models.y[row]))) for u, row in rows]

    def is_reliable(self, design: Design) -> bool:
        return design.is_feasible and (design.checks > 0 or not self.goals) and not any(self.unconfirmed(design))

    def measure(self, design: Design, goal: ProbabilisticConstraint, starts: list[Array]) -> PerformanceMeasure:
        runs = self._runs_on_sphere(design, goal)
        seen = [goal.sense * float(goal.excess(self.models.y[row])) for _, row in runs]
        if runs:
            starts = [runs[int(np.argmax(seen))][0], *starts]
        if starts and goal.limit is not None:  # the look lies on the widest sphere, which may not be this goal's
            beyond = [(u, row) for u, row in design.runs if np.sqrt(u @ u) > (1 + ON_SPHERE) * goal.radius]
            starts += [u for u, row in beyond if goal.beta > 0 and goal.excess(self.models.y[row]) > 0]
        mpps = self.mpp_search(design.x).locate(goal, starts)
        excess = goal.sense * max([goal.sense * mpps[0].excess, *seen])
        middle = float(goal.excess(self.models.y[design.row]))
        if goal.limit is None and goal.beta > SORA.above_means:  # a ridge inside the sphere escapes the search on it
            excess = max(excess, middle)
        elif goal.limit is not None:
            excess = max([excess, *(seen for _, seen in self.inside(design, goal))])
        return self.measure_of(mpps, excess, middle)

    def _runs_on_sphere(self, design: Design, goal: ProbabilisticConstraint) -> list[tuple[Array, int]]:
        ran = [(u, row) for u, row in design.runs if self.study.succeeded[row]]
        return [(u, row) for u, row in ran if abs(np.sqrt(u @ u) / goal.radius - 1) < ON_SPHERE]


def responds_to(study: Study, variables: Indices) -> Mask:
    """Per response: whether it differs between runs that differ only in ``variables``. True if there are none such."""
    others, y = np.delete(study.x[study.succeeded], variables, axis=1), study.y[study.succeeded]
    _, firsts, groups = np.unique(np.c_[others, np.zeros(len(y))], return_index=True, return_inverse=True, axis=0)
    return np.any(y != y[firsts[groups.ravel()]], axis=0) | (len(firsts) == len(y))
