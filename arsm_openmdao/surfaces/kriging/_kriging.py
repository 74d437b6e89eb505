"""Gaussian processes over the whole space: what the results suggest far from them, and how surely."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import erfcx

from ...problem._arrays import Array
from .._checked_solvers import descend
from .._surface import ShiftedLog
from ._parameters import KRIGING


@dataclass(frozen=True, eq=False)
class Kriging:
    """Responses that share a kernel, each under its likeliest transform.

    The kernel is a Matérn 5/2 in all variables, plus a sum of bell curves in one variable each. Where
    the data favour the sum, a result says something about every design that shares a value with it.
    """

    u: Array
    parameters: Array
    transform: ShiftedLog
    evidence: float  # the log posterior, up to a constant
    _factor: Array
    _means: Array
    _weights: Array
    _variances: Array

    @classmethod
    def fit(cls, u: Array, y: Array, has_logs: bool, parameters: Array) -> "Kriging":
        """To the columns of ``y`` at the points ``u``, whose coordinates have a range of about 1."""
        return _Likelihood(u, y, has_logs).model(parameters)

    @classmethod
    def tune(cls, u: Array, y: Array, has_logs: bool) -> "Kriging":
        """``fit``, with the likeliest parameters."""
        likelihood = _Likelihood(u, y, has_logs)
        usual, _, lower, upper = likelihood.prior
        short = usual + np.r_[KRIGING.short_start, -usual[1], 0, np.zeros(u.shape[1])]
        bounds, options = np.column_stack([lower, upper]), {"maxiter": KRIGING.most_tuning_steps, "ftol": 1e-3}
        found = [descend(likelihood.loss, start, bounds, options) for start in (usual, short)]
        return likelihood.model(min(found, key=lambda pair: pair[0])[1])

    def predict(self, u: Array) -> tuple[Array, Array]:
        """The transformed responses' means and standard deviations, a row per point."""
        covariance = self._covariance(u, self.u)
        known = np.sum(solve_triangular(self._factor, covariance.T, lower=True, check_finite=False) ** 2, axis=0)
        deviation = np.sqrt(np.outer(np.maximum(1 - known, 1e-12), self._variances))
        return self._means + covariance @ self._weights, deviation

    def with_nothing_to_learn_at(self, u: Array) -> "Kriging":
        """The same means, but as sure of them around ``u`` as if there were results."""
        both = np.vstack([self.u, u])
        _, _, nugget, *_ = np.exp(self.parameters)
        factor = cholesky(self._covariance(both, both) + nugget * np.eye(len(both)), lower=True)
        return replace(self, u=both, _factor=factor, _weights=np.pad(self._weights, [(0, len(u)), (0, 0)]))

    def _covariance(self, a: Array, b: Array) -> Array:
        length, weight, _, *lengths = np.exp(self.parameters)
        gaps = (np.subtract.outer(*pair) for pair in zip(a.T / length, b.T / length, strict=True))
        bells = sum(np.exp(-0.5 * gap**2) for gap in gaps)
        return (_matern(cdist(a / lengths, b / lengths))[0] + weight / a.shape[1] * bells) / (1 + weight)


def log_improvement(t: Array) -> Array:
    """The logarithm of ``pdf(t) + t cdf(t)``: a normal variable's expected improvement, which itself underflows."""
    size = np.minimum(np.abs(t), 1e4)
    tail = np.log1p(-size * np.sqrt(np.pi / 2) * erfcx(size / np.sqrt(2))) - size**2 / 2 - np.log(2 * np.pi) / 2
    return np.where(t > 0, np.log(np.abs(t) + np.exp(tail)), tail)


class _Likelihood:
    """Of the kernel's parameters, with each response's mean, variance and transform profiled out."""

    def __init__(self, u: Array, y: Array, has_logs: bool) -> None:
        self._u, self._origin = u, np.median(y, axis=0)
        self._squares = (u.T[:, :, None] - u.T[:, None, :]) ** 2
        self.prior = np.array(
            [
                KRIGING.additive_length,
                KRIGING.additive_weight,
                KRIGING.nugget,
                *[KRIGING.kriging_length] * u.shape[1],
            ]
        ).T
        self._inverse_shifts = _inverse_shifts(y)[: None if has_logs else 1]
        self._z = ShiftedLog(self._origin, self._inverse_shifts).apply(y[:, None])
        self._jacobians = -np.sum(self._inverse_shifts * self._z, axis=0)

    def model(self, parameters: Array) -> Kriging:
        return self._solve(parameters, self._kernel(parameters)[0])

    def loss(self, parameters: Array) -> tuple[float, Array]:
        """The negative log posterior, and its gradient."""
        kernel, joint, slope, bells = self._kernel(parameters)
        model = self._solve(parameters, kernel)
        length, weight, nugget, *lengths = np.exp(parameters)
        inverse = cho_solve((model._factor, True), np.eye(len(kernel)), check_finite=False)
        pull = (model._variances.size * inverse - (model._weights / model._variances) @ model._weights.T) / 2
        share = weight / (1 + weight)
        gradient = np.r_[
            share * np.vdot(pull, np.mean(bells * self._squares, axis=0)) / length**2,
            share * (1 - share) * np.vdot(pull, bells.mean(axis=0) - joint),
            nugget * np.trace(pull),
            (1 - share) * np.tensordot(self._squares, pull * slope) / np.square(lengths),
        ]
        return -model.evidence, gradient + (parameters - self.prior[0]) / self.prior[1] ** 2

    def _kernel(self, parameters: Array) -> tuple[Array, Array, Array, Array]:
        length, weight, nugget, *lengths = np.exp(parameters)
        joint, slope = _matern(cdist(self._u / lengths, self._u / lengths))
        bells = np.exp(self._squares * (-0.5 / length**2))
        return (joint + weight * bells.mean(axis=0)) / (1 + weight) + nugget * np.eye(len(joint)), joint, slope, bells

    def _solve(self, parameters: Array, kernel: Array) -> Kriging:
        count, factor = len(kernel), cholesky(kernel, lower=True, check_finite=False)
        z = self._z.reshape(count, -1)
        solved = cho_solve((factor, True), np.column_stack([np.ones(count), z]), check_finite=False)
        means = solved[:, 0] @ z / solved[:, 0].sum()
        weights = solved[:, 1:] - np.outer(solved[:, 0], means)
        variances = np.maximum(np.sum((z - means) * weights, axis=0) / count, 1e-200)
        scores = self._jacobians - count / 2 * np.log(variances).reshape(self._inverse_shifts.shape)
        responses = scores.shape[1]
        won = scores.argmax(axis=0) * responses + np.arange(responses)
        evidence = scores.flat[won].sum() - responses * np.log(np.diag(factor)).sum()
        evidence -= np.sum(((parameters - self.prior[0]) / self.prior[1]) ** 2) / 2
        transform = ShiftedLog(self._origin, self._inverse_shifts.flat[won])
        return Kriging(self._u, parameters, transform, evidence, factor, means[won], weights[:, won], variances[won])


def _matern(distance: Array) -> tuple[Array, Array]:
    """The correlation, and minus its derivative over the distance."""
    r = np.sqrt(5) * distance
    decay = np.exp(-r)
    return (1 + r + r * r / 3) * decay, 5 / 3 * (1 + r) * decay


def _inverse_shifts(y: Array) -> Array:
    """A row per transform: none, then logarithms about poles below the lowest result and above the highest."""
    middle = np.median(y, axis=0)
    gaps = np.array(
        [(middle - end) * (1 + pole) for end in (y.min(axis=0), y.max(axis=0)) for pole in KRIGING.kriging_poles]
    )
    is_clear = np.abs(gaps) > 1e-30 * np.ptp(y, axis=0)
    return np.vstack([np.zeros(y.shape[1]), np.where(is_clear, 1 / np.where(is_clear, gaps, 1), 0)])
