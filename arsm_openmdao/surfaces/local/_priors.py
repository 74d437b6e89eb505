"""Priors on a response's Taylor coefficients, in kernel form, and the posterior that the data leave."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtrs

from ...problem._arrays import Array
from .._parameters import SURFACES
from ._quadratic import Taylor

ROUNDING = 1e-13


class Prior(NamedTuple):
    curvature: float  # the size of a square term over that of a linear one
    growth: float  # the size of each higher order over that of the one before
    coupling: float  # the variance of a cross term over that of a square
    noise: float  # over the size of a linear term


def all_priors(cross_terms: bool, distances: Array) -> tuple[Prior, ...]:
    """The shapes are relative to a variable's range. A response may vary on a far shorter length, as the steps do."""
    couplings = SURFACES.couplings if cross_terms else (0.0,)
    length = max(float(np.median(distances)), 1e-12)
    zooms = [2.0 ** round(-np.log2(length))] * (length < SURFACES.longest_zoom)
    zoomed = [(zoom * curvature, zoom * growth) for zoom in zooms for curvature, growth in SURFACES.zoomed_shapes]
    return tuple(Prior(*shape, coupling, 0.0) for shape in zoomed for coupling in couplings) + tuple(
        Prior(*shape, coupling, noise)
        for noise in SURFACES.noises
        for shape in SURFACES.shapes
        for coupling in couplings
    )


@dataclass(frozen=True, eq=False)
class Relevance:
    linear: Array  # the covariance of the linear terms
    curved: Array  # per axis, a factor on its part in the higher terms
    axes: Array | None = None  # orthonormal columns, if they are not the variables' own

    def along_axes(self, offsets: Array) -> Array:
        return offsets if self.axes is None else offsets @ self.axes


class Kernels:
    """The covariances of the responses' differences from the centre's, factorized once for all responses."""

    def __init__(self, offsets: Array, priors: tuple[Prior, ...], relevance: Relevance | None = None) -> None:
        self.offsets, self.priors = offsets, priors
        self._relevance = relevance = relevance or _even_relevance(*offsets.shape)
        matrices = np.tensordot(_term_weights(priors), _terms(offsets, relevance), 1)
        diagonals = np.einsum("kii->ki", matrices)
        diagonals += ROUNDING * diagonals + ROUNDING**2
        factors, failed = zip(*(dpotrf(item.T, lower=True, overwrite_a=True) for item in matrices), strict=True)
        self._factors = [np.eye(len(offsets)) if bad else item for item, bad in zip(factors, failed, strict=True)]
        penalties = np.where(failed, 1e100, [SURFACES.noise_penalty * bool(prior.noise) for prior in priors])
        self._evidence = -np.log([item.diagonal() for item in self._factors]).sum(axis=1) - penalties

    def variances(self, z: Array) -> Array:
        """A row per prior: the likeliest variance of a linear coefficient, for each column of ``z``."""
        z = np.asfortranarray(z)
        whitened = (dtrtrs(factor, z, lower=True)[0] for factor in self._factors)
        return np.array([np.einsum("ij,ij->j", item, item) for item in whitened]) / len(z) + 1e-300

    def likelihoods(self, variances: Array) -> Array:
        """The log marginal likelihoods that go with ``variances``, up to a constant."""
        return self._evidence[:, None] - 0.5 * len(self.offsets) * np.log(variances)

    def taylor(self, z: Array, weights: Array, variances: Array | None) -> Taylor:
        """The posterior mean up to the second order, averaged over the priors by ``weights``.

        With ``variances``, the gradient's covariance too.
        """
        d, relevance = self.offsets, self._relevance
        used = np.flatnonzero(weights.any(axis=1))
        duals = np.array([dpotrs(self._factors[i], z, lower=True)[0] * weights[i] for i in used])
        linear, crossed, squares, bowl, *_, noise = np.tensordot(_term_weights(self.priors)[used].T, duals, 1)
        scaled = (turned := relevance.along_axes(d)) * relevance.curved
        diagonal = squares.T @ scaled**2 + np.outer(bowl.T @ (turned * scaled).sum(axis=1), relevance.curved)
        curvature = diagonal
        if any(prior.coupling for prior in self.priors):
            curvature = (crossed.T[:, None, :] * scaled.T) @ scaled
            np.einsum("kii->ki", curvature)[:] += diagonal
            curvature = curvature if relevance.axes is None else relevance.axes @ curvature @ relevance.axes.T
        gradient_covariance = None
        if variances is not None:
            known = np.asfortranarray(d @ relevance.linear)
            whitened = (dtrtrs(self._factors[i], known, lower=True)[0] for i in used)
            left = [relevance.linear - item.T @ item for item in whitened]
            gradient_covariance = np.tensordot((weights * variances)[used].T, left, 1)
        return Taylor(noise.sum(axis=0), linear.T @ d @ relevance.linear, curvature, gradient_covariance)


def weigh(likelihoods: Array) -> tuple[Array, Array]:
    """The posterior weights of the priors, along the first axis, and the log evidence of them all."""
    peak = likelihoods.max(axis=0)
    weights = np.exp(likelihoods - peak)
    evidence = peak + np.log(weights.sum(axis=0))
    weights[weights < SURFACES.least_weight] = 0
    return weights / weights.sum(axis=0), evidence


def _even_relevance(points: int, size: int) -> Relevance:
    """With fewer points than variables, a slope that all variables share says something of the unseen ones."""
    return Relevance(np.eye(size) + (points < size), np.ones(size))


def _terms(offsets: Array, relevance: Relevance) -> Array:
    """The kernel's parts, in the order of ``_term_weights``."""
    scaled = relevance.along_axes(offsets) * np.sqrt(relevance.curved)
    gram, squared = scaled @ scaled.T, scaled * scaled
    squares, cubes, fourths = (power @ power.T for power in (squared, squared * scaled, squared * squared))
    length, coupled = gram.diagonal(), gram * gram
    second = [coupled, squares, np.outer(length, length)]
    higher = [coupled * gram, cubes, coupled * coupled, fourths, np.diag(length**5), np.diag(length**3)]
    noise = np.eye(length.size) + 1  # the centre's own noise is in every difference
    return np.array([offsets @ relevance.linear @ offsets.T, *second, *higher, noise])


@lru_cache(maxsize=256)
def _term_weights(priors: tuple[Prior, ...]) -> Array:
    s, t, w, noise = np.array(priors).T
    # The bowl is a curvature common to all variables: one step then tells something of every direction.
    second = [s**2 * w, s**2 * (1 - w), s**2]
    # Higher orders are never kept. They soak up what a quadratic can't hold.
    third, fourth = 0.5 * (s * t) ** 2, 0.1 * (s * t**2) ** 2
    higher = [third * w, third * (1 - w), fourth * w, fourth * (1 - w), 0.1 * fourth * t**2, 1e-6 * third]
    return np.array([np.ones(s.size), *second, *higher, noise**2]).T
