"""A quadratic from any number of points, however they lie: the posterior mean of its Taylor coefficients."""

from dataclasses import dataclass, field

import numpy as np

from ...problem._arrays import Array, Indices, Mask
from ...problem._inequalities import NO_LIMITS, Inequalities
from ...problem.space._space import Space
from .._parameters import SURFACES
from .._scaling import fit_scalings, step_scaling
from .._surface import ShiftedLog, saturated_size
from ._log_sum_exp import fit_log_sum_exp
from ._posterior import Posterior
from ._priors import Kernels, Prior, all_priors
from ._quadratic import Piece, Quadratic, Taylor
from ._transform_candidates import TransformCandidates, limit_values, log_jacobian

QUICK_PRIORS = (*(Prior(*shape, 0.0, 0.0) for shape in SURFACES.shapes[:3]), Prior(*SURFACES.shapes[1], 0.0, 1e-3))
LINEAR = Prior(0.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Fitter:
    """Fits the responses of one problem. Each gets the scaling and transform that its data make likeliest."""

    space: Space
    limits: Inequalities = NO_LIMITS
    has_logs: bool = True
    cross_terms: bool = True
    sign: float = 0.0  # of the first response, if it is an objective that may have kinks
    noise_ceiling: Array | None = None  # per response, where it was measured
    kinks_due: dict[tuple[int, int], float] = field(default_factory=dict)  # the count of runs, by the size of a fit

    def fit(self, x: Array, y: Array, centre: int) -> Quadratic:
        """Around the row ``centre``, from its nearest rows. Rows of ``y`` that hold NaN are left out."""
        rows, runs = self._nearest(x, y, centre), len(x)
        x, y = x[rows], y[rows]
        if rows.size == 1:  # a second, equal result makes the surface flat
            x, y = np.vstack([x, x + self.space.span]), np.vstack([y, y])
        lower, upper = limit_values(self.limits, y.shape[1])
        order, is_tailored = self._rank(y, lower, upper)
        scalings, pieces = fit_scalings(self.space, self.has_logs), []
        inverse_shift, noise = np.zeros((2, order.size))
        ceiling = np.full(order.size, np.inf) if self.noise_ceiling is None else self.noise_ceiling
        affordable = max(int(SURFACES.most_coefficients / self.space.size**2), 1)
        careful = min(max(SURFACES.careful_responses, self.space.size), affordable)
        for chunk, columns in enumerate(np.split(order, range(careful, order.size, SURFACES.responses_per_chunk))):
            if chunk < 2:
                priors = self._priors(x, is_quick=chunk > 0)
                kernels = [Kernels(scaling.to_unit(x[1:]) - scaling.to_unit(x[0]), priors) for scaling in scalings]
            transforms = TransformCandidates(y[:, columns], lower[columns], upper[columns])
            posteriors = [self._posterior(item, transforms, ceiling[columns], free_pole=not chunk) for item in kernels]
            winners = self._winners(posteriors, len(x))
            for i, (scaling, posterior) in enumerate(zip(scalings, posteriors, strict=True)):
                if (won := np.flatnonzero(winners == i)).size:
                    own = columns[won]
                    taylor = posterior.quick(won) if chunk else posterior.careful(won, is_tailored[own])
                    pieces.append(Piece(scaling, scaling.to_unit(x[0]), own, taylor))
                    inverse_shift[own], noise[own] = posterior.inverse_shift[won], posterior.noise[won]
        surface = Quadratic(pieces, ShiftedLog(y[0], inverse_shift), noise, rows)
        size = self.space.size, order.size
        is_small = size[0] <= SURFACES.most_kinked_variables and size[1] <= SURFACES.most_kinked_responses
        if is_small and self.cross_terms and runs >= self.kinks_due.get(size, 0):
            sides = np.isfinite(upper) * 1.0 - np.isfinite(lower) + self.sign * (np.arange(order.size) == 0)
            kinked = self._with_log_sum_exp(surface, x, transforms, posteriors, order, (sides * is_tailored)[order])
            surface, shortfall = kinked
            self.kinks_due[size] = runs + min(shortfall // SURFACES.nats_per_run, len(x) // 3)
        return surface

    def _with_log_sum_exp(
        self,
        surface: Quadratic,
        x: Array,
        transforms: TransformCandidates,
        posteriors: list[Posterior],
        columns: Indices,
        sides: Array,
    ) -> tuple[Quadratic, float]:
        """Give the roughest response a soft maximum, or else say by how many nats that explains it worse.

        ``sides`` tell maxima from minima.
        """
        roughness = np.choose(self._winners(posteriors, len(x)), [item.roughness for item in posteriors]) * abs(sides)
        place = int(np.argmax(roughness))
        if roughness[place] < SURFACES.least_roughness:
            return surface, 0.0
        scaling, inverse_shift = fit_scalings(self.space, self.has_logs)[-1], transforms.usual()[place] * self.has_logs
        z = ShiftedLog(transforms.y[0, place], inverse_shift).apply(transforms.y[1:, place])
        found = fit_log_sum_exp(scaling.to_unit(x[1:]) - scaling.to_unit(x[0]), z, sides[place])
        if not found:
            return surface, 0.0
        shortfall = max(item.evidence[place] for item in posteriors) - found[0] - log_jacobian(inverse_shift, z)
        if shortfall > 0:
            return surface, float(shortfall)
        taylor = Taylor(np.zeros(1), np.zeros((1, self.space.size)), found[2][None], None)
        piece = Piece(scaling, scaling.to_unit(x[0]), columns[[place]], taylor, found[1])
        return surface.replacing(piece, inverse_shift), 0.0

    def _nearest(self, x: Array, y: Array, centre: int) -> Indices:
        scaling = step_scaling(self.space, self.has_logs)
        distance = np.linalg.norm(scaling.to_unit(x) - scaling.to_unit(x[centre]), axis=1)
        distance[centre] = -1
        rows = np.flatnonzero(np.isfinite(y[:, 0]))
        count = _point_count(self.space.size)
        # The latest runs count however far off they are, or a rejected step would be proposed again.
        latest, rows = rows[-(self.space.size + 1) :], rows[np.argsort(distance[rows], kind="stable")]
        rows = rows[(np.arange(rows.size) < count) | np.isin(rows, latest)]
        if rows.size <= self.space.size + 1:
            return rows
        return rows[np.r_[True, ~are_stand_ins(y[rows[1:]], y[centre], distance[rows[1:]])]]

    def _rank(self, y: Array, lower: Array, upper: Array) -> tuple[Indices, Mask]:
        """Objectives first, then constraints by their margin over their spread; and which to tailor."""
        margin = np.minimum(y[0] - lower, upper - y[0]) / np.maximum(np.ptp(y, axis=0), 1e-100)
        margin[np.isinf(lower) & np.isinf(upper)] = -np.inf
        order = np.argsort(margin, kind="stable")
        points, size = len(y), self.space.size
        count = min(size + 3, int(SURFACES.tailoring_work / (points * (points + 2 * size)))) if points > size + 1 else 0
        return order, (np.argsort(order) < count) & (margin < 1)

    def _priors(self, x: Array, is_quick: bool) -> tuple[Prior, ...]:
        if len(x) == self.space.size + 1:
            return (LINEAR,)
        u = step_scaling(self.space, self.has_logs).to_unit(x)
        return QUICK_PRIORS if is_quick else all_priors(self.cross_terms, np.linalg.norm(u[1:] - u[0], axis=1))

    def _posterior(
        self, kernels: Kernels, transforms: TransformCandidates, ceiling: Array, free_pole: bool
    ) -> Posterior:
        candidates, log_priors = transforms.named()
        if not self.has_logs:
            candidates, log_priors = candidates[:1], log_priors[:1]
        elif len(transforms.y) <= self.space.size + 1:
            log_priors[0] = -1e6  # every transform fits exactly here, so take a logarithm where allowed
        elif free_pole:
            candidates = np.vstack([candidates, transforms.likeliest(kernels.offsets)])
            log_priors = np.vstack([log_priors, np.full(candidates.shape[1], -SURFACES.free_pole_penalty)])
        return Posterior(kernels, transforms, candidates, log_priors, ceiling)

    def _winners(self, posteriors: list[Posterior], count: int) -> Indices:
        if count <= self.space.size + 1:
            return np.full(posteriors[0].inverse_shift.size, len(posteriors) - 1)
        return np.argmax([posterior.evidence for posterior in posteriors], axis=0)


def _point_count(variables: int) -> int:
    """Along a narrow valley the nearest points all but lie on a line, and only more of them hold the curvature.

    That takes more points than a quadratic has coefficients, which only small problems can afford.
    """
    count, coefficients = SURFACES.points_per_variable * (variables + 1), saturated_size(variables)
    if coefficients < SURFACES.most_for_curvature:
        count = max(count, min(SURFACES.points_per_coefficient * coefficients, SURFACES.most_for_curvature))
    return int(np.clip(count, SURFACES.fewest_points, SURFACES.most_points))


def are_stand_ins(y: Array, at_centre: Array, distance: Array) -> Mask:
    """Rows with a huge, round result such as 1e30: some solvers give that for a failure, and it swamps the rest."""
    slopes = np.abs(y - at_centre) / np.maximum(distance[:, None], 1e-12)
    usual = np.quantile(slopes, 0.7, axis=0, method="lower")
    is_odd = (slopes > SURFACES.outlier_slope * usual) & (usual > 1e-9 * np.abs(at_centre))
    is_odd[is_odd] = [value == float(f"{value:.4g}") for value in y[is_odd]]
    return np.asarray(is_odd.any(axis=1))
