"""Steps on adaptive surfaces inside move limits: the part of ARSM that other methods use too."""

from dataclasses import dataclass, replace

import numpy as np

from ..problem._arrays import Array, Indices
from ..problem._study import Note, Study
from ..surfaces._failure_cuts import failure_cuts
from ..surfaces._fit import Fitter
from ..surfaces._frame import step_frame
from ..surfaces._mixed_search import branch_and_bound, evolve, neighbours, rank
from ..surfaces._quadratic import Quadratic
from ..surfaces._sampling import coverage, least_covered, novelty
from ..surfaces._subproblem import Step, Subproblem

GOOD_RATIO, GROWTH, SHRINKAGE = 0.5, 2.0, 0.7
SMALLEST_RADIUS, LARGEST_RADIUS = 1e-8, 1.0
SAME_DESIGN = 1e-9  # nearer than this, a proposal differs from an earlier design by SLSQP's rounding
POOR_COVERAGE = 0.1
MOST_STEPS_BACK = 2
SURE_OF_WALL = 4  # failures
NOISE_MARGIN = 10.0  # the move limits span this many times the noise
LAST_VIOLATION = 1e-4


@dataclass(frozen=True)
class Technique:
    has_logs: bool = True
    cross_terms: bool = True
    screening: float = 0.5
    is_hybrid: bool = False


@dataclass(frozen=True, eq=False)
class Proposal:
    """The optimum on the surface, and how the surface rates it against the centre."""

    surface: Quadratic
    problem: Subproblem
    step: Step
    length: float
    gain: float  # in merit: the objective plus the penalty times the violation
    noise: float  # of the merit
    is_repeat: bool
    is_doubtful: bool  # held back by failures that may yet turn out to be chance


class LocalSearch:
    """Keeps a centre and its move limits. Call ``propose``, then ``take`` or ``spread``."""

    def __init__(self, study: Study, centre: int, radius: float, technique: Technique) -> None:
        self.study, self.centre, self.radius, self.technique = study, centre, radius, technique
        self.frame = step_frame(study.space, technique.has_logs)
        self.misses = 0  # steps in a row that gained nothing
        self._fitter = Fitter(study.space, study.limits, technique.has_logs, technique.cross_terms)
        self._penalty = 0.0

    @property
    def x(self) -> Array:
        return self.study.x[self.centre]

    @property
    def needs_spreading(self) -> bool:
        """Whether the misses may be the fault of where the points lie, and not of the move limits."""
        if self.technique.cross_terms and self.lacks_a_direction:
            return True
        if self.misses < 2:
            return False
        return bool(np.linalg.eigvalsh(coverage(self._offsets(self.x, self.radius)))[0] < POOR_COVERAGE)

    @property
    def lacks_a_direction(self) -> bool:
        """Whether the results leave the gradient open in some direction, as after SRSM's start or failures."""
        return bool(np.linalg.matrix_rank(self._offsets(self.x, 1.0), 1e-9) < self.x.size)

    def propose(self) -> Proposal:
        study = self.study
        surface = self._fitter.fit(study.x, study.y, self.centre)
        cuts, support = None, 0
        if not study.succeeded.all():
            cuts, support = failure_cuts(self.frame.to_unit(study.x), study.succeeded, self.centre, LARGEST_RADIUS)
        problem = Subproblem(
            surface,
            study.signs[0],
            study.limits,
            study.sizes,
            study.space,
            study.rule_sizes,
            self.frame,
            self.technique.screening,
            self._back_off(surface),
            cuts,
        )
        step = self._solve(problem, self.radius)
        return self._rate(surface, problem, step, step.is_cut and support < SURE_OF_WALL)

    def take(self, proposal: Proposal, iteration: int, count: int = 1) -> int | None:
        """Run the proposal in a batch of ``count``, and adapt the centre and the move limits to the results.

        Returns the proposal's row, or None if it failed.
        """
        study = self.study
        points = np.array([proposal.step.x, *self._companions(proposal, count - 1)])
        rows = study.evaluate(points, self._note(proposal, iteration, "optimum", points))
        if not study.succeeded[rows[0]]:
            self._step_back(proposal, rows, iteration)
            return None
        self._adapt(proposal, rows)
        return int(rows[0])

    def spread(self, proposal: Proposal, iteration: int, count: int = 1, phase: str = "spreading") -> Indices:
        """Run ``count`` points in the directions that the data cover least."""
        points = self._spreading_points(proposal, self.x, self.radius, count, [])
        rows = self.study.evaluate(points, self._note(proposal, iteration, phase, points))
        self.misses = 0
        self._recentre(proposal, rows)
        return rows

    def shrink(self, proposal: Proposal, radius: float) -> None:
        self.radius = max(radius, min(self._noise_floor(proposal), self.radius / SHRINKAGE), SMALLEST_RADIUS)

    def untried_neighbour(self, proposal: Proposal) -> Proposal | None:
        """Of the most promising moves of one discrete variable, the first whose levels were never run."""
        space, held = self.study.space, self.study.space.discrete
        box = self.frame.box(self.x, LARGEST_RADIUS / 4, space)
        steps = sorted(neighbours(proposal.problem, self.x, *box), key=rank)
        for step in steps[: held.sum() + 1]:
            if space.rules.allow(self.study.admit(step.x)) and not np.any(
                np.all(self.study.x[:, held] == self.study.admit(step.x)[held], axis=1)
            ):
                return self._rate(proposal.surface, proposal.problem, step, False)
        return None

    def _solve(self, problem: Subproblem, radius: float) -> Step:
        box = self.frame.box(self.x, radius, self.study.space)
        if self.technique.is_hybrid:
            return evolve(problem, self.x, *box, self.study.rng)
        return branch_and_bound(problem, self.x, *box)

    def _rate(self, surface: Quadratic, problem: Subproblem, step: Step, is_doubtful: bool) -> Proposal:
        step = replace(step, x=self.study.admit(step.x))
        objective, violation = map(float, problem.predicted(self.x))
        cost, relief = step.objective - objective, violation - step.violation
        needed = cost / relief if relief > 1e-12 else 0.0
        self._penalty = max(2 * step.price, 2 * needed, self._penalty / 2)
        if violation > self.study.tolerance and not self._penalty:
            self._penalty = max(abs(cost), 1e-12) / violation
        near_limit = problem.limit_shares(surface.warped(step.x)) > -self.study.tolerance - LAST_VIOLATION
        noise = surface.noise[0] + step.price * self._limit_noise(surface)[near_limit].max(initial=0.0)
        is_repeat = self.frame.distance(self.study.x, step.x).min() < SAME_DESIGN
        length, gain = float(self.frame.distance(step.x, self.x)), float(self._penalty * relief - cost)
        return Proposal(surface, problem, step, length, gain, noise, is_repeat, is_doubtful)

    def _merit(self, proposal: Proposal, rows: Indices) -> Array:
        """Infinite for a row that can't be a centre."""
        study = self.study
        z = proposal.surface.warp.apply(study.y[rows])
        objective, violation = proposal.problem.standing(z, study.rule_values[rows])
        return np.where(study.eligible[rows], objective + self._penalty * violation, np.inf)

    def _adapt(self, proposal: Proposal, rows: Indices) -> None:
        before, *after = self._merit(proposal, np.r_[self.centre, rows])
        best = int(np.argmin(after))
        # Noise is added to both gains, so that it can't make a miss of a step too small to judge.
        slack = 2 * proposal.noise
        ratio = (before - after[best] + slack) / max(proposal.gain + slack, 1e-300)
        length = float(self.frame.distance(self.study.x[rows[best]], self.x))
        if ratio > GOOD_RATIO:
            self.radius = min(max(self.radius, GROWTH * length), LARGEST_RADIUS)
        elif ratio <= 0:
            self.shrink(proposal, SHRINKAGE * min(self.radius, max(GROWTH * proposal.length, self.radius / 4)))
        self.misses = self.misses + 1 if after[best] >= before else 0
        self._recentre(proposal, rows)

    def _recentre(self, proposal: Proposal, rows: Indices) -> None:
        near = proposal.surface.rows
        near = near[self.frame.distance(self.study.x[near], self.x) <= GROWTH * self.radius]
        rows = np.r_[near, rows]
        self.centre = int(rows[np.argmin(self._merit(proposal, rows))])

    def _step_back(self, proposal: Proposal, rows: Indices, iteration: int) -> None:
        study, x = self.study, proposal.step.x
        for _ in range(MOST_STEPS_BACK):
            if study.succeeded[rows].any():
                break
            x = (x + self.x) / 2
            rows = study.evaluate(x, self._note(proposal, iteration, "step back", x[None]))
        if not study.succeeded[rows].any():
            self.shrink(proposal, min(self.radius, proposal.length) / 2)
        self._recentre(proposal, rows)

    def _companions(self, proposal: Proposal, count: int) -> list[Array]:
        """For a batch: the optimum under wider move limits, then points that tell the next surface most."""
        points = [proposal.step.x]
        if count and proposal.length > 0.9 * self.radius:
            wider = self.study.admit(self._solve(proposal.problem, GROWTH**1.5 * self.radius).x)
            if self.frame.distance(wider, points[0]) > self.radius / 4:
                points.append(wider)
        if len(points) <= count:
            radius = max(proposal.length / 4, self._noise_floor(proposal), SMALLEST_RADIUS)
            points += list(self._spreading_points(proposal, points[0], radius, count + 1 - len(points), points))
        return points[1:]

    def _spreading_points(
        self, proposal: Proposal, around: Array, radius: float, count: int, planned: list[Array]
    ) -> Array:
        study, frame, problem = self.study, self.frame, proposal.problem
        origin = frame.to_unit(around)
        reach = np.maximum(radius, np.abs(frame.to_unit(np.array(study.space.adjacent(around))) - origin).max(axis=0))
        offsets = np.vstack([self._offsets(around, reach), *((frame.to_unit(x) - origin) / reach for x in planned)])
        chosen = []
        for _ in range(count):
            points = study.space.snap(frame.from_unit(origin + reach * least_covered(offsets, study.rng)))
            moves = (frame.to_unit(points) - origin) / reach
            score = novelty(moves, offsets) * [study.row_of(point) is None for point in points]
            score *= np.where([study.space.rules.allow(point) for point in points], 1, 1e-3)
            if problem.cuts:
                score *= np.where(
                    np.all(frame.to_unit(points) @ problem.cuts.normals.T <= problem.cuts.offsets, axis=1),
                    1,
                    1e-3,
                )
            objective, violation = problem.predicted(points)
            merit = np.where(score >= 0.7 * score.max(), objective + self._penalty * violation, np.inf)
            chosen.append(points[np.argmin(merit)])
            offsets = np.vstack([offsets, moves[np.argmin(merit)]])
        return np.array(chosen)

    def _offsets(self, around: Array, reach: float | Array) -> Array:
        return (self.frame.to_unit(self.study.x[self.study.succeeded]) - self.frame.to_unit(around)) / reach

    def _noise_floor(self, proposal: Proposal) -> float:
        """The smallest radius over which the objective and the near limits change by well over their noise."""
        surface, problem = proposal.surface, proposal.problem
        if not surface.noise.any():
            return 0.0
        near = problem.limit_shares(surface.warped(self.x)) > -NOISE_MARGIN * self._limit_noise(surface)
        chosen = surface.select(np.r_[0, problem.limits.column[near]])
        radii = np.geomspace(1e-5, LARGEST_RADIUS / 10, 13)
        axes = np.vstack([np.eye(self.x.size), -np.eye(self.x.size)])
        points = self.frame.from_unit(self.frame.to_unit(self.x) + radii[:, None, None] * axes)
        change = np.abs(chosen.warped(points) - chosen.warped(self.x)).max(axis=1)
        is_clear = np.all(change >= NOISE_MARGIN * chosen.noise, axis=1)
        return float(radii[np.argmax(is_clear)] if is_clear.any() else radii[-1])

    def _limit_noise(self, surface: Quadratic) -> Array:
        return surface.noise[self.study.limits.column] / self.study.sizes

    def _back_off(self, surface: Quadratic) -> Array | float:
        """Steps aim at a limit itself, unless the tolerance is too tight for them ever to land inside it."""
        violation, tolerance = self.study.violation[self.centre], self.study.tolerance
        return float(violation + 1e-9) if tolerance < violation < LAST_VIOLATION else 0.0

    def _note(self, proposal: Proposal, iteration: int, phase: str, points: Array) -> Note:
        predicted = proposal.surface.values(points)[:, :1]
        return Note(iteration, phase, self.radius, predicted, {"limits_kept": proposal.step.kept})
