"""What is assumed of a response before its results are seen: a kriging's trend, correlation and priors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...problem._arrays import Array, Mask
from ._terms import Term

# The places of the parameters. The terms' weights follow, then each variable's length, and then its power.
NUGGET, REMOTENESS, SHARED_LENGTH, POWER, FIRST_WEIGHT = range(5)


class Prior(NamedTuple):
    """A normal one. Every parameter but a power is a logarithm."""

    mean: float
    deviation: float
    lower: float
    upper: float


def fixed(value: float) -> Prior:
    return Prior(value, 1.0, value, value)


@dataclass(frozen=True, eq=False)
class Form:
    """Each term has a prior for its variance. Without a ``trend``, the mean is a constant that is estimated."""

    trend: Mapping[Term, Prior]
    correlation: Mapping[Term, Prior]
    nugget: Prior  # over the variance of the trend's first term, or without a trend over that of the whole
    length: Prior
    tuning: Mapping[str, float]  # the options of L-BFGS-B
    shared_length: Prior = field(default=fixed(0.0))
    remoteness: Prior = field(default=fixed(0.0))  # the nugget that a run gains at a remoteness of 1
    response_power: Prior = field(default=fixed(0.0))
    power: Prior = field(default=fixed(0.0))  # of a variable that is scaled by its logarithm
    bend: Prior = field(default=fixed(0.0))  # the rate of any other's exponential transform
    likeness: tuple[float, float] = (0.0, 0.0)  # the variance that all lengths have in common, and all powers
    counts_each_response: bool = False  # as independent evidence on the kernel; otherwise they count as one

    @property
    def terms(self) -> dict[Term, Prior]:
        return {**self.trend, **self.correlation}

    def without_powers(self) -> "Form":
        return replace(self, response_power=fixed(1.0), power=fixed(0.0), bend=fixed(0.0))

    def priors(self, logs: Mask) -> Array:
        """A row per parameter, for variables of which ``logs`` are scaled by their logarithms."""
        first = [self.nugget, self.remoteness, self.shared_length, self.response_power, *self.terms.values()]
        return np.array([*first, *[self.length] * logs.size, *(self.power if log else self.bend for log in logs)])

    def precision(self, logs: Mask) -> Array:
        """The inverse of the parameters' covariance."""
        covariance, size = np.diag(self.priors(logs)[:, 1] ** 2), logs.size
        covariance[-2 * size : -size, -2 * size : -size] += self.likeness[0]
        covariance[-size:, -size:] += self.likeness[1] * np.outer(logs, logs)
        return np.asarray(np.linalg.inv(covariance), float)
