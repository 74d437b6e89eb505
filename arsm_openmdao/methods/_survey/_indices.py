"""Sobol's indices of a fit, and intervals for those of the model itself.

A total index comes from pairs of points that differ in one variable (Jansen, 1999). The same differences, regressed
on that variable, give its main effect, whose variance is the first-order index. So the error of either shrinks with the
variable's effect, and only the few that matter need many points. The intervals come from the indices of other functions
that the runs allow (Le Gratiet, Cannamela and Iooss, 2014).
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.stats import qmc

from ...problem._arrays import Array
from ._factors import Factors
from ._fit import Fit
from ._parameters import SURVEY

DEGREE = 10  # of a main effect
CURVE_POINTS = 25
POINTS_PER_SHARE = 32768
TAIL = 0.025
MISFIT = 0.4
TELLING_RUNS = 20  # for each variable, from which noise is told from ripples ever better


@dataclass(frozen=True, eq=False)
class Indices:
    """The first axis is the first-order index and the total one, and the last the factors."""

    values: Array
    lower: Array
    upper: Array
    curves: list[tuple[Array, Array]]  # per factor: shares, and the response's mean over all other factors there


class Pairs:
    """The points at which every response of a survey is compared."""

    def __init__(self, factors: Factors, runs: Array, rng: np.random.Generator, is_hurried: bool) -> None:
        thrift = 4 if is_hurried else 1
        self._factors, self._per_share = factors, POINTS_PER_SHARE / thrift**1.5
        self._least = 2 ** int(np.clip(np.log2(SURVEY.drawn_points / factors.size), 6, 8))
        shares = qmc.Sobol(2 * factors.size, rng=rng).random(SURVEY.most_points // thrift)
        self._a, self._b = shares[:, 0::2], shares[:, 1::2]
        if factors.is_constrained:  # each variable keeps the spread that the constraints leave it
            for factor, column in enumerate(factors.shares(runs).T):
                for own in (self._a, self._b):
                    own[:, factor] = np.quantile(column, own[:, factor], method="hazen")
        self._x = factors.points(self._a)
        self._mean_bases = [self._basis(factor, column).mean(axis=0) for factor, column in enumerate(self._a.T)]
        self._bases: dict[tuple[int, int], tuple[Array, Array]] = {}

    def indices(self, fit: Fit, rng: np.random.Generator) -> Indices:
        size, least = self._factors.size, self._least
        points = np.vstack([self._x[:least], *(self._moved(factor, least) for factor in range(size))])
        y = fit.kriging.y
        low, high, unit = y.min() - 3 * np.ptp(y), y.max() + 3 * np.ptp(y), np.ptp(y)

        def mean(x: Array) -> Array:
            return np.clip(fit.kriging.values(x), low, high) / unit

        tables = []
        for parameters in (members := fit.members[::2]):
            member = fit.kriging.lightened() if len(fit.members) == 1 else fit.kriging.with_parameters(parameters)
            means, errors = member.draw(SURVEY.draws // len(members), rng)(points)
            tables.append(np.clip(member.transform.invert(means + fit.inflation * errors), low, high) / unit)
        own = mean(points) if len(fit.members) > 1 else np.clip(member.transform.invert(means), low, high) / unit
        table = np.hstack([own, *tables]).reshape(size + 1, least, -1)
        rough = np.stack([self._estimate(i, table[0], table[i + 1])[0] for i in range(size)], axis=-1)

        base, values, sampling, curves = mean(self._x), np.empty((2, size)), np.empty(size), []
        for factor, share in enumerate(rough[1, 0]):
            count = min(2 ** int(np.ceil(np.log2(max(self._per_share * share, least)))), len(base))
            moved = np.vstack([table[factor + 1, :, :1], mean(self._moved(factor, count)[least:])])
            found, coefficients = self._estimate(factor, base, moved)
            values[:, factor], sampling[factor] = found[:, 0], np.sqrt(0.5 / count) * found[1, 0]
            grid = self._grid(factor)
            effect = (self._basis(factor, grid) - self._mean_bases[factor]) @ coefficients
            curves.append((grid, unit * (base.mean() + effect[:, 0])))
        drawn = np.quantile(rough[:, 1:] - rough[:, :1], [TAIL, 1 - TAIL], axis=1)
        # What the fit leaves unexplained may be no noise, but an effect that its kernel rules out.
        rest, doubt = np.clip(1 - fit.r_squared, 0, 1), np.sqrt(min(1.0, TELLING_RUNS * size / len(y)))
        missed = 1.0 if len(y) <= SURVEY.screened_runs * size else rest  # with so few runs, all may be one variable's
        margin = sampling + doubt * rest * (MISFIT * np.sqrt(np.clip(values, 0, 1)) + missed)
        lower, upper = values + np.minimum(drawn[0], 0) - margin, values + np.maximum(drawn[1], 0) + margin
        return Indices(values.clip(0, 1), lower.clip(0, 1), upper.clip(0, 1), curves)

    def _moved(self, factor: int, count: int) -> Array:
        x = self._x[:count].copy()
        x[:, self._factors.columns[factor]] = self._factors.values(factor, self._b[:count, factor])
        return x

    def _estimate(self, factor: int, base: Array, moved: Array) -> tuple[Array, Array]:
        """For each column of values: both indices, and the main effect's coefficients."""
        count = len(moved)
        if (factor, count) not in self._bases:
            before, after = (self._basis(factor, shares[:count, factor]) for shares in (self._a, self._b))
            self._bases[factor, count] = after - before, np.asarray(np.linalg.pinv(after - before, 1e-6), float)
        basis, inverse = self._bases[factor, count]
        changes, variance = moved - base[:count], base.var(axis=0) + 1e-30
        coefficients = inverse @ changes
        explained, total = (np.mean(part**2, axis=0) / 2 for part in (basis @ coefficients, changes))
        return np.array([explained, total]) / variance, coefficients

    def _basis(self, factor: int, shares: Array) -> Array:
        if count := int(self._factors.counts[factor]):
            levels = self._factors.levels(factor, shares)
            if count <= DEGREE or self._factors.is_choice(factor):
                return np.eye(count)[levels]
            shares = (levels + 0.5) / count
        return np.asarray(legvander(2 * shares - 1, DEGREE))

    def _grid(self, factor: int) -> Array:
        shares, count = self._a[:, factor], self._factors.counts[factor]
        grid = np.linspace(
            shares.min(), shares.max(), 4 * int(count) if self._factors.is_choice(factor) else CURVE_POINTS
        )
        return (np.unique(self._factors.levels(factor, grid)) + 0.5) / count if count else grid
