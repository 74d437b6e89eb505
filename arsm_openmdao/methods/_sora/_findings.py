"""How reliable a design is: each limit's first-order beta, and a sampled probability to hold against it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, ndtr, ndtri

from ...problem._arrays import Array
from ...problem._note import Note
from ._assessment import Assessor, Design, PerformanceMeasure
from ._inverse_mpp import on_sphere
from ._mpp_search import InverseMPP, ProbabilisticConstraint
from ._parameters import SORA

BETA_STEP = 1.0
CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A sampled probability of failure, with its confidence interval."""

    value: float
    low: float
    high: float

    def is_far_above(self, probability: float) -> bool:
        """Surely so, or else surely above it and probably farther still."""
        is_probably = self.low > probability and self.value > SORA.probably_far_off * probability
        return bool(is_probably or self.low > SORA.far_off * probability)

    def contradicts(self, probability: float) -> bool:
        widening = SORA.sure / ndtri((1 + CONFIDENCE) / 2)
        reach = self.high - self.value if probability > self.value else self.value - self.low
        gap = abs(probability - self.value)
        return bool(gap > widening * reach and gap > SORA.notable * min(probability, 1 - probability))


@dataclass(frozen=True, eq=False)
class Target:
    """A beta for one limit or the objective's percentile, or for any of a system's limits failing."""

    goals: tuple[ProbabilisticConstraint, ...]
    beta: float
    system: str | None = None

    @property
    def is_objective(self) -> bool:
        return self.goals[0].limit is None


@dataclass(eq=False)
class Finding:
    target: Target
    goal: ProbabilisticConstraint  # of a system, the limit that fails most often
    beta: float
    u: Array
    point: Array
    importance: Array  # per random variable, its share of the scatter's effect
    is_confirmed: bool  # whether a run of the model stands for the point
    on_surfaces: Estimate  # sampled on the Gaussian processes
    shares: Array  # of the failures, for each of the target's limits
    estimate: Estimate | None = None  # sampled on the model

    @property
    def is_contradicted(self) -> bool:
        return self.estimate is not None and self.estimate.contradicts(float(ndtr(-self.beta)))

    @property
    def sampled(self) -> Estimate:
        """The model's own samples go before those on the surfaces, if they are sure enough to contradict them."""
        is_overruled = self.estimate is not None and self.estimate.contradicts(self.on_surfaces.value)
        return self.estimate if self.estimate and is_overruled else self.on_surfaces

    @property
    def is_missed(self) -> bool:
        """Whether the model's own samples show the target to be missed."""
        target = float(ndtr(-self.target.beta))
        return self.estimate is not None and self.estimate.value > target and self.estimate.contradicts(target)

    @property
    def is_far_off(self) -> bool:
        """Whether the design is shown to fail far more often than its target allows."""
        return self.sampled.is_far_above(ndtr(-self.target.beta))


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

    largest = max(SORA.largest_beta, abs(goal.beta))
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
        f for f in findings if abs(f.beta) < SORA.largest_beta and f.beta <= max(f.target.beta + SORA.far_beta, least)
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
