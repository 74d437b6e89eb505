"""Kinks: a response that is the largest of several, exactly or as a KS aggregate.

It is fitted as a soft maximum of planes, plus a slight curvature.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import leastsq

from ...problem._arrays import Array
from .._parameters import SURFACES


@dataclass(frozen=True, eq=False)
class LogSumExpModel:
    """``width * log(sum(exp((heights + slopes @ d) / width)))``. A negative width makes that a minimum."""

    heights: Array
    slopes: Array
    width: float

    def blend(self, d: Array) -> tuple[Array, Array]:
        """The value, and each plane's share in the gradient."""
        planes = (self.heights + d @ self.slopes.T) / self.width
        top = planes.max(axis=-1, keepdims=True)
        weights = np.exp(planes - top)
        total = weights.sum(axis=-1, keepdims=True)
        return (top + np.log(total))[..., 0] * self.width, weights / total


def fit_log_sum_exp(offsets: Array, z: Array, sign: float) -> tuple[float, LogSumExpModel, Array] | None:
    """For differences ``z`` from the centre: the log evidence, the soft maximum, and the curvature that it leaves.

    ``sign`` is 1 for a maximum and -1 for a minimum. The evidence compares with that of ``Kernels``.
    """
    lengths = np.sum(offsets**2, axis=1)
    if lengths.min() < 1e-20 or not z.any():
        return None
    size = sign * np.sqrt(np.mean(z**2 / lengths))
    search = _Search(offsets, z / size)
    terms, best, most = search.first_plane(), None, -np.inf
    for _ in range(min(int(z.size / (SURFACES.points_per_term * (offsets.shape[1] + 1))), SURFACES.most_planes - 1)):
        evidence, terms = max(map(search.refine, search.with_another_plane(terms)), key=lambda trial: trial[0])
        if evidence < most - SURFACES.hopeless_planes:
            break
        if evidence > most:
            best, most = terms, evidence
    if best is None:
        return None
    log_sum_exp = search.log_sum_exp(best)
    at_centre = log_sum_exp.blend(np.zeros(offsets.shape[1]))[0]
    scaled = LogSumExpModel(
        (log_sum_exp.heights - at_centre) * size, log_sum_exp.slopes * size, log_sum_exp.width * size
    )
    return most - z.size * np.log(abs(size)), scaled, search.curvature(best) * size


class _Search:
    """``terms`` holds each plane's height and slopes, and last the softness: all with a standard normal prior."""

    def __init__(self, offsets: Array, z: Array) -> None:
        self._offsets, self._lengths = offsets, np.sum(offsets**2, axis=1)
        self._points, self._z = np.vstack([0 * offsets[0], offsets]), np.r_[0, z]
        self._lifted = np.c_[np.full(self._z.size, SURFACES.kink_height), self._points]
        squares, lengths = offsets**2, self._lengths
        kernel = ((offsets @ offsets.T) ** 2 + squares @ squares.T) / 2 + np.outer(lengths, lengths)
        rest = (
            SURFACES.kink_curvature**2 * (0.1 * lengths**3 + 0.02 * lengths**2) + SURFACES.kink_roughness**2 * lengths
        )
        factor = np.linalg.cholesky(SURFACES.kink_curvature**2 * kernel + np.diag(rest))
        self._log_determinant = np.log(factor.diagonal()).sum()
        # Takes values at all points to their whitened differences from the centre's.
        self._whiten = solve_triangular(factor, np.c_[-np.ones(z.size), np.eye(z.size)], lower=True)

    def log_sum_exp(self, terms: Array) -> LogSumExpModel:
        planes = terms[:-1].reshape(-1, self._lifted.shape[1])
        return LogSumExpModel(
            planes[:, 0] * SURFACES.kink_height,
            planes[:, 1:],
            SURFACES.kink_width * np.exp(min(max(2 * terms[-1], -8), 6)),
        )

    def first_plane(self) -> Array:
        return np.r_[0, _ridge(self._whiten @ self._points, self._whiten @ self._z), 0]

    def with_another_plane(self, terms: Array) -> list[Array]:
        """A start for each point that lies farthest above the model: a plane through it and its neighbours."""
        values = self.log_sum_exp(np.r_[terms[:-1], -1]).blend(self._points)[0]
        above = (self._z - values + values[0])[1:] / np.sqrt(self._lengths)
        starts = []
        for i in np.argsort(-above, kind="stable")[: SURFACES.plane_starts] + 1:
            d = self._points - self._points[i]
            weights = 1 / (SURFACES.kink_curvature * (np.sum(d**2, axis=1) + 1e-3 * self._lengths[i - 1]))
            slopes = _ridge(d * weights[:, None], (self._z - self._z[i]) * weights)
            height = values[0] + min(self._z[i] - slopes @ self._points[i], 0)
            starts.append(np.r_[terms[:-1], height / SURFACES.kink_height, slopes, SURFACES.first_softness])
        return starts

    def refine(self, terms: Array) -> tuple[float, Array]:
        """The likeliest terms nearby, and their log evidence by Laplace's method."""
        found, *_, status = leastsq(
            self._residuals, terms, Dfun=self._jacobian, maxfev=SURFACES.plane_iterations, ftol=1e-3, full_output=True
        )
        terms = found if status and np.isfinite(found).all() else terms  # any status but 0 has made some descent
        residuals, jacobian, count = self._residuals(terms), self._jacobian(terms), len(self._offsets)
        spread = np.linalg.slogdet(jacobian.T @ jacobian)[1] + count * np.log(residuals @ residuals / count)
        return -self._log_determinant - spread / 2, terms

    def curvature(self, terms: Array) -> Array:
        d = self._offsets
        dual = -self._whiten[:, 1:].T @ self._residuals(terms)[: len(d)]
        return SURFACES.kink_curvature**2 * ((d.T * dual) @ d / 2 + np.diag(dual @ d**2 / 2 + dual @ self._lengths))

    def _residuals(self, terms: Array) -> Array:
        return np.concatenate([self._whiten @ (self.log_sum_exp(terms).blend(self._points)[0] - self._z), terms])

    def _jacobian(self, terms: Array) -> Array:
        log_sum_exp = self.log_sum_exp(terms)
        values, shares = log_sum_exp.blend(self._points)
        by_planes = (shares[:, :, None] * self._lifted[:, None, :]).reshape(values.size, -1)
        by_softness = 2 * (
            values - np.sum(shares * (log_sum_exp.heights + self._points @ log_sum_exp.slopes.T), axis=1)
        )
        return np.vstack([self._whiten @ np.column_stack([by_planes, by_softness]), np.eye(terms.size)])


def _ridge(matrix: Array, values: Array) -> Array:
    size = matrix.shape[1]
    return np.linalg.lstsq(np.vstack([matrix, np.eye(size)]), np.r_[values, np.zeros(size)], rcond=None)[0]
