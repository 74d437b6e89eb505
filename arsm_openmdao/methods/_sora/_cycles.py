"""The first-order cycles, and their stopping."""

from dataclasses import replace

import numpy as np

from ...problem._arrays import Array
from ...problem._note import Note
from ...problem._termination import INFEASIBLE, MAXIMUM_ITERATIONS, NOT_CONFIRMED, UNBOUNDED, Termination
from ...trust_region import _evidence as evidence
from ...trust_region._search import TrustRegionSearch
from ...trust_region._trial import Trial
from ...trust_region.check._convergence import REACH, ConvergenceCheck
from . import _plans as plans
from ._assessment import Assessor, Design
from ._batch import Batch
from ._confirmation import confirm_betas, confirm_mpps, confirm_regions
from ._first_order import FirstOrder
from ._parameters import SORA
from ._settings import Settings
from ._stopping import SOFT, StoppingCriteria


class Cycles:
    def __init__(self, assessor: Assessor, centre: int, settings: Settings) -> None:
        self.assessor, self._study, self._settings = assessor, assessor.study, settings
        self.search = TrustRegionSearch(FirstOrder(assessor), centre, settings.move_limit_fraction)
        self._hopped_from: list[Array] = []
        self._resampled_at = np.inf  # the objective
        self.iteration, self._has_confirmed = 0, False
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
        check, first_rule = ConvergenceCheck(search, SOFT, settings.tolerance), None
        for self.iteration in range(1, settings.maximum_iterations + 1):
            trial = self._ask()
            if self._runs_beyond_a_jump() > 3 * (search.x.size + 1):
                return NOT_CONFIRMED
            if (rule := stopping.termination(trial)) and trial.is_feasible and settings.confirm_convergence:
                first_rule = first_rule or rule  # from here on the check takes the steps
            if (rule := rule if rule == UNBOUNDED else first_rule or rule) is None:
                self._step(trial)
            elif not rule.converged:
                return rule
            elif not self._hopped_from and self._hop(trial):  # later hops wait for the check, or they would creep
                first_rule = None
            elif stopping.wants_geometry_step(trial):
                search.improve_geometry(trial, self.iteration, phase="probe")
            elif (verdict := self._verdict(check, trial, rule)) is None:
                continue
            elif self._hop(trial):
                first_rule = None
            elif verdict.converged and settings.revision == "B" and self._resample(trial):
                stopping.reset()
            elif not verdict.converged or self._stays_reliable():
                is_other = self.row != search.centre and self.is_reliable and settings.confirm_convergence
                return NOT_CONFIRMED if is_other else verdict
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

    def _step(self, trial: Trial) -> None:
        self.stopping.record(trial, row := self.search.take(trial, self.iteration))
        if row is None and self.assessor.has_hidden_constraint:  # cuts alone close in on an MPP's failures slowly
            self.search.region.shrink_to(min(self.search.radius, trial.length) / 2)

    def _verdict(self, check: ConvergenceCheck, trial: Trial, rule: Termination) -> Termination | None:
        """What a stopping rule comes to. None if runs were due."""
        if not self._has_confirmed:  # slopes are tested from the MPPs, so those must be about right
            self._has_confirmed = True
            if self._confirm_mpps():
                return None
        found = check.advance(self.iteration) if self._settings.confirm_convergence else rule
        if found is None or self._confirm_mpps():
            return None
        if found.converged and self._runs_beyond_a_jump():
            return NOT_CONFIRMED
        # A design that misses its targets is left to the rule, which then gives no success.
        return replace(rule, evidence=found.evidence) if found.converged or found == INFEASIBLE else found

    def _runs_beyond_a_jump(self) -> int:
        """Near the centre. A limit that is only ever passed or failed has no slope that could show an optimum."""
        study, x, discrete = self._study, self.search.x, self._study.space.discrete
        rows = study.succeeded & np.all(study.x[:, discrete] == x[discrete], axis=1)
        is_near = self.assessor.models.scaling.distance(study.x[rows], x) < REACH
        excesses = [goal.excess(study.y[rows]) for goal in self.assessor.goals if goal.limit is not None]
        jumps = [excess for excess in excesses if np.unique(excess).size == 2 < excess.size / 2 and excess.min() <= 0]
        return max((int(np.sum(excess[is_near] > 0)) for excess in jumps), default=0)

    def _confirm_mpps(self) -> bool:
        note = Note(self.iteration, "optimum", self.search.radius)
        return confirm_mpps(self.assessor, self.centre, note)

    def _ask(self) -> Trial:
        self._keep_best()
        trial = self.search.ask()
        self._study.answer.evidence = evidence.unchecked(trial.prediction)
        return trial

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

    def _resample(self, trial: Trial) -> bool:
        """Revision B: a stall may be the surfaces' fault, so look again from wider move limits while that gains."""
        objective = self.centre.objective
        if self._resampled_at - objective <= self.stopping.negligible(objective):
            return False
        self._resampled_at, space = objective, self._study.space
        self.search.region.widen_to(2 * self._settings.move_limit_fraction)
        self.search.improve_geometry(trial, self.iteration, max(int(np.sum(space.lower < space.upper)), 1), "probe")
        return True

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
        depth = abs(centre.objective - self._study.objectives[centre.row, 0])
        if not mpps or not centre.is_feasible or depth <= self.stopping.negligible(centre.objective):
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
