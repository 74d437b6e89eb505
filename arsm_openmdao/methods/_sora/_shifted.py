"""The deterministic half of a cycle: the optimum on the surfaces, with each goal shifted to its MPPs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ...problem._arrays import Array, Indices
from ...surfaces._mixed_search import branch_and_bound
from ...surfaces._subproblem import HalfSpaces, Step, Subproblem
from ...surfaces._surface import ShiftedLog, Surface
from ._assessment import Assessor, Design, PerformanceMeasure
from ._mpp_search import InverseMPP
from ._parameters import SORA


@dataclass(frozen=True, eq=False)
class Shifted(Surface):
    """A surface read at ``offset + gain * x``. Du and Chen's shifting vector is the case of a gain of 1."""

    surface: Surface
    offset: Array
    gain: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "transform", self.surface.transform)

    def transformed(self, x: Array) -> Array:
        return self.surface.transformed(self.offset + self.gain * x)

    def transformed_jacobian(self, x: Array) -> Array:
        return self.surface.transformed_jacobian(self.offset + self.gain * x) * self.gain

    def select(self, columns: Indices) -> "Shifted":
        return replace(self, surface=self.surface.select(columns))


class Stacked(Surface):
    """The responses of several surfaces, one after another, or else in the given ``order``."""

    def __init__(self, parts: Sequence[Surface], order: Indices | None = None) -> None:
        origin, inverse_shift = (
            np.concatenate([getattr(part.transform, name) for part in parts]) for name in ("origin", "inverse_shift")
        )
        self._parts, self._order = parts, np.arange(inverse_shift.size) if order is None else order
        self.transform = ShiftedLog(origin, inverse_shift)[self._order]

    def transformed(self, x: Array) -> Array:
        return np.concatenate([part.transformed(x) for part in self._parts], axis=-1)[..., self._order]

    def transformed_jacobian(self, x: Array) -> Array:
        return np.concatenate([part.transformed_jacobian(x) for part in self._parts])[self._order]

    def select(self, columns: Indices) -> "Stacked":
        wanted, order = np.unique(self._order[columns], return_inverse=True)
        parts, first = [], 0
        for part in self._parts:
            own = wanted[(wanted >= first) & (wanted < first + part.transform.inverse_shift.size)] - first
            if own.size:
                parts.append(part if own.size == part.transform.inverse_shift.size else part.select(own))
            first += part.transform.inverse_shift.size
        return Stacked(parts, order)


class Worst(Surface):
    """One response: the smoothed largest of a surface's responses, or the smallest if ``width`` is negative."""

    def __init__(self, surface: Surface, width: float) -> None:
        self._surface, self._width, self.transform = surface, width, ShiftedLog.none(1)

    def transformed(self, x: Array) -> Array:
        scaled = self._surface.values(x) / self._width
        return self._width * np.logaddexp.reduce(scaled, axis=-1, keepdims=True)

    def transformed_jacobian(self, x: Array) -> Array:
        return softmax(self._surface.values(x) / self._width)[None] @ self._surface.jacobian(x)

    def select(self, columns: Indices) -> Surface:
        return Stacked([self], columns)


@dataclass(frozen=True, eq=False)
class Forecast:
    """A step, and how the surfaces expect its design to stand."""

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
            problem = self.subproblem(x, kept)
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
        return self._forecast(problem, replace(step, x=x), measures)

    def subproblem(self, x: Array, kept: Sequence[Sequence[InverseMPP]]) -> Subproblem:
        """Its responses are the objective, the limits without a target, and then one for each MPP of a limit."""
        study, plain = self._study, np.flatnonzero(self._assessor.is_plain)
        parts: list[Surface] = [self._at_means.select(np.array([0]))]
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
        problem = self._assessor.models.of_designs.subproblem(Stacked(parts), cuts=self._cuts)
        return replace(problem, limits=limits, sizes=study.sizes[chosen])

    def _shift(self, mpp: InverseMPP, x: Array) -> Surface:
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

    def _forecast(self, problem: Subproblem, step: Step, measures: list[PerformanceMeasure]) -> Forecast:
        objective, violation, _ = self._assessor.judge(step.x, self._at_means.values(step.x), measures)
        return Forecast(problem, step, measures, objective, violation)
