"""A quadratic from any number of points, however they lie: the posterior mean of its Taylor coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..problem._arrays import Array, Indices
from ..problem._limits import NO_LIMITS, Limits
from ..problem._space import Space
from ._bends import FREE_POLE_PENALTY, Bends, limit_values
from ._frame import Frame, fit_frames, step_frame
from ._priors import Kernels, all_priors
from ._quadratic import Piece, Quadratic
from ._surface import Warp

POINTS_PER_VARIABLE = 4
FEWEST_POINTS, MOST_POINTS = 20, 400
CAREFUL_RESPONSES = 80  # these try every prior; the others, farther from their limits, try the winners
SHARED_PRIORS = 4
CHUNK = 500
LEAST_WEIGHT = 0.01


@dataclass(frozen=True, eq=False)
class Fitter:
    """Fits the responses of one problem. Each gets the frame and warp that its data make likeliest."""

    space: Space
    limits: Limits = NO_LIMITS
    has_logs: bool = True
    cross_terms: bool = True

    def fit(self, x: Array, y: Array, centre: int) -> Quadratic:
        """Around the row ``centre``, from its nearest rows. Rows of ``y`` that hold NaN are left out."""
        rows = self._nearest(x, y, centre)
        x, y = x[rows], y[rows]
        if rows.size == 1:  # a second, equal result makes the surface flat
            x, y = np.vstack([x, x + self.space.span]), np.vstack([y, y])
        frames = fit_frames(self.space, self.has_logs)
        lower, upper = limit_values(self.limits, y.shape[1])
        order = _most_critical_first(y, lower, upper)
        priors = all_priors(self.cross_terms)
        kernels = [Kernels(frame.to_unit(x[1:]) - frame.to_unit(x[0]), priors) for frame in frames]
        pieces, bend, noise = [], np.zeros(order.size), np.zeros(order.size)
        for chunk, columns in enumerate(np.split(order, range(CAREFUL_RESPONSES, order.size, CHUNK))):
            bends = Bends(y[:, columns], lower[columns], upper[columns])
            choices = [self._choose(item, bends, free_pole=chunk == 0) for item in kernels]
            winner = self._winners(choices, len(x))
            for i, choice in enumerate(choices):
                if (won := np.flatnonzero(winner == i)).size:
                    pieces.append(choice.piece(frames[i], x[0], won, columns[won]))
                    bend[columns[won]], noise[columns[won]] = choice.bend[won], choice.noise[won]
            if chunk == 0 and columns.size < order.size:
                kernels = [choice.favourite_kernels() for choice in choices]
        return Quadratic(pieces, Warp(y[0], bend), noise, rows)

    def _nearest(self, x: Array, y: Array, centre: int) -> Indices:
        frame = step_frame(self.space, self.has_logs)
        distance = np.linalg.norm(frame.to_unit(x) - frame.to_unit(x[centre]), axis=1)
        distance[centre] = -1
        rows = np.flatnonzero(np.isfinite(y[:, 0]))
        count = np.clip(POINTS_PER_VARIABLE * (self.space.size + 1), FEWEST_POINTS, MOST_POINTS)
        return rows[np.argsort(distance[rows], kind="stable")[:count]]

    def _choose(self, kernels: Kernels, bends: Bends, free_pole: bool) -> "_Choice":
        candidates, log_priors = bends.named()
        if not self.has_logs:
            candidates, log_priors = candidates[:1], log_priors[:1]
        elif len(bends.y) <= self.space.size + 1:
            log_priors[0] = -1e6  # every surface is linear and exact here, so take a logarithm where allowed
        elif free_pole:
            candidates = np.vstack([candidates, bends.likeliest(kernels.offsets)])
            log_priors = np.vstack([log_priors, np.full(candidates.shape[1], -FREE_POLE_PENALTY)])
        return _Choice(kernels, bends, candidates, log_priors)

    def _winners(self, choices: Sequence["_Choice"], count: int) -> Indices:
        if count <= self.space.size + 1:
            return np.full(choices[0].bend.size, len(choices) - 1)
        return np.argmax([choice.evidence for choice in choices], axis=0)


class _Choice:
    """In one frame: each response's likeliest warp, and the posterior weight of every prior under it."""

    def __init__(self, kernels: Kernels, bends: Bends, candidates: Array, log_priors: Array) -> None:
        likelihoods, variances = bends.likelihoods(kernels, candidates)
        peak = likelihoods.max(axis=0)
        weights = np.exp(likelihoods - peak)
        evidence = peak + np.log(weights.sum(axis=0)) + log_priors
        chosen = (evidence.argmax(axis=0), np.arange(evidence.shape[1]))
        self.evidence, self.bend = evidence[chosen], candidates[chosen]
        self._kernels, self._z = kernels, Warp(bends.y[0], self.bend).apply(bends.y[1:])
        weights = weights[:, *chosen]
        weights[weights < LEAST_WEIGHT] = 0
        self._weights = weights / weights.sum(axis=0)
        # The posterior's lower quartile: noise counts only where the data insist on it.
        levels = np.array([prior.noise for prior in kernels.priors])
        order = np.argsort(levels, kind="stable")
        quartile = order[np.argmax(np.cumsum(self._weights[order], axis=0) >= 0.25, axis=0)]
        self.noise = levels[quartile] * np.sqrt(variances[quartile, *chosen])

    def piece(self, frame: Frame, centre: Array, own: Indices, columns: Indices) -> Piece:
        kernels, z, weights = self._kernels, self._z[:, own], self._weights[:, own]
        constant, linear, squares, crossed = np.zeros(own.size), *np.zeros((3, *z.shape))
        for i in np.flatnonzero(weights.any(axis=1)).tolist():
            curvature, coupling, noise = kernels.priors[i]
            dual = kernels.solve(i, z) * weights[i]
            constant += noise**2 * dual.sum(axis=0)
            linear += dual
            squares += curvature**2 * (1 - coupling) * dual
            crossed += curvature**2 * coupling * dual
        d = kernels.offsets
        return Piece(frame, frame.to_unit(centre), d, columns, constant, d.T @ linear, (d**2).T @ squares, crossed)

    def favourite_kernels(self) -> Kernels:
        favourites = np.argsort(-self._weights.sum(axis=1), kind="stable")[:SHARED_PRIORS]
        return Kernels(self._kernels.offsets, [self._kernels.priors[i] for i in favourites])


def _most_critical_first(y: Array, lower: Array, upper: Array) -> Indices:
    """Objectives, then constraints by the centre's margin over their spread."""
    margin = np.minimum(y[0] - lower, upper - y[0]) / np.maximum(np.ptp(y, axis=0), 1e-100)
    return np.argsort(np.where(np.isinf(lower) & np.isinf(upper), -np.inf, margin), kind="stable")
