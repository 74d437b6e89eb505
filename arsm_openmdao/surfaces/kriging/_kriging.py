"""A Gaussian process: what the results suggest everywhere, and how surely (Rasmussen and Williams, 2006)."""

import copy
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky
from scipy.linalg.lapack import dtrtri

from ...problem._arrays import Array, Indices
from .._checked_solvers import descend
from .._surface import ShiftedLog, Surface
from ._form import POWER, Form
from ._inputs import Inputs
from ._kernel import Kernel
from ._transform import ShiftedPower, box_cox, box_cox_slope

BLOCK = 512  # points that are predicted at once, which keeps the matrices in the processor's cache


class Kriging(Surface):
    """Of the columns of ``y``, which share a kernel. Each has its own mean, variance and transform.

    ``transforms`` has a row of inverse shifts for each one that may be chosen, and the likeliest is taken. Without
    ``parameters``, the kernel has its prior's. Means, deviations and slopes are those of the transformed responses.
    """

    transform: ShiftedPower

    def __init__(
        self, form: Form, inputs: Inputs, y: Array, transforms: ShiftedLog, parameters: Array | None = None
    ) -> None:
        self.form, self.inputs, self.y, self._transforms = form, inputs, y, transforms
        self.parameters = form.priors(inputs.scaling.logs)[:, 0] if parameters is None else parameters
        self._solve()

    def with_parameters(self, parameters: Array) -> "Kriging":
        return Kriging(self.form, self.inputs, self.y, self._transforms, parameters)

    def tuned(self) -> "Kriging":
        """With the likeliest parameters near its own."""
        bounds = self.form.priors(self.inputs.scaling.logs)[:, 2:]
        return self.with_parameters(descend(self.loss_function(), self.parameters, bounds, self.form.tuning)[1])

    def loss_function(self) -> Callable[[Array], tuple[float, Array]]:
        """From parameters to their negative log posterior, and its gradient by those that are free."""
        logs, trial = self.inputs.scaling.logs, copy.copy(self)
        (usual, _, lower, upper), precision = self.form.priors(logs).T, self.form.precision(logs)

        def loss(parameters: Array) -> tuple[float, Array]:
            trial.parameters = parameters
            gradient, pull = trial._solve()(), precision @ (parameters - usual)
            return float(trial._misfit + pull @ (parameters - usual) / 2), (gradient + pull) * (lower < upper)

        return loss

    @property
    def evidence(self) -> float:
        """The log posterior of its parameters, up to a constant."""
        logs = self.inputs.scaling.logs
        offsets = self.parameters - self.form.priors(logs)[:, 0]
        return float(-self._misfit - offsets @ self.form.precision(logs) @ offsets / 2)

    @property
    def noise(self) -> Array:
        """Per response, the standard deviation that is put down to noise."""
        return np.sqrt(self.variances * self.kernel.nugget)

    def transformed(self, x: Array) -> Array:
        means = [self._means + self.kernel.between(t, self._t) @ self._duals for t in self._blocks(x)]
        return np.vstack(means).reshape(*x.shape[:-1], self._means.size)

    def transformed_jacobian(self, x: Array) -> Array:
        return np.vstack([self.slopes(x[None], column) for column in range(self._means.size)])

    def select(self, columns: Indices) -> "Kriging":
        part = copy.copy(self)
        part.y, part.transform, part.variances = self.y[:, columns], self.transform[columns], self.variances[columns]
        part._transforms = ShiftedLog(self._transforms.origin[columns], self._transforms.inverse_shift[:, columns])
        part._means, part._duals = self._means[columns], self._duals[:, columns]
        return part

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The means and the standard deviations, a row per point."""
        means, deviations = [], []
        for t in self._blocks(points):
            cross = self.kernel.between(t, self._t)
            means.append(self._means + cross @ self._duals)
            deviations.append(self._unit_deviations(t, cross))
        return np.vstack(means), np.outer(np.concatenate(deviations), np.sqrt(self.variances))

    def slopes(self, points: Array, column: int = 0) -> Array:
        """One response's gradient at each point."""
        pulls = np.broadcast_to(self._duals[:, column], (len(points), len(self._t)))
        return self.kernel.slopes(self.kernel.warp(points), self._t, pulls) * self.kernel.warp_slopes(points)

    def unit_deviations(self, points: Array) -> Array:
        """The standard deviations that a response of unit variance would have."""
        return np.concatenate([self._unit_deviations(t, self.kernel.between(t, self._t)) for t in self._blocks(points)])

    def unit_covariance(self, points: Array) -> Array:
        t = self.kernel.warp(points)
        known = self.kernel.between(t, self._t) @ self._whitening
        return self.kernel.between(t, t) - known @ known.T

    def left_out(self) -> tuple[Array, Array]:
        """At each run, the means and deviations that the other runs give, noise included (Dubrule, 1983)."""
        precisions = np.sum(self._whitening**2, axis=1)
        if not self.form.trend:  # the mean is estimated anew too
            weights = cho_solve((self._factor, True), np.ones(len(self._t)), check_finite=False)
            precisions = np.maximum(precisions - weights**2 / weights.sum(), 1e-200)
        errors = self._duals / precisions[:, None]
        return self.transform.apply(self.y) - errors, np.sqrt(np.outer(1 / precisions, self.variances))

    def draw_errors(self, count: int, rng: np.random.Generator) -> Array:
        """Rows of errors of all responses, which vary together as their residuals do, each with its own variance."""
        draws = rng.normal(size=(count, len(self._t))) @ self._factor.T @ self._duals
        return draws * np.sqrt(self.variances / (np.mean(draws**2, axis=0) + 1e-300))

    def draw(self, count: int, rng: np.random.Generator) -> Callable[[Array], tuple[Array, Array]]:
        """Gives one response's means anywhere, and ``count`` errors that they may have (Wilson and others, 2020)."""
        prior, size = self.kernel.draw(count, rng), np.sqrt(self.variances.item())
        seen = prior(self._t) + np.sqrt(self.kernel.nugget) * rng.normal(size=(len(self._t), count))
        duals = np.column_stack([self._duals, cho_solve((self._factor, True), seen, check_finite=False)])

        def at(points: Array) -> tuple[Array, Array]:
            found = np.vstack([self.kernel.between(t, self._t) @ duals for t in self._blocks(points)])
            return self._means + found[:, :1], size * (prior(self.kernel.warp(points)) - found[:, 1:])

        return at

    def lightened(self) -> "Kriging":
        """Without the matrices of runs by runs, which the means don't need. All else makes them anew."""
        light = copy.copy(self)
        for name in ("_factor", "_whitening"):
            vars(light).pop(name, None)
        return light

    def with_nothing_to_learn_at(self, points: Array) -> "Kriging":
        """For ``predict``: the same means, but as sure of them around ``points`` as if there were results."""
        sure = self.lightened()
        sure._t = t = np.vstack([self._t, self.kernel.warp(points)])
        sure._factor = cholesky(self.kernel.between(t, t) + self.kernel.nugget * np.eye(len(t)), lower=True)
        sure._duals = np.pad(self._duals, [(0, len(points)), (0, 0)])
        return sure

    @cached_property
    def _factor(self) -> Array:
        return np.asarray(cholesky(self.kernel.of_runs(self._t)[0], lower=True, check_finite=False))

    @cached_property
    def _whitening(self) -> Array:
        return np.asarray(dtrtri(self._factor, lower=True)[0]).T

    def _blocks(self, points: Array) -> list[Array]:
        t = self.kernel.warp(np.atleast_2d(points))
        return np.array_split(t, 1 + len(t) // min(BLOCK, 1 + BLOCK**2 // (2 * len(self._t))))

    def _unit_deviations(self, t: Array, cross: Array) -> Array:
        known = cross @ self._whitening
        return np.sqrt(np.maximum(self.kernel.variances(t) - np.einsum("ij,ij->i", known, known), 1e-14))

    def _solve(self) -> Callable[[], Array]:
        """Condition on the results, with each response's mean, variance and transform profiled out.

        It returns the way to the misfit's gradient, whose large matrices a kept fit should not hold.
        """
        form, (count, responses), power = self.form, self.y.shape, self.parameters[POWER]
        vars(self).pop("_whitening", None)
        self.kernel = Kernel(form, self.inputs, self.parameters)
        self._t = self.kernel.warp(self.inputs.points)
        matrix, by_parameters = self.kernel.of_runs(self._t)
        self._factor = cholesky(matrix, lower=True, check_finite=False)

        shifts, logs = self._transforms.inverse_shift.ravel(), self._transforms.apply(self.y[:, None])
        logs = logs.reshape(count, -1)
        z = box_cox(logs, power * shifts)
        solved = cho_solve((self._factor, True), np.column_stack([np.ones(count), z]), check_finite=False)
        means = z.mean(axis=0) if form.trend else solved[:, 0] @ z / solved[:, 0].sum()
        duals = solved[:, 1:] - np.outer(solved[:, 0], means)
        variances = np.maximum(np.mean((z - means) * duals, axis=0), 1e-200)
        misfits = count / 2 * np.log(variances) - (power - 1) * shifts * logs.sum(axis=0)
        won = misfits.reshape(-1, responses).argmin(axis=0) * responses + np.arange(responses)
        self.transform = ShiftedPower(self._transforms.origin, shifts[won], float(power))
        self._means, self._duals, self.variances = means[won], duals[:, won], variances[won]
        weight = responses if form.counts_each_response else 1
        self._misfit = weight * (misfits[won].mean() + np.log(self._factor.diagonal()).sum())

        def gradient() -> Array:
            scaled = self._duals / np.sqrt(responses * self.variances)
            slopes = by_parameters((self._whitening @ self._whitening.T - scaled @ scaled.T) / 2)
            if form.response_power.lower < form.response_power.upper:
                moves = box_cox_slope(logs[:, won], power, shifts[won])
                pulls = self._duals * (moves - moves.mean(axis=0)) / self.variances
                slopes[POWER] = np.sum(pulls - shifts[won] * logs[:, won]) / responses
            return weight * slopes

        return gradient
