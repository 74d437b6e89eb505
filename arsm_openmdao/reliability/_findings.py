"""How reliable a design is: each target's beta, and the sampled probabilities to hold against it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..problem._arrays import Array
from ._parameters import RELIABILITY
from ._targets import ProbabilisticConstraint, Target

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A sampled probability of failure, with its confidence interval."""

    value: float
    low: float
    high: float

    def is_far_above(self, probability: float) -> bool:
        """Surely so, or else surely above it and probably farther still."""
        is_probably = self.low > probability and self.value > RELIABILITY.probably_far_off * probability
        return bool(is_probably or self.low > RELIABILITY.far_off * probability)

    def contradicts(self, probability: float) -> bool:
        widening = RELIABILITY.sure / ndtri((1 + CONFIDENCE) / 2)
        reach = self.high - self.value if probability > self.value else self.value - self.low
        gap = abs(probability - self.value)
        return bool(gap > widening * reach and gap > RELIABILITY.notable * min(probability, 1 - probability))


@dataclass(eq=False)
class Finding:
    target: Target
    goal: ProbabilisticConstraint  # of a system, the limit that fails most often
    beta: float
    u: Array
    point: Array
    importance: Array  # per random variable, its share of the scatter's effect
    is_borne_out: bool  # whether a run of the model stands for the point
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
        is_above = self.target.is_demanded and self.estimate is not None and self.estimate.value > target
        return bool(is_above and self.estimate and self.estimate.contradicts(target))

    @property
    def is_far_off(self) -> bool:
        """Whether the design is shown to fail far more often than its target allows, or else than its beta says."""
        return self.sampled.is_far_above(ndtr(-(self.target.beta if self.target.is_demanded else self.beta)))

    @property
    def meets_target(self) -> bool:
        """By its beta."""
        return not self.target.is_demanded or self.beta >= self.target.beta - 2 * RELIABILITY.beta_slack

    @property
    def is_confirmed(self) -> bool:
        """Whether runs bear its beta out, and no interval of its own excludes what that beta claims."""
        claimed = ndtr(-(self.target.beta if self.target.is_demanded and self.meets_target else -np.inf))
        is_excluded = any(found and found.low > claimed for found in (self.on_surfaces, self.estimate))
        return self.is_borne_out and not is_excluded and not (self.is_far_off and self.meets_target)
