"""All the random inputs together: from independent standard normal values to a point, by Nataf's transform."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ..problem._arrays import Array, Indices
from ..problem.space._space import Space
from ._distributions import Marginal
from ._parameters import RELIABILITY

NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
LEAST_EIGENVALUE = 1e-8
DIFFERENCE = 1e-6


class NatafTransform:
    """``columns`` are the random variables' places in the space. ``correlations`` are Pearson's, by their order."""

    def __init__(
        self,
        columns: Sequence[int],
        marginals: Sequence[Marginal],
        correlations: Mapping[tuple[int, int], float] | None = None,
    ) -> None:
        self.columns: Indices = np.array(columns, np.intp)
        self.marginals, self.correlations = marginals, correlations or {}
        self.size = len(marginals)
        self._correlated = sorted({i for pair in self.correlations for i in pair})
        self._factors: dict[tuple[float, ...], Array] = {}

    def points(self, x: Array, u: Array) -> Array:
        """The point that ``u`` stands for when the design is ``x``, or one for each row of ``u``."""
        return self._points(x, np.atleast_2d(u) @ self.factor(x).T).reshape(*u.shape[:-1], x.size)

    def gains(self, x: Array, u: Array) -> Array:
        """How far the point of ``u`` moves with each variable of the design: 1 unless the scatter follows it."""
        z, step = np.atleast_2d(u) @ self.factor(x).T, DIFFERENCE * np.where(x == 0, 1, np.abs(x))
        return (self._points(x + step, z) - self._points(x, z)).reshape(*u.shape[:-1], x.size) / step

    def quantiles(self, x: Array, z: Array) -> Array:
        """A row for each standard normal value: ``x`` with every random input at that quantile of its own."""
        return self._points(x, np.repeat(z[:, None], self.size, axis=1))

    def factor(self, x: Array) -> Array:
        """The Cholesky factor of the correlations between the normal values."""
        key = tuple(self.marginals[i].shape(x[self.columns[i]]) for i in self._correlated)
        if key not in self._factors:
            matrix = self.normal_correlations(x)
            # Checked at the start, the matrix may still lose its definiteness as the means move.
            lift = max(LEAST_EIGENVALUE - np.linalg.eigvalsh(matrix)[0], 0.0)
            self._factors[key] = np.linalg.cholesky((matrix + lift * np.eye(self.size)) / (1 + lift))
        return self._factors[key]

    def normal_correlations(self, x: Array) -> Array:
        matrix = np.eye(self.size)
        for (i, j), wanted in self.correlations.items():
            matrix[i, j] = matrix[j, i] = self._normal_correlation(x, i, j, wanted)
        return matrix

    def pearson(self, x: Array, i: int, j: int, normal: float) -> float:
        """The correlation of two variables whose normal values have the correlation ``normal``, by quadrature."""
        first = np.repeat(NODES, NODES.size)
        second = normal * first + np.sqrt(1 - normal**2) * np.tile(NODES, NODES.size)
        values = [self.marginals[k].values(z, x[self.columns[k]]) for k, z in ((i, first), (j, second))]
        covariance = np.cov(values, aweights=np.outer(WEIGHTS, WEIGHTS).ravel())
        scale = np.sqrt(covariance[0, 0] * covariance[1, 1])
        return float(covariance[0, 1] / scale) if scale > 1e-300 else normal

    def resolved_share(self, x: Array, i: int) -> float:
        """Of a variable's variance, what the quadrature sees. The rest lies too far out in its tails."""
        marginal, mean = self.marginals[i], x[self.columns[i]]
        variance = float(np.cov(marginal.values(NODES, mean), aweights=WEIGHTS, ddof=0))
        return variance / marginal.std(mean) ** 2 if marginal.std(mean) else 1.0

    def widened(self, space: Space) -> Space:
        """The space to fit in. A random input whose range is narrower than its scatter gets a wider one."""
        lower, upper, span = space.lower.copy(), space.upper.copy(), space.span.copy()
        for column, marginal in zip(self.columns, self.marginals, strict=True):
            least, low, middle, high = marginal.values(np.array([-3.0, -1, 0, 1]), space.start[column])
            std = (high - low) / 2
            if upper[column] - lower[column] > std:
                continue
            # A response tends to change with an input's relative size, unless that dwarfs the scatter.
            span[column] = np.clip(abs(middle), *np.multiply(RELIABILITY.scatter_spans, std))
            sides = np.array([-0.5, 0.5]) * span[column]
            if least > 0:
                lower[column], upper[column] = middle * np.exp(
                    np.clip(sides / middle, -RELIABILITY.log_reach, RELIABILITY.log_reach)
                )
            else:
                lower[column], upper[column] = min(middle + sides[0], least), middle + sides[1]
        return replace(space, lower=lower, upper=upper, span=span)

    def _points(self, x: Array, z: Array) -> Array:
        points = np.tile(x, (len(z), 1))
        for column, marginal, values in zip(self.columns, self.marginals, z.T, strict=True):
            points[:, column] = marginal.values(values, x[column])
        return points

    def _normal_correlation(self, x: Array, i: int, j: int, wanted: float) -> float:
        if not self.pearson(x, i, j, -1.0) < wanted < self.pearson(x, i, j, 1.0):
            return float(np.sign(wanted))
        return float(brentq(lambda normal: self.pearson(x, i, j, normal) - wanted, -1, 1, xtol=1e-10))
