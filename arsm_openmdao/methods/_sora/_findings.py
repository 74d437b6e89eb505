"""How reliable a design is: each limit's first-order beta, and a sampled probability to hold against it."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from ...problem._arrays import Array
from ...reliability._findings import CONFIDENCE, Estimate, Finding
from ...reliability._inverse_mpp import on_sphere
from ...reliability._mpp_search import InverseMPP
from ...reliability._parameters import RELIABILITY
from ...reliability._targets import ProbabilisticConstraint, Target
from ._assessment import Assessor, Design, PerformanceMeasure, responds_to
from ._parameters import SORA
from ._sampler import Sampler

BETA_STEP = 1.0


def findings_of(sampler: Sampler, row: int, is_sampling: bool) -> list[Finding]:
    """For each target on limits."""
    assessor, findings = sampler.assessor, []
    for target, found in sampler.estimates(row).items():
        findings.append(_finding(assessor, assessor.assessed(row), target, *found, is_sampling))
    return findings


def overall_findings(sampler: Sampler, row: int, findings: Sequence[Finding]) -> list[Finding]:
    """For any inequality failing, and then for any with a target if that leaves some out."""
    assessor, study, limits = sampler.assessor, sampler.study, sampler.study.limits
    aimed = [goal for goal in assessor.goals if goal.limit is not None]
    beta = max((goal.beta for goal in aimed), default=SORA.usual_beta)
    # A limit that scatter leaves alone would fail half of the time on any surface, where it is active.
    is_broken = limits.excess(study.y[row]) > study.tolerance * study.sizes
    may_fail = (
        assessor.is_plain & ~limits.equality & (is_broken | responds_to(study, assessor.nataf.columns)[limits.column])
    )
    others = [ProbabilisticConstraint.of(limits, i, beta) for i in np.flatnonzero(may_fail).tolist()]
    overall = []
    for goals in [aimed + others, aimed] if aimed and others else [aimed + others]:
        target = Target(tuple(goals), beta, is_demanded=False)
        if same := next((finding for finding in findings if set(finding.target.goals) == set(goals)), None):
            estimate, is_borne_out = same.on_surfaces, same.is_confirmed
            shares = same.shares[[same.target.goals.index(goal) for goal in goals]]
        elif goals:
            estimate, shares = sampler.any_failure(row, target)
            # Two samples of one probability may differ, but no union is less likely than one of its parts.
            parts = [astuple(finding.on_surfaces) for finding in findings]
            estimate = Estimate(*np.max([astuple(estimate), *parts], axis=0).tolist())
            confirmed = {goal for finding in findings if finding.is_confirmed for goal in finding.target.goals}
            is_borne_out = bool(shares @ [goal in confirmed for goal in goals] > CONFIDENCE)
        else:
            break
        overall.append(_finding(assessor, assessor.assessed(row), target, estimate, shares, is_borne_out, True))
    return overall


def centres_for_samples(design: Design, findings: Sequence[Finding]) -> list[Array]:
    """The most probable points of the limits that could fail, and their rivals elsewhere on the sphere."""
    least = min(finding.beta for finding in findings)
    near = [f for f in findings if f.beta <= max(f.target.beta + SORA.far_beta, least)]
    rivals = [mpp.u for measure in design.limits for mpp in measure.active[1:]]
    return [finding.u for finding in near if abs(finding.beta) < RELIABILITY.largest_beta] + rivals


def _finding(
    assessor: Assessor,
    design: Design,
    target: Target,
    estimate: Estimate,
    shares: Array,
    is_tested: bool,
    is_sampled: bool,
) -> Finding:
    goal, nataf = target.goals[int(np.argmax(shares))], assessor.nataf
    measure = next((own for own in design.measures if own.goal is goal), None) or assessor.measure(design, goal, [])
    mpp = forward_mpp(assessor, design, measure)
    # By the correlated normal values, so that the shares don't depend on the order of the variables.
    effects = np.linalg.solve(nataf.factor(design.x).T, mpp.gradient) ** 2
    importance = effects / effects.sum() if effects.any() else effects
    beta, u, is_borne_out = float(mpp.goal.beta), mpp.u, is_confirmed(assessor, design, measure, mpp)
    for nearer, excess in assessor.inside(design, goal):  # a failure there escapes the search on spheres
        if excess > measure.slack and np.linalg.norm(nearer) < beta:
            beta, u, is_borne_out = float(np.linalg.norm(nearer)), nearer, False
    if is_sampled:
        largest = max(RELIABILITY.largest_beta, target.beta)
        beta, is_borne_out = float(np.clip(-ndtri(estimate.value), -largest, largest)), is_tested
    return Finding(target, goal, beta, u, nataf.points(design.x, u), importance, is_borne_out, estimate, shares)


def forward_mpp(assessor: Assessor, design: Design, measure: PerformanceMeasure) -> InverseMPP:
    """The most probable point: the MPP of the beta at which the limit is just met. Its goal holds that beta."""
    goal, search = measure.goal, assessor.mpp_search(design.x)
    mpps = {goal.beta: measure.mpps[0]}

    def excess(beta: float) -> float:
        if beta not in mpps:
            nearest = mpps[min(mpps, key=lambda known: abs(known - beta))]
            scaled = ProbabilisticConstraint(goal.column, goal.sign, goal.level, beta, goal.limit)
            start = scaled.sense * nearest.goal.sense * nearest.u
            mpps[beta] = search.climb(scaled, on_sphere(start, scaled.radius))
        return mpps[beta].excess

    largest = max(RELIABILITY.largest_beta, abs(goal.beta))
    step = BETA_STEP if excess(goal.beta) <= 0 else -BETA_STEP
    near = far = goal.beta
    while (excess(far) <= 0) == (step > 0):
        if far * np.sign(step) >= largest:
            return mpps[far]
        near, far, step = far, float(np.clip(far + step, -largest, largest)), 2 * step
    excess(beta := brentq(excess, near, far, xtol=1e-5))
    return mpps[beta]


def is_confirmed(assessor: Assessor, design: Design, measure: PerformanceMeasure, mpp: InverseMPP) -> bool:
    """Whether a run lies at ``mpp`` and on the limit, as nearly as a beta is ever stated."""
    radius = mpp.goal.radius
    allowed = max(2 * RELIABILITY.beta_slack * measure.slope, SORA.noise_slack * mpp.surface.noise[0])
    return any(
        np.linalg.norm(u - mpp.u) < 0.1 * max(radius, 1) and abs(mpp.goal.excess(assessor.models.y[row])) <= allowed
        for u, row in design.runs
    )
