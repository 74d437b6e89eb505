"""The derivative-free trust-region search that the local methods share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..problem._arrays import Array, Indices
from ..problem._note import Note
from ..subproblem._mixed_search import NEARLY_FEASIBLE
from ..subproblem._step_constraints import Ellipsoid
from ..subproblem._subproblem import Step, Subproblem
from ..surfaces._scaling import VariableScaling
from ..surfaces._surface import FittedSurface
from ._formulation import Formulation
from ._geometry import geometry_points, untried_neighbour
from ._hidden_constraints import HiddenConstraints
from ._merit import ExactPenalty
from ._parameters import ENGINE
from ._radius import RatioRule, reduction_ratio
from ._restoration import SlopeRenewal
from ._trial import Trial


class TrustRegionSearch:
    """Keeps a centre and a radius. ``ask`` gives a trial step, and ``tell`` takes in its result.

    ``take`` runs a trial and tells of it. A caller that runs points itself lists those under way in ``pending``.
    """

    def __init__(self, formulation: Formulation, centre: int, radius: float) -> None:
        self.formulation = formulation
        self.study, self.modeller, self.centre = self.formulation.study, self.formulation.modeller, centre
        self.region = RatioRule(radius, self.formulation.contraction)
        self.hidden_constraints = HiddenConstraints(self.study)
        self.pending: Sequence[Array] = ()
        self.is_gathering_speed = False  # the last step went as far as it might, and was as good as predicted
        self._penalty = ExactPenalty()
        self._rejections = 0  # steps in a row that gained nothing
        self._fruitless = 0  # geometry steps in a row that added no direction
        self._overshoots: list[float] = []
        self._renewal = SlopeRenewal(self.x.size)
        self.modeller.measure_from(self.x)

    @property
    def x(self) -> Array:
        return self.study.x[self.centre]

    @property
    def radius(self) -> float:
        return self.region.radius

    @property
    def scaling(self) -> VariableScaling:
        return self.modeller.scaling

    @property
    def lacks_a_direction(self) -> bool:
        """Whether the results leave the gradient open in some direction, as after SRSM's start or failures."""
        return self._fruitless < ENGINE.most_fruitless_steps and self._spanned < self.x.size

    @property
    def needs_geometry_step(self) -> bool:
        """Whether the rejections may be the fault of where the points lie, and not of the radius."""
        if self.modeller.options.cross_terms and self.lacks_a_direction:
            return True
        is_stuck = self._rejections >= ENGINE.rejections_before_geometry and self.centre != self._renewal.centre
        return is_stuck and not self.formulation.is_poised(self.centre, self.radius)

    def ask(self) -> Trial:
        """Fit the model, and find its optimum inside the trust region."""
        self.modeller.measure_from(self.x)
        cuts, back_off = self.hidden_constraints.around(self.centre, self.scaling), self._back_off()
        problem, step = self._solve(self.formulation.model(self.centre, cuts, back_off), self.radius)
        x, is_doubtful = self.hidden_constraints.review(step.x, self.centre, step.is_cut)
        if x is not step.x:
            objective, violation = problem.predicted(self.study.admit(x))
            step = replace(step, x=x, objective=float(objective), violation=float(violation))
        phase = "back-off" if back_off > ENGINE.slight_back_off else "optimum"
        return replace(self.rate(problem, step, is_doubtful), phase=phase, back_off=back_off)

    def rate(self, problem: Subproblem, step: Step, is_doubtful: bool = False) -> Trial:
        """The trial for any step from the centre."""
        formulation, surface, step = self.formulation, problem.surface, replace(step, x=self.study.admit(step.x))
        assert isinstance(surface, FittedSurface)
        objectives, violations = formulation.predicted(problem, self.centre, step)
        cost, violation, relief = map(float, (np.diff(objectives)[0], violations[0], -np.diff(violations)[0]))
        reduction = self._penalty.update(cost, violation, relief, step.multiplier_norm, self.study.tolerance)
        length, is_feasible = float(self.scaling.distance(step.x, self.x)), self._is_feasible(self.centre)
        origin = self.centre, self.x, self.radius, self._penalty.weight
        flags = formulation.was_run(step.x), is_doubtful, is_feasible
        return Trial(surface, problem, step, *origin, length, reduction, *flags, formulation.noise(surface))

    def merit(self, trial: Trial, rows: Indices) -> Array:
        """From the true results. Infinite for a row that can't be a centre."""
        objective, violation = self.formulation.standing(trial, rows)
        return objective + trial.penalty * violation

    def tell(self, trial: Trial, rows: Indices) -> bool:
        """Adapt to the results of the trial and its companions. True if a step back is to follow a failure."""
        study, judge = self.study, self.hidden_constraints.judge
        foretold = [judge(study.x[row], study.succeeded[row]) for row in self.formulation.runs_of(rows[0])]
        if self._has_run(rows[0]):
            self._adapt(trial, rows)
        elif not any(foretold) and not any(map(self._has_run, rows)):
            return True
        self._recentre(trial, rows)
        return False

    def take(self, trial: Trial, iteration: int, count: int = 1) -> int | None:
        """Run the trial in a batch of ``count``. Returns its row, or None if it failed."""
        rows = self._run(np.array([trial.step.x, *self.companions(trial, count - 1)]), trial, iteration)
        if self.tell(trial, rows):
            self._step_back(trial, iteration)
        return int(rows[0]) if self._has_run(rows[0]) else None

    def iterate(self, trial: Trial, iteration: int, count: int = 1) -> int | None:
        """Take the trial, unless a geometry step is due. Returns its row if it ran."""
        if self.modeller.options.cross_terms and self._renewal.is_due(self.study, self.centre):
            self._renew_slopes(trial, iteration)
            return None
        if not (trial.is_repeat or self.needs_geometry_step):
            return self.take(trial, iteration, count)
        self.improve_geometry(trial, iteration, count)
        if trial.is_repeat:
            self.shrink(trial, 0.5)
        return None

    def widened(self, trial: Trial, radius: float) -> Trial:
        """The same model's step in a wider trust region."""
        wider = self.rate(*self._solve(trial.problem, radius), trial.is_doubtful)
        return replace(wider, radius=radius, phase=trial.phase, back_off=trial.back_off)

    def improve_geometry(self, trial: Trial, iteration: int, count: int = 1, phase: str = "spreading") -> None:
        """Run ``count`` points in the directions that the data cover least."""
        spanned = self._spanned
        rows = self.sample(self.geometry_points(trial, self.x, self.radius, count), trial, iteration, phase)
        if self.study.succeeded[rows].any():  # input constraints may leave fewer directions than variables
            self._fruitless = 0 if self._spanned > spanned else self._fruitless + 1

    def sample(self, points: Array, trial: Trial, iteration: int, phase: str, may_fail: bool = False) -> Indices:
        """Run points that are no steps, and so say nothing of the radius."""
        rows = self._run(points, replace(trial, phase=phase), iteration, may_fail)
        self._rejections = 0
        self._recentre(trial, rows)
        return rows

    def solve(self, problem: Subproblem, radius: float) -> Step:
        return self._solve(problem, radius)[1]

    def shrink(self, trial: Trial, factor: float) -> None:
        self.region.shrink_to(factor * self.radius, trial.noise_floor(self.x))

    def geometry_points(
        self, trial: Trial, x: Array, radius: float, count: int, planned: Sequence[Array] = ()
    ) -> Array:
        planned, radius = [*self.pending, *planned], max(radius, ENGINE.smallest_radius)
        return geometry_points(
            self.study, self.scaling, x, radius, count, planned, trial.problem.cuts, trial.predicted_merit
        )

    def companions(self, trial: Trial, count: int) -> list[Array]:
        """For a batch: the optimum in a wider trust region, then points that tell the next model most."""
        points = [trial.step.x]
        if count and trial.length > ENGINE.at_the_boundary * self.radius:
            wider = self.study.admit(self.solve(trial.problem, ENGINE.expansion**1.5 * self.radius).x)
            if self.scaling.distance(wider, points[0]) > self.radius / 4:
                points.append(wider)
        if len(points) <= count:
            radius = max(trial.length / 4, trial.noise_floor(self.x))
            points += list(self.geometry_points(trial, points[0], radius, count + 1 - len(points), points))
        return points[1:]

    def untried_neighbour(self, trial: Trial) -> Trial | None:
        step = untried_neighbour(self.study, replace(trial.problem, ellipsoid=None), self.x, self.study.x)
        return replace(self.rate(trial.problem, step), phase="neighbour") if step else None

    def run(self, points: Array, trial: Trial, iteration: int, phase: str, may_fail: bool = False) -> Indices:
        """Run points that only measure, and leave the centre where it is."""
        return self._run(points, replace(trial, phase=phase), iteration, may_fail)

    def note(self, points: Array, trial: Trial, iteration: int) -> Note:
        predicted = trial.surface.values(points)[:, :1]
        return Note(iteration, trial.phase, self.radius, predicted, {"limits_kept": trial.step.kept})

    @property
    def _spanned(self) -> int:
        return self.formulation.spanned_directions(self.centre)

    def _ellipsoid(self, radius: float) -> Ellipsoid:
        """Midway, in ratio, between the ball inside the box and the one around it."""
        radii = np.where(self.study.space.discrete, np.inf, radius * self.x.size**0.25)
        return Ellipsoid(self.scaling.to_unit(self.x), radii)

    def _back_off(self) -> float:
        """Steps aim at a limit itself. If they keep landing outside it, one aims inside by twice their miss."""
        patience = 1 if self.lacks_a_direction else ENGINE.overshoot_patience
        return min(2 * min(self._overshoots[-2:]), ENGINE.widest_back_off) if len(self._overshoots) >= patience else 0.0

    def _solve(self, problem: Subproblem, radius: float) -> tuple[Subproblem, Step]:
        box = self.scaling.box(self.x, radius, self.study.space)
        return self.formulation.solve(replace(problem, ellipsoid=self._ellipsoid(radius)), self.centre, *box)

    def _is_feasible(self, row: int) -> bool:
        return bool(self.formulation.are_feasible(np.array([row]))[0])

    def _has_run(self, row: int) -> bool:
        return bool(self.study.succeeded[self.formulation.runs_of(row)].all())

    def _run(self, points: Array, trial: Trial, iteration: int, may_fail: bool = False) -> Indices:
        return self.formulation.run(trial, points, replace(self.note(points, trial, iteration), may_fail=may_fail))

    def _adapt(self, trial: Trial, rows: Indices) -> None:
        study = self.study
        before, *after = self.merit(trial, np.r_[trial.centre, rows])
        best = int(np.argmin(after))
        ratio = reduction_ratio(before - after[best], trial.predicted_reduction, trial.noise)
        length = float(self.scaling.distance(study.x[rows[best]], study.x[trial.centre]))
        is_telling = trial.predicted_reduction > 2 * trial.noise
        self.is_gathering_speed = (
            ratio > ENGINE.good_ratio and length > ENGINE.at_the_boundary * trial.radius and is_telling
        )
        self.region.update(ratio, *((length,) if ratio > 0 else (trial.length, trial.noise_floor(self.x))))
        self._renewal.record(trial, ratio, self.radius)
        violation = float(self.formulation.violations(rows[:1])[0])
        is_overshoot = violation > study.tolerance and trial.step.violation <= NEARLY_FEASIBLE
        self._overshoots = [*self._overshoots, violation + trial.back_off] if is_overshoot else []
        self._rejections = self._rejections + 1 if after[best] >= before else 0

    def _recentre(self, trial: Trial, rows: Indices) -> None:
        near = np.r_[self.centre, trial.surface.rows]
        rows = np.r_[near[self.scaling.distance(self.study.x[near], self.x) <= ENGINE.expansion * self.radius], rows]
        self.centre = int(rows[np.argmin(self.merit(trial, rows))])

    def _renew_slopes(self, trial: Trial, iteration: int) -> None:
        stale, count = (
            np.flatnonzero(np.arange(self.study.count) != self.centre),
            max(map(len, self.study.blocks), default=1),
        )
        self.region.widen_to(self._renewal.radius)
        reach = max(ENGINE.renewal_reach * self.radius, trial.noise_floor(self.x))
        self.sample(self.geometry_points(trial, self.x, reach, count), trial, iteration, "spreading")
        self.formulation.stale = stale
        self._renewal.renewed_at(self.centre)

    def _step_back(self, trial: Trial, iteration: int) -> None:
        rows = self._run((trial.step.x + self.x)[None] / 2, replace(trial, phase="step back"), iteration)
        if not self._has_run(rows[0]):
            self.hidden_constraints.suspect()
            self.shrink(trial, ENGINE.contraction)
        self._recentre(trial, rows)
