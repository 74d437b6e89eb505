"""Coordinates for the variables, in which distances are measured and surfaces are fitted."""

from dataclasses import dataclass

import numpy as np

from ..problem._arrays import Array, Mask
from ..problem.space._space import Space
from ._parameters import SURFACES


@dataclass(frozen=True, eq=False)
class VariableScaling:
    """``x / scale``, or ``log(x) / scale``: a variable's range is about 1 wide.

    Below ``knee`` a logarithm goes on as its tangent, so that every point has coordinates.
    """

    logs: Mask
    scale: Array
    knee: Array

    @classmethod
    def linear(cls, space: Space) -> "VariableScaling":
        return cls(np.zeros(space.size, bool), space.span, np.ones(space.size))

    @classmethod
    def logarithmic(cls, space: Space, logs: Mask, is_for_steps: bool = True) -> "VariableScaling":
        is_positive = space.lower > 0
        lower = np.where(is_positive, space.lower, 1.0)
        # Near a lower bound such as 1e-9, a logarithm's steps would be too small to matter.
        typical = np.maximum(space.start, np.minimum(space.span, 1) / 10)
        least_knee = np.minimum(SURFACES.knee_share * typical, SURFACES.least_knee * space.upper) * is_for_steps
        knee = np.where(is_positive, np.maximum(lower / 4, least_knee), SURFACES.knee_share * space.span)
        ratio = np.where(is_positive & (space.upper > space.lower), space.upper / lower, np.inf)
        width = np.where(
            np.isfinite(ratio), np.minimum(np.log(ratio), SURFACES.widest_log_range), SURFACES.open_log_range
        )
        # An input that is varied between equal bounds has only its span to go by.
        width = np.where(is_positive & (space.upper == space.lower), space.span / lower, width)
        return cls(logs, np.where(logs, width, space.span), knee)

    def to_unit(self, x: Array) -> Array:
        if not self.logs.any():
            return x / self.scale
        logged = np.log(np.maximum(x, self.knee)) + np.minimum(x / self.knee - 1, 0)
        return np.where(self.logs, logged, x) / self.scale

    def from_unit(self, u: Array) -> Array:
        value = u * self.scale
        if not self.logs.any():
            return value
        past_knee = np.where(self.logs, value - np.log(self.knee), 0)
        return np.where(self.logs, self.knee * (np.exp(np.clip(past_knee, 0, 200)) + np.minimum(past_knee, 0)), value)

    def slope(self, x: Array) -> Array:
        """The derivative of ``to_unit``."""
        return 1 / (self.scale * np.where(self.logs, np.maximum(x, self.knee), 1))

    def distance(self, x: Array, centre: Array) -> Array:
        """The largest change of any coordinate, for one point or many."""
        return np.abs(self.to_unit(x) - self.to_unit(centre)).max(axis=-1)

    def box(self, centre: Array, radius: float | Array, space: Space) -> tuple[Array, Array]:
        """The move limits around ``centre``. They always reach a discrete variable's next values."""
        below, above = space.adjacent(centre)
        lower, upper = (self.from_unit(self.to_unit(centre) + side * radius) for side in (-1, 1))
        return space.snap(np.minimum(lower, below)), space.snap(np.maximum(upper, above))


def step_scaling(space: Space, has_logs: bool) -> VariableScaling:
    """For move limits: a thickness of 0.02 in [0.01, 0.5] would otherwise shrink every other step."""
    return VariableScaling.logarithmic(space, (space.lower > 0) & has_logs)


def fit_scalings(space: Space, has_logs: bool) -> list[VariableScaling]:
    """The scalings that a fit chooses from. The last is the one to take while the data can't tell."""
    seems_positive = (space.lower >= 0) | (np.isinf(space.lower) & (space.start > 0))
    if not has_logs or not seems_positive.any():
        return [VariableScaling.linear(space)]
    scalings = [VariableScaling.linear(space), VariableScaling.logarithmic(space, seems_positive, is_for_steps=False)]
    return scalings if (space.lower > 0).any() else scalings[::-1]
