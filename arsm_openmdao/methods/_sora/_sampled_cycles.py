"""The cycles of the sampling method: shift the design by sampled quantiles, and refine the surfaces where it lands."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...problem._arrays import Array
from ...problem._note import Note
from ...problem._termination import MAXIMUM_ITERATIONS, UNBOUNDED, Termination
from ...reliability._analysis import Analysis
from ...reliability._parameters import RELIABILITY
from ...subproblem._mixed_search import branch_and_bound
from ...subproblem._subproblem import Step
from ...trust_region import _evidence as evidence
from ...trust_region._geometry import untried_neighbour
from ...trust_region._hidden_constraints import HiddenConstraints
from ...trust_region._merit import ExactPenalty
from ...trust_region._parameters import ENGINE
from ...trust_region._radius import RatioRule, reduction_ratio
from ...trust_region._trial import Trial
from ._assessment import Design
from ._batch import Batch
from ._convergence import ConvergenceCheck
from ._other_regions import look_around
from ._parameters import SORA
from ._plans import all_ways
from ._sampled_problem import SampledProblem
from ._sampler import Sampler
from ._stopping import STALLED

SAMPLED = Termination(
    "PROBABILITY_CONVERGENCE",
    "the sampled probabilities are settled, and no step gains more than they can resolve",
    "Nothing, unless you doubt the surfaces: then set verification_samples and resume=True.",
    True,
)


class SampledCycles:
    """Goes on from the design of the first-order cycles. ``negligible`` is the change that counts as none."""

    def __init__(self, sampler: Sampler, start: Design, radius: float, negligible: Callable[[Design], float]) -> None:
        self._sampler, self.assessor, self._study = sampler, sampler.assessor, sampler.study
        self._negligible, self._first_radius = negligible, radius
        self.region, self._penalty = RatioRule(radius, SORA.contraction), ExactPenalty()
        self._hidden_constraints = HiddenConstraints(self._study)
        self._mpps = [mpp.u for measure in start.measures for mpp in measure.active]
        self._tried, self._has_moved_each = [start.x], False
        self._move_to(start)
        self.iteration, self.is_reliable = 0, False

    @property
    def best(self) -> Design:
        return self.centre

    def optimize(self, iterations: range, check: ConvergenceCheck[Trial]) -> Termination:
        self.iteration = iterations.start
        self._look()
        for self.iteration in iterations:
            model = self._model()
            trial = self._trial(model, self._solve(model, self.region.radius))
            unsettled = [analysis for analysis in model.analyses if not self._sampler.is_settled(analysis)]
            self.is_reliable, self._study.answer.evidence = (
                model.is_met and not unsettled,
                evidence.unchecked(trial.offer),
            )
            resolution = SORA.resolved_beta * model.worth_of_beta(trial.step)
            if self._study.space.is_runaway(self.centre.x):
                return UNBOUNDED
            if self._is_worth_a_run(model, trial, max(self._negligible(self.centre), resolution)):
                self.take(trial, self.iteration)
            elif unsettled := [a for a in unsettled if not (a.is_surely_missed and a.is_tested)]:
                self._refine(model, unsettled, self.centre.x)
            elif not model.is_met:
                if not self._move_each_variable(model):
                    return STALLED
            elif self._look() or self._try_neighbour(model) or check.advance(trial, self.iteration, resolution):
                continue
            elif not check.test_what_holds(trial, self.iteration):
                return check.verdict(SAMPLED)
        return MAXIMUM_ITERATIONS

    def widened(self, trial: Trial, radius: float) -> Trial:
        model = self._model()
        return replace(self._trial(model, self._solve(model, radius), trial.is_doubtful), radius=radius)

    def take(self, trial: Trial, iteration: int) -> None:
        """Run the step with points on its limit states, and judge it on the surfaces that these have refined."""
        study, before, x, model = self._study, self.centre, trial.step.x, self._model()
        self._tried.append(x)
        if trial.length > 2 * RELIABILITY.jitter:
            self._sampler.limit_states.forget_tests()
        analyses = [replace(analysis, x=x, count=RELIABILITY.step_samples) for analysis in model.analyses]
        row = self._refine(model, [analysis for analysis in analyses if not self._sampler.is_settled(analysis)], x)
        self._hidden_constraints.judge(x, study.succeeded[row])
        ratio = -1.0
        if study.succeeded[row]:
            self._move_to(Design(row, study.x[row].copy()))
            old, new = (self._model().standing(design) for design in (before, self.centre))
            reduction = old[0] - new[0] + trial.penalty * (old[1] - new[1])
            ratio = reduction_ratio(reduction, trial.predicted_reduction, trial.noise)
        self.region.update(ratio, trial.length)
        if ratio <= 0:
            self._move_to(before)

    def visit(self, x: Array, iteration: int) -> None:
        model = self._model()
        self._refine(model, [replace(a, x=x, count=RELIABILITY.step_samples) for a in model.analyses if a.is_active], x)

    def confirm(self, batch: Batch, iteration: int) -> bool:
        if has_news := batch.has_news:
            batch.run(Note(iteration, "optimum", self.region.radius), self.centre)
        return has_news

    def _model(self) -> SampledProblem:
        models = self.assessor.models
        models.measure_from(self.centre.x)
        cuts = self._hidden_constraints.around(self.centre.row, models.of_designs.scaling)
        model = SampledProblem(self._sampler, self.centre, cuts)
        self.centre.objective, self.centre.violation = model.standing(self.centre)
        return model

    def _solve(self, model: SampledProblem, radius: float) -> Step:
        box = model.problem.scaling.box(self.centre.x, radius, self._study.space)
        return branch_and_bound(model.problem, self.centre.x, *box)

    def _trial(self, model: SampledProblem, step: Step, is_doubtful: bool | None = None) -> Trial:
        centre, step = self.centre, replace(step, x=self._study.admit(step.x))
        objective, violation = map(float, model.problem.predicted(centre.x))
        cost, relief = step.objective - objective, violation - step.violation
        reduction = self._penalty.update(cost, violation, relief, step.multiplier_norm, not violation)
        length = float(model.problem.scaling.distance(step.x, centre.x))
        origin = centre.row, centre.x, self.region.radius, self._penalty.weight
        is_doubtful = self._hidden_constraints.spend(step.is_cut) if is_doubtful is None else is_doubtful
        flags = length < ENGINE.same_design, is_doubtful, model.is_met
        return Trial(model, model.problem, step, *origin, length, reduction, *flags, model.response_noise())

    def _is_worth_a_run(self, model: SampledProblem, trial: Trial, negligible: float) -> bool:
        if trial.is_repeat:
            return False
        is_held_back = trial.length > 0.99 * trial.radius and trial.radius < self._first_radius
        if not model.is_met:
            return trial.step.violation < (1 - SORA.least_relief) * self.centre.violation
        return is_held_back or trial.predicted_reduction > max(negligible, 2 * trial.noise)

    def _refine(self, model: SampledProblem, analyses: list[Analysis], x: Array) -> int:
        """Half of the candidates lie at designs beside ``x``, so that the runs show the slopes too."""
        study, scaling = self._study, model.problem.scaling
        self.is_reliable = False
        is_free = (study.space.lower < study.space.upper) & ~study.space.discrete
        is_free[self.assessor.nataf.columns] = False
        steepness = model.steepness() / scaling.slope(x) * np.sqrt(is_free.sum())
        reach = is_free * np.minimum(RELIABILITY.jitter, RELIABILITY.active_beta / (steepness + 1e-100))
        moves = reach * study.rng.choice([-1.0, 1.0], (8, x.size))
        beside = [study.admit(np.where(move, scaling.from_unit(scaling.to_unit(x) + move), x)) for move in moves]
        designs = np.array([design for other in beside for design in (x, other)])
        return int(self._sampler.refine(analyses, designs, Note(self.iteration, "optimum", self.region.radius), x)[0])

    def _move_each_variable(self, model: SampledProblem) -> bool:
        """Before giving up, run each missed target's likeliest failure here, and with one design variable moved."""
        study, batch = self._study, Batch(self.assessor, self.centre.x)
        if self._has_moved_each:
            return False
        ways = all_ways(study.space)
        for u in [analysis.likeliest for analysis in model.analyses if analysis.level] or [
            np.zeros(self.assessor.nataf.size)
        ]:
            batch.add_mpp(u, "probe")
            for way in ways.T:
                batch.probe_design(u, way[:, None], self._first_radius, 1)
        batch.run(Note(self.iteration, "optimum"), self.centre)
        self.region.widen_to(self._first_radius)
        self._has_moved_each = True
        return True

    def _look(self) -> bool:
        radius = max(goal.radius for goal in self.assessor.goals) + SORA.look_beyond
        mpps, self._mpps = self._mpps, []
        if has_looked := look_around(self.assessor, self.centre, mpps, radius, self.iteration, is_thrifty=False):
            self.is_reliable = False
        return has_looked

    def _try_neighbour(self, model: SampledProblem) -> bool:
        """The processes may be wrong about levels that no cycle has tried, so those that they favour are run."""
        step = untried_neighbour(self._study, model.problem, self.centre.x, np.array(self._tried))
        is_promising = step is not None and step.objective < model.problem.predicted(self.centre.x)[0]
        if step is not None and is_promising:
            self.take(self._trial(model, step), self.iteration)
        return bool(is_promising)

    def _move_to(self, design: Design) -> None:
        self.centre, self._study.answer.best = design, design.row
        self._study.answer.candidates.add(design.row)
