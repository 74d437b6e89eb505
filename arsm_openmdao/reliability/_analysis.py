"""One target at one design: its sampled probability of failure, how sure that is, and which runs would tell most."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ..problem._arrays import Array, Indices
from ._findings import CONFIDENCE, Estimate
from ._importance import Mixture, Sample, adapt, resampled
from ._limit_states import LimitState
from ._nataf import NatafTransform
from ._parameters import RELIABILITY


@dataclass(frozen=True, eq=False)
class Analysis:
    """A failure is the passing of any of ``states``. ``beta`` is the target for that."""

    states: Sequence[LimitState]
    beta: float
    nataf: NatafTransform
    x: Array
    mixture: Mixture
    count: int

    @classmethod
    def at_target(cls, states: Sequence[LimitState], beta: float, nataf: NatafTransform, x: Array) -> "Analysis":
        """Sampled around the excess that is passed as often as the target allows, whether that is above 0 or not."""
        seeds = max(beta, 0.5) * _seeds(states)
        mixture = adapt(lambda u: _predict(states, nataf.points(x, u)), seeds, lambda s: s.quantile(ndtr(-beta)))
        return cls(states, beta, nataf, x, mixture, RELIABILITY.step_samples)

    @classmethod
    def at_limit(cls, states: Sequence[LimitState], beta: float, nataf: NatafTransform, x: Array) -> "Analysis":
        """Sampled around the limit itself, however rarely it is passed."""
        seeds = np.clip(min(state.reach for state in states), 0.5, RELIABILITY.largest_beta) * _seeds(states)
        rarest = ndtr(-RELIABILITY.largest_beta - 1)
        mixture = adapt(lambda u: _predict(states, nataf.points(x, u)), seeds, lambda s: min(s.quantile(rarest), 0))
        return cls(states, beta, nataf, x, mixture, RELIABILITY.step_samples)

    @property
    def target(self) -> float:
        return float(ndtr(-self.beta))

    @property
    def is_objective(self) -> bool:
        return self.states[0].goal.limit is None

    @property
    def is_active(self) -> bool:
        return self.is_objective or self.excess > -RELIABILITY.active_beta

    @property
    def is_tested(self) -> bool:
        """Whether runs near the limit have been held against predictions."""
        return sum(state.record.tests for state in self.states) >= self.nataf.size + RELIABILITY.spare_tests

    @property
    def is_surprised(self) -> bool:
        return any(state.record.is_surprised for state in self.states)

    @property
    def is_suspect(self) -> bool:
        """Whether the estimate is far above the target, or somewhat above it with room for much worse."""
        found, far = self.probability, RELIABILITY.far_off * self.target
        is_in_doubt = found.value > RELIABILITY.somewhat_off * self.target and found.value + found.high > 2 * far
        return not self.is_objective and (found.value > far or is_in_doubt)

    @property
    def is_surely_missed(self) -> bool:
        """Whether even the interval's low end is far above the target."""
        return not self.is_objective and self.probability.low > RELIABILITY.far_off * self.target

    @cached_property
    def sample(self) -> Sample:
        return self.mixture.sample(lambda u: _predict(self.states, self.nataf.points(self.x, u)), self.count)

    @cached_property
    def excess(self) -> float:
        """The quantile at the target: at most 0 where that is met."""
        return self.sample.quantile(self.target)

    @property
    def level(self) -> float:
        """The excess at which the surfaces have to be right."""
        return self.excess if self.is_objective else max(self.excess, 0.0)

    @cached_property
    def probability(self) -> Estimate:
        return self._estimate(0.0)[0] if self.level else self._at_level[0]

    @property
    def at_level(self) -> Estimate:
        return self._at_level[0]

    @property
    def surface_error(self) -> float:
        """Half the width that the surfaces alone give the interval at ``level``, as a share of the target."""
        return self._at_level[1] / min(self.target, 1 - self.target)

    @property
    def sampling_error(self) -> float:
        """The standard error at ``level``, as a share of the target."""
        return _standard_error(self.sample.weights * (self.sample.worst > self.level)) / self.target

    @cached_property
    def shares(self) -> Array:
        """Of the failures at ``level``, the share in which each limit is the one that is passed farthest."""
        sample = self.sample
        failing = sample.weights * (sample.worst >= min(self.level, sample.worst.max()))
        return np.bincount(sample.means.argmax(axis=0), failing, len(self.states)) / failing.sum()

    def telling_points(self, count: int, designs: Array, planned: Array) -> Array:
        """One by one, the points that most lessen the variance wherever a wrong sign would change the estimate.

        The candidates are spread over ``designs``. The points ``planned`` count as if they had results.
        """
        chosen, masses = self._doubtful(self.level)
        u, owners = self.sample.u[chosen], np.arange(chosen.size) % len(designs)
        points = np.empty((chosen.size, self.x.size))
        for place, x in enumerate(designs):
            points[owners == place] = self.nataf.points(x, u[owners == place])
        deviations = np.hypot(self.sample.deviations[:, chosen], RELIABILITY.harmless_error)
        chances = ndtr((self.sample.means[:, chosen] - self.level) / deviations)
        doubts = np.sqrt(chances * (1 - chances)) + 1e-300
        stakes = masses * doubts / doubts.sum(axis=0) / deviations**2
        telling = np.flatnonzero((doubts / doubts.sum(axis=0)) @ masses > 0.01 * masses.sum() / len(doubts)).tolist()
        covariances = np.array([self.states[i].covariance(np.vstack([points, planned])) for i in telling])
        noises = np.array([[(self.states[i].gain * self.states[i].kriging.noise) ** 2 + 1e-12] for i in telling])
        taken = list(range(len(points), len(points) + len(planned)))
        for place in taken:
            _condition(covariances, place, noises)
        for _ in range(min(count, len(points))):
            gains = np.einsum("si,sik->sk", stakes[telling], covariances[:, : len(points)] ** 2)
            gains = np.sum(gains / (np.abs(np.einsum("sii->si", covariances)) + noises), axis=0)
            gains[taken] = -1
            taken.append(int(np.argmax(gains[: len(points)])))
            _condition(covariances, taken[-1], noises)
        return points[taken[len(planned) :]]

    @cached_property
    def _at_level(self) -> tuple[Estimate, float]:
        return self._estimate(self.level)

    def _doubtful(self, level: float) -> tuple[Indices, Array]:
        """Points that stand for all whose sign is in doubt, and the doubt that each stands for."""
        chances = self.sample.chances(level, RELIABILITY.harmless_error)
        doubts = self.sample.weights * np.sqrt(chances * (1 - chances)) + 1e-300
        chosen, counts = np.unique(resampled(doubts, RELIABILITY.doubtful_points), return_counts=True)
        return chosen, counts / RELIABILITY.doubtful_points * doubts.sum()

    def _estimate(self, level: float) -> tuple[Estimate, float]:
        """The probability on the mean surfaces, and its interval by paths drawn from the processes.

        Also returns half the width that the interval would have with endless samples.
        """
        sample, rng = self.sample, np.random.default_rng(0)
        chosen, masses = self._doubtful(level)
        blurred, chances = sample.chances(level, RELIABILITY.harmless_error)[chosen], sample.chances(level)
        weights = masses / (np.sqrt(blurred * (1 - blurred)) + 1e-300)
        points, fails = self.nataf.points(self.x, sample.u[chosen]), np.zeros((RELIABILITY.paths, chosen.size), bool)
        for state, means, deviations in zip(
            self.states, sample.means[:, chosen], sample.deviations[:, chosen], strict=True
        ):
            if np.all(np.abs(means - level) > 5 * deviations):
                fails |= means > level
            else:
                fails |= means + rng.normal(size=fails.shape) @ _root(state.covariance(points)) > level
        paths = sample.weights @ chances + (fails - chances[chosen]) @ weights
        terms = sample.weights * (sample.worst > level)
        value, tail = min(float(terms.sum()), 1.0), (1 - CONFIDENCE) / 2
        low, high = np.maximum(np.quantile(paths, [tail, 1 - tail]), 0)
        below, above = max(value - low, 0), max(high - value, 0)
        unnoticed = RELIABILITY.unnoticed_error * np.exp(-(ndtri(value) ** 2) / 2) / np.sqrt(2 * np.pi)
        reach = np.hypot(ndtri(tail) * _standard_error(terms), unnoticed)
        low, high = np.clip([value - np.hypot(below, reach), value + np.hypot(above, reach)], 0, 1).tolist()
        return Estimate(value, low, high), (below + above) / 2


def _predict(states: Sequence[LimitState], points: Array) -> tuple[Array, Array]:
    means, deviations = np.swapaxes([state.predict(points) for state in states], 0, 1)
    return means, deviations


def _seeds(states: Sequence[LimitState]) -> Array:
    """Each limit gives its worst directions, the weakest limits first."""
    ranked = sorted(states, key=lambda state: -state.worst)[: RELIABILITY.most_mixture_parts]
    return np.vstack([state.directions[: max(RELIABILITY.mixture_parts // len(ranked) + 1, 2)] for state in ranked])


def _standard_error(terms: Array) -> float:
    """Of their sum, as if the points were independent. Sobol's points do better."""
    return float(terms.std() * np.sqrt(terms.size))


def _root(covariance: Array) -> Array:
    variances, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(variances, 0))).T


def _condition(covariances: Array, place: int, noises: Array) -> None:
    column = covariances[:, place] / np.sqrt(np.abs(covariances[:, place, [place]]) + noises)
    covariances -= column[:, :, None] * column[:, None, :]
