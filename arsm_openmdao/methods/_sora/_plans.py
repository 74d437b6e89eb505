"""What goes into a cycle's batch."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space

from ._assessment import Assessor, Design, PerformanceMeasure
from ._batch import Batch
from ._parameters import SORA


def add_mpps(batch: Batch, measures: Sequence[PerformanceMeasure], within: float, apart: float) -> None:
    """The MPPs that lack less than the beta ``within`` of their limits."""
    for measure in measures:
        for mpp in measure.within(within):
            batch.add_active(mpp, measure, apart)


def add_unmoved(batch: Batch, assessor: Assessor, measures: Sequence[PerformanceMeasure]) -> None:
    """Under loads whose means are 0, every design gives the same result. Only an MPP shows what the design does."""
    study = assessor.study
    for measure in measures:
        values = study.y[:, measure.goal.column]
        if np.ptp(values[study.eligible]) == 0 and np.ptp(values[study.succeeded]) > 0:
            batch.add_active(measure.mpps[0], measure)


def add_percentile(batch: Batch, measures: Sequence[PerformanceMeasure], apart: float = 0.0) -> None:
    """Designs are compared by it, so it is run on both sides: either may be worse near a minimum.

    A scatter that stays within ``apart`` of the means can't change how they compare.
    """
    for mpps in (measure.mpps for measure in measures if measure.goal.limit is None):
        if batch.distance_to(mpps[0].u) >= apart:
            batch.add_mpp(mpps[0].u)
            batch.add_mpp(mpps[1].u if len(mpps) > 1 else -mpps[0].u)


def survey_percentile(batch: Batch, assessor: Assessor, design: Design) -> None:
    """Where the objective is rough, its slope says nothing of the sphere's other sides."""
    for mpp in (measure.mpps[0] for measure in design.measures if measure.goal.limit is None):
        if not design.checks and assessor.models.is_rough(design.row):
            for u in mpp.goal.radius * null_space(mpp.u[None]).T:
                batch.add_mpp(u, "probe")
                batch.add_mpp(-u, "probe")


def add_weakest(batch: Batch, design: Design) -> None:
    """Where no limit is active, the surfaces may never have seen what scatter does near this design."""
    limits = [measure for measure in design.measures if measure.goal.limit is not None]
    if limits and not design.runs and not any(measure.active for measure in limits):
        weakest = max(limits, key=lambda measure: measure.excess / max(measure.slope, measure.slack))
        batch.add_mpp(weakest.mpps[0].u)
        batch.probe_sphere(weakest.mpps[0], weakest)


def probe_ridges(batch: Batch, assessor: Assessor, design: Design) -> None:
    """A response that falls outward at its MPP peaks inside the sphere, as a resonance does, and may fail there."""
    for measure in design.measures:
        goal, mpp = measure.goal, measure.mpps[0]
        if goal.limit is None or goal.beta <= 0:
            continue
        rise = mpp.excess - float(goal.excess(assessor.models.y[design.row]))
        is_probed = len(assessor.inside(design, goal)) > len(SORA.inward)
        outward = float(mpp.gradient @ mpp.u) if measure.within(SORA.ridge_beta) else 0.0
        if min(rise, outward) < -measure.slack and not is_probed:
            for share in SORA.inward:
                batch.add_mpp(share * mpp.u, "probe")


def probe_spheres(batch: Batch, measures: Sequence[PerformanceMeasure]) -> None:
    for measure in measures:
        for mpp in measure.active:
            batch.probe_sphere(mpp, measure)
