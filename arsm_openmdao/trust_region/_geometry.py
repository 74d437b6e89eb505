"""Runs that are made for what they tell the next surface."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..problem._arrays import Array
from ..problem._study import Study
from ..surfaces._sampling import least_covered, leverage
from ..surfaces._scaling import VariableScaling
from ..surfaces._subproblem import LowerConfidenceBound, Step
from ._trial import Trial

NEARLY_AS_NEW = 0.7  # of the most that a point can add; among those points, the most promising is taken
BARRED = 1e-3
SHORT_MOVE, LONG_SECANT = 0.05, 0.25  # of the range


def geometry_points(
    study: Study, trial: Trial, around: Array, radius: float, count: int, planned: Sequence[Array] = ()
) -> Array:
    """Points at ``radius`` from ``around``, in the directions that the results and ``planned`` cover least."""
    space, scaling, cuts = study.space, trial.problem.scaling, trial.problem.cuts
    origin = scaling.to_unit(around)
    reach = np.maximum(radius, np.abs(scaling.to_unit(np.array(space.adjacent(around))) - origin).max(axis=0))
    offsets = (scaling.to_unit(np.vstack([study.x[study.succeeded], *planned])) - origin) / reach
    chosen = []
    for _ in range(count):
        points = space.snap(scaling.from_unit(origin + reach * least_covered(offsets, study.rng)))
        moves = (scaling.to_unit(points) - origin) / reach
        score = leverage(moves, offsets) * [study.row_of(point) is None for point in points]
        score *= np.where([space.input_constraints.allow(point) for point in points], 1, BARRED)
        if cuts:
            score *= np.where(np.all(cuts.excess(scaling.to_unit(points)) <= 0, axis=1), 1, BARRED)
        best = np.argmin(np.where(score >= NEARLY_AS_NEW * score.max(), trial.predicted_merit(points), np.inf))
        chosen.append(points[best])
        offsets = np.vstack([offsets, moves[best]])
    return np.array(chosen)


def unseen_moves(study: Study, scaling: VariableScaling, centre: Array) -> Array:
    """A short move of each variable whose other values are all far off: its slope here is only a long secant's."""
    space, origin = study.space, scaling.to_unit(centre)
    gaps = np.abs(scaling.to_unit(study.x) - origin)
    nearest = np.where(gaps > 1e-9, gaps, np.inf).min(axis=0)
    moves = np.diag(np.where(scaling.from_unit(origin + SHORT_MOVE) <= space.upper, SHORT_MOVE, -SHORT_MOVE))
    points = np.where(moves != 0, scaling.from_unit(origin + moves), centre)
    return points[(nearest > LONG_SECANT) & ~space.discrete]


def confidence_bound_of(trial: Trial, centre: Array) -> LowerConfidenceBound:
    """How far the gradient of the Lagrangian may be off."""
    scaling = trial.problem.scaling
    slope = scaling.slope(centre)
    return LowerConfidenceBound(
        scaling.to_unit(centre), trial.surface.gradient_covariance(trial.step.weights, centre) / np.outer(slope, slope)
    )


def optimistic_step(
    trial: Trial, confidence_bound: LowerConfidenceBound, lower: Array, upper: Array
) -> tuple[Step, float]:
    """The best step if the gradients are off by one standard deviation in our favour, and its gain then."""
    problem, scaling = replace(trial.problem, confidence_bound=confidence_bound), trial.problem.scaling
    offset = scaling.to_unit(trial.step.x) - confidence_bound.centre
    least_known = np.linalg.eigh(confidence_bound.covariance)[1][:, -1]
    # The bonus has a ridge through the centre, so the search starts off it.
    aside = np.copysign(0.05 * np.max(scaling.to_unit(upper) - scaling.to_unit(lower)), least_known @ offset)
    step = problem.solve(scaling.from_unit(confidence_bound.centre + offset / 2 + aside * least_known), lower, upper)
    return step, trial.gain + trial.step.objective - step.objective + confidence_bound.bonus(scaling.to_unit(step.x))
