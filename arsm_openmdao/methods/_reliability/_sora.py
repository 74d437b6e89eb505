"""The method's main loop."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ...problem._arrays import Array
from ...problem._ending import MAXIMUM_ITERATIONS, Ending
from ...problem._study import Study
from ...surfaces._frame import step_frame
from .._start_up import AFTER_FAILURE, START, StartUp, find_a_success, moved, run_linear_start
from ._assessment import Assessor, Design
from ._cycles import Cycles
from ._findings import Finding, findings_of, sample
from ._rules import Rules
from ._scatter import Scatter
from ._second_looks import SecondLooks
from ._spots import Goal

FIRST_MOVE = 1.5  # of a random parameter, in standard deviations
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

    def __init__(self, study: Study, scatter: Scatter, targets: Mapping[int, float], settings: Settings) -> None:
        self.study, self.scatter, self._settings = study, scatter, settings
        limits, sign = study.limits, float(study.signs[0])
        goals = [Goal(int(limits.column[i]), limits.sign[i], limits.value[i], beta, i) for i, beta in targets.items()]
        if settings.robust_optimization:
            goals.append(Goal(0, sign, 0.0, abs(float(ndtri(settings.percentile(sign) / 100)))))
        self._has_logs = settings.transform == "auto"
        self._assessor = Assessor(study, scatter, goals, np.radians(settings.angle_convergence_tol), self._has_logs)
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

    def optimize(self) -> Ending:
        settings = self._settings
        self._cycles = cycles = Cycles(self._assessor, self._start(), settings.move_limit_fraction, self._has_logs)
        rules = Rules(cycles, settings.termination_criteria, settings.use_svd)
        looks = SecondLooks(cycles, settings.move_limit_fraction)
        for iteration in range(1, settings.maximum_iterations + 1):
            proposal, before = cycles.propose(), cycles.centre
            ending = rules.ending(proposal)
            if ending is None:
                rules.record(proposal, before, cycles.take(proposal, iteration))
                if cycles.misses > 1 and not looks.hop(iteration):  # perhaps the fault of where the points lie
                    cycles.explore(iteration, min(cycles.radius, proposal.length), 0)
            elif not ending.converged:
                return ending
            elif looks.hop(iteration):
                rules.reset()
            elif rules.wants_spreading(proposal):
                cycles.explore(iteration, cycles.radius, 1)
            elif cycles.confirm(proposal, iteration) or looks.try_neighbour(proposal, iteration):
                continue
            elif settings.revision == "B" and looks.resample(rules.negligible(before), iteration):
                rules.reset()
            elif not looks.refine_betas(iteration):
                return self._verify(ending if self.is_reliable else _unreliable(ending), iteration)
        return MAXIMUM_ITERATIONS

    def _verify(self, ending: Ending, iteration: int) -> Ending:
        if self._settings.verification_samples and self.findings and self.best:
            count = self._settings.verification_samples
            self.failed_samples = sample(self._assessor, self.best, self.findings, count, iteration)
        return ending

    def _start(self) -> int:
        """The N + 1 first runs, where N counts the random parameters too. Returns the first centre."""
        study, settings, space = self.study, self._settings, self.study.space
        moves, is_held = settings.moves(space), space.lower == space.upper
        designs = [space.start, *(moved(space, i, moves[i]) for i in np.flatnonzero(~is_held).tolist())]
        designs = [] if study.succeeded.any() else designs  # the linear start leaves out what earlier results cover
        for multiple in (1.0, *AFTER_FAILURE):
            scattered = self._parameter_moves(multiple * FIRST_MOVE * np.sign(settings.initial_input_perturbation))
            extras = {len(designs) + place: START.phase for place in range(len(scattered))}
            if designs or scattered:
                study.evaluate(np.array([*designs, *scattered]), replace(START, extras=extras))
            designs = []
        run_linear_start(study, moves)
        frame = step_frame(space, self._has_logs)
        find_a_success(study, frame, settings.move_limit_fraction, most_tries=settings.maximum_iterations)
        centre = study.best()
        assert centre is not None
        return centre

    def _parameter_moves(self, z: float) -> list[Array]:
        """A point for each random input that isn't designed, and that no result has at another value yet."""
        study, space, points = self.study, self.study.space, []
        for column, marginal in zip(self.scatter.columns, self.scatter.marginals, strict=True):
            start = space.start[column]
            if space.lower[column] == space.upper[column] and np.all(study.x[study.succeeded, column] == start):
                value = marginal.values(np.array([z]), start)[0]
                points.append(np.where(np.arange(space.size) == column, value, space.start))
        return points


def _unreliable(ending: Ending) -> Ending:
    return replace(ending, advice=UNRELIABLE, converged=False)
