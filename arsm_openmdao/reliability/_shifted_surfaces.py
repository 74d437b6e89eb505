"""The surfaces that a cycle's subproblem is put together from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ..problem._arrays import Array, Indices
from ..surfaces._surface import FittedSurface, ShiftedLog
from ._nataf import NatafTransform


@dataclass(frozen=True, eq=False)
class Shifted(FittedSurface):
    """A surface read at ``offset + gain * x``. Du and Chen's shifting vector is the case of a gain of 1."""

    surface: FittedSurface
    offset: Array
    gain: Array

    @classmethod
    def to(cls, surface: FittedSurface, nataf: NatafTransform, x: Array, u: Array) -> "Shifted":
        """To the point that ``u`` stands for, which moves with the design as it does at ``x``."""
        gain = nataf.gains(x, u)
        return cls(surface, nataf.points(x, u) - gain * x, gain)

    def __post_init__(self) -> None:
        for name in ("transform", "noise", "rows"):
            object.__setattr__(self, name, getattr(self.surface, name))

    def transformed(self, x: Array) -> Array:
        return self.surface.transformed(self.offset + self.gain * x)

    def transformed_jacobian(self, x: Array) -> Array:
        return self.surface.transformed_jacobian(self.offset + self.gain * x) * self.gain

    def select(self, columns: Indices) -> "Shifted":
        return replace(self, surface=self.surface.select(columns))

    def gradient_covariance(self, weights: Array, centre: Array) -> Array:
        covariance = self.surface.gradient_covariance(weights, self.offset + self.gain * centre)
        return covariance * np.outer(self.gain, self.gain)


class Stacked(FittedSurface):
    """The responses of several surfaces, one after another, or else in the given ``order``."""

    def __init__(self, parts: Sequence[FittedSurface], order: Indices | None = None) -> None:
        origin, inverse_shift = (
            np.concatenate([getattr(part.transform, name) for part in parts]) for name in ("origin", "inverse_shift")
        )
        self._parts, self._order = parts, np.arange(inverse_shift.size) if order is None else order
        self.transform = ShiftedLog(origin, inverse_shift)[self._order]
        self.noise, self.rows = np.concatenate([part.noise for part in parts])[self._order], parts[0].rows

    def transformed(self, x: Array) -> Array:
        return np.concatenate([part.transformed(x) for part in self._parts], axis=-1)[..., self._order]

    def transformed_jacobian(self, x: Array) -> Array:
        return np.concatenate([part.transformed_jacobian(x) for part in self._parts])[self._order]

    def select(self, columns: Indices) -> "Stacked":
        wanted, order = np.unique(self._order[columns], return_inverse=True)
        parts, first = [], 0
        for part in self._parts:
            own = wanted[(wanted >= first) & (wanted < first + part.transform.inverse_shift.size)] - first
            if own.size:
                parts.append(part if own.size == part.transform.inverse_shift.size else part.select(own))
            first += part.transform.inverse_shift.size
        return Stacked(parts or self._parts[:1], order)

    def gradient_covariance(self, weights: Array, centre: Array) -> Array:
        ends = np.cumsum([part.noise.size for part in self._parts])
        split = zip(
            self._parts, np.split(np.bincount(self._order, weights, ends[-1]).astype(float), ends[:-1]), strict=True
        )
        return sum((part.gradient_covariance(own, centre) for part, own in split if own.any()), np.diag(0.0 * centre))


class Worst(FittedSurface):
    """One response: the smoothed largest of a surface's responses, or the smallest if ``width`` is negative."""

    def __init__(self, surface: FittedSurface, width: float) -> None:
        self._surface, self._width, self.transform = surface, width, ShiftedLog.none(1)
        self.noise, self.rows = surface.noise[:1], surface.rows

    def transformed(self, x: Array) -> Array:
        scaled = self._surface.values(x) / self._width
        return self._width * np.logaddexp.reduce(scaled, axis=-1, keepdims=True)

    def transformed_jacobian(self, x: Array) -> Array:
        return softmax(self._surface.values(x) / self._width)[None] @ self._surface.jacobian(x)

    def select(self, columns: Indices) -> FittedSurface:
        return Stacked([self], columns)

    def gradient_covariance(self, weights: Array, centre: Array) -> Array:
        shares = softmax(self._surface.values(centre) / self._width)
        stretch = self._surface.transform.stretch(self._surface.transformed(centre))
        return self._surface.gradient_covariance(weights * shares * stretch, centre)
