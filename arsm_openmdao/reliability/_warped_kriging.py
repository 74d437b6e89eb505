"""A Gaussian process of one response, with a power transform of the response and of each input.

Limit states are often close to a plane or a quadratic in some power of their variables, so the kernel holds both.
The global search's kriging has no such trend: it falls back to a constant, which would call every far tail safe.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag, cho_solve, cholesky, solve_triangular
from scipy.special import exprel

from ..problem._arrays import Array, Indices
from ..surfaces._checked_solvers import descend
from ..surfaces._scaling import VariableScaling
from ._parameters import RELIABILITY

CONSTANT = 10.0  # the variance of the constant term, over that of a linear one
LARGEST_EXPONENT = 30.0
DIFFERENCE = 1e-5
BLOCK = 512  # points that are predicted at once, which keeps the matrices in the processor's cache
# The places of the parameters. All but the powers are logarithms.
WEIGHTS, NUGGET, REMOTENESS, POWER, FIRST_LENGTH = slice(0, 4), 4, 5, 6, 7


@dataclass(frozen=True, eq=False)
class Inputs:
    """The runs, in coordinates around one design."""

    scaling: VariableScaling  # logarithmic for the positive variables
    origin: Array  # in the scaling's coordinates
    widths: Array  # likewise: how far each variable matters
    points: Array
    remoteness: Array  # per run: how far its design is from this one

    def offsets(self, points: Array) -> Array:
        return self.scaling.to_unit(points) - self.origin

    def part(self, variables: Indices) -> "Inputs":
        scaling = VariableScaling(*(getattr(self.scaling, field.name)[variables] for field in fields(self.scaling)))
        return Inputs(
            scaling, self.origin[variables], self.widths[variables], self.points[:, variables], self.remoteness
        )


@dataclass(frozen=True, eq=False)
class Response:
    """The results, and a pole from which their power is taken. The transform is 0 at ``level``, and rises.

    Several responses that share a kernel have a column each, with a level and a pole of its own.
    """

    values: Array
    level: Any
    pole: Any

    @property
    def side(self) -> Any:
        return np.sign(self.level - self.pole)

    @cached_property
    def logs(self) -> Array:
        return self.log(self.values)

    def log(self, values: Array) -> Array:
        return np.log1p(np.maximum((values - self.level) / (self.level - self.pole), 1e-12 - 1))


class WarpedKriging:
    """Predicts the transformed response. Its kernel sums a plane, two quadratics, a bell curve and a Matérn 3/2."""

    def __init__(self, inputs: Inputs, response: Response, parameters: Array) -> None:
        self.inputs, self.response, self.parameters = inputs, response, parameters
        log_lengths, self._powers = np.split(parameters[FIRST_LENGTH:], 2)
        self._lengths, self._weights = np.exp(log_lengths), np.exp(parameters[WEIGHTS])
        self._t = self._warp(inputs.points)
        self._nuggets = np.exp(parameters[NUGGET]), np.exp(parameters[REMOTENESS]) * inputs.remoteness**4
        self._parts = self._terms(self._t, self._t)
        kernel = self._sum(self._t, self._t, self._parts)
        kernel[np.diag_indices_from(kernel)] += sum(self._nuggets) + 1e-12 * kernel.diagonal()
        self._factor = cholesky(kernel, lower=True, check_finite=False)
        z = self.transformed(response.values)
        self._mean = z.mean(axis=0)
        self._duals = cho_solve((self._factor, True), z - self._mean, check_finite=False)
        self._variance = np.maximum(np.mean((z - self._mean) * self._duals, axis=0), 1e-200)

    @classmethod
    def untuned(cls, inputs: Inputs, response: Response, has_warps: bool) -> "WarpedKriging":
        return cls(inputs, response, _prior(inputs, has_warps)[0])

    def tuned(self, has_warps: bool) -> tuple[float, "WarpedKriging"]:
        """With the likeliest parameters near its own, and their negative log posterior."""
        usual, covariance, bounds = _prior(self.inputs, has_warps)
        precision = np.linalg.inv(covariance)

        def loss(parameters: Array) -> tuple[float, Array]:
            value, gradient = WarpedKriging(self.inputs, self.response, parameters)._loss()
            pull = precision @ (parameters - usual)
            return float(value + pull @ (parameters - usual) / 2), gradient + pull

        options = {"maxiter": RELIABILITY.tuning_steps, "ftol": 1e-9, "gtol": 0.1}  # the loss has an arbitrary offset
        least, parameters = descend(loss, self.parameters, bounds, options)
        return least, WarpedKriging(self.inputs, self.response, parameters)

    @property
    def nugget(self) -> float:
        return float(self._nuggets[0])

    @property
    def noise(self) -> float:
        return float(np.sqrt(self._variance * self.nugget))

    def transformed(self, values: Array) -> Array:
        return self.response.side * _power(self.response.log(values), self.parameters[POWER])

    def values(self, z: Any) -> Any:
        """The inverse of ``transformed``."""
        response, power = self.response, self.parameters[POWER] or 1e-9
        logs = np.log1p(np.maximum(power * response.side * z, 1e-9 - 1)) / power
        return response.pole + (response.level - response.pole) * np.exp(np.minimum(logs, LARGEST_EXPONENT))

    def untransformed(self, z: float) -> tuple[float, float]:
        """The response's value, and its slope by ``z``."""
        value, base = self.values(z), max(1 + self.parameters[POWER] * self.response.side * z, 1e-9)
        return float(value), float(abs(value - self.response.pole) / base)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation at each point."""
        means, deviations = np.empty((2, len(points)))
        for first in range(0, len(points), BLOCK):
            t = self._warp(points[block := slice(first, first + BLOCK)])
            cross = self._kernel(t, self._t)
            means[block], deviations[block] = self._mean + cross @ self._duals, self._unit_deviations(t, cross)
        return means, np.sqrt(self._variance) * deviations

    def unit_deviations(self, points: Array) -> Array:
        """The standard deviations that a response of unit variance would have."""
        blocks = np.array_split(self._warp(points), 1 + len(points) // BLOCK)
        return np.concatenate([self._unit_deviations(t, self._kernel(t, self._t)) for t in blocks])

    def draw_errors(self, count: int, rng: np.random.Generator) -> Array:
        """Rows of errors of all responses, which vary together as their residuals do, each with its own variance."""
        draws = rng.normal(size=(count, len(self._t))) @ self._factor.T @ self._duals
        return draws * np.sqrt(self._variance / (np.mean(draws**2, axis=0) + 1e-300))

    def means(self, points: Array) -> Array:
        return self._mean + self._kernel(self._warp(points), self._t) @ self._duals

    def slopes(self, points: Array) -> Array:
        """The mean's gradient at each point."""
        t, inputs = self._warp(points), self.inputs
        pulls = np.broadcast_to(self._duals, (len(t), self._duals.size))
        by_t = self._duals @ self._t + self._curved_slopes(t, pulls, self._terms(t, self._t)) / self._lengths
        stretch = np.exp(np.minimum(self._powers * inputs.offsets(points), LARGEST_EXPONENT))
        return by_t * stretch / inputs.widths * inputs.scaling.slope(points)

    def covariance(self, points: Array) -> Array:
        return self._variance * self.unit_covariance(points)

    def unit_covariance(self, points: Array) -> Array:
        t = self._warp(points)
        known = self._kernel(t, self._t) @ self._whitening
        return self._kernel(t, t) - known @ known.T

    @cached_property
    def _whitening(self) -> Array:
        return solve_triangular(self._factor, np.eye(len(self._t)), lower=True, check_finite=False).T

    def _unit_deviations(self, t: Array, cross: Array) -> Array:
        known, squares = cross @ self._whitening, (t / self._lengths) ** 2
        terms = self._weights[:2] @ [squares.sum(axis=1) ** 2, np.sum(squares**2, axis=1)] + self._weights[2:].sum()
        variances = CONSTANT + np.sum(t * t, axis=1) + terms - np.einsum("ij,ij->i", known, known)
        return np.sqrt(np.maximum(variances, 1e-14))

    def _warp(self, points: Array) -> Array:
        return _power(self.inputs.offsets(points), self._powers) / self.inputs.widths

    def _kernel(self, a: Array, b: Array) -> Array:
        return self._sum(a, b, self._terms(a, b))

    def _sum(self, a: Array, b: Array, parts: list[Array]) -> Array:
        total = a @ b.T + CONSTANT
        for weight, part in zip(self._weights, parts, strict=False):
            total += weight * part
        return total

    def _terms(self, a: Array, b: Array) -> list[Array]:
        """The four weighted terms, and then two parts of their derivatives."""
        a, b = a / self._lengths, b / self._lengths
        gram = a @ b.T
        half_squares = np.abs(np.sum(a * a, axis=1)[:, None] / 2 + np.sum(b * b, axis=1) / 2 - gram)
        distance = np.sqrt(6 * half_squares)
        decay, bell = np.exp(-np.minimum(distance, 100)), np.exp(-np.minimum(half_squares, 100))
        return [gram * gram, (a * a) @ (b * b).T, bell, (1 + distance) * decay, gram, decay]

    def _curved_slopes(self, t: Array, pulls: Array, parts: list[Array]) -> Array:
        """Of the four terms between ``t`` and the runs, weighted by ``pulls``, by ``t`` over the lengths."""
        a, b, weights = t / self._lengths, self._t / self._lengths, self._weights
        radial = pulls * (weights[2] * parts[2] + 3 * weights[3] * parts[5])
        polynomial = 2 * weights[0] * (pulls * parts[4]) @ b + 2 * weights[1] * (pulls @ b**2) * a
        return polynomial + radial @ b - radial.sum(axis=1)[:, None] * a

    def _loss(self) -> tuple[float, Array]:
        """The negative log likelihood with the variance profiled out, and its gradient. Of several, their mean."""
        response, inputs, t, power = self.response, self.inputs, self._t, self.parameters[POWER]
        scaled, count = (self._duals / np.sqrt(self._variance)).reshape(len(t), -1), np.size(self._variance)
        pulls = (self._whitening @ self._whitening.T - scaled @ scaled.T / count) / 2
        curved = 2 * self._curved_slopes(t, pulls, self._parts)
        by_t = 2 * pulls @ t + curved / self._lengths
        z_slopes = response.side * _power_slope(response.logs, power)
        gradient = np.r_[
            self._weights * [np.vdot(pulls, part) for part in self._parts[:4]],
            [np.sum(pulls.diagonal() * nugget) for nugget in self._nuggets],
            np.sum(self._duals * (z_slopes - z_slopes.mean(axis=0)) / self._variance - response.logs) / count,
            -np.sum(curved * t, axis=0) / self._lengths,
            np.sum(by_t * _power_slope(inputs.offsets(inputs.points), self._powers), axis=0) / inputs.widths,
        ]
        jacobian = (power - 1) * response.logs.sum(axis=0) - len(t) * np.log(abs(response.level - response.pole))
        misfit = np.mean(len(t) / 2 * np.log(self._variance) - jacobian)
        return float(misfit + np.log(self._factor.diagonal()).sum()), gradient


def _power(logs: Array, power: Array | float) -> Array:
    """Box and Cox's transform, from a logarithm."""
    return logs * exprel(np.minimum(power * logs, LARGEST_EXPONENT))


def _power_slope(logs: Array, power: Array | float) -> Array:
    return (_power(logs, power + DIFFERENCE) - _power(logs, power - DIFFERENCE)) / (2 * DIFFERENCE)


def _prior(inputs: Inputs, has_warps: bool) -> tuple[Array, Array, Array]:
    """The parameters' means, covariance and bounds. The lengths tend to be alike, and so do the powers."""
    logs, size = inputs.scaling.logs, inputs.origin.size
    powers = np.where(logs[:, None], RELIABILITY.power_prior, RELIABILITY.bend_prior)
    rows = np.array(
        [*RELIABILITY.kernel_priors, RELIABILITY.response_power_prior, *[RELIABILITY.length_prior] * size, *powers]
    )
    covariance = np.diag(rows[:, 1] ** 2) + block_diag(
        np.zeros((7, 7)), np.ones((size, size)), np.outer(logs, logs) / 2
    )
    if not has_warps:
        rows[POWER], rows[-size:] = 1.0, 0.0
    return rows[:, 0], covariance, rows[:, 2:]
