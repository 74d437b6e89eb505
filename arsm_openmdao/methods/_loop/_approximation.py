"""The loop's approximation of one local design space, and the runs that only serve to build it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...problem._arrays import Array, Indices, Mask
from ...problem._study import Note, Study
from ...surfaces._combined import Combined, Criterion
from ...surfaces._failure_cuts import failure_cuts
from ...surfaces._fit import Fitter
from ...surfaces._orthogonal_array import orthogonal_array
from ...surfaces._quadratic import Quadratic
from ...surfaces._sampling import information_matrix, latin_hypercube, leverage
from ...surfaces._scaling import step_scaling
from ...surfaces._subproblem import Subproblem
from ...surfaces._subproblem_solver import SubproblemSolver, excesses
from ...surfaces._surface import Surface
from ...surfaces._term_selection import TermSelector
from ...trust_region._hidden_constraints import HiddenConstraints
from ...trust_region._initial_designs import START, find_a_success, moved
from ...trust_region._search import POOR_COVERAGE
from ._settings import Settings

OPTIMUM = "optimum"
ARRAY_REACH = 0.125  # the array's second level, in local sizes from the start
SAME_DESIGN = 1e-8  # nearer than this, an optimum differs from an earlier design by the optimizer's rounding
SPANNED = 0.1  # of the array's reach
SPREADING_TRIALS = 50
BACK_OFF, MOST_BACK_OFF = 0.5, 0.02  # shares of the violation, and of the limit's size
NEAR_LIMIT = 3.0  # times the noise
SMALL_RESPONSE = 1e-3  # of a response's spread: a smaller value's error is relative to this


class Approximator:
    """Makes approximations, and runs the designs of experiments that they need."""

    def __init__(self, study: Study, settings: Settings) -> None:
        self.study, self.settings = study, settings
        self.hidden_constraints: HiddenConstraints | None = (
            None  # for a search along one path; without them, cuts lapse by themselves
        )
        self._measure_from(study.space.start)

    def initialize(self) -> Surface | None:
        """Run the orthogonal array, whose first row is the start, and return the linear approximation.

        Earlier results may stand in for the other rows. Those can lie anywhere, so they get the usual fit.
        """
        study, space, size = self.study, self.study.space, self.settings.initial_design_space_size
        below, above = (
            self.scaling.from_unit(self.scaling.to_unit(space.start) + ARRAY_REACH * size * side) for side in (-1, 1)
        )
        reached = np.where(above <= space.upper, above, below)
        other = np.array([moved(space, i, move)[i] for i, move in enumerate(reached - space.start)])
        points = np.where(orthogonal_array(space.size), other, space.start)
        if has_data := np.any(study.x[study.succeeded] != space.start):
            points = self._adding_directions(points, ARRAY_REACH * size)
        study.evaluate(points, replace(START, move_limits=size / 2))
        find_a_success(
            study, self.scaling, size / 2, self.settings.points_per_iteration, self.settings.maximum_iterations
        )
        for _ in range(3 * space.size):
            rows = np.flatnonzero(study.succeeded)
            if self._rank(study.x[rows], ARRAY_REACH * size * 1e-3) == space.size:
                break
            self.spread(int(rows[0]), 2 * ARRAY_REACH * size, 0)  # failures or input constraints left a gap
        linear = TermSelector(space, study.limits, self.settings.transform == "auto", is_linear=True)
        return None if has_data else linear.fit(study.x, study.y, int(np.argmax(study.succeeded)))

    def around(self, centre: int, size: float, surface: Surface | None = None) -> "Approximation":
        """A local space around the row ``centre``, with ``surface`` or else with a new fit."""
        study, x = self.study, self.study.x[centre]
        self._measure_from(x)
        surface = surface or self._fitter.fit(study.x, study.y, centre)
        cuts = None
        if self.hidden_constraints:
            cuts = self.hidden_constraints.around(centre, self.scaling)
        elif not study.succeeded.all():
            cuts = failure_cuts(self.scaling.to_unit(study.x), study.succeeded, centre, 1.0)[0]
        sign, space = study.signs[0], study.space
        problem = Subproblem(
            surface, sign, study.limits, study.sizes, space, study.input_constraint_sizes, self.scaling, cuts=cuts
        )
        solver = SubproblemSolver(self.settings.optimizer, self.settings.optimizer_options or {})
        return Approximation(study, problem, solver, centre, size, *self.scaling.box(x, size / 2, space))

    def reinitialize(self, centre: int, size: float, iteration: int) -> Surface:
        """A fit of only the runs in the local space, topped up to a full quadratic's number by a Latin hypercube."""
        study, count = self.study, self.study.space.size
        lower, upper = self.scaling.box(study.x[centre], size / 2, study.space)

        def is_inside() -> Mask:
            return np.all((study.x >= lower) & (study.x <= upper), axis=1)

        if (missing := (count + 1) * (count + 2) // 2 - int(np.sum(is_inside() & study.succeeded))) > 0:
            points = latin_hypercube(missing, lower, upper, self.scaling, study.rng)
            study.evaluate(points, Note(iteration, "hypercube", size / 2))
        return self._fitter.fit(study.x, np.where(is_inside()[:, None], study.y, np.nan), centre)

    def is_covered(self, centre: int, size: float) -> bool:
        """Whether the runs around the row ``centre`` fix the slopes in every direction of a local space."""
        u = self.scaling.to_unit(self.study.x)
        return bool(
            np.linalg.eigvalsh(information_matrix((u[self.study.succeeded] - u[centre]) / (size / 2)))[0]
            > POOR_COVERAGE
        )

    def spread(self, centre: int, size: float, iteration: int) -> Indices:
        """Run a batch of the points that the data in a local space lack most."""
        around = self.study.x[centre]
        points = self.geometry_points(around, size, self.settings.points_per_iteration, np.empty((0, around.size)))
        return self.study.evaluate(points, Note(iteration, "spreading", size / 2))

    def geometry_points(self, around: Array, size: float, count: int, planned: Array) -> Array:
        """The most novel points of Latin hypercubes, given the runs and the ``planned`` points."""
        study, scaling, space = self.study, self.scaling, self.study.space
        lower, upper = scaling.box(around, size / 2, space)
        origin, reach = scaling.to_unit(around), np.maximum(scaling.to_unit(upper) - scaling.to_unit(lower), 1e-12) / 2
        known = np.vstack([study.x[study.succeeded], planned])
        for _ in range(count):
            trials = space.snap(latin_hypercube(SPREADING_TRIALS, lower, upper, scaling, study.rng))
            score = leverage(*((scaling.to_unit(x) - origin) / reach for x in (trials, known)))
            score *= [study.row_of(x) is None and (1 if space.input_constraints.allow(x) else 1e-3) for x in trials]
            known = np.vstack([known, trials[np.argmax(score)]])
        return known[len(known) - count :]

    def _measure_from(self, x: Array) -> None:
        space, has_logs = self.study.space.widened(x), self.settings.transform == "auto"
        self.scaling = step_scaling(space, has_logs)
        self._fitter = (Fitter if self.settings.fit == "adaptive" else TermSelector)(space, self.study.limits, has_logs)

    def _adding_directions(self, points: Array, reach: float) -> Array:
        known, wanted = np.vstack([points[0], self.study.x[self.study.succeeded]]), points[:1]
        for point in points[1:]:
            if self._rank(np.vstack([known, point]), reach) > self._rank(known, reach):
                known, wanted = np.vstack([known, point]), np.vstack([wanted, point])
        return wanted

    def _rank(self, x: Array, reach: float) -> int:
        return int(np.linalg.matrix_rank(self.scaling.to_unit(x) - self.scaling.to_unit(x[0]), SPANNED * reach))


@dataclass(frozen=True, eq=False)
class Approximation:
    """Surfaces for all responses, and the local design space in which they are trusted."""

    study: Study
    problem: Subproblem
    solver: SubproblemSolver
    centre: int
    size: float
    lower: Array
    upper: Array

    @property
    def surface(self) -> Surface:
        return self.problem.surface

    @property
    def noise(self) -> float:
        """The largest relative noise that the fit finds in an objective, or in a constraint near its limit."""
        study, y = self.study, self.study.y[self.centre]
        if not isinstance(self.surface, Quadratic):
            return 0.0
        noise, count = self.surface.noise, study.signs.size
        on_limits = noise[study.limits.column] / study.sizes
        is_near = study.limits.excess(y) / study.sizes > -NEAR_LIMIT * on_limits
        return float(np.r_[noise[:count] / self._magnitudes(y)[:count], on_limits[is_near]].max())

    def narrowed(self, share: float) -> "Approximation":
        """The same, with the search kept to this share of the local space."""
        lower, upper = self.problem.scaling.box(self.study.x[self.centre], share * self.size / 2, self.study.space)
        return replace(self, lower=lower, upper=upper)

    def backed_off(self) -> "Approximation":
        """The same, aiming a little inside the limits that an infeasible centre broke: a near miss is a lost run."""
        study = self.study
        broken = np.maximum(study.limits.excess(study.y[self.centre]) / study.sizes, 0) * ~study.feasible[self.centre]
        return replace(self, problem=replace(self.problem, back_off=np.minimum(BACK_OFF * broken, MOST_BACK_OFF)))

    def objectives(self, x: Array) -> Array:
        return self.surface.values(x)[..., : self.study.signs.size] * self.study.signs

    def violation(self, x: Array) -> Array:
        """For a row per point."""
        return excesses(self.problem, x).max(axis=1, initial=0.0)

    def optimum(self, criterion: Criterion, start: Array | None = None) -> Array:
        """The design that the chosen technique finds best by ``criterion``."""
        study, problem = self.study, self.problem
        if study.signs.size > 1:
            problem = replace(problem, surface=Combined.of(self.surface, study.signs, criterion), sign=1.0)
        start = study.x[self.centre] if start is None else start
        return study.admit(self.solver.solve(problem, start, self.lower, self.upper, study.rng))

    def nearest_row(self, x: Array) -> int:
        return int(np.argmin(self.problem.scaling.distance(self.study.x, x)))

    def was_run(self, x: Array) -> bool:
        return bool(self.problem.scaling.distance(self.study.x, x).min() < SAME_DESIGN)

    def error(self, row: int) -> float:
        """The largest relative error of any response at a run. A failure's is infinite."""
        study, exact = self.study, self.study.y[row]
        if not study.succeeded[row]:
            return np.inf
        return float(np.max(np.abs(self.surface.values(study.x[row]) - exact) / self._magnitudes(exact)))

    def _magnitudes(self, y: Array) -> Array:
        study = self.study
        least = SMALL_RESPONSE * np.ptp(study.y[study.succeeded], axis=0) + 1e-300
        least[study.limits.column] = study.sizes
        return np.maximum(np.abs(y), least)


class Pick(NamedTuple):
    """A design to run, and the approximation that proposed it."""

    x: Array
    local: Approximation
    phase: str = OPTIMUM


def run_picks(picks: Sequence[Pick], iteration: int) -> Indices:
    first = picks[0].local
    predicted = np.array([pick.local.surface.values(pick.x)[: first.study.signs.size] for pick in picks])
    return first.study.evaluate(
        np.array([pick.x for pick in picks]), Note(iteration, picks[0].phase, first.size / 2, predicted)
    )
