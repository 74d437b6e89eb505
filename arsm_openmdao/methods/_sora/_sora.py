"""The method's main loop."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ...problem._arrays import Array
from ...problem._note import Note
from ...problem._study import Study
from ...problem._termination import MAXIMUM_ITERATIONS, Termination
from ...reliability._findings import Finding
from ...reliability._nataf import NatafTransform
from ...reliability._parameters import RELIABILITY
from ...reliability._targets import Demand, ProbabilisticConstraint, Target
from ...trust_region import _evidence as evidence
from ...trust_region._initial_designs import START, StartUp, find_a_success, moved, run_linear_start
from ...trust_region._parameters import ENGINE
from ._assessment import Assessor, Design
from ._convergence import ConvergenceCheck
from ._cycles import Cycles, CycleTrial
from ._final_checks import FinalChecks
from ._findings import first_order_finding, sample
from ._local_models import LocalModelCache
from ._parameters import SORA
from ._sampled_cycles import SampledCycles
from ._sampler import Sampler
from ._stopping import StoppingCriteria

TRY_SAMPLING = "Set reliability_method='sampling' and resume=True, which meets each target by its true probability."
UNRELIABLE = "Check that the reliability targets can be met within the bounds, or try another start or revision='B'."


@dataclass(frozen=True)
class Settings(StartUp):
    move_limit_fraction: float = 0.1
    maximum_iterations: int = 25
    angle_convergence_tol: float = 0.25
    robust_optimization: bool = False
    robust_min_percent: float = 95.0
    robust_max_percent: float = 5.0
    termination_criteria: float = 1e-4
    use_svd: bool = False
    revision: str = "A"
    verification_samples: int = 0
    transform: str = "auto"
    reliability_method: str = "form"
    confirm_convergence: bool = True

    def percentile(self, sign: float) -> float:
        return self.robust_min_percent if sign > 0 else self.robust_max_percent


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
        self._iteration = self.failed_samples = 0

    @property
    def best(self) -> Design | None:
        return self._cycles.best if self._cycles else None

    @property
    def is_reliable(self) -> bool:
        if isinstance(self._cycles, SampledCycles):
            return self._cycles.is_reliable and not any(f.is_missed for f in self.findings)
        is_first_order = self.best is not None and not self.is_sampling and self._assessor.is_reliable(self.best)
        return is_first_order and not any(finding.is_far_off for finding in self.findings)

    @property
    def findings(self) -> list[Finding]:
        if self._findings is None:
            self._findings = self._find(self.best) if self.best and self._sampler.targets else []
        return self._findings

    def optimize(self) -> Termination:
        settings = self._settings
        self._cycles = cycles = Cycles(self._assessor, self._start(), settings.move_limit_fraction)
        stopping = StoppingCriteria(cycles, settings.termination_criteria, settings.use_svd)
        if self.is_sampling:
            termination = self._approach(cycles, stopping) or self._sample(cycles.centre, stopping)
        else:
            termination = self._first_order(cycles, stopping)
        return self._verify(termination) if termination.converged else termination

    def _first_order(self, cycles: Cycles, stopping: StoppingCriteria) -> Termination:
        settings, checks = self._settings, FinalChecks(cycles, self._settings.move_limit_fraction)
        check = ConvergenceCheck(cycles, settings.termination_criteria, settings.confirm_convergence)
        for iteration in range(1, settings.maximum_iterations + 1):
            self._iteration, trial, before = iteration, cycles.propose(), cycles.centre
            rule = stopping.termination(trial)
            if rule is None:
                self._step(cycles, stopping, checks, trial)
            elif not rule.converged:
                return rule
            elif checks.hop(iteration):
                stopping.reset()
            elif stopping.wants_geometry_step(trial):
                cycles.explore(iteration, cycles.radius, 1)
            elif check.advance(trial, iteration) or checks.try_neighbour(trial, iteration):
                continue
            elif settings.revision == "B" and checks.resample(stopping.negligible(before), iteration):
                stopping.reset()
            elif not (
                checks.refine_betas(iteration) or checks.look(iteration) or check.test_what_holds(trial, iteration)
            ):
                self._audit(cycles.best)
                return check.verdict(rule)
        return MAXIMUM_ITERATIONS

    def _step(self, cycles: Cycles, stopping: StoppingCriteria, checks: FinalChecks, trial: CycleTrial) -> None:
        before = cycles.centre
        stopping.record(trial, before, cycles.take(trial, self._iteration))
        if cycles.rejections >= ENGINE.rejections_before_geometry and not checks.hop(self._iteration):
            cycles.explore(self._iteration, min(cycles.radius, trial.length), 0)

    def _audit(self, design: Design) -> None:
        """Where the surfaces suggest that first order is far off, run the points that would show it."""
        for _ in range(SORA.audit_batches if self._sampler.targets and self._assessor.is_reliable(design) else 0):
            found = self._sampler.assess(design).analyses.values()
            analyses = [
                analysis for analysis in found if analysis.is_suspect and not self._sampler.is_settled(analysis)
            ]
            if not analyses or any(a.is_surely_missed and a.is_tested and not a.is_surprised for a in analyses):
                break
            self._sampler.refine(analyses, design.x[None], Note(self._iteration, "optimum"))

    def _approach(self, cycles: Cycles, stopping: StoppingCriteria) -> Termination | None:
        """First-order cycles, for as long as their steps gain much. They end the run only if it is unbounded."""
        checks, setbacks = FinalChecks(cycles, self._settings.move_limit_fraction), 0
        for iteration in range(1, self._settings.maximum_iterations + 1):
            self._iteration, termination = iteration, stopping.termination(trial := cycles.propose())
            if termination and not termination.converged:
                return termination
            if not (termination or setbacks >= SORA.most_setbacks or stopping.is_nearly_done(trial)):
                centre = cycles.centre
                self._step(cycles, stopping, checks, trial)
                setbacks += cycles.centre is centre
            elif not checks.hop(self._iteration):
                break
        return None

    def _sample(self, start: Design, stopping: StoppingCriteria) -> Termination:
        settings = self._settings
        self._cycles = cycles = SampledCycles(self._sampler, start, settings.move_limit_fraction, stopping.negligible)
        iterations = range(self._iteration, self._iteration + settings.maximum_iterations)
        check = ConvergenceCheck(cycles, settings.termination_criteria, settings.confirm_convergence)
        termination = cycles.optimize(iterations, check)
        self._iteration = cycles.iteration
        return termination

    def _verify(self, termination: Termination) -> Termination:
        if (count := self._settings.verification_samples) and self.findings and self.best:
            self.failed_samples = sample(self._assessor, self.best, self.findings, count, self._iteration)
        if self.is_reliable:
            return termination
        is_far_off = not self.is_sampling and self.best and self._assessor.is_reliable(self.best)
        return replace(termination, advice=TRY_SAMPLING if is_far_off else UNRELIABLE, converged=False)

    def _find(self, design: Design) -> list[Finding]:
        estimates = self._sampler.estimates(design)
        if self.is_sampling:  # its designs have no MPPs, and their objective is not to be touched
            self._assessor.assess(design := replace(design))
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
