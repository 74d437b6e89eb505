"""How reliable a design is: each limit's first-order beta, and a sampled probability to hold against it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, ndtr, ndtri

from ...problem._arrays import Array
from ...problem._study import Note
from ._assessment import BETA_SLACK, NOISE_SLACK, Assessor, Design, Standing
from ._inverse_mpp import on_sphere
from ._spots import Goal, Spot

LARGEST_BETA = 8.0  # a failure probability of 6e-16
BETA_STEP = 1.0
ON_LIMIT = 2 * BETA_SLACK
CONFIDENCE = 0.95
AT_MEANS = 0.1  # the share of the samples that is drawn around the means, which bounds every weight
SAMPLED_BETA = 3.0  # limits within this of their target get samples of their own
SURE = 3.0  # standard errors
NOTABLE = 0.1  # a smaller relative error of a failure probability is no contradiction


@dataclass(frozen=True)
class Estimate:
    """A sampled probability of failure, with its confidence interval."""

    value: float
    low: float
    high: float

    def contradicts(self, probability: float) -> bool:
        widening = SURE / ndtri((1 + CONFIDENCE) / 2)
        reach = self.high - self.value if probability > self.value else self.value - self.low
        gap = abs(probability - self.value)
        return bool(gap > widening * reach and gap > NOTABLE * min(probability, 1 - probability))


@dataclass(eq=False)
class Finding:
    goal: Goal
    beta: float
    u: Array
    point: Array
    importance: Array  # per random variable, its share of the scatter's effect
    is_confirmed: bool  # whether a run of the model stands for the point
    estimate: Estimate | None = None

    @property
    def is_contradicted(self) -> bool:
        return self.estimate is not None and self.estimate.contradicts(float(ndtr(-self.beta)))


def findings_of(assessor: Assessor, design: Design) -> list[Finding]:
    limits = [standing for standing in design.standings if standing.goal.limit is not None]
    return [_finding(assessor, design, standing) for standing in limits]


def forward_spot(assessor: Assessor, design: Design, standing: Standing) -> Spot:
    """The most probable point: the spot of the beta at which the limit is just met. Its goal holds that beta."""
    goal, locator = standing.goal, assessor.locator(design.x)
    spots = {goal.beta: standing.spots[0]}

    def excess(beta: float) -> float:
        if beta not in spots:
            nearest = spots[min(spots, key=lambda known: abs(known - beta))]
            scaled = Goal(goal.column, goal.sign, goal.level, beta, goal.limit)
            start = scaled.sense * nearest.goal.sense * nearest.u
            spots[beta] = locator.climb(scaled, on_sphere(start, scaled.radius))
        return spots[beta].excess

    largest = max(LARGEST_BETA, abs(goal.beta))
    step = BETA_STEP if excess(goal.beta) <= 0 else -BETA_STEP
    near = far = goal.beta
    while (excess(far) <= 0) == (step > 0):
        if far * np.sign(step) >= largest:
            return spots[far]
        near, far, step = far, float(np.clip(far + step, -largest, largest)), 2 * step
    excess(beta := brentq(excess, near, far, xtol=1e-5))
    return spots[beta]


def is_confirmed(assessor: Assessor, design: Design, standing: Standing, spot: Spot) -> bool:
    """Whether a run lies at ``spot`` and on the limit, as nearly as a beta is ever stated."""
    study, radius = assessor.study, spot.goal.radius
    allowed = max(ON_LIMIT * standing.slope, NOISE_SLACK * spot.surface.noise[0])
    return any(
        np.linalg.norm(u - spot.u) < 0.1 * max(radius, 1) and abs(spot.goal.excess(study.y[row])) <= allowed
        for u, row in design.runs
    )


def sample(assessor: Assessor, design: Design, findings: list[Finding], count: int, iteration: int) -> int:
    """Give each finding an estimate, by importance sampling around the most probable points.

    The samples come from one mixture, so each serves every limit. Returns how many of them failed to run.
    """
    study, scatter = assessor.study, assessor.scatter
    centres = _centres(design, findings)
    at_means = max(round(AT_MEANS * count), 1) if centres else count
    around = np.array([np.zeros(scatter.size), *centres])
    parts = np.r_[np.zeros(at_means, int), 1 + np.arange(count - at_means) % max(len(centres), 1)]
    u = around[parts] + study.rng.normal(size=(count, scatter.size))
    shares = np.bincount(parts, minlength=len(around)) / count
    weights = np.exp(-logsumexp(u @ around.T - np.sum(around**2, axis=1) / 2, b=shares, axis=1))
    rows = study.evaluate(scatter.points(design.x, u), Note(iteration, "sample", candidate=False))
    ran = study.succeeded[rows]
    for finding in findings if ran.sum() > 1 else ():
        fails = finding.goal.excess(study.y[rows[ran]]) > 0
        finding.estimate = _estimate(fails, weights[ran], parts[ran], is_likely=finding.beta < 0)
    return int(np.sum(~ran))


def _finding(assessor: Assessor, design: Design, standing: Standing) -> Finding:
    spot, scatter = forward_spot(assessor, design, standing), assessor.scatter
    # By the correlated normal values, so that the shares don't depend on the order of the variables.
    effects = np.linalg.solve(scatter.factor(design.x).T, spot.gradient) ** 2
    importance = effects / effects.sum() if effects.any() else effects
    beta, u, confirmed = float(spot.goal.beta), spot.u, is_confirmed(assessor, design, standing, spot)
    for nearer, excess in assessor.inside(design, standing.goal):  # a failure there escapes the search on spheres
        if excess > standing.slack and np.linalg.norm(nearer) < beta:
            beta, u, confirmed = float(np.linalg.norm(nearer)), nearer, False
    return Finding(standing.goal, beta, u, scatter.points(design.x, u), importance, confirmed)


def _centres(design: Design, findings: list[Finding]) -> list[Array]:
    """The most probable points of the limits that could fail, and their rivals elsewhere on the sphere."""
    least = min(finding.beta for finding in findings)
    chosen = [f for f in findings if abs(f.beta) < LARGEST_BETA and f.beta <= max(f.goal.beta + SAMPLED_BETA, least)]
    rivals = [
        spot.u for standing in design.standings if standing.goal.limit is not None for spot in standing.active[1:]
    ]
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
