"""The loop's approximation of one local design space, and the runs that only serve to build it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...problem._arrays import Array, Indices, Mask
from ...problem._note import Note
from ...problem._study import Study
from ...sampling._coverage import latin_hypercube
from ...sampling._orthogonal_array import orthogonal_array
from ...subproblem._solvers import SubproblemSolver, excesses
from ...subproblem._subproblem import Subproblem
from ...surfaces._combined import Combined, Criterion
from ...surfaces._scaling import VariableScaling
from ...surfaces._surface import FittedSurface, Surface, saturated_size
from ...surfaces.local._term_selection import TermSelector
from ...trust_region._blocks import separable_groups
from ...trust_region._geometry import geometry_points, was_run
from ...trust_region._hidden_constraints import HiddenConstraints, lapsing_cuts
from ...trust_region._initial_designs import START, find_a_success, moved, run_all
from ...trust_region._local_model import LocalModeller, ModelOptions
from ...trust_region._parameters import ENGINE
from ...trust_region._scales import learn_from_first_runs
from ._parameters import LOOP
from ._settings import Settings

OPTIMUM = "optimum"


class Approximator:
    """Makes approximations, and runs the designs of experiments that they need."""

    def __init__(self, study: Study, settings: Settings) -> None:
        self.study, self.settings = study, settings
        self.modeller = LocalModeller(study, ModelOptions(settings.transform == "auto"))
        self.hidden_constraints: HiddenConstraints | None = None  # without them, cuts lapse by themselves
        self.under_way: list[TrialPoint] = []  # of asynchronous runs

    @property
    def room(self) -> int:
        """How many runs to ask for now."""
        return max(self.study.workers.slots - len(self.study.workers.pending), 1)

    @property
    def scaling(self) -> VariableScaling:
        return self.modeller.scaling

    def initialize(self) -> Surface | None:
        """Run the orthogonal array, whose first row is the start, and return the linear approximation.

        Earlier results may stand in for the other rows. Those can lie anywhere, so they get the usual fit.
        """
        study, space, size = self.study, self.study.space, self.settings.initial_design_space_size
        below, above = (
            self.scaling.from_unit(self.scaling.to_unit(space.start) + LOOP.array_reach * size * side)
            for side in (-1, 1)
        )
        reached = np.where(above <= space.upper, above, below)
        other = np.array([moved(space, i, move)[i] for i, move in enumerate(reached - space.start)])
        groups = separable_groups(study, range(space.size))
        points = np.tile(space.start, (len(array := orthogonal_array(len(groups) or 1)), 1))
        for column, group in zip(array.T, groups, strict=False):
            points[:, group] = np.where(column[:, None], other[group], space.start[group])
        if has_data := np.any(study.covered != space.start):
            points = self._adding_directions(points, LOOP.array_reach * size)
        run_all(study, points, replace(START, move_limits=size / 2), together=True)
        find_a_success(study, self.scaling, size / 2, study.workers.slots, self.settings.maximum_iterations)
        for _ in range(3 * space.size):
            rows, needed = np.flatnonzero(study.succeeded), sum(map(len, study.blocks))
            if self._rank(study.covered, LOOP.array_reach * size * 1e-3) == needed:
                break
            self.spread(int(rows[0]), 2 * LOOP.array_reach * size, 0)  # failures or input constraints left a gap
        learn_from_first_runs(study, self.settings.transform == "auto")
        has_data |= not np.array_equal(self.modeller.space.span, study.scales.at(space.start).span)
        linear = TermSelector(space, study.limits, self.settings.transform == "auto", is_linear=True)
        return None if has_data or study.structure else linear.fit(study.x, study.y, int(np.argmax(study.succeeded)))

    def around(self, centre: int, size: float, surface: Surface | None = None) -> "Approximation":
        """A local space around the row ``centre``, with ``surface`` or else with a new fit."""
        study, x = self.study, self.study.x[centre]
        self.modeller.measure_from(x)
        surface = surface or self._fit(centre)
        if self.hidden_constraints:
            cuts = self.hidden_constraints.around(centre, self.scaling)
        else:
            cuts = lapsing_cuts(study, centre, self.scaling)
        problem = self.modeller.subproblem(surface, cuts=cuts)
        solver = SubproblemSolver(self.settings.optimizer, self.settings.optimizer_options or {})
        return Approximation(study, problem, solver, centre, size, *self.scaling.box(x, size / 2, study.space))

    def reinitialize(self, centre: int, size: float, iteration: int) -> Surface:
        """A fit of only the runs in the local space, topped up to a full quadratic's number by a Latin hypercube."""
        study, count = self.study, max(map(len, self.study.blocks), default=0)
        lower, upper = self.scaling.box(study.x[centre], size / 2, study.space)

        def is_inside() -> Mask:
            return np.all((study.x >= lower) & (study.x <= upper), axis=1)

        if (missing := saturated_size(count) - int(np.sum(is_inside() & study.succeeded))) > 0:
            points = latin_hypercube(missing, lower, upper, self.scaling, study.rng)
            study.evaluate(points, Note(iteration, "hypercube", size / 2))
        return self._fit(centre, np.where(is_inside()[:, None], study.y, np.nan))

    def spread(self, centre: int, size: float, iteration: int) -> Indices:
        """Run a batch of the points that the data in a local space lack most."""
        around = self.study.x[centre]
        points = self.geometry_points(around, size, self.room, self.study.workers.pending)
        return self.study.evaluate(points, Note(iteration, "spreading", size / 2))

    def geometry_points(self, around: Array, size: float, count: int, planned: Sequence[Array] = ()) -> Array:
        return geometry_points(self.study, self.scaling, around, size / 2, count, planned)

    def _fit(self, centre: int, y: Array | None = None) -> Surface:
        study, modeller = self.study, self.modeller
        if self.settings.fit == "adaptive":
            return modeller.fit(centre, y)
        selector = TermSelector(modeller.space, study.limits, modeller.options.has_logs)
        return selector.fit(study.x, study.y if y is None else y, centre)

    def _adding_directions(self, points: Array, reach: float) -> Array:
        known, wanted = np.vstack([points[0], self.study.covered]), points[:1]
        for point in points[1:]:
            if self._rank(np.vstack([known, point]), reach) > self._rank(known, reach):
                known, wanted = np.vstack([known, point]), np.vstack([wanted, point])
        return wanted

    def _rank(self, x: Array, reach: float) -> int:
        """Summed over the blocks of variables."""
        if not len(x):
            return 0
        offsets = self.scaling.to_unit(x) - self.scaling.to_unit(x[0])
        return sum(int(np.linalg.matrix_rank(offsets[:, block], ENGINE.spanned * reach)) for block in self.study.blocks)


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
        if not isinstance(self.surface, FittedSurface):
            return 0.0
        noise, count = self.surface.noise, study.signs.size
        on_limits = noise[study.limits.column] / study.sizes
        is_near = study.limits.excess(y) / study.sizes > -LOOP.near_limit * on_limits
        return float(np.r_[noise[:count] / self._magnitudes(y)[:count], on_limits[is_near]].max())

    def narrowed(self, share: float) -> "Approximation":
        """The same, with the search kept to this share of the local space."""
        lower, upper = self.problem.scaling.box(self.study.x[self.centre], share * self.size / 2, self.study.space)
        return replace(self, lower=lower, upper=upper)

    def backed_off(self) -> "Approximation":
        """The same, aiming a little inside the limits that an infeasible centre broke: a near miss is a lost run."""
        study = self.study
        broken = np.maximum(study.limits.excess(study.y[self.centre]) / study.sizes, 0) * ~study.feasible[self.centre]
        return replace(
            self, problem=replace(self.problem, back_off=np.minimum(LOOP.back_off * broken, LOOP.most_back_off))
        )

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
        return was_run(self.study, self.problem.scaling, x)

    def error(self, row: int) -> float:
        """The largest relative error of any response at a run. A failure's is infinite."""
        study, exact = self.study, self.study.y[row]
        if not study.succeeded[row]:
            return np.inf
        return float(np.max(np.abs(self.surface.values(study.x[row]) - exact) / self._magnitudes(exact)))

    def _magnitudes(self, y: Array) -> Array:
        study = self.study
        least = LOOP.small_response * np.ptp(study.y[study.succeeded], axis=0) + 1e-300
        least[study.limits.column] = study.sizes
        return np.maximum(np.abs(y), least)


class TrialPoint(NamedTuple):
    """A design to run, and the approximation that proposed it."""

    x: Array
    local: Approximation
    phase: str = OPTIMUM


def run_trial_points(picks: Sequence[TrialPoint], iteration: int) -> Indices:
    return picks[0].local.study.evaluate(np.array([pick.x for pick in picks]), note_of(picks, iteration))


def note_of(picks: Sequence[TrialPoint], iteration: int) -> Note:
    first = picks[0].local
    predicted = np.array([pick.local.surface.values(pick.x)[: first.study.signs.size] for pick in picks])
    return Note(iteration, picks[0].phase, first.size / 2, predicted)
