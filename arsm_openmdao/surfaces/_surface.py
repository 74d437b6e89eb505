"""What every response surface offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..problem._arrays import Array, Indices

NEAREST_TO_POLE = 1e-9
LARGEST_EXPONENT = 200.0


@dataclass(frozen=True, eq=False)
class Warp:
    """Per response, ``log(1 + bend * (y - origin)) / bend``: a logarithm about the pole ``origin - 1 / bend``.

    A bend of 0 is no logarithm. Every warp rises with ``y``, and has a slope of 1 at its origin.
    """

    origin: Array
    bend: Array

    @classmethod
    def none(cls, count: int) -> "Warp":
        return cls(np.zeros(count), np.zeros(count))

    def __getitem__(self, columns: Indices) -> "Warp":
        return Warp(self.origin[columns], self.bend[columns])

    def apply(self, y: Array) -> Array:
        change, is_flat = y - self.origin, self.bend == 0
        logged = np.log1p(np.maximum(self.bend * change, NEAREST_TO_POLE - 1))
        return np.where(is_flat, change, logged / np.where(is_flat, 1, self.bend))

    def invert(self, z: Array) -> Array:
        is_flat = self.bend == 0
        grown = np.expm1(np.minimum(self.bend * z, LARGEST_EXPONENT))
        return self.origin + np.where(is_flat, z, grown / np.where(is_flat, 1, self.bend))

    def stretch(self, z: Array) -> Array:
        """The derivative of ``invert``."""
        return np.exp(np.minimum(self.bend * z, LARGEST_EXPONENT))


class Surface(ABC):
    """Smooth stand-ins for several responses. They are simplest, and best optimized, in their warped form."""

    warp: Warp

    @abstractmethod
    def warped(self, x: Array) -> Array:
        """A value per response, for one point or a row per point."""

    @abstractmethod
    def warped_jacobian(self, x: Array) -> Array:
        """At one point: a row per response."""

    @abstractmethod
    def select(self, columns: Indices) -> "Surface":
        """Only these responses, in this order."""

    def values(self, x: Array) -> Array:
        return self.warp.invert(self.warped(x))

    def jacobian(self, x: Array) -> Array:
        return self.warp.stretch(self.warped(x))[:, None] * self.warped_jacobian(x)
