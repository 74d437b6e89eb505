"""The terms that a kernel may sum. A polynomial one is a trend whose coefficients are normal."""

from collections.abc import Callable
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ...problem._arrays import Array

Slopes = Callable[[Array], Array]  # takes a weight per pair, and gives the weighted sum's gradient at each first point
Features = Callable[[Array], Array]  # of points, a row each: their products average to the term
WAVES = 128
LARGEST_DECAY = 100.0  # beyond it lie denormal numbers, which are slow


class Pairs:
    """Each of the points ``a`` with each of ``b``, and what several terms need of them."""

    def __init__(self, a: Array, b: Array) -> None:
        self.a, self.b = a, b

    @cached_property
    def products(self) -> Array:
        return self.a @ self.b.T

    @cached_property
    def half_squares(self) -> Array:
        """Of the distances."""
        halves = np.add.outer(np.sum(self.a**2, axis=1) / 2, np.sum(self.b**2, axis=1) / 2)
        halves -= self.products
        return np.abs(halves, out=halves)

    def towards(self, pulls: Array) -> Array:
        """The weighted sum of ``b - a``."""
        return pulls @ self.b - pulls.sum(axis=1)[:, None] * self.a


class Term(NamedTuple):
    between: Callable[[Pairs], tuple[Array | float, Slopes]]
    lengths: Literal["none", "own", "shared"]  # what the coordinates are divided by: each variable has its own
    variance: Callable[[Array], Array | float] = lambda a: 1.0
    features: Callable[[int, np.random.Generator], Features] | None = None  # random ones, for so many variables


def _constant(pairs: Pairs) -> tuple[float, Slopes]:
    return 1.0, lambda pulls: np.zeros(pairs.a.shape)


def _plane(pairs: Pairs) -> tuple[Array, Slopes]:
    return pairs.products, lambda pulls: pulls @ pairs.b


def _quadratic(pairs: Pairs) -> tuple[Array, Slopes]:
    return pairs.products**2, lambda pulls: 2 * (pulls * pairs.products) @ pairs.b


def _squares(pairs: Pairs) -> tuple[Array, Slopes]:
    return pairs.a**2 @ (pairs.b**2).T, lambda pulls: 2 * (pulls @ pairs.b**2) * pairs.a


def _bell(pairs: Pairs) -> tuple[Array, Slopes]:
    bell = _decay(pairs.half_squares)
    return bell, lambda pulls: pairs.towards(pulls * bell)


def _matern_3(pairs: Pairs) -> tuple[Array, Slopes]:
    decay = _decay(r := np.sqrt(6 * pairs.half_squares))
    return (1 + r) * decay, lambda pulls: 3 * pairs.towards(pulls * decay)


def _matern_5(pairs: Pairs) -> tuple[Array, Slopes]:
    decay = _decay(r := np.sqrt(10 * pairs.half_squares))
    return (1 + r + r * r / 3) * decay, lambda pulls: 5 / 3 * pairs.towards(pulls * (1 + r) * decay)


def _additive(pairs: Pairs) -> tuple[Array, Slopes]:
    """A bell curve in each variable alone: a result then says something of every design that shares a value."""
    a, b = pairs.a.T, pairs.b.T
    bells = a[:, :, None] - b[:, None, :]
    np.exp(np.multiply(np.square(bells, out=bells), -0.5, out=bells), out=bells)

    def slopes(pulls: Array) -> Array:
        sums = (bells * pulls) @ np.stack([b, np.ones(b.shape)], axis=2)
        return (sums[..., 0] - sums[..., 1] * a).T / len(a)

    return bells.mean(axis=0), slopes


def _decay(exponents: Array) -> Array:
    values = np.minimum(exponents, LARGEST_DECAY)
    return np.exp(np.negative(values, out=values), out=values)


def _waves(frequencies: Array, rng: np.random.Generator) -> Features:
    """Rahimi and Recht (2007)."""
    phases = rng.uniform(0, 2 * np.pi, WAVES)
    return lambda a: np.sqrt(2 / WAVES) * np.cos(a @ frequencies + phases)


def _bell_waves(size: int, rng: np.random.Generator) -> Features:
    return _waves(rng.normal(size=(size, WAVES)), rng)


def _matern_3_waves(size: int, rng: np.random.Generator) -> Features:
    return _waves(rng.normal(size=(size, WAVES)) / np.sqrt(rng.chisquare(3, WAVES) / 3), rng)


def _additive_waves(size: int, rng: np.random.Generator) -> Features:
    return _waves(rng.normal(size=WAVES) * np.eye(size)[:, np.resize(rng.permutation(size), WAVES)], rng)


CONSTANT = Term(_constant, "none", features=lambda size, rng: lambda a: np.ones((len(a), 1)))
PLANE = Term(_plane, "none", lambda a: np.sum(a**2, axis=1))
SLOPES = Term(_plane, "own", PLANE.variance, lambda size, rng: lambda a: a)
QUADRATIC = Term(_quadratic, "own", lambda a: np.sum(a**2, axis=1) ** 2)
SQUARES = Term(_squares, "own", lambda a: np.sum(a**4, axis=1))
BELL = Term(_bell, "own", features=_bell_waves)
MATERN_3 = Term(_matern_3, "own", features=_matern_3_waves)
MATERN_5 = Term(_matern_5, "own")
ADDITIVE = Term(_additive, "shared", features=_additive_waves)
MAIN_EFFECTS = Term(_additive, "own", features=_additive_waves)
