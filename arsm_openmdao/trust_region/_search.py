"""Steps on adaptive surfaces inside move limits: the part of ARSM that other methods use too."""

from dataclasses import dataclass, replace

import numpy as np

from ..problem._arrays import Array, Indices
from ..problem._study import Note, Study
from ..surfaces._fit import Fitter
from ..surfaces._mixed_search import NEARLY_FEASIBLE, branch_and_bound, evolve, neighbours, rank
from ..surfaces._quadratic import Quadratic
from ..surfaces._sampling import information_matrix
from ..surfaces._scaling import step_scaling
from ..surfaces._step_constraints import Ellipsoid
from ..surfaces._subproblem import Step, Subproblem
from ._geometry import confidence_bound_of, geometry_points, optimistic_step
from ._hidden_constraints import HiddenConstraints
from ._trial import Trial

GOOD_RATIO, GROWTH, SHRINKAGE = 0.5, 2.0, 0.7
SMALLEST_RADIUS, LARGEST_RADIUS = 1e-8, 1.0
SAME_DESIGN = 1e-9  # nearer than this, a trial differs from an earlier design by SLSQP's rounding
AT_THE_LIMIT = 0.7
POOR_COVERAGE, MOST_FRUITLESS = 0.1, 2
WORTH_A_PROBE = 8.0  # times the gain of the optimum on the surface
HOPE = 0.3  # the share of its optimistic gain that a probe is expected to bring
PATIENCE = 6  # steps in a row that land outside the limits
SLIGHT_BACK_OFF, WIDEST_BACK_OFF = 1e-4, 0.3
CLOSE_BY, LEAST_SURPRISE = 0.005, 0.15  # shares of the noise floor, and of the noise


@dataclass(frozen=True)
class ModelOptions:
    has_logs: bool = True
    cross_terms: bool = True
    screening: float = 0.5
    is_hybrid: bool = False


class TrustRegionSearch:
    """Keeps a centre and its move limits. Call ``propose``, then ``take`` or ``spread``."""

    def __init__(self, study: Study, centre: int, radius: float, model_options: ModelOptions) -> None:
        self.study, self.centre, self.radius, self.model_options = study, centre, radius, model_options
        self.misses = 0  # steps in a row that gained nothing
        self.is_gathering_speed = False  # the last step went as far as it might, and was as good as promised
        self._fruitless = 0  # spreading runs in a row that added no direction
        self._hidden_constraints = HiddenConstraints(study)
        self._follow_centre()
        self._penalty = 0.0
        self._overshoots: list[float] = []

    @property
    def x(self) -> Array:
        return self.study.x[self.centre]

    @property
    def needs_geometry_step(self) -> bool:
        """Whether the misses may be the fault of where the points lie, and not of the move limits."""
        if self.model_options.cross_terms and self.lacks_a_direction:
            return True
        return (
            self.misses >= 2 and np.linalg.eigvalsh(information_matrix(self._offsets / self.radius))[0] < POOR_COVERAGE
        )

    @property
    def lacks_a_direction(self) -> bool:
        """Whether the results leave the gradient open in some direction, as after SRSM's start or failures."""
        return self._fruitless < MOST_FRUITLESS and self._rank < self.x.size

    def propose(self) -> Trial:
        """Fit the surface, and find its optimum inside the move limits."""
        study = self.study
        self._follow_centre()
        surface = self._fitter.fit(study.x, study.y, self.centre)
        problem = Subproblem(
            surface,
            study.signs[0],
            study.limits,
            study.sizes,
            study.space,
            study.input_constraint_sizes,
            self.scaling,
            self.model_options.screening,
            self._back_off(),
            self._hidden_constraints.around(self.centre, self.scaling),
            ellipsoid=self._ellipsoid(self.radius),
        )
        step = self._solve(problem, self.radius)
        x, is_doubtful = self._hidden_constraints.review(step.x, self.centre)
        if x is not step.x:
            objective, violation = problem.predicted(study.admit(x))
            step = replace(step, x=x, objective=float(objective), violation=float(violation))
        trial = self._rate(surface, problem, step, is_doubtful)
        return replace(trial, phase="back-off") if problem.back_off > SLIGHT_BACK_OFF else trial

    def probe(self, trial: Trial, negligible: float = 0.0) -> Trial | None:
        """A step where the surface knows too little, if that may gain far more than ``trial``.

        Steps line up along a valley, and then nothing tells that the gradient across it has changed.
        """
        confidence_bound, held = confidence_bound_of(trial, self.x), self.study.space.discrete
        needed = max(negligible, WORTH_A_PROBE * trial.gain if trial.gain > negligible else 0.0)
        most = trial.gain + np.sqrt(abs(np.trace(confidence_bound.covariance)) * np.sqrt(self.x.size)) * self.radius
        if trial.step.violation > NEARLY_FEASIBLE or most <= needed:
            return None
        box = (np.where(held, trial.step.x, side) for side in self._box(self.radius))
        step, gain = optimistic_step(trial, confidence_bound, *box)
        step = replace(step, x=self.study.admit(step.x), weights=trial.step.weights)
        if step.violation > NEARLY_FEASIBLE or gain <= needed or self._is_known(step.x):
            return None
        length = float(self.scaling.distance(step.x, self.x))
        return replace(trial, step=step, length=length, gain=HOPE * gain, is_repeat=False, phase="probe")

    def take(self, trial: Trial, iteration: int, count: int = 1) -> int | None:
        """Run the trial in a batch of ``count``, and adapt the centre and the move limits to the results.

        Returns the trial's row, or None if it failed.
        """
        rows = self._run(np.array([trial.step.x, *self._companions(trial, count - 1)]), trial, iteration)
        was_foretold = self._hidden_constraints.judge(self.study.x[rows[0]], self.study.succeeded[rows[0]])
        if not self.study.succeeded[rows[0]]:
            if not was_foretold and not self.study.succeeded[rows].any():
                rows = self._step_back(trial, iteration)
            self._recentre(trial, rows)
            return None
        self._adapt(trial, rows)
        return int(rows[0])

    def spread(self, trial: Trial, iteration: int, count: int = 1, phase: str = "spreading") -> Indices:
        """Run ``count`` points in the directions that the data cover least."""
        points = geometry_points(self.study, trial, self.x, self.radius, count)
        rank_before = self._rank
        rows = self.sample(points, trial, iteration, phase)
        if self.study.succeeded[rows].any():  # input constraints may leave fewer directions than variables
            self._fruitless = 0 if self._rank > rank_before else self._fruitless + 1
        return rows

    def sample(self, points: Array, trial: Trial, iteration: int, phase: str) -> Indices:
        """Run points that are no steps, and so say nothing of the move limits."""
        rows = self._run(points, replace(trial, phase=phase), iteration)
        self.misses = 0
        self._recentre(trial, rows)
        return rows

    def confirms_noise(self, trial: Trial, iteration: int) -> bool:
        """Run a point so close to the centre that only noise, and no misfit of the surface, can surprise."""
        study, surface = self.study, trial.surface
        radius = max(CLOSE_BY * trial.noise_floor(self.x), SMALLEST_RADIUS)
        points = geometry_points(study, trial, self.x, radius, 1)
        rows = np.r_[self.centre, self._run(points, replace(trial, phase="noise check"), iteration)]
        change, expected = (
            np.diff(z, axis=0)[0] for z in (surface.transform.apply(study.y[rows]), surface.transformed(study.x[rows]))
        )
        # No change at all is the mark of a solver that prints few digits.
        is_noisy = (np.abs(change - expected) > LEAST_SURPRISE * surface.noise) | (change == 0)
        return bool(np.any(is_noisy & (surface.noise * trial.step.weights != 0)))

    def shrink(self, trial: Trial, radius: float) -> None:
        self.radius = max(radius, min(trial.noise_floor(self.x), self.radius / SHRINKAGE), SMALLEST_RADIUS)

    def untried_neighbour(self, trial: Trial) -> Trial | None:
        """Of the most promising moves of one discrete variable, the first whose levels were never run."""
        study, held = self.study, self.study.space.discrete
        steps = neighbours(replace(trial.problem, ellipsoid=None), self.x, *self._box(LARGEST_RADIUS / 4))
        for step in sorted(steps, key=rank)[: held.sum() + 1]:
            if not np.all(study.x[:, held] == study.admit(step.x)[held], axis=1).any():
                return replace(self._rate(trial.surface, trial.problem, step, False), phase="neighbour")
        return None

    @property
    def _offsets(self) -> Array:
        return self.scaling.to_unit(self.study.x[self.study.succeeded]) - self.scaling.to_unit(self.x)

    @property
    def _rank(self) -> int:
        return int(np.linalg.matrix_rank(self._offsets, 1e-9))

    def _follow_centre(self) -> None:
        study, widened, model_options = self.study, self.study.space.widened(self.x), self.model_options
        self.scaling = step_scaling(widened, model_options.has_logs)
        self._fitter = Fitter(widened, study.limits, model_options.has_logs, model_options.cross_terms, study.signs[0])

    def _box(self, radius: float) -> tuple[Array, Array]:
        return self.scaling.box(self.x, radius, self.study.space)

    def _ellipsoid(self, radius: float) -> Ellipsoid:
        """Midway, in ratio, between the ball inside the box and the one around it."""
        return Ellipsoid(
            self.scaling.to_unit(self.x), np.where(self.study.space.discrete, np.inf, radius * self.x.size**0.25)
        )

    def _is_known(self, x: Array) -> bool:
        return bool(np.any(self.scaling.distance(self.study.x, x) < SAME_DESIGN))

    def _back_off(self) -> float:
        """Steps aim at a limit itself. If they keep landing outside it, one aims inside by twice their miss."""
        patience = 1 if self.lacks_a_direction else PATIENCE
        return min(2 * min(self._overshoots[-2:]), WIDEST_BACK_OFF) if len(self._overshoots) >= patience else 0.0

    def _solve(self, problem: Subproblem, radius: float) -> Step:
        if self.model_options.is_hybrid:
            return evolve(problem, self.x, *self._box(radius), self.study.rng)
        return branch_and_bound(problem, self.x, *self._box(radius))

    def _rate(self, surface: Quadratic, problem: Subproblem, step: Step, is_doubtful: bool) -> Trial:
        """The penalty is what makes the step a gain, with a margin, and it falls only gradually."""
        step = replace(step, x=self.study.admit(step.x))
        objective, violation = map(float, problem.predicted(self.x))
        cost, relief = step.objective - objective, violation - step.violation
        needed = cost / relief if relief > 1e-12 else 0.0
        self._penalty = max(2 * step.multiplier_norm, 2 * needed, self._penalty / 2)
        if violation > self.study.tolerance and not self._penalty:
            self._penalty = max(abs(cost), 1e-12) / violation
        length, gain = float(self.scaling.distance(step.x, self.x)), self._penalty * relief - cost
        return Trial(surface, problem, step, self._penalty, length, gain, self._is_known(step.x), is_doubtful)

    def _run(self, points: Array, trial: Trial, iteration: int) -> Indices:
        predicted, details = trial.surface.values(points)[:, :1], {"limits_kept": trial.step.kept}
        return self.study.evaluate(points, Note(iteration, trial.phase, self.radius, predicted, details))

    def _adapt(self, trial: Trial, rows: Indices) -> None:
        before, *after = trial.merit(self.study, np.r_[self.centre, rows])
        best = int(np.argmin(after))
        # Noise is added to both gains, so that it can't make a miss of a step too small to judge.
        slack = 2 * trial.noise
        ratio = (before - after[best] + slack) / max(trial.gain + slack, 1e-100)
        length = float(self.scaling.distance(self.study.x[rows[best]], self.x))
        self.is_gathering_speed = ratio > GOOD_RATIO and length > AT_THE_LIMIT * self.radius and trial.gain > slack
        if ratio > GOOD_RATIO:
            self.radius = min(max(self.radius, GROWTH * length), LARGEST_RADIUS)
        elif ratio <= 0:
            self.shrink(trial, SHRINKAGE * min(self.radius, max(GROWTH * trial.length, self.radius / 4)))
        violation = float(self.study.violation[rows[0]])
        is_overshoot = violation > self.study.tolerance and trial.step.violation <= NEARLY_FEASIBLE
        self._overshoots = [*self._overshoots, violation + float(trial.problem.back_off)] if is_overshoot else []
        self.misses = self.misses + 1 if after[best] >= before else 0
        self._recentre(trial, rows)

    def _recentre(self, trial: Trial, rows: Indices) -> None:
        near = trial.surface.rows
        rows = np.r_[near[self.scaling.distance(self.study.x[near], self.x) <= GROWTH * self.radius], rows]
        self.centre = int(rows[np.argmin(trial.merit(self.study, rows))])

    def _step_back(self, trial: Trial, iteration: int) -> Indices:
        rows = self._run((trial.step.x + self.x)[None] / 2, replace(trial, phase="step back"), iteration)
        if not self.study.succeeded[rows[0]]:
            self._hidden_constraints.suspect()
            self.shrink(trial, SHRINKAGE * self.radius)
        return rows

    def _companions(self, trial: Trial, count: int) -> list[Array]:
        """For a batch: the optimum under wider move limits, then points that tell the next surface most."""
        points = [trial.step.x]
        if count and trial.length > AT_THE_LIMIT * self.radius:
            radius = GROWTH**1.5 * self.radius
            wider = self.study.admit(self._solve(replace(trial.problem, ellipsoid=self._ellipsoid(radius)), radius).x)
            if self.scaling.distance(wider, points[0]) > self.radius / 4:
                points.append(wider)
        if len(points) <= count:
            radius = max(trial.length / 4, trial.noise_floor(self.x), SMALLEST_RADIUS)
            points += list(geometry_points(self.study, trial, points[0], radius, count + 1 - len(points), points))
        return points[1:]
