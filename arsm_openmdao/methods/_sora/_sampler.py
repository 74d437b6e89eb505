"""All the targets of one design, sampled on the processes, and the runs that refine those."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from ...problem._arrays import Array, Indices
from ...problem._note import Note
from ...reliability._analysis import Analysis
from ...reliability._findings import Estimate
from ...reliability._limit_states import LimitState, LimitStates
from ...reliability._parameters import RELIABILITY
from ...reliability._targets import Target
from ._assessment import Assessor
from ._parameters import SORA
from ._plateaus import probe_first_failures

PHASE = "limit state"


@dataclass(frozen=True, eq=False)
class SampledDesign:
    analyses: Mapping[Target, Analysis]  # of the targets that could be missed, over their limits that could be passed
    remote: Sequence[LimitState]  # the other limits


class Sampler:
    def __init__(self, assessor: Assessor, targets: Sequence[Target]) -> None:
        self.assessor, self.study, self.targets = assessor, assessor.study, targets
        self.limit_states = LimitStates(assessor.study, assessor.nataf, assessor.models)
        self._betas = {target: target.beta for target in targets}
        self.spent = self.batches = 0  # runs on the limit states
        self._latest: tuple[int, int, SampledDesign] | None = None

    @property
    def tolerance(self) -> float:
        """The surface error that is accepted. Where runs lessen it too slowly, a margin has to make up for it."""
        effort = self.spent / (SORA.patient_runs * (self.study.space.size + 1))
        return min(SORA.surface_error * max(effort, 1.0) ** 2, SORA.widest_surface_error)

    def aim_at(self, betas: Mapping[Target, float]) -> None:
        """Resolve the probabilities of these betas, in the place of the targets' own."""
        self._betas, self._latest = {**self._betas, **betas}, None

    def assess(self, row: int) -> SampledDesign:
        if self._latest is None or self._latest[:2] != (row, self.study.count):
            states = self._states(row, max(self._betas.values()) + RELIABILITY.sampled_within)
            analyses, sampled = {}, set()
            for target, beta in self._betas.items():
                within = np.inf if target.is_objective else max(beta, 0) + RELIABILITY.sampled_within
                if near := [states[goal.limit] for goal in target.goals if states[goal.limit].reach <= within]:
                    analysis = Analysis.at_target(near, beta, self.assessor.nataf, self.study.x[row].copy())
                    analyses[target] = self._sharpened(analysis)
                    sampled.update(near)
            remote = [state for state in states.values() if state not in sampled]
            self._latest = row, self.study.count, SampledDesign(analyses, remote)
        return self._latest[2]

    def is_precise(self, analysis: Analysis) -> bool:
        is_clear = not analysis.is_objective and analysis.probability.high < analysis.target / 2
        return is_clear or analysis.surface_error <= self.tolerance

    def is_settled(self, analysis: Analysis) -> bool:
        """Whether the processes are precise, and runs on an active limit have borne them out."""
        is_borne_out = analysis.is_tested or not analysis.is_active
        return is_borne_out and not analysis.is_surprised and self.is_precise(analysis)

    def refine(
        self, analyses: Sequence[Analysis], designs: Array, note: Note, design: Array | None = None, count: float = 0
    ) -> Indices:
        """Run the most telling points of ``analyses`` around ``designs``, in one batch with ``design`` if given."""
        study = self.study
        count = count or max(SORA.least_batch, (study.space.size + 1) / 2, SORA.batch_growth * self.spent)
        errors = np.clip([analysis.surface_error for analysis in analyses], self.tolerance, 1.0)
        points = np.empty((0, study.space.size))
        for analysis, share in zip(analyses, errors / errors.sum(), strict=True):
            own = max(round(share * count), 1)
            planned = np.vstack([study.x[~study.succeeded][-RELIABILITY.doubtful_points :], points])
            points = np.vstack([points, analysis.telling_points(own, designs, planned)])
        leading = [] if design is None else [design]
        extras = {len(leading) + place: PHASE for place in range(len(points))}
        first = study.count
        rows = study.evaluate(np.vstack([*leading, points]), replace(note, extras=extras))
        self.spent, self.batches = self.spent + len(points), self.batches + 1
        new = np.flatnonzero(study.succeeded[first:]) + first
        for analysis in analyses:
            for state in analysis.states:
                state.check(study.x[new], self.assessor.models.y[new], analysis.level)
        probe_first_failures(self.assessor, note.iteration)
        return rows

    def estimates(self, row: int) -> dict[Target, tuple[Estimate, Array, bool]]:
        """For each target on limits: its probability, each limit's share in that, and whether runs bore it out."""
        analyses, states, found = self.assess(row).analyses, self._states(row, RELIABILITY.largest_beta), {}
        for target in (target for target in self.targets if not target.is_objective):
            analysis = analyses.get(target)
            is_borne_out = analysis is not None and analysis.is_tested and self.is_settled(analysis)
            if analysis is None or abs(analysis.excess) > RELIABILITY.active_beta:
                analysis = self._at_limit(row, target, [states[goal.limit] for goal in target.goals])
            found[target] = *_estimate(target, analysis), is_borne_out
        return found

    def any_failure(self, row: int, target: Target) -> tuple[Estimate, Array]:
        """The probability that any of the target's limits fails, and each one's share in that."""
        states = self.limit_states.at(row, target.goals, 0.0)
        farthest = max(min(state.reach for state in states), 0.0) + SORA.far_beta
        analysis = self._at_limit(row, target, [state for state in states if state.reach <= farthest])
        # With a target that is surely met, the shares are those at the limits themselves.
        lenient = analysis and replace(analysis, beta=-RELIABILITY.largest_beta, count=SORA.verdict_samples[0])
        return _estimate(target, lenient)

    def _at_limit(self, row: int, target: Target, states: Sequence[LimitState]) -> Analysis | None:
        near = [state for state in states if np.isfinite(state.reach)]
        return Analysis.at_limit(near, target.beta, self.assessor.nataf, self.study.x[row].copy()) if near else None

    def _states(self, row: int, within: float) -> dict[int | None, LimitState]:
        return {state.goal.limit: state for state in self.limit_states.at(row, self.assessor.goals, within)}

    def _sharpened(self, analysis: Analysis) -> Analysis:
        """With more samples, once the surfaces are good enough for those to matter."""
        for count in SORA.verdict_samples:
            if analysis.is_active and analysis.sampling_error > SORA.sampling_error and self.is_precise(analysis):
                analysis = replace(analysis, count=count)
        return analysis


def audit(sampler: Sampler, row: int, iteration: int) -> bool:
    """Where the surfaces suggest that first order is far off, run the points that would show it. False if none is."""
    found = sampler.assess(row).analyses.values()
    analyses = [analysis for analysis in found if analysis.is_suspect and not sampler.is_settled(analysis)]
    is_shown = any(a.is_surely_missed and a.is_tested and not a.is_surprised for a in analyses)
    if not analyses or is_shown or sampler.batches >= SORA.audit_batches:
        return False
    sampler.refine(analyses, sampler.study.x[[row]], Note(iteration, "optimum"))
    return True


def meets(estimate: Estimate, beta: float, is_precise: bool) -> bool:
    """An interval that runs would still narrow is not held against the design."""
    is_bounded = estimate.high <= SORA.most_excess * ndtr(-beta) or not is_precise
    return bool(estimate.value <= ndtr(RELIABILITY.beta_slack - beta) and is_bounded)


def _estimate(target: Target, analysis: Analysis | None) -> tuple[Estimate, Array]:
    if analysis is None:
        return Estimate(0.0, 0.0, float(ndtr(-RELIABILITY.largest_beta))), np.zeros(len(target.goals))
    shares = dict(zip((state.goal for state in analysis.states), analysis.shares, strict=True))
    return analysis.probability, np.array([shares.get(goal, 0.0) for goal in target.goals])
