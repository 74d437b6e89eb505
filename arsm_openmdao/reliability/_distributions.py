"""One random input's distribution, as a map from a standard normal value. It moves with its mean."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln, log_ndtr, ndtr

from ..problem._arrays import Array

FARTHEST = 12.0  # standard deviations. Farther out, tail probabilities would underflow in places
WEIBULL_SHAPES = (0.02, 1e5)


def _lognormal(z: Array, cov: float) -> Array:
    variance = np.log1p(cov**2)
    return np.expm1(np.sqrt(variance) * z - variance / 2) / cov


def _weibull(z: Array, cov: float) -> Array:
    shape = _weibull_shape(cov)
    return np.expm1(np.log(-log_ndtr(-z)) / shape - gammaln(1 + 1 / shape)) / cov


@functools.lru_cache(maxsize=256)
def _weibull_shape(cov: float) -> float:
    def mismatch(shape: float) -> float:
        return float(gammaln(1 + 2 / shape) - 2 * gammaln(1 + 1 / shape) - np.log1p(cov**2))

    if mismatch(WEIBULL_SHAPES[1]) > 0:
        return float(np.pi / np.sqrt(6) / cov)  # the limit for a narrow one
    return float(brentq(mismatch, *WEIBULL_SHAPES, rtol=1e-14))


# Each has a mean of 0 and a standard deviation of 1. Only the positive ones change shape with the cov.
FAMILIES: dict[str, Callable[[Array, float], Array]] = {
    "normal": lambda z, cov: z,
    "lognormal": _lognormal,
    "uniform": lambda z, cov: np.sqrt(3) * (2 * ndtr(z) - 1),
    "triangular": lambda z, cov: np.sqrt(6) * np.sign(z) * (1 - np.sqrt(2 * ndtr(-np.abs(z)))),
    "exponential": lambda z, cov: -log_ndtr(-z) - 1,
    "weibull": _weibull,
    "gumbel": lambda z, cov: -np.sqrt(6) / np.pi * (np.log(-log_ndtr(z)) + np.euler_gamma),
}
POSITIVE_FAMILIES = ("lognormal", "weibull")


class Marginal(Protocol):
    def values(self, z: Array, mean: float) -> Array:
        """The quantiles that have the same probabilities as the standard normal values ``z``."""

    def shape(self, mean: float) -> float:
        """The one number, if any, by which the mean changes more than location and scale."""

    def std(self, mean: float) -> float:
        """The standard deviation, which is infinite where there is none."""


@dataclass(frozen=True)
class Named:
    family: str
    spread: float
    is_relative: bool = False  # whether ``spread`` is a coefficient of variation, or a standard deviation

    def values(self, z: Array, mean: float) -> Array:
        return mean + self.std(mean) * FAMILIES[self.family](np.clip(z, -FARTHEST, FARTHEST), self.shape(mean))

    def shape(self, mean: float) -> float:
        if self.family not in POSITIVE_FAMILIES:
            return 0.0
        return self.spread if self.is_relative else self.spread / mean

    def std(self, mean: float) -> float:
        return self.spread * abs(mean) if self.is_relative else self.spread


@dataclass(frozen=True, eq=False)
class Frozen:
    """A frozen SciPy distribution, whose values become ``factor * value + offset``, plus the mean if it ``follows``."""

    distribution: Any
    factor: float = 1.0
    offset: float = 0.0
    follows: bool = False

    def values(self, z: Array, mean: float) -> Array:
        tail, is_high = ndtr(-np.minimum(np.abs(z), FARTHEST)), z > 0
        values = np.empty(tail.shape)
        for side, quantile in ((is_high, self.distribution.isf), (~is_high, self.distribution.ppf)):
            if side.any():
                values[side] = quantile(tail[side])
        # SciPy's fallback for the upper tail rounds to an infinite value past 8 standard deviations.
        if (lost := ~np.isfinite(values) & is_high).any():
            values[lost] = self.distribution.isf(1e-15)
        return self.factor * values + self.offset + self.follows * mean

    def shape(self, mean: float) -> float:
        return 0.0

    def std(self, mean: float) -> float:
        with np.errstate(all="ignore"):
            std = abs(self.factor) * float(self.distribution.std())
        return std if std > 0 else np.inf
