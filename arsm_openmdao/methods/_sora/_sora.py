"""The method's main loop."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ...problem._arrays import Array
from ...problem._note import Note
from ...problem._study import Study
from ...problem._termination import Termination
from ...reliability._findings import Finding
from ...reliability._nataf import NatafTransform
from ...reliability._parameters import RELIABILITY
from ...reliability._targets import Demand, ProbabilisticConstraint, Target
from ...trust_region import _evidence as evidence
from ...trust_region._initial_designs import START, find_a_success, moved, run_linear_start
from ...trust_region._parameters import ENGINE
from ._assessment import Assessor, Design
from ._cycles import Cycles
from ._findings import first_order_finding, sample
from ._local_models import LocalModelCache
from ._parameters import SORA
from ._sampled import SampledCycles
from ._sampler import Sampler
from ._settings import Settings

TRY_SAMPLING = "Set reliability_method='sampling' and resume=True, which meets each target by its true probability."
UNRELIABLE = "Check that the reliability targets can be met within the bounds, or try another start or revision='B'."


class Sora:
    def __init__(self, study: Study, nataf: NatafTransform, demands: Sequence[Demand], settings: Settings) -> None:
        self.study, self.nataf, self._settings = study, nataf, settings
        targets = _targets(study, demands, settings)
        goals = list(dict.fromkeys(goal for target in targets for goal in target.goals))
        models = LocalModelCache(study, nataf, settings.transform == "auto")
        self._assessor = Assessor(study, nataf, goals, np.radians(settings.angle_convergence_tol), models)
        self._sampler = Sampler(self._assessor, targets)
        self.is_sampling = settings.reliability_method == "sampling" and bool(targets)
        self._cycles: Cycles | SampledCycles | None = None
        self._findings: list[Finding] | None = None
        self.failed_samples = 0

    @property
    def best(self) -> Design | None:
        return self._cycles.best if self._cycles else None

    @property
    def is_reliable(self) -> bool:
        if isinstance(self._cycles, SampledCycles):
            return self._cycles.is_reliable and not any(f.is_missed for f in self.findings)
        is_first_order = self._cycles is not None and not self.is_sampling and self._cycles.is_reliable
        return is_first_order and not any(finding.is_far_off for finding in self.findings)

    @property
    def findings(self) -> list[Finding]:
        if self._findings is None:
            self._findings = self._find(self.best) if self.best and self._sampler.targets else []
        return self._findings

    def optimize(self) -> Termination:
        self._cycles = cycles = Cycles(self._assessor, self._start(), self._settings)
        if not self.is_sampling:
            if (termination := cycles.optimize()).converged:
                self._audit(cycles.best, cycles.iteration)
        elif not (termination := cycles.approach()):
            self._cycles = SampledCycles(self._sampler, cycles, self._settings)
            termination = self._cycles.optimize()
        return self._verify(termination, self._cycles.iteration) if termination.converged else termination

    def _audit(self, design: Design, iteration: int) -> None:
        """Where the surfaces suggest that first order is far off, run the points that would show it."""
        for _ in range(SORA.audit_batches if self._sampler.targets and self._assessor.is_reliable(design) else 0):
            found = self._sampler.assess(design.row).analyses.values()
            analyses = [
                analysis for analysis in found if analysis.is_suspect and not self._sampler.is_settled(analysis)
            ]
            if not analyses or any(a.is_surely_missed and a.is_tested and not a.is_surprised for a in analyses):
                break
            self._sampler.refine(analyses, design.x[None], Note(iteration, "optimum"))

    def _verify(self, termination: Termination, iteration: int) -> Termination:
        if (count := self._settings.verification_samples) and self.findings and self.best:
            self.failed_samples = sample(self._assessor, self.best, self.findings, count, iteration)
        if self.is_reliable:
            return termination
        is_far_off = not self.is_sampling and self.best and self._assessor.is_reliable(self.best)
        return replace(termination, advice=TRY_SAMPLING if is_far_off else UNRELIABLE, converged=False)

    def _find(self, design: Design) -> list[Finding]:
        estimates = self._sampler.estimates(design.row)
        design = self._assessor.assessed(design.row)
        findings = []
        for target, (estimate, shares, is_confirmed) in estimates.items():
            finding = first_order_finding(self._assessor, design, target, estimate, shares)
            if self.is_sampling:
                largest = max(RELIABILITY.largest_beta, target.beta)
                finding.beta = float(np.clip(-ndtri(estimate.value), -largest, largest))
                finding.is_confirmed = is_confirmed
            findings.append(finding)
        return findings

    def _start(self) -> int:
        """The N + 1 first runs, where N counts the random parameters too. Returns the first centre."""
        study, settings, space = self.study, self._settings, self.study.space
        moves, is_held = settings.moves(space), space.lower == space.upper
        designs = [space.start, *(moved(space, i, moves[i]) for i in np.flatnonzero(~is_held).tolist())]
        designs = [] if study.succeeded.any() else designs  # the linear start leaves out what earlier results cover
        for multiple in (1.0, *ENGINE.after_failure):
            scattered = self._parameter_moves(multiple * SORA.first_move * np.sign(settings.initial_input_perturbation))
            extras = {len(designs) + place: START.phase for place in range(len(scattered))}
            if designs or scattered:
                study.answer.evidence = study.answer.evidence or evidence.start_up(len(designs) + len(scattered))
                study.evaluate(np.array([*designs, *scattered]), replace(START, extras=extras))
            designs = []
        run_linear_start(study, moves)
        scaling = self._assessor.models.of_designs.scaling
        find_a_success(study, scaling, settings.move_limit_fraction, most_tries=settings.maximum_iterations)
        centre = study.best()
        assert centre is not None
        return centre

    def _parameter_moves(self, z: float) -> list[Array]:
        """A point for each random input that isn't designed, and that no result has at another value yet."""
        study, space, points = self.study, self.study.space, []
        for column, marginal in zip(self.nataf.columns, self.nataf.marginals, strict=True):
            start = space.start[column]
            if space.lower[column] == space.upper[column] and np.all(study.x[study.succeeded, column] == start):
                value = marginal.values(np.array([z]), start)[0]
                points.append(np.where(np.arange(space.size) == column, value, space.start))
        return points


def _targets(study: Study, demands: Sequence[Demand], settings: Settings) -> list[Target]:
    """To first order, each limit has to meet the highest beta that it is part of."""
    limits, sign = study.limits, float(study.signs[0])
    betas = {i: demand.beta for demand in sorted(demands, key=lambda demand: demand.beta) for i in demand.limits}
    goals = {
        i: ProbabilisticConstraint(int(limits.column[i]), limits.sign[i], limits.value[i], beta, i)
        for i, beta in betas.items()
    }
    targets = [Target(tuple(goals[i] for i in demand.limits), demand.beta, demand.system) for demand in demands]
    if settings.robust_optimization:
        beta = abs(float(ndtri(settings.percentile(sign) / 100)))
        targets.append(Target((ProbabilisticConstraint(0, sign, 0.0, beta),), beta))
    return targets
