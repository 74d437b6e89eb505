"""Whether the runs around a design fix its gradient (poisedness), and the geometry steps that mend them."""

from collections.abc import Callable, Sequence

import numpy as np

from ..problem._arrays import Array
from ..problem._study import Study
from ..sampling._coverage import information_matrix
from ..sampling._farthest import nearest_distances
from ..subproblem._mixed_search import neighbours, rank
from ..subproblem._step_constraints import HalfSpaces
from ..subproblem._subproblem import Step, Subproblem
from ..surfaces._scaling import VariableScaling
from ._blocks import least_covered_together, leverage_together
from ._parameters import ENGINE

REPEAT = 1e-6  # of the radius


def displacements(study: Study, scaling: VariableScaling, x: Array, planned: Sequence[Array] = ()) -> Array:
    """From ``x`` to each result, and to each point whose result is to come."""
    return scaling.to_unit(np.vstack([study.x[study.informative], *planned])) - scaling.to_unit(x)


def was_run(study: Study, scaling: VariableScaling, x: Array) -> bool:
    return bool(scaling.distance(study.x, x).min() < ENGINE.same_design)


def is_poised(study: Study, scaling: VariableScaling, x: Array, radius: float) -> bool:
    """Whether the runs fix the slopes at ``x`` in every direction of the trust region."""
    offsets = displacements(study, scaling, x) / radius
    least = (np.linalg.eigvalsh(information_matrix(offsets[:, block]))[0] for block in study.blocks)
    return all(value > ENGINE.least_poisedness for value in least)


def spanned_directions(study: Study, scaling: VariableScaling, x: Array, reach: float = ENGINE.same_design) -> int:
    """In how many independent directions the results lie at least ``reach`` from ``x``.

    Where solvers are fitted apart, it is the number of variables less the directions that each solver lacks.
    """
    offsets = scaling.to_unit(np.vstack([study.covered, x])) - scaling.to_unit(x)
    return x.size - sum(block.size - int(np.linalg.matrix_rank(offsets[:, block], reach)) for block in study.blocks)


def geometry_points(
    study: Study,
    scaling: VariableScaling,
    around: Array,
    radius: float,
    count: int,
    planned: Sequence[Array] = (),
    cuts: HalfSpaces | None = None,
    merit: Callable[[Array], Array] | None = None,
) -> Array:
    """Points at ``radius`` from ``around``, in the directions that the results and ``planned`` cover least.

    Of points that add nearly as much as each other, ``merit`` picks the most promising.
    """
    space, origin = study.space, scaling.to_unit(around)
    reach = np.maximum(radius, np.abs(scaling.to_unit(np.array(space.adjacent(around))) - origin).max(axis=0))
    offsets, chosen = displacements(study, scaling, around, planned) / reach, np.empty((count, around.size))
    for place in range(count):
        points = space.snap(
            scaling.from_unit(origin + reach * least_covered_together(offsets, study.blocks, study.rng))
        )
        if space.input_constraints.kept_equalities.size:
            points = np.array([study.admit(point) for point in points])
        moves = (scaling.to_unit(points) - origin) / reach
        score = leverage_together(moves, offsets, study.blocks) * admissibility(study, scaling, points, cuts)
        score *= nearest_distances(moves, offsets) > REPEAT  # as a point is that a bound has cut back onto a run
        if not score.any():  # all were run, so go half as far
            points = space.snap((points + around) / 2)
            moves = (scaling.to_unit(points) - origin) / reach
            score = nearest_distances(moves, offsets)
        is_nearly_best = score >= ENGINE.nearly_best_leverage * score.max()
        best = np.argmin(np.where(is_nearly_best, merit(points) if merit else -score, np.inf))
        chosen[place], offsets = points[best], np.vstack([offsets, moves[best]])
    return chosen


def admissibility(study: Study, scaling: VariableScaling, points: Array, cuts: HalfSpaces | None) -> Array:
    """0 for a point that was run, and little for one beyond an input constraint or a hidden one."""
    weights = np.array([study.row_of(point) is None for point in points], float)
    weights *= np.where([study.space.input_constraints.allow(point) for point in points], 1, ENGINE.barred_weight)
    if cuts:
        weights *= np.where(np.all(cuts.excess(scaling.to_unit(points)) <= 0, axis=1), 1, ENGINE.barred_weight)
    return weights


def untried_neighbour(study: Study, problem: Subproblem, x: Array, tried: Array) -> Step | None:
    """Of the most promising discrete moves and swaps from ``x``, the first to levels that ``tried`` lacks."""
    held = study.space.discrete
    steps = neighbours(problem, x, *problem.scaling.box(x, ENGINE.neighbour_radius, study.space))
    best = sorted(steps, key=rank)[: held.sum() + 1]
    return next((step for step in best if not np.all(tried[:, held] == study.admit(step.x)[held], axis=1).any()), None)
