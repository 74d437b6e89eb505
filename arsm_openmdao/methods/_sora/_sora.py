"""The method's main loop."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ...problem._arrays import Array
from ...problem._study import Study
from ...problem._termination import MAXIMUM_ITERATIONS, Termination
from ...trust_region._initial_designs import START, StartUp, find_a_success, moved, run_linear_start
from ...trust_region._parameters import ENGINE
from ._assessment import Assessor, Design
from ._cycles import Cycles
from ._final_checks import FinalChecks
from ._findings import Finding, findings_of, sample
from ._local_models import LocalModelCache
from ._mpp_search import ProbabilisticConstraint
from ._nataf import NatafTransform
from ._parameters import SORA
from ._stopping import StoppingCriteria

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

    def percentile(self, sign: float) -> float:
        return self.robust_min_percent if sign > 0 else self.robust_max_percent


class Sora:
    """``targets`` holds a beta for each limit that has one, by its place among the study's limits."""

    def __init__(self, study: Study, nataf: NatafTransform, targets: Mapping[int, float], settings: Settings) -> None:
        self.study, self.nataf, self._settings = study, nataf, settings
        limits, sign = study.limits, float(study.signs[0])
        goals = [
            ProbabilisticConstraint(int(limits.column[i]), limits.sign[i], limits.value[i], beta, i)
            for i, beta in targets.items()
        ]
        if settings.robust_optimization:
            goals.append(ProbabilisticConstraint(0, sign, 0.0, abs(float(ndtri(settings.percentile(sign) / 100)))))
        models = LocalModelCache(study, nataf, settings.transform == "auto")
        self._assessor = Assessor(study, nataf, goals, np.radians(settings.angle_convergence_tol), models)
        self._cycles: Cycles | None = None
        self._findings: list[Finding] | None = None
        self.failed_samples = 0

    @property
    def best(self) -> Design | None:
        return self._cycles.best if self._cycles else None

    @property
    def is_reliable(self) -> bool:
        return self.best is not None and self._assessor.is_reliable(self.best)

    @property
    def findings(self) -> list[Finding]:
        if self._findings is None:
            self._findings = findings_of(self._assessor, self.best) if self.best else []
        return self._findings

    def optimize(self) -> Termination:
        settings = self._settings
        self._cycles = cycles = Cycles(self._assessor, self._start(), settings.move_limit_fraction)
        stopping = StoppingCriteria(cycles, settings.termination_criteria, settings.use_svd)
        checks = FinalChecks(cycles, settings.move_limit_fraction)
        for iteration in range(1, settings.maximum_iterations + 1):
            trial, before = cycles.propose(), cycles.centre
            termination = stopping.termination(trial)
            if termination is None:
                stopping.record(trial, before, cycles.take(trial, iteration))
                if cycles.rejections >= ENGINE.rejections_before_geometry and not checks.hop(iteration):
                    cycles.explore(iteration, min(cycles.radius, trial.length), 0)
            elif not termination.converged:
                return termination
            elif checks.hop(iteration):
                stopping.reset()
            elif stopping.wants_geometry_step(trial):
                cycles.explore(iteration, cycles.radius, 1)
            elif cycles.confirm(trial, iteration) or checks.try_neighbour(trial, iteration):
                continue
            elif settings.revision == "B" and checks.resample(stopping.negligible(before), iteration):
                stopping.reset()
            elif not checks.refine_betas(iteration):
                return self._verify(termination if self.is_reliable else _unreliable(termination), iteration)
        return MAXIMUM_ITERATIONS

    def _verify(self, termination: Termination, iteration: int) -> Termination:
        if self._settings.verification_samples and self.findings and self.best:
            count = self._settings.verification_samples
            self.failed_samples = sample(self._assessor, self.best, self.findings, count, iteration)
        return termination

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


def _unreliable(termination: Termination) -> Termination:
    return replace(termination, advice=UNRELIABLE, converged=False)
