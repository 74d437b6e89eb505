"""The runs that show the slopes of a limit that is 0 wherever it holds. They lie where it is broken."""

import numpy as np

from ...problem._arrays import Array
from ...problem._note import Note
from ...reliability._censoring import plateau
from ...reliability._targets import ProbabilisticConstraint
from ...trust_region._initial_designs import missing_axes
from ._assessment import Assessor, Design
from ._parameters import SORA


def probe_beyond(assessor: Assessor, goal: ProbabilisticConstraint, point: Array, reach: float, iteration: int) -> bool:
    """Move each variable from ``point``, unless uncensored runs within ``reach`` do. False if no run was due."""
    study, scaling, first = assessor.study, assessor.models.scaling, assessor.study.count
    is_random = np.isin(np.arange(point.size), assessor.nataf.columns)
    varied = np.flatnonzero(is_random | ((study.space.lower < study.space.upper) & ~study.space.discrete))
    design = study.admit(point)
    deviations = np.ptp(assessor.nataf.quantiles(design, np.array([-0.5, 0.5])), axis=0)
    moves = np.where(is_random, SORA.most_turn * deviations, SORA.close / scaling.slope(point))
    for side in (1, -1):
        offsets = ((study.x - point) / moves)[study.succeeded & ~plateau(goal, study.x, study.y)][:, varied]
        offsets = offsets[np.abs(offsets).max(axis=1) <= reach]
        axes = varied[missing_axes(offsets[1:] - offsets[:1], SORA.most_turn)]
        steps = side * np.diag(moves)[axes]
        points = [np.where(is_random, point + step, study.admit(design + step * ~is_random)) for step in steps]
        if points:
            study.evaluate(np.array([point, *points]), Note(iteration, "probe", candidate=False))
    return study.count > first


def probe_first_failures(assessor: Assessor, iteration: int) -> None:
    """Around the run that breaks such a limit most, as soon as there is one."""
    study = assessor.study
    for goal in assessor.models.censored:
        if np.any(study.succeeded & ~plateau(goal, study.x, study.y)):
            probe_beyond(assessor, goal, study.x[np.nanargmax(goal.excess(study.y))].copy(), np.inf, iteration)


def probe_active_plateaus(assessor: Assessor, design: Design, iteration: int) -> bool:
    """Just outside the MPP of each such limit that is active."""
    probed = False
    for measure in design.limits:
        for mpp in measure.active if measure.goal in assessor.models.censored else ():
            point = assessor.nataf.points(design.x, mpp.u * (1 + mpp.goal.sense * SORA.most_turn / mpp.goal.radius))
            probed |= probe_beyond(assessor, measure.goal, point, SORA.far_beta, iteration)
    return probed
