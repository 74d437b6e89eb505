"""What goes into a cycle's batch."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space

from ...problem._arrays import Array
from ...problem._space import Space
from ...surfaces._frame import Frame
from ...surfaces._subproblem import Subproblem
from ._assessment import Assessor, Design, Standing
from ._batch import Batch

SPOTS_PER_VARIABLE = 2  # few more than one can bind, so further active spots wait for the final check
ON_CONSTRAINT = 2e-3  # of the range
DIFFERENCE = 1e-7
INWARD = (0.25, 0.5, 0.75)  # of the way from the means to a spot
WITHIN_REACH = 10.0  # in units of beta


def add_spots(batch: Batch, standings: Sequence[Standing], within: float, apart: float) -> None:
    """The spots that lack less than the beta ``within`` of their limits, the worst first."""
    near = [(spot, standing) for standing in standings for spot in standing.within(within)]
    near.sort(key=lambda pair: -pair[0].excess / max(pair[1].slope, pair[1].slack, 1e-300))
    for spot, standing in near:
        if batch.size <= SPOTS_PER_VARIABLE * (batch.x.size + 1):
            batch.add_active(spot, standing, apart)


def add_percentile(batch: Batch, standings: Sequence[Standing]) -> None:
    """Designs are compared by it, so it is always run: on both sides, since either may be worse near a minimum."""
    for spots in (standing.spots for standing in standings if standing.goal.limit is None):
        batch.add_spot(spots[0].u)
        batch.add_spot(spots[1].u if len(spots) > 1 else -spots[0].u)


def survey_percentile(batch: Batch, assessor: Assessor, design: Design) -> None:
    """Where the objective is rough, its slope says nothing of the sphere's other sides."""
    for spot in (standing.spots[0] for standing in design.standings if standing.goal.limit is None):
        if not design.checks and assessor.atlas.is_rough(design.row):
            for u in spot.goal.radius * null_space(spot.u[None]).T:
                batch.add_spot(u, "probe")
                batch.add_spot(-u, "probe")


def add_weakest(batch: Batch, design: Design) -> None:
    """Where no limit is active, the surfaces may never have seen what scatter does near this design."""
    limits = [standing for standing in design.standings if standing.goal.limit is not None]
    if limits and not design.runs and not any(standing.active for standing in limits):
        weakest = max(limits, key=lambda standing: standing.excess / max(standing.slope, standing.slack))
        batch.add_spot(weakest.spots[0].u)
        batch.probe_sphere(weakest.spots[0], weakest)


def probe_ridges(batch: Batch, assessor: Assessor, design: Design) -> None:
    """A response that falls outward at its spot peaks inside the sphere, as a resonance does, and may fail there."""
    for standing in design.standings:
        goal, spot = standing.goal, standing.spots[0]
        if goal.limit is None or goal.beta <= 0 or not standing.within(WITHIN_REACH):
            continue
        rise = spot.excess - float(goal.excess(assessor.study.y[design.row]))
        if min(rise, float(spot.gradient @ spot.u)) < -standing.slack and len(assessor.inside(design, goal)) <= len(
            INWARD
        ):
            for share in INWARD:
                batch.add_spot(share * spot.u, "probe")


def probe_spheres(batch: Batch, standings: Sequence[Standing]) -> None:
    for standing in standings:
        for spot in standing.active:
            batch.probe_sphere(spot, standing)


def probe_design(batch: Batch, assessor: Assessor, design: Design, ways: Array, reach: float, least: int) -> None:
    """Along ``ways``, at each active goal's spot and at the means."""
    spots = [spot for standing in design.standings for spot in standing.active[:1]]
    for spot in spots:
        batch.probe_design(spot.u, ways, reach, least)
    if all(goal.limit is not None for goal in assessor.goals) or assessor.is_plain.any():
        batch.probe_design(None, ways, reach, 0 if spots else least)


def all_ways(space: Space) -> Array:
    """A column for each continuous design variable."""
    return np.eye(space.size)[:, ~space.discrete & (space.lower < space.upper)]


def ways_along_constraints(problem: Subproblem, space: Space, frame: Frame, x: Array) -> Array:
    """A column for each direction in which ``x`` can move and stay on its active constraints and bounds."""
    axes = np.eye(x.size)[:, ~space.discrete & (x > space.lower) & (x < space.upper)]
    points = np.vstack([x, frame.from_unit(frame.to_unit(x) + DIFFERENCE * axes.T)])
    rule_values = np.array([space.rules.values(point) for point in points])
    shares = np.hstack([problem.limit_shares(problem.surface.warped(points)), problem.rule_shares(rule_values)])
    normals = (shares[1:] - shares[0]).T / DIFFERENCE
    normals = normals[shares[0] > -ON_CONSTRAINT * np.linalg.norm(normals, axis=1)]
    return axes @ null_space(normals, rcond=1e-5) if normals.size else axes
