"""Finite differences: a whole gradient as one batch, inside the bounds and the input constraints."""

from dataclasses import dataclass

import numpy as np

from ...problem._arrays import Array, Mask
from ...problem._note import Note
from ...problem._study import Study
from ...problem.space._space import Space
from ._parameters import PARAMETERS

# The runs of a scheme, as multiples of the perturbation. Later entries keep its order beside a bound.
STENCILS = {
    "forward": ((1.0,), (-1.0,)),
    "central": ((1.0, -1.0), (1.0, 0.5), (-1.0, -0.5)),
    "asymmetric": ((1.0, -0.5), (-1.0, 0.5), (1.0, 0.5), (-1.0, -0.5)),
}


@dataclass(frozen=True, eq=False)
class Derivatives:
    jacobian: Array  # a row per response, a column per variable
    zeroed: Mask  # the variables whose runs failed
    is_blocked: bool = False  # whether the input constraints left a direction unmeasured


def documented_steps(space: Space, x: Array, size: float) -> Array:
    """The source's three rules for ``perturbation_size``, of which the first that applies counts."""
    width = space.upper - space.lower
    return size * np.where(np.abs(x) >= 1, np.abs(x), np.minimum(width, 1))


def typical_sizes(study: Study, x: Array) -> Array:
    """What an automatic step is a share of: the variable's size, held away from 0 and within its range."""
    space, ranges = study.space, study.scales.at(x).span
    start = np.where(space.start == 0, np.inf, np.abs(space.start))
    least, most = PARAMETERS.least_typical_size * ranges, PARAMETERS.highest_size_floor * ranges
    floor = np.clip(np.where(space.lower > 0, 0, start), least, most)
    return np.clip(np.abs(x), floor, space.upper - space.lower)


def differentiate(study: Study, row: int, scheme: str, steps: Array, note: Note) -> Derivatives:
    """The derivatives at ``row``. A negative step turns that variable's stencil around."""
    x, space = study.x[row], study.space
    moves, stencils = _plan(study, x, scheme, steps)
    points = [x + multiple * move for move, stencil in zip(moves, stencils, strict=True) for multiple in stencil]
    rows = iter(study.evaluate(np.reshape(points, (-1, space.size)), note))
    slopes, zeroed = np.zeros((space.size, study.y.shape[1])), np.zeros(space.size, bool)
    for i, stencil in enumerate(stencils):
        ran = {multiple: run for multiple, run in zip(stencil, rows, strict=False) if study.succeeded[run]}
        zeroed[i] = bool(stencil) and not ran
        slopes[i] = _weights(list(ran)) @ (study.y[list(ran.values())] - study.y[row])
    # Moves are along the axes unless an input constraint turned them.
    size = np.abs(steps)
    moves[zeroed] = np.diag(size)[zeroed]
    is_plain = np.count_nonzero(moves) == np.count_nonzero(np.diag(moves)) == space.size
    jacobian = slopes.T / np.diag(moves) if is_plain else np.linalg.lstsq(moves / size, slopes, None)[0].T / size
    return Derivatives(np.where(zeroed, 0.0, jacobian), zeroed, not all(stencils))


def input_constraint_jacobian(study: Study, x: Array) -> Array:
    """The input constraints cost nothing, so they get central differences, or one side where the other is undefined."""
    space = study.space
    here = space.input_constraints.values(x)
    jacobian = np.zeros((here.size, x.size))
    for i, move in enumerate(np.diag(PARAMETERS.input_constraint_step * typical_sizes(study, x)) if here.size else ()):
        sides = [side for side in space.snap(np.array([x + move, x - move])) if side[i] != x[i]]
        slopes = [(space.input_constraints.values(side) - here) / (side[i] - x[i]) for side in sides]
        jacobian[:, i] = np.ma.masked_invalid(slopes).mean(axis=0).filled(0.0)
    return jacobian


def _weights(multiples: list[float]) -> Array:
    """On the changes of a response: the slope at 0 of the line or parabola through them."""
    if len(multiples) < 2:
        return 1 / np.array(multiples)
    a, b = multiples
    return np.array([b / a, -a / b]) / (b - a)


def _plan(study: Study, x: Array, scheme: str, steps: Array) -> tuple[Array, list[tuple[float, ...]]]:
    """Per variable: its move, and the multiples of that to run."""
    space = study.space
    room = np.maximum(space.upper - x, x - space.lower)
    size = np.clip(np.abs(steps), 4 * np.spacing(np.abs(x)), room / 2)
    moves = np.diag((x + np.copysign(size, steps)) - x)  # as rounding leaves them
    is_barred = not space.input_constraints.allow(x)  # then no design is known to meet the input constraints

    def fitting(move: Array, stencils: tuple[tuple[float, ...], ...]) -> tuple[float, ...]:
        def fits(point: Array) -> bool:
            return np.array_equal(point, space.snap(point)) and (is_barred or space.input_constraints.allow(point))

        return next((stencil for stencil in stencils if all(fits(x + m * move) for m in stencil)), ())

    stencils = [fitting(move, STENCILS[scheme]) for move in moves]
    blocked = [i for i, stencil in enumerate(stencils) if not stencil]
    axes, moves[blocked] = moves.copy(), 0.0
    for i in blocked:
        # A bound on one side and an input constraint on the other: slide along the constraint.
        options = np.array([study.admit(x + side * axes[i]) - x for side in (1, -1)])
        known = moves / size
        independence = np.linalg.norm(options / size @ (np.eye(x.size) - np.linalg.pinv(known) @ known), axis=1)
        if independence.max() > PARAMETERS.least_independence:
            moves[i] = options[np.argmax(independence > independence.max() / 2)]
            stencils[i] = fitting(moves[i], STENCILS[scheme]) or (1.0,)
    return moves, stencils
