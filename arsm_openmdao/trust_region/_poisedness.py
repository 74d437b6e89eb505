"""The runs that a design lacks before its model can be believed."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space, orth

from ..problem._arrays import Array, Indices
from ..problem._study import Study
from ..sampling._coverage import information_matrix
from ..subproblem._subproblem import Subproblem
from ._geometry import admissibility, displacements
from ._parameters import ENGINE
from ._trial import Trial

DIFFERENCE = 1e-7
SAME_DIRECTION = 1e-5


def missing_points(study: Study, trial: Trial, tolerance: float) -> Array | None:
    """The runs that poisedness lacks: close by where the design is free to move, and less close elsewhere."""
    x, problem = trial.origin, trial.problem
    every = movable_directions(problem, x)
    free = tangent_space(problem, x) if trial.is_feasible else every
    floor = trial.noise_floor(x)
    near = max(trial.level_radius(free, ENGINE.level_height * tolerance), floor)
    if (points := poising_points(study, problem, x, free, near, near)) is None:
        return None
    more = poising_points(study, problem, x, every, near, max(ENGINE.blocked_radius, floor), list(points))
    return (points if len(points) else None) if more is None else np.vstack([points, more])


def is_poised_roughly(study: Study, trial: Trial) -> bool:
    x, problem = trial.origin, trial.problem
    points = poising_points(study, problem, x, movable_directions(problem, x), *ENGINE.rough_radii)
    return points is not None and not len(points)


def movable_directions(problem: Subproblem, x: Array) -> Array:
    """A column for each direction that continuous variables can take from ``x``, within the kept equalities."""
    space = problem.space
    allowed = space.free_directions(x, 1 / problem.scaling.slope(x))
    return _across(allowed, np.eye(x.size)[space.discrete | (space.lower == space.upper)])


def tangent_space(problem: Subproblem, x: Array) -> Array:
    """A column for each direction in which ``x`` can move and stay on its active constraints and bounds."""
    space, scaling = problem.space, problem.scaling
    axes = np.eye(x.size)[:, ~space.discrete & (x > space.lower) & (x < space.upper)]
    points = np.vstack([x, scaling.from_unit(scaling.to_unit(x) + DIFFERENCE * axes.T)])
    on_inputs = problem.input_constraint_shares(np.array([space.input_constraints.values(point) for point in points]))
    shares = np.hstack([problem.limit_shares(problem.surface.transformed(points)), on_inputs])
    normals = (shares[1:] - shares[0]).T / DIFFERENCE
    lengths = np.linalg.norm(normals, axis=1)
    is_active = (shares[0] > -ENGINE.on_constraint * lengths) & (lengths > ENGINE.least_slope)
    return _across(axes, normals[is_active] / lengths[is_active, None] @ axes.T, ENGINE.parallel_limits)


def poising_points(
    study: Study, problem: Subproblem, x: Array, basis: Array, near: float, far: float, planned: Sequence[Array] = ()
) -> Array | None:
    """The runs that are missing to fix the slopes at ``x`` along the columns of ``basis``.

    They lie at the distance ``near``, and a result counts in full from there up to ``far``. One run serves all
    solvers that share no variable. None if every run that would help has failed.
    """
    chosen: list[Array] = []
    for _ in range(sum(map(len, study.blocks))):
        offsets = displacements(study, problem.scaling, x, [*planned, *chosen])
        point, is_taken, is_barred = x, np.zeros(x.size, bool), False
        for block in study.blocks:
            own = np.zeros((x.size, 0)) if is_taken[block].any() else _part(basis, block)
            if (weak := _weak_directions(offsets, block, own, near, far)).size:
                moved = _best_move(study, problem, point, weak, own, near)
                point, is_barred = (point, True) if moved is None else (moved, is_barred)
                is_taken[block] = True
        if point is x:
            return None if is_barred and not chosen else np.reshape(chosen, (-1, x.size))
        chosen.append(study.admit(point))
    return np.reshape(chosen, (-1, x.size))


def _across(basis: Array, normals: Array, angle: float = SAME_DIRECTION) -> Array:
    """The part of ``basis`` that is at right angles to all ``normals``."""
    along = normals @ basis
    return basis @ null_space(along, rcond=angle) if np.any(np.abs(along) > SAME_DIRECTION) else basis


def _part(basis: Array, block: Indices) -> Array:
    """What moves along ``basis`` do to the variables in ``block``."""
    part = np.zeros(basis.shape)
    part[block] = basis[block]
    return orth(part, rcond=SAME_DIRECTION) if np.any(np.abs(part) > SAME_DIRECTION) else part[:, :0]


def _weak_directions(offsets: Array, block: Indices, basis: Array, near: float, far: float) -> Array:
    own = offsets[:, block]
    information = information_matrix(own / np.clip(np.linalg.norm(own, axis=1, keepdims=True), near, far))
    sizes, axes = np.linalg.eigh(basis[block].T @ information @ basis[block])
    return basis @ axes[:, sizes < ENGINE.least_poisedness]


def _best_move(study: Study, problem: Subproblem, x: Array, weak: Array, basis: Array, near: float) -> Array | None:
    scaling, origin = problem.scaling, problem.scaling.to_unit(x)
    directions = np.vstack([length * axes.T for length in ENGINE.poising_lengths for axes in (weak, basis)])
    points = study.space.snap(np.where(directions != 0, scaling.from_unit(origin + near * directions), x))
    reach = np.sum(((scaling.to_unit(points) - origin) / near @ weak) ** 2, axis=1)
    score = np.round(reach, 6) * admissibility(study, scaling, points, problem.cuts)
    return points[np.argmax(score)] if score.any() else None
