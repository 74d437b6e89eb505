"""The method's main loop."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from ...problem._arrays import Array
from ...problem._study import Study
from ...problem._termination import Termination
from ...reliability._findings import Finding
from ...reliability._nataf import NatafTransform
from ...reliability._targets import Demand, ProbabilisticConstraint, Target
from ...reliability._verification import verify
from ...trust_region import _evidence as evidence
from ...trust_region._initial_designs import START, find_a_success, moved, run_linear_start
from ...trust_region._parameters import ENGINE
from ...trust_region._scales import learn_from_first_runs
from ._assessment import Assessor
from ._cycles import Cycles
from ._findings import centres_for_samples, findings_of, overall_findings
from ._fixed_design import CANNOT_ASSESS, FixedDesign
from ._local_models import LocalModelCache
from ._parameters import SORA
from ._plateaus import probe_first_failures
from ._sampled import SampledCycles
from ._sampler import Sampler, audit
from ._settings import Settings

TRY_SAMPLING = "Set reliability_method='sampling' and resume=True, which meets each target by its true probability."
UNRELIABLE = "Check that the reliability targets can be met within the bounds, or try another start or revision='B'."
MISSED = "The design misses a target. Change it, or set optimize=True to find one that meets them all."


class Sora:
    def __init__(self, study: Study, nataf: NatafTransform, demands: Sequence[Demand], settings: Settings) -> None:
        self.study, self.nataf, self._settings = study, nataf, settings
        targets = _targets(study, demands, settings)
        goals = list(dict.fromkeys(goal for target in targets for goal in target.goals))
        models = LocalModelCache(study, nataf, goals, settings.transform == "auto")
        self._assessor = Assessor(study, nataf, goals, np.radians(settings.angle_convergence_tol), models)
        self._sampler = Sampler(self._assessor, targets)
        self.is_sampling = settings.reliability_method == "sampling" and bool(targets)
        self.stage: Cycles | SampledCycles | FixedDesign | None = None  # the latest, which holds the answer
        self.failed_samples = 0
        study.answer.is_provisional = bool(demands)

    @property
    def is_reliable(self) -> bool:
        if self.stage is None or not self.stage.is_reliable:
            return False
        if self.is_sampling:
            return not isinstance(self.stage, Cycles) and not any(finding.is_missed for finding in self.findings)
        return not any(finding.is_far_off for finding in self.findings)

    @cached_property
    def findings(self) -> list[Finding]:
        """For each target on limits, once the runs are over."""
        if self.stage is None or not self._sampler.targets:
            return []
        return findings_of(self._sampler, self.stage.row, self.is_sampling)

    @cached_property
    def overall(self) -> list[Finding]:
        """Likewise, for any limit failing."""
        return overall_findings(self._sampler, self.stage.row, self.findings) if self.stage else []

    def run(self) -> Termination:
        termination = self._optimize() if self._settings.optimize else self._assess()
        return self._verify(termination) if termination.converged else termination

    def _optimize(self) -> Termination:
        study, settings = self.study, self._settings
        self._start()
        scaling = self._assessor.models.design_scaling
        find_a_success(study, scaling, settings.move_limit_fraction, most_tries=settings.maximum_iterations)
        learn_from_first_runs(study, settings.transform == "auto")
        centre = study.best()
        assert centre is not None
        self.stage = cycles = Cycles(self._assessor, centre, settings)
        if self.is_sampling:
            if termination := cycles.approach():
                return termination
            self.stage = SampledCycles(self._sampler, cycles, settings)
            return self.stage.optimize()
        if (termination := cycles.optimize()).converged and self._sampler.targets and cycles.is_reliable:
            while audit(self._sampler, cycles.row, cycles.iteration):
                pass
        return termination

    def _assess(self) -> Termination:
        self._start()
        if (row := self.study.row_of(self.study.space.start)) is None or not self.study.succeeded[row]:
            return CANNOT_ASSESS
        self.stage = FixedDesign(self._sampler, row, self._settings, self.is_sampling)
        return self.stage.run()

    def _verify(self, termination: Termination) -> Termination:
        stage = self.stage
        assert stage
        if (count := self._settings.verification_samples) and self.findings:
            design, findings = self._assessor.assessed(stage.row), self.findings + self.overall
            centres = centres_for_samples(design, self.findings)
            self.failed_samples = verify(self.study, self.nataf, design.x, findings, centres, count, stage.iteration)
        if self.is_reliable:
            return termination
        advice = UNRELIABLE if self._settings.optimize else MISSED
        return replace(
            termination, advice=TRY_SAMPLING if stage.is_reliable and not self.is_sampling else advice, converged=False
        )

    def _start(self) -> None:
        """The N + 1 first runs, where N counts the random parameters too."""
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
        probe_first_failures(self._assessor, 0)

    def _parameter_moves(self, z: float) -> list[Array]:
        """A point for each random input that isn't designed, and that no result has at another value yet."""
        study, space, points = self.study, self.study.space, []
        known = study.covered if study.guide else study.x[study.succeeded]
        for column, marginal in zip(self.nataf.columns, self.nataf.marginals, strict=True):
            start = space.start[column]
            if space.lower[column] == space.upper[column] and np.all(known[:, column] == start):
                value = marginal.values(np.array([z]), start)[0]
                points.append(np.where(np.arange(space.size) == column, value, space.start))
        return points


def _targets(study: Study, demands: Sequence[Demand], settings: Settings) -> list[Target]:
    """To first order, each limit has to meet the highest beta that it is part of."""
    betas = {demand: SORA.usual_beta if np.isnan(demand.beta) else demand.beta for demand in demands}
    ranked = sorted(demands, key=betas.__getitem__)
    goals = {i: ProbabilisticConstraint.of(study.limits, i, betas[demand]) for demand in ranked for i in demand.limits}
    targets = [Target(tuple(goals[i] for i in d.limits), betas[d], d.system, not np.isnan(d.beta)) for d in demands]
    if settings.robust_optimization:
        sign = float(study.signs[0])
        beta = abs(float(ndtri(settings.percentile(sign) / 100)))
        targets.append(Target((ProbabilisticConstraint(0, sign, 0.0, beta),), beta))
    return targets
