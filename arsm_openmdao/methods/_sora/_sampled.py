"""The sampling method: each target is a sampled quantile, and a step runs points on its limit states."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...problem._arrays import Array, Indices, Mask
from ...problem._note import Note
from ...problem._termination import INFEASIBLE, MAXIMUM_ITERATIONS, UNBOUNDED, Termination
from ...reliability._analysis import Analysis
from ...reliability._parameters import RELIABILITY
from ...subproblem._step_constraints import HalfSpaces
from ...subproblem._subproblem import Subproblem
from ...surfaces._surface import FittedSurface
from ...trust_region import _evidence as evidence
from ...trust_region._search import TrustRegionSearch
from ...trust_region._sites import Site
from ...trust_region._trial import Trial
from ...trust_region.check._convergence import CHECK, LEAST_RELIEF, ConvergenceCheck
from ._cycles import Cycles
from ._first_order import is_held_back
from ._formulation import UnderScatter
from ._other_regions import look_around
from ._parameters import SORA
from ._sampled_problem import SampledProblem
from ._sampler import Sampler
from ._settings import Settings
from ._stopping import STALLED

SAMPLED = Termination(
    "PROBABILITY_CONVERGENCE",
    "the sampled probabilities are settled, and no step gains more than they can resolve",
    "Nothing, unless you doubt the surfaces: then set verification_samples and resume=True.",
    True,
)


class Sampled(UnderScatter):
    contraction = 0.5  # deeper than the engine's, since a rejected step costs a whole batch

    def __init__(self, sampler: Sampler) -> None:
        super().__init__(sampler.assessor)
        self._sampler, self._centre = sampler, -1
        self._latest = -1  # the row of the design that was last run or modelled
        self._tested: list[int] = []  # the designs that were run with points on the active limit states
        self._models: dict[tuple[int, int], SampledProblem] = {}

    def model(self, centre: int, cuts: HalfSpaces | None, back_off: float) -> Subproblem:
        self._centre_on(centre)
        self._latest = self._centre = centre
        return replace(self.around(centre).problem, cuts=cuts, back_off=back_off)

    def resolution(self, trial: Trial) -> float:
        return SORA.resolved_beta * self.around(trial.centre).worth_of_beta(trial.step)

    def sites(self, trial: Trial) -> list[Site]:
        """The processes' word on a slope is not enough: points on the limit states must have been run there."""
        model, rows = self.around(trial.centre), np.unique([trial.centre, *self._tested])
        values = np.array([model.responses(row) for row in rows.tolist()])
        return [Site(np.arange(values.shape[1]), self.study.x[rows], values)]

    def around(self, row: int) -> SampledProblem:
        if (key := (row, self.study.count)) not in self._models:
            self._models = {key: SampledProblem(self._sampler, row)}
        return self._models[key]

    def noise(self, surface: FittedSurface) -> Array:
        assert isinstance(surface, SampledProblem)
        return surface.response_noise()

    def _run_under_scatter(self, trial: Trial, designs: Array, note: Note) -> Indices:
        return np.array([self._run(trial, self.study.admit(x), replace(note, predicted=None)) for x in designs])

    def refine(self, model: SampledProblem, analyses: Sequence[Analysis], x: Array, note: Note) -> int:
        """Half of the candidates lie at designs beside ``x``, so that the runs show the slopes too."""
        study, scaling = self.study, model.problem.scaling
        is_free = (study.space.lower < study.space.upper) & ~study.space.discrete
        is_free[self.assessor.nataf.columns] = False
        steepness = model.steepness() / scaling.slope(x) * np.sqrt(is_free.sum())
        reach = is_free * np.minimum(RELIABILITY.jitter, RELIABILITY.active_beta / (steepness + 1e-100))
        moves = reach * study.rng.choice([-1.0, 1.0], (8, x.size))
        beside = [study.admit(np.where(move, scaling.from_unit(scaling.to_unit(x) + move), x)) for move in moves]
        designs = np.array([design for other in beside for design in (x, other)])
        return int(self._sampler.refine(analyses, designs, note, x)[0])

    def standing(self, trial: Trial, rows: Indices) -> tuple[Array, Array]:
        """The centre and the latest design, both on the samples of the latter. Other designs are too far from those."""
        model, rivals = self.around(self._latest), (trial.centre, self._latest)
        found = np.array([model.standing(row) if row in rivals else (np.inf, 0.0) for row in rows.tolist()])
        return found[:, 0], found[:, 1]

    def objectives(self, rows: Indices) -> Array:
        return np.array([self.around(self._latest).standing(row)[0] for row in rows.tolist()])

    def violations(self, rows: Indices) -> Array:
        return np.array([self.around(self._latest).standing(row)[1] for row in rows.tolist()])

    def are_feasible(self, rows: Indices) -> Mask:
        return np.array([row == self._centre and self.around(row).is_met for row in rows.tolist()])

    def _run(self, trial: Trial, x: Array, note: Note) -> int:
        model, sampler = trial.surface, self._sampler
        assert isinstance(model, SampledProblem)
        if np.array_equal(x, trial.step.x) and trial.length > 2 * RELIABILITY.jitter:
            sampler.limit_states.forget_tests()
        active = [analysis for analysis in model.analyses if analysis.is_active]
        chosen = active if note.phase == CHECK else model.analyses
        moved = [replace(analysis, x=x, count=RELIABILITY.step_samples) for analysis in chosen]
        if note.phase == CHECK:  # one point on each active limit state shows the slope there
            row = int(sampler.refine(moved, x[None], note, x, len(moved))[0])
        else:
            row = self.refine(model, moved := [a for a in moved if not sampler.is_settled(a)], x, note)
        if self.study.succeeded[row]:
            self._tested += [row] * (len(moved) >= len(active))
            self._latest = self.assessor.design(row).row
            self.study.answer.candidates.add(row)
        return row


class SampledCycles:
    """Goes on from the design of the first-order cycles."""

    def __init__(self, sampler: Sampler, cycles: Cycles, settings: Settings) -> None:
        self._sampler, self.assessor, self._study, self._settings = sampler, sampler.assessor, sampler.study, settings
        self._formulation, self._negligible = Sampled(sampler), cycles.stopping.negligible
        self.search = TrustRegionSearch(self._formulation, cycles.search.centre, settings.move_limit_fraction)
        self._mpps = [mpp.u for measure in cycles.centre.measures for mpp in measure.active]
        self.iteration = cycles.iteration
        self._keep(is_reliable=False)

    @property
    def objective(self) -> float:
        return self._formulation.around(self.row).standing(self.row)[0]

    def optimize(self) -> Termination:
        search, study, settings = self.search, self._study, self._settings
        check = ConvergenceCheck(search, SAMPLED, settings.tolerance)
        self._look()
        iterations = range(self.iteration, self.iteration + settings.maximum_iterations)
        for self.iteration in iterations:
            trial, model = search.ask(), self._formulation.around(search.centre)
            unsettled = [analysis for analysis in model.analyses if not self._sampler.is_settled(analysis)]
            self._keep(is_reliable=model.is_met and not unsettled)
            study.answer.evidence = evidence.unchecked(trial.prediction)
            resolution = self._formulation.resolution(trial)
            if study.space.is_runaway(search.x):
                return UNBOUNDED
            if self._is_worth_a_run(trial, max(self._negligible(model.standing(search.centre)[0]), resolution)):
                search.take(trial, self.iteration)
            elif unsettled := [a for a in unsettled if not (a.is_surely_missed and a.is_tested)]:
                self._formulation.refine(model, unsettled, search.x, Note(self.iteration, "optimum", search.radius))
            elif not (model.is_met and self._look()):
                check.tolerance = replace(check.tolerance, absolute=resolution)
                if verdict := check.advance(self.iteration) if settings.confirm_convergence else SAMPLED:
                    return STALLED if verdict == INFEASIBLE or (verdict.converged and not model.is_met) else verdict
        self._keep(is_reliable=False)
        return MAXIMUM_ITERATIONS

    def _keep(self, is_reliable: bool) -> None:
        answer, self.row, self.is_reliable = self._study.answer, self.search.centre, is_reliable
        answer.best, answer.is_provisional = self.row, not is_reliable

    def _is_worth_a_run(self, trial: Trial, negligible: float) -> bool:
        if trial.is_repeat:
            return False
        if not trial.is_feasible:
            return bool(trial.step.violation < (1 - LEAST_RELIEF) * trial.predicted_violations[0])
        is_cramped = is_held_back(trial) and trial.radius < self._settings.move_limit_fraction
        return is_cramped or trial.predicted_reduction > max(negligible, 2 * trial.noise)

    def _look(self) -> bool:
        radius = max(goal.radius for goal in self.assessor.goals) + SORA.look_beyond
        mpps, self._mpps, design = self._mpps, [], self.assessor.design(self.search.centre)
        return look_around(self.assessor, design, mpps, radius, self.iteration, is_thrifty=False)
