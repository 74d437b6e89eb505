"""The runs that bear out one design's first-order reliability. Each function returns False if it lacked none."""

from ...problem._note import Note
from ...reliability._parameters import RELIABILITY
from . import _plans as plans
from ._assessment import Assessor, Design
from ._batch import Batch
from ._findings import forward_mpp, is_confirmed
from ._other_regions import look_around
from ._parameters import SORA
from ._plateaus import probe_active_plateaus


def confirm_mpps(assessor: Assessor, design: Design, note: Note) -> bool:
    """Run the active MPPs, and probes that could show a worse point than they are."""
    batch = Batch(assessor, design.x)
    if not design.runs:
        plans.add_percentile(batch, design.measures)
    for mpp, measure in assessor.unconfirmed(design):
        batch.add_active(mpp, measure)
    if design.checks < SORA.most_checks:
        plans.add_weakest(batch, design)
        plans.survey_percentile(batch, assessor, design)
        plans.probe_spheres(batch, design.measures)
        plans.probe_ridges(batch, assessor, design)
    has_news = batch.run(note) or probe_active_plateaus(assessor, design, note.iteration)
    design.checks += 1
    return has_news


def confirm_betas(assessor: Assessor, design: Design, iteration: int) -> bool:
    """Run the most probable points of the weakest limit, and of any other near its target, until they hold still."""
    first = assessor.study.count
    for _ in range(SORA.most_refinements):
        assessor.assessed(design.row)
        limits, batch = design.limits, Batch(assessor, design.x)
        mpps = [forward_mpp(assessor, design, measure) for measure in limits]
        least = min((mpp.goal.beta for mpp in mpps), default=0.0)
        for measure, mpp in zip(limits, mpps, strict=True):
            beta = mpp.goal.beta
            matters = beta <= max(measure.goal.beta + SORA.near_beta, least) and abs(beta) < RELIABILITY.largest_beta
            if matters and not is_confirmed(assessor, design, measure, mpp):
                batch.add_mpp(mpp.u)
                if beta == least:
                    batch.probe_sphere(mpp, measure)
        if not batch.run(Note(iteration, "optimum")):
            break
    return assessor.study.count > first


def confirm_regions(assessor: Assessor, design: Design, iteration: int) -> bool:
    """Run the far side and each input's own direction, where a second failure region would show."""
    if not (limits := [measure for measure in design.limits if measure.goal.beta > 0]):
        return False
    mpps, radius = [mpp.u for m in limits for mpp in m.active], max(measure.goal.radius for measure in limits)
    return look_around(assessor, design, mpps, radius, iteration, is_thrifty=True)
