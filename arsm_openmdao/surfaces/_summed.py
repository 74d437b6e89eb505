"""A fit whose first response is a weighted sum of objectives."""

from dataclasses import dataclass, replace

import numpy as np

from ..problem._arrays import Array, Indices
from ._combined import Combined, WeightedSum
from ._surface import FittedSurface


@dataclass(frozen=True, eq=False)
class Summed(Combined, FittedSurface):
    """The sum is linear, so the fit's noise and doubts carry over to it."""

    objectives: FittedSurface
    criterion: WeightedSum
    responses: FittedSurface

    @classmethod
    def over(cls, surface: FittedSurface, factors: Array) -> "Summed":
        is_first = np.arange(surface.noise.size) == 0
        return cls(
            surface.select(np.arange(factors.size)), np.ones(factors.size), WeightedSum(factors), surface, is_first
        )

    @property
    def noise(self) -> Array:  # type: ignore[override]
        return np.where(
            self.is_score, np.linalg.norm(self.criterion.factors * self.objectives.noise), self.responses.noise
        )

    @property
    def rows(self) -> Indices:  # type: ignore[override]
        return self.responses.rows

    def select(self, columns: Indices) -> "Summed":
        return replace(self, responses=self.responses.select(columns), is_score=self.is_score[columns])

    def gradient_covariance(self, weights: Array, centre: Array) -> Array:
        of_sum = self.objectives.gradient_covariance(weights[self.is_score].sum() * self.criterion.factors, centre)
        return of_sum + self.responses.gradient_covariance(weights * ~self.is_score, centre)
