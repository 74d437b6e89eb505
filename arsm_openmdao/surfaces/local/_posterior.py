"""What the data say of several responses, in one scaling."""

import numpy as np

from ...problem._arrays import Array, Indices, Mask
from .._parameters import SURFACES
from .._surface import ShiftedLog, saturated_size
from ._priors import Kernels, Relevance, weigh
from ._quadratic import Taylor
from ._transform_candidates import TransformCandidates


class Posterior:
    """Each response's likeliest transform, and the weight of every prior under that transform."""

    def __init__(
        self,
        kernels: Kernels,
        transforms: TransformCandidates,
        candidates: Array,
        log_priors: Array,
        noise_ceiling: Array,
    ) -> None:
        likelihoods, variances = transforms.likelihoods(kernels, candidates)
        levels = np.array([prior.noise for prior in kernels.priors])
        likelihoods[levels[:, None, None] * np.sqrt(variances) > noise_ceiling] = -np.inf
        weights, evidence = weigh(likelihoods)
        chosen = ((evidence + log_priors).argmax(axis=0), np.arange(evidence.shape[1]))
        self.evidence, self.inverse_shift = (evidence + log_priors)[chosen], candidates[chosen]
        self._kernels, self._z = kernels, ShiftedLog(transforms.y[0], self.inverse_shift).apply(transforms.y[1:])
        self._weights, self._variances = weights[:, *chosen], variances[:, *chosen]
        # Noise counts only as far as the data insist on it.
        order = np.argsort(levels, kind="stable")
        least = order[np.argmax(np.cumsum(self._weights[order], axis=0) >= 1 - SURFACES.sure_of_noise, axis=0)]
        self._levels = levels[least]
        self.noise = self._levels * np.sqrt(self._variances[least, chosen[1]])

    @property
    def roughness(self) -> Array:
        """Per response, how much it takes higher orders or noise to explain it: about 1 for as much as its slope."""
        return np.array([prior.growth + 100 * prior.noise for prior in self._kernels.priors]) @ self._weights

    def quick(self, responses: Indices) -> Taylor:
        return self._kernels.taylor(self._z[:, responses], self._weights[:, responses], None)

    def careful(self, responses: Indices, is_tailored: Mask) -> Taylor:
        z, weights, variances = (table[:, responses] for table in (self._z, self._weights, self._variances))
        taylor = self._kernels.taylor(z, weights, variances)
        for place in np.flatnonzero(is_tailored).tolist():
            taylor.put(place, self._tailored(responses[place], taylor[np.array([place])]))
        return taylor

    def _tailored(self, response: int, taylor: Taylor) -> Taylor:
        """Fit again with a prior that follows the fit: a direction that matters little also bends little.

        The directions are first the variables. With points enough they are then the curvature's principal axes, in
        which a narrow valley is as easy as a round bowl.
        """
        shared, z, level = self._kernels, self._z[:, [response]], self._levels[response]
        priors = tuple(prior for prior in shared.priors if prior.noise in (0.0, level))
        best, to_beat = taylor, weigh(shared.likelihoods(self._variances[:, [response]]))[1]
        points, size = shared.offsets.shape
        stages = [(_relevance, priors, 0.0)]
        if size > 1 and points >= max(2 * size, saturated_size(size) / 2) and taylor.curvature.ndim == 3:
            coupled = tuple(prior for prior in priors if prior.coupling == max(SURFACES.couplings))
            stages.append((_principal_relevance, coupled, size / 2))  # the axes are fitted too, at a price in nats
        for relevance, priors, penalty in stages:
            taylor = best
            for _ in range(SURFACES.tailorings):
                kernels = Kernels(shared.offsets, priors, relevance(taylor, shared.offsets))
                variances = kernels.variances(z)
                weights, evidence = weigh(kernels.likelihoods(variances) - penalty)
                taylor = kernels.taylor(z, weights, variances)
                if evidence > to_beat:
                    best, to_beat = taylor, evidence
                    is_noisy = weights[[prior.noise > 0 for prior in priors]].sum() >= SURFACES.sure_of_noise
                    self.noise[response] *= is_noisy
        return best


def _principal_relevance(taylor: Taylor, offsets: Array) -> Relevance:
    def shares(values: Array) -> Array:
        return np.abs(values) / (np.sqrt(np.mean(values**2)) or 1.0) + SURFACES.least_relevance**2

    _, spreads, directions = np.linalg.svd(taylor.slopes(np.vstack([offsets, 0 * offsets[0]]))[:, 0], False)
    curvatures, axes = np.linalg.eigh(taylor.curvature[0])
    return Relevance(directions.T * shares(spreads) @ directions, shares(curvatures), axes)


def _relevance(taylor: Taylor, offsets: Array) -> Relevance:
    squares = np.mean(taylor.slopes(np.vstack([offsets, 0 * offsets[0]]))[:, 0] ** 2, axis=0)
    shares = np.sqrt(squares / squares.mean()) if 0 < squares.mean() < np.inf else np.ones(squares.size)
    shares = np.maximum(shares, SURFACES.least_relevance)
    return Relevance(np.diag(shares), shares)
