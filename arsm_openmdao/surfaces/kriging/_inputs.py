"""The runs that a kriging is fitted to, and the coordinates in which it sees them."""

from dataclasses import dataclass, fields

import numpy as np

from ...problem._arrays import Array, Indices
from .._scaling import VariableScaling


@dataclass(frozen=True, eq=False)
class Inputs:
    """A point's coordinates are its ``offsets``, perhaps raised to a power, over the ``widths``."""

    scaling: VariableScaling
    origin: Array  # in the scaling's coordinates
    widths: Array  # likewise: how far each variable matters
    points: Array
    remoteness: Array  # per run: how far it lies from where the fit is needed, which makes it count less

    @classmethod
    def of(cls, scaling: VariableScaling, points: Array) -> "Inputs":
        """For a fit that is needed everywhere."""
        origin = scaling.to_unit(points).mean(axis=0)
        return cls(scaling, origin, np.ones(origin.size), points, np.zeros(len(points)))

    def offsets(self, points: Array) -> Array:
        return self.scaling.to_unit(points) - self.origin

    def part(self, variables: Indices) -> "Inputs":
        scaling = VariableScaling(*(getattr(self.scaling, field.name)[variables] for field in fields(self.scaling)))
        return Inputs(
            scaling, self.origin[variables], self.widths[variables], self.points[:, variables], self.remoteness
        )
