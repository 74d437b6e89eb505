"""SORA's cycles inside move limits: keeps a centre, proposes the next design, and runs it with its MPPs."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...problem._arrays import Array
from ...problem._note import Note
from ...reliability._parameters import RELIABILITY
from ...subproblem._step_constraints import HalfSpaces
from ...surfaces._scaling import VariableScaling
from ...trust_region import _evidence as evidence
from ...trust_region._hidden_constraints import HiddenConstraints
from ...trust_region._merit import ExactPenalty
from ...trust_region._parameters import ENGINE
from ...trust_region._radius import RatioRule, reduction_ratio
from ...trust_region._trial import Trial
from . import _plans as plans
from ._assessment import Assessor, Design, PerformanceMeasure
from ._batch import Batch
from ._parameters import SORA
from ._shifted import Forecast, ShiftedProblem


@dataclass(frozen=True, eq=False)
class CycleTrial(Trial):
    forecast: Forecast = field(kw_only=True)
    is_held_back: bool = field(kw_only=True)  # by the move limits, or by doubtful failures

    @property
    def x(self) -> Array:
        return self.step.x


class Cycles:
    def __init__(self, assessor: Assessor, row: int, radius: float) -> None:
        self.assessor, self.study = assessor, assessor.study
        self.region, self.hidden_constraints = RatioRule(radius, SORA.contraction), HiddenConstraints(self.study)
        self.centre = self.best = Design(row, self.study.x[row].copy())
        self.designs = [self.centre]
        self._penalty, self.rejections = ExactPenalty(), 0
        self.reassess()
        plans.add_percentile(batch := Batch(assessor, self.centre.x), self.centre.measures)
        if batch.has_news:
            self._run(batch, Note(0, "start-up"), self.centre)

    @property
    def radius(self) -> float:
        return self.region.radius

    @property
    def scaling(self) -> VariableScaling:
        return self.assessor.models.of_designs.scaling

    def propose(self) -> CycleTrial:
        self.assessor.models.measure_from(self.centre.x)
        trial = self.propose_within(*self.scaling.box(self.centre.x, self.radius, self.study.space))
        self.study.answer.evidence = evidence.unchecked(trial.offer)
        return trial

    def propose_within(self, lower: Array, upper: Array) -> CycleTrial:
        forecast = ShiftedProblem(self.assessor, self.centre, self._cuts()).solve(lower, upper)
        return self._rate(forecast, self.radius, self.hidden_constraints.spend(forecast.step.is_cut))

    def widened(self, trial: CycleTrial, radius: float) -> CycleTrial:
        box = self.scaling.box(self.centre.x, radius, self.study.space)
        forecast = ShiftedProblem(self.assessor, self.centre, trial.problem.cuts).solve(*box)
        return self._rate(forecast, radius, trial.is_doubtful)

    def take(self, trial: CycleTrial, iteration: int) -> Design:
        """Run the trial and its active MPPs as one batch, and adapt the centre and the move limits."""
        design = self._run_design(trial, trial.x, Note(iteration, "optimum", self.radius))
        if not design.is_lost:
            self._adapt(trial, design)
        else:
            design = self._step_back(trial, iteration)
        self._choose()
        return design

    def visit(self, x: Array, iteration: int) -> None:
        radius = self.radius
        self.take(self.propose_within(x, x), iteration)
        self.region.widen_to(radius)

    def confirm(self, batch: Batch, iteration: int) -> bool:
        """Run ``batch`` with what the centre still lacks to be called reliable. False if that is nothing."""
        design = self.centre
        for mpp, measure in self.assessor.unconfirmed(design):
            batch.add_active(mpp, measure)
        if design.checks < SORA.most_checks:
            plans.add_weakest(batch, design)
            plans.survey_percentile(batch, self.assessor, design)
            plans.probe_spheres(batch, design.measures)
            plans.probe_ridges(batch, self.assessor, design)
        has_news = batch.has_news
        self._run(batch, Note(iteration, "optimum", self.radius), design)
        design.checks += 1
        self._choose()
        return has_news

    def explore(self, iteration: int, reach: float, least: int) -> None:
        """Probe the design around the centre, in ``least`` directions and in any other that is open."""
        batch = Batch(self.assessor, self.centre.x)
        plans.probe_design(batch, self.assessor, self.centre, plans.all_ways(self.study.space), reach, least)
        self._run(batch, Note(iteration, "optimum", self.radius), self.centre)
        self.rejections = 0
        self._choose()

    def reassess(self) -> None:
        self._update(self.centre)
        self._choose()

    @property
    def _has_hidden_constraint(self) -> bool:
        """Whether retries of an MPP have proved futile, so that a failure is unlikely to be chance."""
        return any(design.is_lost and self.study.succeeded[design.row] for design in self.designs)

    def _rate(self, forecast: Forecast, radius: float, is_doubtful: bool) -> CycleTrial:
        centre, step = self.centre, forecast.step
        cost, relief = forecast.objective - centre.objective, centre.violation - forecast.violation
        reduction = self._penalty.update(cost, centre.violation, relief, step.multiplier_norm, centre.is_feasible)
        length = float(self.scaling.distance(step.x, centre.x))
        moves = np.abs(self.scaling.to_unit(step.x) - self.scaling.to_unit(centre.x))[~self.study.space.discrete]
        is_held_back = bool(moves.max(initial=0.0) > 0.99 * radius) or is_doubtful
        noise = np.minimum(forecast.surface.noise, self.assessor.models.noise_ceiling[forecast.columns])
        origin = forecast.surface, forecast.problem, step, centre.row, centre.x, radius, self._penalty.weight
        rating = length, reduction, length < ENGINE.same_design, is_doubtful, centre.is_feasible, noise
        return CycleTrial(*(origin + rating), forecast=forecast, is_held_back=is_held_back)

    def _run_design(self, trial: CycleTrial, x: Array, note: Note) -> Design:
        expected, batch = trial.forecast.measures, Batch(self.assessor, x)
        is_close = trial.length < SORA.close and not trial.is_held_back
        plans.add_percentile(batch, expected)
        if self._has_hidden_constraint:  # a design is then of use only if the MPPs that may become active can be run
            plans.add_mpps(batch, expected, SORA.far_beta, 0.0)
        else:
            plans.add_mpps(batch, expected, RELIABILITY.active_beta, 0.0 if is_close else SORA.apart * trial.length)
        plans.add_unmoved(batch, self.assessor, expected)
        if is_close:
            plans.probe_spheres(batch, expected)
        predicted = self.assessor.models.around(self.centre.row).values(x)[:1]
        earlier = next((design for design in self.designs if np.array_equal(design.x, x)), None)
        return self._run(batch, replace(note, predicted=predicted), earlier, expected)

    def _step_back(self, trial: CycleTrial, iteration: int) -> Design:
        x = trial.x
        for _ in range(SORA.most_steps_back):
            x = self.study.admit((x + self.centre.x) / 2)
            design = self._run_design(trial, x, Note(iteration, "step back", self.radius))
            if not design.is_lost:
                self.centre = min(self.centre, design, key=self._merit)
                return design
        self.hidden_constraints.suspect()
        self.region.shrink_to(SORA.contraction * min(self.radius, trial.length))
        return design

    def _run(
        self, batch: Batch, note: Note, design: Design | None, expected: list[PerformanceMeasure] | None = None
    ) -> Design:
        first, design = self.study.count, batch.run(note, design)
        if design not in self.designs:
            self.designs.append(design)
        for _ in range(1 if self._has_hidden_constraint else SORA.most_retries):
            if self.study.succeeded[design.row] and (failed := batch.failed_mpps()):
                batch = Batch(self.assessor, design.x)
                for u in failed:
                    batch.add_mpp(u)
                batch.run(note, design)
        for row in range(first, self.study.count):
            self.hidden_constraints.judge(self.study.x[row], self.study.succeeded[row])
        design.is_lost |= not self.study.succeeded[design.row] or bool(batch.failed_mpps())
        self._update(design, expected)
        return design

    def _update(self, design: Design, expected: list[PerformanceMeasure] | None = None) -> None:
        if self.study.succeeded[design.row]:
            self.assessor.assess(design, expected or ())
        for other in {self.centre, self.best} - {design}:
            self.assessor.assess(other)

    def _adapt(self, trial: CycleTrial, design: Design) -> None:
        reduction = self._merit(self.centre) - self._merit(design)
        ratio = reduction_ratio(reduction, trial.predicted_reduction, trial.noise)
        self.region.update(ratio, trial.length)
        self.rejections = 0 if ratio > 0 else self.rejections + 1
        if reduction > 0 or (design.is_feasible and not self.centre.is_feasible and ratio > 0):
            self.centre = design

    def _choose(self) -> None:
        """The answer so far. A design that runs have confirmed goes before one that only the surfaces call feasible."""
        ran = [design for design in self.designs if self.study.succeeded[design.row]]
        if self.centre.is_lost:
            lost, self.centre = self.centre, min(ran, key=lambda design: (design.is_lost, self._merit(design)))
            self.region.widen_to(float(self.scaling.distance(lost.x, self.centre.x)) / 2)
            self.assessor.assess(self.centre)

        def order(design: Design) -> tuple[bool, bool, float, float]:
            violation = 0.0 if design.is_feasible else design.violation
            return not self.assessor.is_reliable(design), design.is_lost, violation, self._merit(design)

        self.best = min(ran, key=order)
        if self.centre.is_feasible and self.best.is_feasible and self._merit(self.best) < self._merit(self.centre):
            self.centre = self.best  # later runs have shown the centre to be worse than it seemed
            self.assessor.assess(self.centre)
        self.study.answer.best, self.study.answer.candidates = self.best.row, {design.row for design in ran}

    def _merit(self, design: Design) -> float:
        return design.objective + self._penalty.weight * design.violation

    def _cuts(self) -> HalfSpaces | None:
        """The hidden constraints, moved in so far that the MPPs which may need a run stay clear of them too."""
        study, centre = self.study, self.centre
        if (cuts := self.hidden_constraints.around(centre.row, self.scaling)) is None:
            return None
        us = [mpp.u for measure in centre.measures for mpp in measure.within(SORA.far_beta)]
        points = np.array([centre.x, *(self.assessor.nataf.points(centre.x, u) for u in us)])
        is_designed = study.space.lower < study.space.upper
        heights = self.scaling.to_unit(np.where(is_designed, points, centre.x)) @ cuts.normals.T
        room = np.maximum(cuts.offsets - heights.max(axis=0), 0)
        return HalfSpaces(cuts.normals, heights[0] + room)
