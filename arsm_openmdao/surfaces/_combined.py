"""Several objectives as one, so that a subproblem can minimize it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ..problem._arrays import Array, Indices, Mask
from ._surface import ShiftedLog, Surface


class Criterion(Protocol):
    """A score for objectives that are signed so that smaller is better. So is the score."""

    def score(self, objectives: Array) -> Array:
        """For one point, or a row per point."""

    def gradient(self, objectives: Array) -> Array:
        """At one point."""


@dataclass(frozen=True, eq=False)
class WeightedSum:
    factors: Array  # weight over scale

    def score(self, objectives: Array) -> Array:
        return objectives @ self.factors

    def gradient(self, objectives: Array) -> Array:
        return self.factors


@dataclass(frozen=True, eq=False)
class Combined(Surface):
    """A surface with a criterion of its objectives in the place of its first response."""

    objectives: Surface
    signs: Array
    criterion: Criterion
    responses: Surface
    is_score: Mask

    @classmethod
    def of(cls, surface: Surface, signs: Array, criterion: Criterion) -> "Combined":
        is_first = np.arange(surface.transform.inverse_shift.size) == 0
        return cls(surface.select(np.arange(signs.size)), signs, criterion, surface, is_first)

    @cached_property
    def transform(self) -> ShiftedLog:  # type: ignore[override]
        transform = self.responses.transform
        return ShiftedLog(
            np.where(self.is_score, 0, transform.origin), np.where(self.is_score, 0, transform.inverse_shift)
        )

    def transformed(self, x: Array) -> Array:
        score = np.asarray(self.criterion.score(self.signs * self.objectives.values(x)))[..., None]
        return score if self.is_score.all() else np.where(self.is_score, score, self.responses.transformed(x))

    def transformed_jacobian(self, x: Array) -> Array:
        slopes = self.signs * self.criterion.gradient(self.signs * self.objectives.values(x))
        row = slopes[None] @ self.objectives.jacobian(x)
        return (
            row
            if self.is_score.all()
            else np.where(self.is_score[:, None], row, self.responses.transformed_jacobian(x))
        )

    def select(self, columns: Indices) -> "Combined":
        return replace(self, responses=self.responses.select(columns), is_score=self.is_score[columns])
