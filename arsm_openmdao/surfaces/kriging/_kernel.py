"""A form's covariance function, for given parameters."""

from collections.abc import Callable

import numpy as np

from ...problem._arrays import Array
from ._form import FIRST_WEIGHT, NUGGET, REMOTENESS, SHARED_LENGTH, Form
from ._inputs import Inputs
from ._terms import Pairs, Slopes
from ._transform import LARGEST_EXPONENT, box_cox, box_cox_slope

JITTER = 1e-12  # of each variance, so that rounding never costs the factorization


class Kernel:
    """It works on coordinates, which ``warp`` makes of points."""

    def __init__(self, form: Form, inputs: Inputs, parameters: Array) -> None:
        self._inputs, self._terms, self._parameters = inputs, list(form.terms), parameters
        first, size = FIRST_WEIGHT + len(self._terms), inputs.origin.size
        self.weights, self.lengths = np.exp(parameters[FIRST_WEIGHT:first]), np.exp(parameters[first : first + size])
        self._powers, self._has_powers = parameters[first + size :], form.power.upper or form.bend.upper
        self._lengths = {"none": 1.0, "own": self.lengths, "shared": np.exp(parameters[SHARED_LENGTH])}
        self._nuggets = np.exp(parameters[NUGGET]) * self.weights[: 1 if form.trend else None]
        self.nugget = float(self._nuggets.sum())

    def warp(self, points: Array) -> Array:
        return box_cox(self._inputs.offsets(points), self._powers) / self._inputs.widths

    def warp_slopes(self, points: Array) -> Array:
        inputs = self._inputs
        stretch = np.exp(np.minimum(self._powers * inputs.offsets(points), LARGEST_EXPONENT))
        return stretch / inputs.widths * inputs.scaling.slope(points)

    def between(self, a: Array, b: Array) -> Array:
        return self._sum(self._parts(a, b))

    def variances(self, a: Array) -> Array:
        parts = (term.variance(a / self._lengths[term.lengths]) for term in self._terms)
        return sum((weight * part for weight, part in zip(self.weights, parts, strict=True)), np.zeros(len(a)))

    def slopes(self, a: Array, b: Array, pulls: Array) -> Array:
        """At each of ``a``, the gradient of its covariances with ``b``, weighted by its row of ``pulls``."""
        return sum(self._slopes(self._parts(a, b), pulls).values(), np.zeros(a.shape))

    def draw(self, count: int, rng: np.random.Generator) -> Callable[[Array], Array]:
        """Functions that have about this covariance, as one that gives a column for each."""
        parts, size = [], self.lengths.size
        for term, weight in zip(self._terms, self.weights, strict=True):
            assert term.features
            features = term.features(size, rng)
            factors = np.sqrt(weight) * rng.normal(size=(features(np.zeros((1, size))).size, count))
            parts.append((features, self._lengths[term.lengths], factors))
        return lambda a: sum((features(a / lengths) @ factors for features, lengths, factors in parts), np.zeros(1))

    def of_runs(self, t: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Their covariance, with the noise, and the gradient of a symmetric weighted sum of it by the parameters."""
        inputs, parts = self._inputs, self._parts(t, t)
        remote = np.exp(self._parameters[REMOTENESS]) * inputs.remoteness**4
        matrix = self._sum(parts)
        matrix[np.diag_indices_from(matrix)] += self.nugget + remote + JITTER * matrix.diagonal()

        def gradient(pulls: Array) -> Array:
            by_t = {kind: 2 * slopes for kind, slopes in self._slopes(parts, pulls).items()}
            by_weights = self.weights * [np.sum(pulls * values) for values, _ in parts]
            by_weights[: self._nuggets.size] += self._nuggets * pulls.trace()
            by_powers = np.zeros(t.shape[1])
            if self._has_powers:
                moves = box_cox_slope(inputs.offsets(inputs.points), self._powers) / inputs.widths
                by_powers = np.sum(sum(by_t.values()) * moves, axis=0)
            first = [self.nugget * pulls.trace(), pulls.diagonal() @ remote, -np.sum(by_t.get("shared", 0) * t), 0]
            return np.concatenate([first, by_weights, -np.sum(by_t.get("own", 0) * t, axis=0), by_powers])

        return matrix, gradient

    def _parts(self, a: Array, b: Array) -> list[tuple[Array | float, Slopes]]:
        kinds = {term.lengths for term in self._terms}
        pairs = {kind: Pairs(a / self._lengths[kind], b / self._lengths[kind]) for kind in kinds}
        return [term.between(pairs[term.lengths]) for term in self._terms]

    def _sum(self, parts: list[tuple[Array | float, Slopes]]) -> Array:
        total = np.asarray(self.weights[-1] * parts[-1][0])
        for weight, (values, _) in zip(self.weights, parts[:-1], strict=False):
            total += weight * values
        return total

    def _slopes(self, parts: list[tuple[Array | float, Slopes]], pulls: Array) -> dict[str, Array]:
        """By the kind of length."""
        found: dict[str, Array] = {}
        for term, weight, (_, slopes) in zip(self._terms, self.weights, parts, strict=True):
            found[term.lengths] = found.get(term.lengths, 0) + weight * slopes(pulls) / self._lengths[term.lengths]
        return found
