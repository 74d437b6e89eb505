"""The global method of Wang (2003): fit a quadratic, cut away where it is high, and sample what is left.

G. G. Wang, Adaptive response surface method using inherited Latin hypercube design points,
Journal of Mechanical Design 125, 210-220.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...problem._arrays import Array, Indices
from ...problem._note import Note
from ...problem._study import Study
from ...problem._termination import NO_NEW_DESIGNS, Termination
from ...subproblem._level_sets import LevelSets
from ...subproblem._subproblem import Subproblem
from ...surfaces._scaling import VariableScaling
from ...surfaces._surface import saturated_size
from ...surfaces.local._polynomial import fit_polynomial
from ...trust_region._hidden_constraints import lapsing_cuts
from ._box import Box
from ._parameters import PARAMETERS
from ._surface_search import global_optimum

SMALL_SPACE = Termination(
    "DESIGN_SPACE_TOLERANCE",
    "the design space has shrunk to its tolerance",
    "Cutting can lose the optimum: try another seed, or set refine=True and resume=True to search on.",
    converged=True,
)
CONCAVE = Termination(
    "CONCAVE_SURFACE",
    "the surface is concave, and its optimum on the boundary is the best design",
    "Nothing, unless you expect a dip between the runs: then set refine=True and resume=True to search on.",
    converged=True,
)
EVIDENCE = "Evidence: none. Wang's method can end well short of an optimum. refine=True finishes and checks it."


def steps(study: Study, sampling: str, tolerance: float) -> Iterator[Termination | None]:
    """Yields after each batch: a termination if one of the method's rules holds."""
    space, sampler = study.space, _Sampler(study, sampling)
    box, accepted = Box(space.lower, space.upper), np.empty(0, np.intp)
    for iteration in itertools.count(1):
        known = study.count
        note = Note(iteration, "sample", float(np.max(box.width / space.span)) / 2, None, _corners(box))
        study.workers.spare = partial(sampler.spare, box, note)
        # 1. Complete the sample of the box.
        rows = np.union1d(sampler.complete(box, note), accepted)
        yield None
        # 2. Fit the surfaces, and run their optimum.
        model = _Model(study, box, rows)
        optimum = model.optimum()
        predicted = model.surface.values(optimum[None])[:, :1]
        (row,) = study.evaluate(optimum, replace(note, phase="optimum", predicted=predicted))
        is_best = row == study.best()
        yield None
        # 3. Cut the box, unless the surface is concave: that ends the run once its optimum is among its data.
        if is_best and model.is_concave:
            yield CONCAVE if row in rows else None
            reduced = box
        else:
            reduced = model.reduced_box(study.x[row])
        if study.count == known and np.array_equal(reduced.width, box.width) and (row in rows or not is_best):
            yield NO_NEW_DESIGNS
        box = reduced
        # A central composite design is biased by an extra point, so it takes only one that leads.
        accepted = np.intersect1d([row] if is_best else accepted[accepted == study.best()], box.rows(study))
        # 4. Stop when the box is small.
        yield SMALL_SPACE if np.all(box.width < tolerance * space.span) else None


def _corners(box: Box) -> dict[str, Array]:
    return {"box_lower": box.lower, "box_upper": box.upper}


class _Sampler:
    def __init__(self, study: Study, sampling: str) -> None:
        self._study, self._sampling, self._size = study, sampling, saturated_size(study.space.size)
        # Planned points that failed or had to move. Their intervals count as filled, or each would be tried for ever.
        self._barred = np.empty((0, study.space.size))

    def complete(self, box: Box, note: Note) -> Indices:
        """Run what the box's sample lacks, and return the rows to fit."""
        study = self._study
        rows = box.rows(study)[: 0 if self._sampling == "ccd" else None]
        barred = self._barred[box.holds(self._barred) & (self._sampling == "lhd_II")]
        rows = np.union1d(rows, self._run(box, self._sampling, np.vstack([study.x[rows], barred]), note))
        for attempt in itertools.count():
            if rows.size >= self._size or (rows.size and attempt >= PARAMETERS.most_replacements):
                break
            rows = np.union1d(rows, self._run(box, "lhd_I", study.x[rows], note))
        return rows if self._sampling == "ccd" else np.union1d(rows, box.rows(study))

    def spare(self, box: Box, note: Note, _iteration: int) -> tuple[Array, Note]:
        """For a slot that the method leaves free: a further point of the sample."""
        return box.loneliest(self._study), note

    def _run(self, box: Box, sampling: str, inherited: Array, note: Note) -> Indices:
        study = self._study
        planned = box.plan(sampling, self._size, inherited, study.rng)
        if not len(planned):
            return np.empty(0, np.intp)
        rows = study.evaluate(box.designs(planned, study), note)
        is_barred = ~study.succeeded[rows] | np.any(study.x[rows] != planned, axis=1)
        self._barred = np.vstack([self._barred, planned[is_barred]])
        return rows[study.succeeded[rows]]


class _Model:
    """One iteration's least-squares quadratics."""

    def __init__(self, study: Study, box: Box, rows: Indices) -> None:
        self._study, self._box, self._rows = study, box, rows
        self._scaling = replace(
            VariableScaling.linear(study.space), scale=np.where(box.width > 0, box.width, study.space.span)
        )
        self.surface = fit_polynomial(study.x[rows], study.y[rows], self._scaling, box.lower)
        sign, moves = study.signs[0], box.width > 0
        self._hessian = sign * self.surface.hessian() * np.outer(moves, moves)
        gradient = sign * self.surface.jacobian(box.lower)[0] * box.width
        self._levels = LevelSets(self._height(box.lower), gradient, self._hessian, study.rng)
        best = study.best_by(study.objectives[:, 0], np.isin(np.arange(study.count), rows))
        self._best = int(rows[0]) if best is None else best

    @property
    def is_concave(self) -> bool:
        """Constraints on responses need a smaller box to be fitted well, whatever the objective's shape."""
        spread = np.ptp(self._study.objectives[self._rows])
        return not len(self._study.limits) and bool(np.linalg.eigvalsh(self._hessian)[-1] <= PARAMETERS.flat * spread)

    def optimum(self) -> Array:
        """The surfaces' global optimum in the box, under the constraints."""
        study, box, scaling, space = self._study, self._box, self._scaling, self._study.space
        cuts = lapsing_cuts(study, self._best, scaling)
        x = box.at(self._levels.lowest())
        if len(study.limits) or len(space.input_constraints.limits) or cuts or space.discrete.any():
            constraints = (study.limits, study.sizes, space, study.input_constraint_sizes)
            problem = Subproblem(self.surface, study.signs[0], *constraints, scaling, cuts=cuts)
            x = global_optimum(problem, box, x, study.x[self._best])
        distance = scaling.distance(study.x, x)
        return study.x[np.argmin(distance)] if distance.min() < PARAMETERS.same_design else x

    def reduced_box(self, optimum: Array) -> Box:
        """Cut at the second highest value, or the next, until a bound moves far enough."""
        study, box = self._study, self._box
        optimum = np.clip(optimum, box.lower, box.upper)
        values = np.sort(study.objectives[self._rows, 0])[::-1]
        least_cut = PARAMETERS.least_cut_under_limits if len(study.limits) else PARAMETERS.least_cut
        # A threshold under the constrained optimum would leave no feasible design.
        for threshold in values[1:][values[1:] >= self._height(optimum)]:
            kept = self._levels.box(threshold)
            if kept and np.max(np.maximum(kept[0], 1 - kept[1])) >= least_cut:
                return Box(*map(box.at, kept)).on_levels(study.space).around(optimum)
        # No threshold helps. The paper is silent on that; the bounds close in on the two best guesses.
        core = Box(optimum, optimum).around(np.clip(study.x[self._best], box.lower, box.upper))
        lower = box.lower + PARAMETERS.closing_in * (core.lower - box.lower)
        upper = box.upper + PARAMETERS.closing_in * (core.upper - box.upper)
        return Box(lower, upper).on_levels(study.space)

    def _height(self, x: Array) -> float:
        return float(self._study.signs[0] * self.surface.values(x)[0])
