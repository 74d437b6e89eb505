"""SORA to first order: each limit is shifted to its MPPs, and a step runs those that are active."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...problem._arrays import Array, Indices, Mask
from ...problem._note import Note
from ...reliability._mpp_search import InverseMPP
from ...reliability._parameters import RELIABILITY
from ...reliability._shifted_surfaces import Shifted, Stacked, Worst
from ...subproblem._mixed_search import branch_and_bound
from ...subproblem._step_constraints import HalfSpaces
from ...subproblem._subproblem import Step, Subproblem
from ...surfaces._surface import FittedSurface
from ...trust_region._parameters import ENGINE
from ...trust_region._sites import Site
from ...trust_region._trial import Trial
from . import _plans as plans
from ._assessment import Assessor, Design, PerformanceMeasure
from ._batch import Batch, run_together
from ._formulation import UnderScatter
from ._parameters import SORA
from ._sites import ShiftedSurface, Sites


class FirstOrder(UnderScatter):
    def __init__(self, assessor: Assessor) -> None:
        super().__init__(assessor)
        self._sites = Sites(assessor)
        self._expected: dict[bytes, list[PerformanceMeasure]] = {}  # of the latest model's steps

    def model(self, centre: int, cuts: HalfSpaces | None, back_off: float) -> Subproblem:
        self._centre_on(centre)
        self._expected.clear()
        design = self.assessor.assessed(centre)
        problem = self.modeller.subproblem(self.assessor.models.around(centre), cuts=self._tightened(cuts, design))
        return self._shifted(replace(problem, back_off=back_off), design, design.x, [m.mpps for m in design.measures])

    def solve(self, problem: Subproblem, centre: int, lower: Array, upper: Array) -> tuple[Subproblem, Step]:
        """Du and Chen's cycle, on the surfaces: optimize, find the MPPs again, and repeat until they settle."""
        design = self.assessor.assessed(centre)
        x, measures = design.x, design.measures
        # Earlier MPPs stay in the problem. With only the latest, the design could swing between two for ever.
        kept = [measure.mpps for measure in measures]
        for _ in range(SORA.most_rounds):
            problem = self._shifted(problem, design, x, kept)
            step = branch_and_bound(problem, np.clip(design.x, lower, upper), lower, upper)
            x = self.study.admit(step.x)
            measures = [self._moved(measure, design, x) for measure in measures]
            is_settled = [_is_settled(*pair) for pair in zip(measures, self._foreseen(problem, kept, x), strict=True)]
            if all(is_settled):
                break
            kept = [
                old if settled else new.mpps + (old if new.goal.sense > 0 else [])
                for old, new, settled in zip(kept, measures, is_settled, strict=True)
            ]
        self._expected[x.tobytes()] = measures
        return problem, replace(step, x=x)

    def predicted(self, problem: Subproblem, centre: int, step: Step) -> tuple[Array, Array]:
        design, at_means = self.assessor.assessed(centre), self.assessor.models.around(centre).values(step.x)
        objective, violation, _ = self.assessor.judge(step.x, at_means, self._expected_at(step.x, centre))
        return np.array([design.objective, objective]), np.array([design.violation, violation])

    def noise(self, surface: FittedSurface) -> Array:
        assert isinstance(surface, ShiftedSurface)
        return np.minimum(surface.noise, self.study.noise.ceiling[surface.columns])

    def _run_under_scatter(self, trial: Trial, designs: Array, note: Note) -> Indices:
        """As one batch, with their active MPPs."""
        batches = [self._batch(trial, self.study.admit(x)) for x in designs]
        at_means = self.assessor.models.around(trial.centre).values(designs)[:, 0]
        ran = run_together(batches, replace(note, predicted=at_means))
        for design, batch in zip(ran, batches, strict=True):
            if self.study.succeeded[design.row]:
                self.assessor.assess(design, self._expected[batch.x.tobytes()])
        return np.array([design.row for design in ran])

    def standing(self, trial: Trial, rows: Indices) -> tuple[Array, Array]:
        """Only designs that seem to beat the centre are assessed anew."""
        assessor, found = self.assessor, np.tile([np.inf, 0.0], (len(rows), 1))
        centre = assessor.assessed(trial.centre)
        for place, row in enumerate(rows.tolist()):
            if (design := assessor.designs.get(row)) and not design.is_lost:
                if design.objective - centre.objective < trial.penalty * (centre.violation - design.violation):
                    assessor.assessed(row)
                found[place] = design.objective, design.violation if design.objective < np.inf else 0.0
        return found[:, 0], found[:, 1]

    def objectives(self, rows: Indices) -> Array:
        return self._of_designs(rows, super().objectives(rows), lambda design: design.objective)

    def violations(self, rows: Indices) -> Array:
        return self._of_designs(rows, super().violations(rows), lambda design: design.violation)

    def are_feasible(self, rows: Indices) -> Mask:
        unknown = np.zeros(len(rows), bool)
        return self._of_designs(rows, unknown, lambda design: design.is_feasible and not design.is_lost)

    def sites(self, trial: Trial) -> list[Site]:
        return self._sites.of(trial)

    def run_at_sites(self, trial: Trial, designs: Mapping[int, Array], note: Note) -> bool:
        self._sites.run(trial, designs, note)
        return True

    def resolution(self, trial: Trial) -> float:
        """What the slack in the betas is worth."""
        surface, measures = trial.surface, self.assessor.assessed(trial.centre).measures
        assert isinstance(surface, ShiftedSurface)
        slopes = {measure.goal.column: measure.slope for measure in measures}
        worth = sum(abs(trial.step.weights[place]) * slopes[surface.columns[place]] for place in surface.shifts)
        return RELIABILITY.beta_slack * float(worth)

    def _of_designs(self, rows: Indices, at_means: np.ndarray, value_of: Callable[[Design], Any]) -> np.ndarray:
        """A row that was never assessed keeps what it has ``at_means``."""
        for place, row in enumerate(rows.tolist()):
            if (design := self.assessor.designs.get(row)) and design.assessed_at:
                at_means[place] = value_of(design)
        return at_means

    def _expected_at(self, x: Array, centre: int) -> list[PerformanceMeasure]:
        if x.tobytes() not in self._expected:
            design = self.assessor.assessed(centre)
            self._expected[x.tobytes()] = [self._moved(measure, design, x) for measure in design.measures]
        return self._expected[x.tobytes()]

    def _batch(self, trial: Trial, x: Array) -> Batch:
        assessor, expected, batch = self.assessor, self._expected_at(x, trial.centre), Batch(self.assessor, x)
        length = float(self.modeller.scaling.distance(x, trial.origin))
        is_close = length < SORA.close and np.array_equal(x, trial.step.x) and not is_held_back(trial)
        plans.add_percentile(batch, expected, SORA.close * length)
        if not self.study.succeeded.all():  # a design is of use only if the MPPs that may become active can be run
            plans.add_mpps(
                batch, expected, SORA.far_beta if assessor.has_hidden_constraint else RELIABILITY.active_beta, 0.0
            )
        else:
            plans.add_mpps(batch, expected, RELIABILITY.active_beta, (SORA.close if is_close else SORA.apart) * length)
        plans.add_unmoved(batch, assessor, expected)
        if is_close and batch.us:
            plans.probe_spheres(batch, expected)
        return batch

    def _shifted(
        self, problem: Subproblem, centre: Design, x: Array, kept: Sequence[Sequence[InverseMPP]]
    ) -> Subproblem:
        study, nataf, plain = self.study, self.assessor.nataf, np.flatnonzero(self.assessor.is_plain)
        at_means, rows = self.assessor.models.around(centre.row), plain.tolist()
        parts: list[FittedSurface] = [at_means.select(np.array([0]))]
        if plain.size:
            parts.append(at_means.select(study.limits.column[plain]))
        shifts = {}
        for mpps, measure in zip(kept, centre.measures, strict=True):
            shifted = [Shifted.to(mpp.surface, nataf, x, mpp.u) for mpp in mpps]
            if measure.goal.limit is None:
                width = max(SORA.blend * measure.slope, 1e-9 * abs(measure.excess), 1e-100)
                parts[0], shifts[0] = Worst(Stacked(shifted), measure.goal.sign * width), shifted[0]
            else:
                shifts |= dict(enumerate(shifted, 1 + len(rows)))
                parts, rows = parts + shifted, rows + [measure.goal.limit] * len(mpps)
        chosen = np.array(rows, np.intp)
        surface = ShiftedSurface(parts, np.r_[0, study.limits.column[chosen]], shifts)
        limits = replace(study.limits[chosen], column=np.arange(1, chosen.size + 1))
        return replace(problem, surface=surface, limits=limits, sizes=study.sizes[chosen])

    def _moved(self, measure: PerformanceMeasure, centre: Design, x: Array) -> PerformanceMeasure:
        assessor, goal = self.assessor, measure.goal
        search = assessor.mpp_search(x, centre.x)
        mpps = [search.at(goal, measure.mpps[0].u)]
        if goal.limit is None or mpps[0].excess > -SORA.far_beta * measure.slope or len(measure.mpps) > 1:
            mpps = search.locate(goal, [mpp.u for mpp in measure.mpps])
        middle = float(goal.excess(assessor.models.around(centre.row).values(x)))
        return assessor.measure_of(mpps, mpps[0].excess, middle)

    def _foreseen(self, problem: Subproblem, kept: Sequence[Sequence[InverseMPP]], x: Array) -> list[float]:
        """Each goal's excess at ``x``, as the subproblem had it."""
        values, place = problem.surface.values(x), 1 + int(self.assessor.is_plain.sum())
        foreseen = []
        for mpps, goal in zip(kept, self.assessor.goals, strict=True):
            own = values[:1] if goal.limit is None else values[place : (place := place + len(mpps))]
            foreseen.append(float(np.max(goal.sign * (own - goal.level))))
        return foreseen

    def _tightened(self, cuts: HalfSpaces | None, centre: Design) -> HalfSpaces | None:
        """The hidden constraints, moved in so far that the MPPs which may need a run stay clear of them too."""
        if cuts is None:
            return None
        us = [mpp.u for measure in centre.measures for mpp in measure.within(SORA.far_beta)]
        points = np.array([centre.x, *(self.assessor.nataf.points(centre.x, u) for u in us)])
        is_designed = self.study.space.lower < self.study.space.upper
        heights = self.modeller.scaling.to_unit(np.where(is_designed, points, centre.x)) @ cuts.normals.T
        return HalfSpaces(cuts.normals, heights[0] + np.maximum(cuts.offsets - heights.max(axis=0), 0))


def is_held_back(trial: Trial) -> bool:
    """By the move limits, or by doubtful failures."""
    scaling = trial.problem.scaling
    moves = np.abs(scaling.to_unit(trial.step.x) - scaling.to_unit(trial.origin))[~trial.problem.space.discrete]
    return bool(moves.max(initial=0.0) > ENGINE.at_the_boundary * trial.radius) or trial.is_doubtful


def _is_settled(measure: PerformanceMeasure, foreseen: float) -> bool:
    if measure.goal.limit is not None and max(measure.excess, foreseen) < -measure.slack:
        return True
    error = measure.excess - foreseen
    return (error if measure.goal.sense > 0 else abs(error)) <= SORA.settled * measure.slack
