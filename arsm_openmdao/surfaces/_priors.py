"""Priors on a response's Taylor coefficients, in kernel form, and how well each explains the data."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtrs

from ..problem._arrays import Array

CURVATURES = (0.03, 0.3, 1.5, 6.0)
COUPLINGS = (0.01, 1.0)
NOISES = (0.0, 1e-5, 1e-4, 1e-3, 1e-2)
NOISE_PENALTY = 2.0  # nats: noise has to earn its place, since it can explain anything
FASTEST_GROWTH = 2.5  # of the coefficients from one order to the next, past the second
ROUNDING = 1e-13


class Prior(NamedTuple):
    """Sizes relative to that of a linear coefficient."""

    curvature: float
    coupling: float  # the variance of a cross term over that of a square
    noise: float


def all_priors(cross_terms: bool) -> list[Prior]:
    return [Prior(*item) for item in itertools.product(CURVATURES, COUPLINGS if cross_terms else (0.0,), NOISES)]


class Kernels:
    """The covariances of the responses' differences from the centre's, factorized once for all responses."""

    def __init__(self, offsets: Array, priors: Sequence[Prior]) -> None:
        self.offsets, self.priors = offsets, priors
        gram = offsets @ offsets.T
        squares, cubes = (power @ power.T for power in (offsets**2, offsets**3))
        length = np.diag(gram)
        shared_noise = np.eye(length.size) + 1  # the centre's own noise is in every difference
        smooth: dict[tuple[float, float], Array] = {}
        self._factors, self._evidence = [], np.empty(len(priors))
        for i, (s, w, noise) in enumerate(priors):
            if (s, w) not in smooth:
                t = min(s, FASTEST_GROWTH)
                # The cubic and higher terms are never kept. They soak up what a quadratic can't hold.
                kernel = gram + s**2 * (w * gram * gram + (1 - w) * squares)
                kernel += 0.5 * (s * t) ** 2 * (w * gram * gram * gram + (1 - w) * cubes)
                rest = 0.1 * (s * t**2) ** 2 * length**4 + 1e-6 * s**2 * length**3
                smooth[s, w] = kernel + np.diag(rest + ROUNDING * np.diag(kernel) + ROUNDING**2)
            factor, failed = dpotrf(smooth[s, w] + noise**2 * shared_noise, lower=True)
            self._factors.append(np.eye(length.size) if failed else factor)
            penalty = NOISE_PENALTY if noise else 0.0
            self._evidence[i] = -np.inf if failed else -np.log(np.diag(factor)).sum() - penalty

    def variances(self, z: Array) -> Array:
        """A row per prior: the likeliest variance of a linear coefficient, for each column of ``z``."""
        whitened = (dtrtrs(factor, z, lower=True)[0] for factor in self._factors)
        return np.array([np.einsum("ij,ij->j", item, item) for item in whitened]) / len(z) + 1e-300

    def likelihoods(self, variances: Array) -> Array:
        """The log marginal likelihoods that go with ``variances``, up to a constant."""
        return self._evidence[:, None] - 0.5 * len(self.offsets) * np.log(variances)

    def solve(self, prior: int, z: Array) -> Array:
        return dpotrs(self._factors[prior], z, lower=True)[0]
