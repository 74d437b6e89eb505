"""How reliable a design is: each limit's first-order beta, and a sampled probability to hold against it."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, ndtri

from ...problem._arrays import Array
from ...problem._note import Note
from ...reliability._findings import CONFIDENCE, Estimate, Finding
from ...reliability._inverse_mpp import on_sphere
from ...reliability._mpp_search import InverseMPP
from ...reliability._parameters import RELIABILITY
from ...reliability._targets import ProbabilisticConstraint, Target
from ._assessment import Assessor, Design, PerformanceMeasure
from ._parameters import SORA

BETA_STEP = 1.0


def first_order_finding(
    assessor: Assessor, design: Design, target: Target, estimate: Estimate, shares: Array
) -> Finding:
    goal, nataf = target.goals[int(np.argmax(shares))], assessor.nataf
    measure = next(measure for measure in design.measures if measure.goal is goal)
    mpp = forward_mpp(assessor, design, measure)
    # By the correlated normal values, so that the shares don't depend on the order of the variables.
    effects = np.linalg.solve(nataf.factor(design.x).T, mpp.gradient) ** 2
    importance = effects / effects.sum() if effects.any() else effects
    beta, u, confirmed = float(mpp.goal.beta), mpp.u, is_confirmed(assessor, design, measure, mpp)
    for nearer, excess in assessor.inside(design, goal):  # a failure there escapes the search on spheres
        if excess > measure.slack and np.linalg.norm(nearer) < beta:
            beta, u, confirmed = float(np.linalg.norm(nearer)), nearer, False
    return Finding(target, goal, beta, u, nataf.points(design.x, u), importance, confirmed, estimate, shares)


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
    study, radius = assessor.study, mpp.goal.radius
    allowed = max(2 * SORA.beta_slack * measure.slope, SORA.noise_slack * mpp.surface.noise[0])
    return any(
        np.linalg.norm(u - mpp.u) < 0.1 * max(radius, 1) and abs(mpp.goal.excess(study.y[row])) <= allowed
        for u, row in design.runs
    )


def sample(assessor: Assessor, design: Design, findings: list[Finding], count: int, iteration: int) -> int:
    """Give each finding an estimate, by importance sampling around the most probable points.

    The samples come from one mixture, so each serves every limit. Returns how many of them failed to run.
    """
    study, nataf = assessor.study, assessor.nataf
    centres = _centres(design, findings)
    at_means = max(round(SORA.at_means * count), 1) if centres else count
    around = np.array([np.zeros(nataf.size), *centres])
    parts = np.r_[np.zeros(at_means, int), 1 + np.arange(count - at_means) % max(len(centres), 1)]
    u = around[parts] + study.rng.normal(size=(count, nataf.size))
    shares = np.bincount(parts, minlength=len(around)) / count
    weights = np.exp(-logsumexp(u @ around.T - np.sum(around**2, axis=1) / 2, b=shares, axis=1))
    rows = study.evaluate(nataf.points(design.x, u), Note(iteration, "sample", candidate=False))
    ran = study.succeeded[rows]
    for finding in findings if ran.sum() > 1 else ():
        fails = np.any([goal.excess(study.y[rows[ran]]) > 0 for goal in finding.target.goals], axis=0)
        finding.estimate = _estimate(fails, weights[ran], parts[ran], is_likely=finding.beta < 0)
    return int(np.sum(~ran))


def _centres(design: Design, findings: list[Finding]) -> list[Array]:
    """The most probable points of the limits that could fail, and their rivals elsewhere on the sphere."""
    least = min(finding.beta for finding in findings)
    chosen = [
        f
        for f in findings
        if abs(f.beta) < RELIABILITY.largest_beta and f.beta <= max(f.target.beta + SORA.far_beta, least)
    ]
    rivals = [mpp.u for measure in design.measures if measure.goal.limit is not None for mpp in measure.active[1:]]
    return [finding.u for finding in chosen] + rivals


def _estimate(fails: np.ndarray, weights: Array, parts: np.ndarray, is_likely: bool) -> Estimate:
    """Counts the rarer outcome, since that is the one which the samples were aimed at."""
    terms = weights * (fails != is_likely)
    value = float(terms.mean())
    if value:
        reach = float(ndtri((1 + CONFIDENCE) / 2) * terms.std(ddof=1) / np.sqrt(terms.size))
    else:  # only the samples around the means say how rare an outcome is that was never seen
        reach = float(-np.log(1 - CONFIDENCE) / max(np.sum(parts == 0), 1))
    value, low, high = np.clip([value, value - reach, value + reach], 0, 1).tolist()
    return Estimate(1 - value, 1 - high, 1 - low) if is_likely else Estimate(value, low, high)
