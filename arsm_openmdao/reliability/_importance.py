"""Adaptive importance sampling: a mixture of normal densities, moved onto the failures by the cross-entropy method.

The mixture is updated as in Cappé, Douc, Guillin, Marin and Robert (2008), so it can hold several failure regions.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri, softmax
from scipy.stats import qmc

from ..problem._arrays import Array, Indices
from ._parameters import RELIABILITY

Prediction = Callable[[Array], tuple[Array, Array]]  # the excess and its deviation: a row per limit, a column per u


@dataclass(frozen=True, eq=False)
class Sample:
    """Points in standard normal space, whose weights sum to the probability of any set of them."""

    u: Array
    weights: Array
    means: Array
    deviations: Array

    @functools.cached_property
    def worst(self) -> Array:
        return self.means.max(axis=0)

    def quantile(self, probability: float) -> float:
        """The excess that is passed with this probability."""
        return float(np.interp(probability, self._tails[self._order], self.worst[self._order]))

    def near_quantile(self, probability: float) -> Array:
        """Shares that stand for the density along that level. A band by rank suits steep and flat tails alike."""
        distances = np.log(self._tails / probability) / RELIABILITY.quantile_band
        return softmax(np.log(self.weights) - distances**2 / 2)

    def chances(self, level: float, blur: float = 0.0) -> Array:
        """For each point, how likely it is that some limit is truly above ``level``."""
        return -np.expm1(log_ndtr((level - self.means) / np.hypot(self.deviations, blur)).sum(axis=0))

    @functools.cached_property
    def _order(self) -> Indices:
        return np.argsort(-self.worst, kind="stable")

    @functools.cached_property
    def _tails(self) -> Array:
        """For each point, the probability of an excess at least as large."""
        return np.cumsum(self.weights[self._order])[np.argsort(self._order)]


@dataclass(frozen=True, eq=False)
class Mixture:
    """Round normal densities. The first two stay at the origin, to bound the weights and to find what the rest miss."""

    centres: Array
    deviations: Array
    shares: Array

    @classmethod
    def around(cls, seeds: Array) -> "Mixture":
        wide = max(np.linalg.norm(seeds, axis=1).max() / np.sqrt(min(seeds.shape[1], 6)), 1.2)
        centres = np.vstack([np.zeros((2, seeds.shape[1])), seeds])
        return cls(centres, np.r_[1.0, wide, np.ones(len(seeds))], _with_defence(np.ones(len(seeds))))

    def sample(self, predict: Prediction, count: int) -> Sample:
        ends = np.rint(np.cumsum(self.shares) * count).astype(int)
        counts = np.diff(ends, prepend=0)
        parts = np.repeat(np.arange(counts.size), counts)
        u = self.centres[parts] + self.deviations[parts, None] * _normal_points(count, self.centres.shape[1])
        return Sample(u, 1 / (self._densities(u) @ counts), *predict(u))

    def adapted(self, sample: Sample, level: float) -> "Mixture":
        """Moved to where the surfaces fail, and to where they may."""
        chances = sample.chances(level, RELIABILITY.harmless_error)
        failing, doubtful = sample.weights * (sample.worst >= level), sample.weights * np.sqrt(chances * (1 - chances))
        wanted = failing + doubtful * min(failing.sum() / (doubtful.sum() + 1e-300), 1.0)
        densities = self._densities(sample.u)[:, 2:] * self.shares[2:] + 1e-300
        own = densities / densities.sum(axis=1, keepdims=True) * (wanted / wanted.sum())[:, None]
        masses, size = own.sum(axis=0) + 1e-100, sample.u.shape[1]
        own = own / masses
        # A part that few points speak for moves little, since in many dimensions its mean would be mostly noise.
        trust = own.sum(axis=0) / (1 + (2 + size / 4) * np.sum(own**2, axis=0))
        means = own.T @ sample.u
        variances = (own.T @ np.sum(sample.u**2, axis=1) - np.sum(means**2, axis=1)) / size
        centres, deviations = self.centres.copy(), self.deviations.copy()
        centres[2:] += trust[:, None] * (means - centres[2:])
        deviations[2:] = np.sqrt(np.maximum(1 + trust * (variances - 1), 1))
        return Mixture(centres, deviations, _with_defence(masses + RELIABILITY.least_share / masses.size))

    def _densities(self, u: Array) -> Array:
        """A column per part, over the standard normal density."""
        lengths = np.sum(u * u, axis=1)[:, None]
        squares = (lengths - 2 * u @ self.centres.T + np.sum(self.centres**2, axis=1)) / self.deviations**2
        return np.exp(np.clip((lengths - squares) / 2 - u.shape[1] * np.log(self.deviations), -200, 300))


def adapt(predict: Prediction, seeds: Array, level_of: Callable[[Sample], float]) -> Mixture:
    """A mixture for the points whose excess is above a level. It climbs there by stages, if too few points are."""
    mixture, rounds_left = Mixture.around(seeds), RELIABILITY.adaptations
    for _ in range(RELIABILITY.most_adaptations):
        sample = mixture.sample(predict, RELIABILITY.adaptation_samples)
        level, elite = level_of(sample), float(np.quantile(sample.worst, 1 - RELIABILITY.elite_share))
        mixture = mixture.adapted(sample, min(level, elite))
        if not (rounds_left := rounds_left - (level <= elite)):
            break
    return mixture


def resampled(weights: Array, count: int) -> Indices:
    """Systematic resampling: ``count`` places, each about as often as its weight says."""
    sums = np.cumsum(weights)
    return np.minimum(np.searchsorted(sums, (np.arange(count) + 0.5) / count * sums[-1]), weights.size - 1)


def _with_defence(masses: Array) -> Array:
    return np.r_[[RELIABILITY.defensive_share / 2] * 2, (1 - RELIABILITY.defensive_share) * masses / masses.sum()]


@functools.lru_cache(maxsize=8)
def _normal_points(count: int, size: int) -> Array:
    """Always the same ones, so that an estimate changes smoothly from design to design."""
    return ndtri(qmc.Sobol(size, rng=np.random.default_rng(count)).random(count) + 2.0**-31)
