"""The first-order cycles, and their stopping."""

import numpy as np

from ...problem._arrays import Array
from ...problem._note import Note
from ...problem._termination import MAXIMUM_ITERATIONS, Termination
from ...trust_region import _evidence as evidence
from ...trust_region._geometry import untried_neighbour
from ...trust_region._parameters import ENGINE
from ...trust_region._search import TrustRegionSearch
from ...trust_region._trial import Trial
from . import _plans as plans
from ._assessment import Assessor, Design
from ._batch import Batch
from ._confirmation import confirm_betas, confirm_mpps, confirm_regions
from ._convergence import ConvergenceCheck
from ._first_order import FirstOrder
from ._parameters import SORA
from ._settings import Settings
from ._stopping import StoppingCriteria


class Cycles:
    def __init__(self, assessor: Assessor, centre: int, settings: Settings) -> None:
        self.assessor, self._study, self._settings = assessor, assessor.study, settings
        self.search = TrustRegionSearch(FirstOrder(assessor), centre, settings.move_limit_fraction)
        self._hopped_from: list[Array] = []
        self._resampled_at = np.inf  # the objective
        self.iteration = 0
        self.row = centre  # of the answer
        self._keep_best()
        plans.add_percentile(batch := Batch(assessor, self.centre.x), self.centre.measures)
        batch.run(Note(0, "start-up"))
        self.stopping = StoppingCriteria(self.search, settings.termination_criteria, settings.use_svd)

    @property
    def centre(self) -> Design:
        return self.assessor.assessed(self.search.centre)

    @property
    def objective(self) -> float:
        return self.assessor.assessed(self.row).objective

    @property
    def is_reliable(self) -> bool:
        return self.assessor.is_reliable(self.assessor.assessed(self.row))

    def optimize(self) -> Termination:
        search, stopping, settings = self.search, self.stopping, self._settings
        check = ConvergenceCheck(self, settings.termination_criteria, settings.confirm_convergence)
        for self.iteration in range(1, settings.maximum_iterations + 1):
            trial = self._ask()
            if (rule := stopping.termination(trial)) is None:
                self._step(trial)
            elif not rule.converged:
                return rule
            elif self._hop(trial):
                stopping.reset()
            elif stopping.wants_geometry_step(trial):
                self._explore(search.radius, 1)
            elif check.advance(trial, self.iteration) or self._try_neighbour(trial):
                continue
            elif settings.revision == "B" and self._resample():
                stopping.reset()
            elif self._stays_reliable() and not check.test_what_holds(trial, self.iteration):
                return check.verdict(rule)
        self._keep_best()
        return MAXIMUM_ITERATIONS

    def approach(self) -> Termination | None:
        """Before sampling: cycles for as long as their steps gain much. They end the run only if it is unbounded."""
        setbacks, iterations = 0, range(1, self._settings.maximum_iterations + 1)
        for self.iteration in iterations:
            termination = self.stopping.termination(trial := self._ask())
            if termination and not termination.converged:
                return termination
            if not (termination or setbacks >= SORA.most_setbacks or self.stopping.is_nearly_done(trial)):
                self._step(trial)
                setbacks += self.search.centre == trial.centre
            elif not self._hop(trial):
                break
        return None

    def confirm(self, batch: Batch, iteration: int) -> bool:
        return confirm_mpps(self.assessor, self.centre, batch, Note(iteration, "optimum", self.search.radius))

    def _ask(self) -> Trial:
        self._keep_best()
        trial = self.search.ask()
        self._study.answer.evidence = evidence.unchecked(trial.offer)
        return trial

    def _step(self, trial: Trial) -> None:
        self.stopping.record(trial, self.search.take(trial, self.iteration))

    def _keep_best(self) -> None:
        """The answer so far. A design that runs have confirmed goes before one that only the surfaces call feasible."""
        assessor, search = self.assessor, self.search
        centre, ran = self.centre, [design for design in assessor.designs.values() if design.objective < np.inf]

        def order(design: Design) -> tuple[bool, float, bool, float]:
            violation = 0.0 if design.is_feasible else design.violation
            return design.is_lost, violation, design.row != search.centre, design.objective

        if centre.is_lost:
            search.centre = min(ran, key=order).row
            search.region.widen_to(float(search.scaling.distance(centre.x, search.x)) / 2)
        best = min(ran, key=lambda design: (not assessor.is_reliable(design), *order(design)))
        answer, self.row = self._study.answer, best.row
        answer.best, answer.candidates = best.row, {design.row for design in ran}
        answer.is_provisional = bool(best.limits) and not assessor.is_reliable(best)

    def _stays_reliable(self) -> bool:
        """Whether the runs that confirm the answer's betas leave it as reliable as it was."""
        self._keep_best()
        was_reliable = self.is_reliable
        confirm_betas(self.assessor, self.assessor.assessed(self.row), self.iteration)
        if self.is_reliable:
            confirm_regions(self.assessor, self.assessor.assessed(self.row), self.iteration)
        return self.is_reliable or not was_reliable

    def _explore(self, reach: float, least: int) -> None:
        """Probe the design around the centre, in ``least`` directions and in any other that is open."""
        batch = Batch(self.assessor, self.centre.x)
        plans.probe_design(batch, self.assessor, self.centre, plans.all_ways(self._study.space), reach, least)
        batch.run(Note(self.iteration, "optimum", self.search.radius))

    def _resample(self) -> bool:
        """Revision B: a stall may be the surfaces' fault, so look again from wider move limits while that gains."""
        objective = self.centre.objective
        if self._resampled_at - objective <= self.stopping.negligible(objective):
            return False
        self._resampled_at, reach = objective, min(2 * self._settings.move_limit_fraction, ENGINE.largest_radius)
        self.search.region.widen_to(reach)
        self._explore(reach, self._study.space.size)
        return True

    def _try_neighbour(self, trial: Trial) -> bool:
        """Run a move of one discrete variable to levels that no cycle has run."""
        search, tried = self.search, np.array([design.x for design in self.assessor.designs.values()])
        if step := untried_neighbour(self._study, trial.problem, search.x, tried):
            box = search.scaling.box(search.x, ENGINE.neighbour_radius, self._study.space)
            held = (np.where(self._study.space.discrete, step.x, side) for side in box)
            search.take(search.rate(*search.formulation.solve(trial.problem, search.centre, *held)), self.iteration)
        return step is not None

    def _hop(self, trial: Trial) -> bool:
        """A dip that is narrower than the scatter makes false minima of the percentile, so look past the scatter."""
        search, study, centre = self.search, self._study, self.centre
        if not (targets := self._hop_targets(trial)):
            return False
        self._hopped_from.append(centre.x)
        rows = study.evaluate(np.array(targets), Note(self.iteration, "hop"))
        for row in sorted(rows[study.feasible[rows]], key=lambda row: study.objectives[row, 0]):
            if study.objectives[row, 0] < self.centre.objective and search.centre == centre.row:
                search.sample(study.x[[row]], trial, self.iteration, "hop")
        if search.centre != centre.row:
            search.region.widen_to(self._settings.move_limit_fraction)
        return search.centre != centre.row

    def _hop_targets(self, trial: Trial) -> list[Array]:
        centre, x, distance = self.centre, self.centre.x, self.search.scaling.distance
        mpps = [measure.mpps[0] for measure in centre.measures if measure.goal.limit is None]
        if not mpps or not centre.is_feasible:
            return []
        way = self.assessor.nataf.points(x, mpps[0].u) - x
        targets = [self._study.admit(x + side * SORA.hop * way) for side in (1, -1)]
        length = max(distance(np.array(targets), x)) / SORA.hop
        if self.assessor.models.is_rough(centre.row):  # one hop may land with its MPP on the dip's rim
            targets += [self._study.admit(x + 2 * side * SORA.hop * way) for side in (1, -1)]
        if any(distance(earlier, x) <= length / 2 for earlier in self._hopped_from):
            return []
        return [
            t for t in targets if distance(t, x) > length / 2 and trial.problem.predicted(t)[1] <= self._study.tolerance
        ]
