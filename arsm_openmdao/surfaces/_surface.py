"""What every response surface offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..problem._arrays import Array, Indices

NEAREST_TO_POLE = 1e-9
LARGEST_EXPONENT = 200.0


@dataclass(frozen=True, eq=False)
class ShiftedLog:
    """Per response, ``log(1 + s * (y - origin)) / s``: a logarithm about the pole ``origin - 1 / s``.

    An inverse shift ``s`` of 0 is no logarithm. Every transform rises with ``y``, with a slope of 1 at its origin.
    """

    origin: Array
    inverse_shift: Array

    @classmethod
    def none(cls, count: int) -> "ShiftedLog":
        return cls(np.zeros(count), np.zeros(count))

    def __getitem__(self, columns: Indices) -> "ShiftedLog":
        return ShiftedLog(self.origin[columns], self.inverse_shift[columns])

    def apply(self, y: Array) -> Array:
        change, is_flat = y - self.origin, self.inverse_shift == 0
        logged = np.log1p(np.maximum(self.inverse_shift * change, NEAREST_TO_POLE - 1))
        return np.where(is_flat, change, logged / np.where(is_flat, 1, self.inverse_shift))

    def invert(self, z: Array) -> Array:
        is_flat = self.inverse_shift == 0
        grown = np.expm1(np.minimum(self.inverse_shift * z, LARGEST_EXPONENT))
        return self.origin + np.where(is_flat, z, grown / np.where(is_flat, 1, self.inverse_shift))

    def stretch(self, z: Array) -> Array:
        """The derivative of ``invert``."""
        return np.exp(np.minimum(self.inverse_shift * z, LARGEST_EXPONENT))


class Surface(ABC):
    """Smooth stand-ins for several responses. They are simplest, and best optimized, in their transformed form."""

    transform: ShiftedLog

    @abstractmethod
    def transformed(self, x: Array) -> Array:
        """A value per response, for one point or a row per point."""

    @abstractmethod
    def transformed_jacobian(self, x: Array) -> Array:
        """At one point: a row per response."""

    @abstractmethod
    def select(self, columns: Indices) -> "Surface":
        """Only these responses, in this order."""

    def values(self, x: Array) -> Array:
        return self.transform.invert(self.transformed(x))

    def jacobian(self, x: Array) -> Array:
        return self.transform.stretch(self.transformed(x))[:, None] * self.transformed_jacobian(x)


class FittedSurface(Surface):
    """One that was fitted around a centre, and knows how far it can be trusted there."""

    noise: Array  # per response, the standard deviation that the fit puts down to noise, at the centre
    rows: Indices  # the data that were fitted, the centre first

    @abstractmethod
    def select(self, columns: Indices) -> "FittedSurface":
        """Only these responses, in this order."""

    @abstractmethod
    def gradient_covariance(self, weights: Array, centre: Array) -> Array:
        """The covariance of the gradient, at the centre, of a weighted sum of the transformed responses."""


def saturated_size(variables: int) -> int:
    """The number of coefficients of a full quadratic."""
    return (variables + 1) * (variables + 2) // 2
