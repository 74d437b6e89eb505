"""The deterministic half of a cycle: the optimum on the surfaces, with each goal shifted to its MPPs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...problem._arrays import Array, Indices
from ...reliability._mpp_search import InverseMPP
from ...reliability._shifted_surfaces import Shifted, Stacked, Worst
from ...subproblem._mixed_search import branch_and_bound
from ...subproblem._step_constraints import HalfSpaces
from ...subproblem._subproblem import Step, Subproblem
from ...surfaces._surface import FittedSurface
from ._assessment import Assessor, Design, PerformanceMeasure
from ._parameters import SORA


@dataclass(frozen=True, eq=False)
class Forecast:
    """A step, and how the surfaces expect its design to stand."""

    surface: FittedSurface
    columns: Indices  # of its responses, among the study's
    problem: Subproblem
    step: Step
    measures: list[PerformanceMeasure]
    objective: float
    violation: float


class ShiftedProblem:
    """SORA on the surfaces around ``centre``: optimize, find the MPPs again, and repeat until they settle."""

    def __init__(self, assessor: Assessor, centre: Design, cuts: HalfSpaces | None) -> None:
        self._assessor, self._centre, self._cuts = assessor, centre, cuts
        self._study, self._at_means = assessor.study, assessor.models.around(centre.row)

    def solve(self, lower: Array, upper: Array) -> Forecast:
        x, measures = self._centre.x, self._centre.measures
        # Earlier MPPs stay in the problem. With only the latest, the design could swing between two for ever.
        kept = [measure.mpps for measure in measures]
        for _ in range(SORA.most_rounds):
            surface, columns, problem = self._subproblem(x, kept)
            step = branch_and_bound(problem, np.clip(self._centre.x, lower, upper), lower, upper)
            x = self._study.admit(step.x)
            measures = [self._moved(measure, x) for measure in measures]
            foreseen = self._foreseen(problem, kept, x)
            is_settled = [self._is_settled(*pair) for pair in zip(measures, foreseen, strict=True)]
            if all(is_settled):
                break
            kept = [
                old if settled else new.mpps + (old if new.goal.sense > 0 else [])
                for old, new, settled in zip(kept, measures, is_settled, strict=True)
            ]
        objective, violation, _ = self._assessor.judge(x, self._at_means.values(x), measures)
        return Forecast(surface, columns, problem, replace(step, x=x), measures, objective, violation)

    def _subproblem(self, x: Array, kept: Sequence[Sequence[InverseMPP]]) -> tuple[Stacked, Indices, Subproblem]:
        """Its responses are the objective, the limits without a target, and then one for each MPP of a limit."""
        study, plain = self._study, np.flatnonzero(self._assessor.is_plain)
        parts: list[FittedSurface] = [self._at_means.select(np.array([0]))]
        if plain.size:
            parts.append(self._at_means.select(study.limits.column[plain]))
        rows = plain.tolist()
        for mpps, measure in zip(kept, self._centre.measures, strict=True):
            shifted = [self._shift(mpp, x) for mpp in mpps]
            if measure.goal.limit is None:
                width = max(SORA.blend * measure.slope, 1e-9 * abs(measure.excess), 1e-100)
                parts[0] = Worst(Stacked(shifted), measure.goal.sign * width)
            else:
                parts, rows = parts + shifted, rows + [measure.goal.limit] * len(mpps)
        chosen = np.array(rows, np.intp)
        limits = replace(study.limits[chosen], column=np.arange(1, chosen.size + 1))
        problem = self._assessor.models.of_designs.subproblem(surface := Stacked(parts), cuts=self._cuts)
        return (
            surface,
            np.r_[0, study.limits.column[chosen]],
            replace(problem, limits=limits, sizes=study.sizes[chosen]),
        )

    def _shift(self, mpp: InverseMPP, x: Array) -> Shifted:
        nataf = self._assessor.nataf
        gain = nataf.gains(x, mpp.u)
        return Shifted(mpp.surface, nataf.points(x, mpp.u) - gain * x, gain)

    def _moved(self, measure: PerformanceMeasure, x: Array) -> PerformanceMeasure:
        goal, search = measure.goal, self._assessor.mpp_search(x, self._centre.x)
        mpps = [search.at(goal, measure.mpps[0].u)]
        if goal.limit is None or mpps[0].excess > -SORA.far_beta * measure.slope or len(measure.mpps) > 1:
            mpps = search.locate(goal, [mpp.u for mpp in measure.mpps])
        return self._assessor.measure_of(mpps, mpps[0].excess, float(goal.excess(self._at_means.values(x))))

    def _foreseen(self, problem: Subproblem, kept: Sequence[Sequence[InverseMPP]], x: Array) -> list[float]:
        """Each goal's excess at ``x``, as the subproblem had it."""
        values, place = problem.surface.values(x), 1 + int(self._assessor.is_plain.sum())
        foreseen = []
        for mpps, goal in zip(kept, self._assessor.goals, strict=True):
            own = values[:1] if goal.limit is None else values[place : (place := place + len(mpps))]
            foreseen.append(float(np.max(goal.sign * (own - goal.level))))
        return foreseen

    def _is_settled(self, measure: PerformanceMeasure, foreseen: float) -> bool:
        if measure.goal.limit is not None and max(measure.excess, foreseen) < -measure.slack:
            return True
        error = measure.excess - foreseen
        return (error if measure.goal.sense > 0 else abs(error)) <= SORA.settled * measure.slack
