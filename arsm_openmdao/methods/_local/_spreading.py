"""Runs that are made for what they tell the next surface."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...problem._arrays import Array
from ...problem._study import Study
from ...surfaces._frame import Frame
from ...surfaces._sampling import least_covered, novelty
from ...surfaces._subproblem import Optimism, Step
from ._proposal import Proposal

NEARLY_AS_NEW = 0.7  # of the most that a point can add; among those points, the most promising is taken
BARRED = 1e-3
SHORT_MOVE, LONG_SECANT = 0.05, 0.25  # of the range


def spreading_points(
    study: Study, proposal: Proposal, around: Array, radius: float, count: int, planned: Sequence[Array] = ()
) -> Array:
    """Points at ``radius`` from ``around``, in the directions that the results and ``planned`` cover least."""
    space, frame, cuts = study.space, proposal.problem.frame, proposal.problem.cuts
    origin = frame.to_unit(around)
    reach = np.maximum(radius, np.abs(frame.to_unit(np.array(space.adjacent(around))) - origin).max(axis=0))
    offsets = (frame.to_unit(np.vstack([study.x[study.succeeded], *planned])) - origin) / reach
    chosen = []
    for _ in range(count):
        points = space.snap(frame.from_unit(origin + reach * least_covered(offsets, study.rng)))
        moves = (frame.to_unit(points) - origin) / reach
        score = novelty(moves, offsets) * [study.row_of(point) is None for point in points]
        score *= np.where([space.rules.allow(point) for point in points], 1, BARRED)
        if cuts:
            score *= np.where(np.all(cuts.excess(frame.to_unit(points)) <= 0, axis=1), 1, BARRED)
        best = np.argmin(np.where(score >= NEARLY_AS_NEW * score.max(), proposal.predicted_merit(points), np.inf))
        chosen.append(points[best])
        offsets = np.vstack([offsets, moves[best]])
    return np.array(chosen)


def unseen_moves(study: Study, frame: Frame, centre: Array) -> Array:
    """A short move of each variable whose other values are all far off: its slope here is only a long secant's."""
    space, origin = study.space, frame.to_unit(centre)
    gaps = np.abs(frame.to_unit(study.x) - origin)
    nearest = np.where(gaps > 1e-9, gaps, np.inf).min(axis=0)
    moves = np.diag(np.where(frame.from_unit(origin + SHORT_MOVE) <= space.upper, SHORT_MOVE, -SHORT_MOVE))
    points = np.where(moves != 0, frame.from_unit(origin + moves), centre)
    return points[(nearest > LONG_SECANT) & ~space.discrete]


def optimism_of(proposal: Proposal, centre: Array) -> Optimism:
    """How far the gradient of the Lagrangian may be off."""
    frame = proposal.problem.frame
    slope = frame.slope(centre)
    return Optimism(
        frame.to_unit(centre), proposal.surface.doubt(proposal.step.weights, centre) / np.outer(slope, slope)
    )


def optimistic_step(proposal: Proposal, optimism: Optimism, lower: Array, upper: Array) -> tuple[Step, float]:
    """The best step if the gradients are off by one standard deviation in our favour, and its gain then."""
    problem, frame = replace(proposal.problem, optimism=optimism), proposal.problem.frame
    offset = frame.to_unit(proposal.step.x) - optimism.centre
    least_known = np.linalg.eigh(optimism.covariance)[1][:, -1]
    # The bonus has a ridge through the centre, so the search starts off it.
    aside = np.copysign(0.05 * np.max(frame.to_unit(upper) - frame.to_unit(lower)), least_known @ offset)
    step = problem.solve(frame.from_unit(optimism.centre + offset / 2 + aside * least_known), lower, upper)
    return step, proposal.gain + proposal.step.objective - step.objective + optimism.bonus(frame.to_unit(step.x))
