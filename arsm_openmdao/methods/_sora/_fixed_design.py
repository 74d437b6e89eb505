"""The assessment of one given design, with no optimization."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from ...problem._arrays import Array
from ...problem._note import Note
from ...problem._termination import MAXIMUM_ITERATIONS, Termination
from ...reliability._mpp_search import InverseMPP
from ...reliability._targets import ProbabilisticConstraint, Target
from . import _plans as plans
from ._assessment import Design
from ._batch import Batch
from ._confirmation import confirm_betas, confirm_mpps
from ._findings import forward_mpp
from ._other_regions import look_around
from ._parameters import SORA
from ._sampled_problem import SampledProblem
from ._sampler import Sampler, audit, meets
from ._settings import Settings

ASSESSED = Termination(
    "ASSESSED",
    "the design's reliability is settled",
    "Nothing, unless you doubt the surfaces: then set verification_samples and resume=True.",
    True,
    "Evidence: the design was assessed as it is, and not optimized.",
)
CANNOT_ASSESS = Termination(
    "NOT_ASSESSED",
    "the model fails at the design, or at its most probable point of failure",
    "Look at the failed runs in driver.history. The model has to run a few standard deviations around the design.",
)


class FixedDesign:
    """An optimization need only know on which side of its target a design lies. This finds the probability itself."""

    def __init__(self, sampler: Sampler, row: int, settings: Settings, is_sampling: bool) -> None:
        self._sampler, self._assessor, self._settings = sampler, sampler.assessor, settings
        self.row, self.iteration, self._is_sampling, self._is_settled = row, 0, is_sampling, False
        self._is_demanded = any(target.is_demanded for target in sampler.targets if not target.is_objective)
        sampler.study.answer.best = row

    @property
    def objective(self) -> float:
        if self._is_sampling:
            return SampledProblem(self._sampler, self.row).standing(self.row)[0]
        return self._design.objective

    @property
    def is_reliable(self) -> bool:
        """Where no target was set, whether the figures are settled."""
        if not (self._is_settled and self._is_demanded):
            return self._is_settled
        if not self._is_sampling:
            return self._assessor.is_reliable(self._design)
        estimates = self._sampler.estimates(self.row)
        return all(meets(estimate, target.beta, True) for target, (estimate, *_) in estimates.items())

    def run(self) -> Termination:
        self._sampler.study.answer.evidence = "Evidence: the assessment is not finished, and its figures may be off."
        iterations = range(1, self._settings.maximum_iterations + 1)
        for self.iteration in iterations:
            if self._design.is_lost and not self._is_sampling:
                return CANNOT_ASSESS
            if not (self._sample() if self._is_sampling else self._confirm()):
                self._is_settled = True
                return ASSESSED
        return MAXIMUM_ITERATIONS

    @property
    def _design(self) -> Design:
        return self._assessor.assessed(self.row)

    def _confirm(self) -> bool:
        """False if no run was due."""
        assessor, note, batch = self._assessor, Note(self.iteration, "optimum"), Batch(self._assessor, self._design.x)
        if confirm_betas(assessor, self._design, self.iteration):
            return True
        plans.probe_ridges(batch, assessor, self._design)
        is_aimed = self._is_demanded or self._settings.robust_optimization
        if confirm_mpps(assessor, self._design, note) if is_aimed else batch.run(note):
            return True
        mpps = self._first_order()
        if mpps and look_around(assessor, self._design, *self._look(mpps), self.iteration, is_thrifty=True):
            return True
        self._aim({goal: mpp.goal.beta for goal, mpp in mpps.items()})
        return audit(self._sampler, self.row, self.iteration)

    def _sample(self) -> bool:
        """Likewise."""
        sampler, design = self._sampler, self._design
        if self.iteration == 1:
            confirm_betas(self._assessor, design, self.iteration)
        elif self.iteration > 2:
            found = sampler.estimates(self.row).items()
            sampler.aim_at(_aims({target: float(-ndtri(estimate.value)) for target, (estimate, *_) in found}))
            analyses = [a for a in sampler.assess(self.row).analyses.values() if not sampler.is_settled(a)]
            if not analyses:
                return False
            sampler.refine(analyses, design.x[None], Note(self.iteration, "optimum"))
        else:
            mpps, radius = self._look(self._first_order())
            look_around(self._assessor, design, mpps, radius + SORA.look_beyond, self.iteration, is_thrifty=False)
        return True

    def _first_order(self) -> dict[ProbabilisticConstraint, InverseMPP]:
        return {measure.goal: forward_mpp(self._assessor, self._design, measure) for measure in self._design.limits}

    def _look(self, mpps: Mapping[ProbabilisticConstraint, InverseMPP]) -> tuple[list[Array], float]:
        """The weakest limits' points, and how far out to look for others that would matter as much."""
        least = min((mpp.goal.beta for mpp in mpps.values()), default=0.0)
        radius = max(goal.radius for goal in self._assessor.goals)
        weakest = [
            mpp.u for mpp in mpps.values() if mpp.goal.beta < min(least + SORA.near_beta, radius + SORA.far_beta)
        ]
        return weakest, float(np.clip(least, 1.0 + (radius - 1) * self._is_demanded, radius + SORA.near_beta))

    def _aim(self, betas: Mapping[ProbabilisticConstraint, float]) -> None:
        targets = [target for target in self._sampler.targets if not target.is_objective]
        self._sampler.aim_at(_aims({target: betas[target.goals[0]] for target in targets}))


def _aims(betas: Mapping[Target, float]) -> dict[Target, float]:
    """Each probability is resolved in itself, unless it is slight beside its target or beside the largest."""
    least = min(betas.values(), default=0.0)
    return {
        target: float(np.clip(beta, -SORA.near_beta, np.clip(least + 1, target.beta, target.beta + SORA.near_beta)))
        for target, beta in betas.items()
    }
