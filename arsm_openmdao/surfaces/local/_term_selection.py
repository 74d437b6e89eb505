"""Least-squares polynomials whose second-order terms are chosen by sequential replacement.

See Miller, Subset Selection in Regression (1990).
"""

from dataclasses import dataclass, replace

import numpy as np

from ...problem._arrays import Array, Indices
from ...problem._inequalities import NO_LIMITS, Inequalities
from ...problem.space._space import Space
from .._parameters import SURFACES
from .._scaling import VariableScaling, fit_scalings, step_scaling
from .._surface import ShiftedLog
from ._polynomial import Polynomial, fit_polynomial, linear_terms, quadratic_terms, term_values
from ._transform_candidates import TransformCandidates, limit_values

DEPENDENT = 1e-10  # a term with a smaller squared share outside the span of the others adds nothing
EXACT = 1e-20  # of the squared residual, as a share of the response's own


@dataclass(frozen=True, eq=False)
class TermSelector:
    """Fits a full quadratic where there are points enough, and else as many of its terms as they can rank."""

    space: Space
    limits: Inequalities = NO_LIMITS
    has_logs: bool = True
    is_linear: bool = False

    def fit(self, x: Array, y: Array, centre: int) -> Polynomial:
        """Around the row ``centre``, from its nearest rows. Rows of ``y`` that hold NaN are left out."""
        size, terms = self.space.size, (linear_terms if self.is_linear else quadratic_terms)(self.space.size)
        rows = np.flatnonzero(np.isfinite(y[:, 0]))
        u = step_scaling(self.space, self.has_logs).to_unit(x)
        order = np.argsort(np.linalg.norm(u[rows] - u[centre], axis=1), kind="stable")
        rows = rows[order[: None if self.is_linear else len(terms) + 1 + SURFACES.spare_points]]
        x, y = x[rows], y[rows]
        scaling, transform = self._transforms(x, y)
        if len(x) > len(terms) or self.is_linear:
            return fit_polynomial(x, y, scaling, x[0], terms, transform)
        # One point is left over, since without a residual every choice of terms fits equally well.
        count = max(len(x) - size - 2, 0)
        basis = term_values(scaling.to_unit(x) - scaling.to_unit(x[0]), terms)
        chosen = select_terms(np.c_[np.ones(len(x)), basis[:, :size]], basis[:, size:], transform.apply(y), count)
        constant, coefficients = np.zeros(y.shape[1]), np.zeros((len(terms), y.shape[1]))
        for column, extra in enumerate(chosen):
            own, only = np.r_[:size, size + extra], np.array([column])
            alone = fit_polynomial(x, y[:, only], scaling, x[0], terms[own], transform[only])
            constant[only], coefficients[own, column] = alone.constant, alone.coefficients[:, 0]
        used = coefficients.any(axis=1)
        return replace(
            alone, terms=terms[used], constant=constant, coefficients=coefficients[used], transform=transform
        )

    def _transforms(self, x: Array, y: Array) -> tuple[VariableScaling, ShiftedLog]:
        """The scaling, and a transform per response, with the smallest residuals on Box and Cox's common scale."""
        size, scalings = self.space.size, fit_scalings(self.space, self.has_logs)
        if not self.has_logs:
            return scalings[0], ShiftedLog.none(y.shape[1])
        inverse_shifts, log_priors = TransformCandidates(y, *limit_values(self.limits, y.shape[1])).named()
        models = (quadratic_terms(size), quadratic_terms(size, cross_terms=False), linear_terms(size))
        terms = next((terms for terms in models if len(terms) + 1 < len(x)), None)
        if terms is None or self.is_linear:  # the points can't tell, so take a logarithm where allowed
            return scalings[-1], ShiftedLog(y[0], inverse_shifts[min(1, len(inverse_shifts) - 1)])
        z = ShiftedLog(y[0], inverse_shifts).apply(y[:, None])
        flat, costs = z.reshape(len(x), -1), []
        for scaling in scalings:
            residuals = (fit_polynomial(x, flat, scaling, x[0], terms).transformed(x) - flat).reshape(z.shape)
            spread = np.log(np.sum(residuals**2, axis=0) + EXACT * np.sum(z**2, axis=0) + 1e-300) / 2
            costs.append(len(x) * spread + np.sum(inverse_shifts * z, axis=0) - log_priors)
        best = int(np.argmin(np.min(costs, axis=1).sum(axis=1)))
        return scalings[best], ShiftedLog(y[0], inverse_shifts[costs[best].argmin(axis=0), np.arange(y.shape[1])])


def select_terms(fixed: Array, candidates: Array, responses: Array, count: int) -> list[Indices]:
    """For each response, up to ``count`` columns of ``candidates`` to fit it with, beside all those of ``fixed``."""
    directions, sizes, _ = np.linalg.svd(_unit_columns(fixed))
    beyond = directions[:, np.count_nonzero(sizes**2 > DEPENDENT) :].T
    basis, targets = beyond @ _unit_columns(candidates), beyond @ _unit_columns(responses)
    return [_replace_sequentially(basis, target, count) for target in targets.T]


def _replace_sequentially(basis: Array, target: Array, count: int) -> Indices:
    """Add the term that helps most, then swap chosen terms for others while that helps."""
    subset = _Subset(basis, target, [])
    while len(subset.chosen) < count and subset.error > EXACT and (added := subset.best_addition()) is not None:
        subset = _Subset(basis, target, [*subset.chosen, added])
        for _ in range(SURFACES.most_replacements):
            if subset.error <= EXACT or (swapped := subset.best_replacement()) is None:
                break
            subset = _Subset(basis, target, swapped)
    return np.array(subset.chosen, np.intp)


class _Subset:
    """The fit by some columns. It prices every addition and swap without fitting again."""

    def __init__(self, basis: Array, target: Array, chosen: list[int]) -> None:
        self.chosen = chosen
        q, r = np.linalg.qr(basis[:, chosen])
        self._basis, self._target = basis, target
        self._rest, self._residual = basis - q @ (q.T @ basis), target - q @ (q.T @ target)
        self._own = _unit_columns(np.linalg.solve(r, q.T).T)  # the direction that each chosen column alone adds
        self.error = float(self._residual @ self._residual)

    def best_addition(self) -> int | None:
        gains = _gains(self._residual @ self._rest, np.sum(self._rest**2, axis=0))
        return int(gains.argmax()) if gains.any() else None

    def best_replacement(self) -> list[int] | None:
        lost, freed = (self._own.T @ self._target)[:, None], self._own.T @ self._basis
        gains = _gains(self._residual @ self._rest + lost * freed, np.sum(self._rest**2, axis=0) + freed**2) - lost**2
        gains[:, self.chosen] = 0
        place, column = np.unravel_index(gains.argmax(), gains.shape)
        if gains[place, column] <= 1e-6 * self.error + 1e-14:
            return None
        return [int(column) if i == place else kept for i, kept in enumerate(self.chosen)]


def _gains(products: Array, squared_lengths: Array) -> Array:
    return products**2 / np.where(squared_lengths > DEPENDENT, squared_lengths, np.inf)


def _unit_columns(matrix: Array) -> Array:
    lengths = np.linalg.norm(matrix, axis=0)
    return matrix / np.where(lengths > 0, lengths, 1)
