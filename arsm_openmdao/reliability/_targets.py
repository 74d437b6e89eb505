"""What must hold under scatter."""

from dataclasses import dataclass

from ..problem._arrays import Array
from ..problem._inequalities import Inequalities

SMALLEST_RADIUS = 1e-3  # stands in for a beta of 0, whose sphere has no directions


@dataclass(frozen=True)
class ProbabilisticConstraint:
    """A limit with a reliability target, or the robust objective. Its excess is ``sign * (response - level)``."""

    column: int
    sign: float
    level: float
    beta: float
    limit: int | None = None  # its place among the study's limits; None for the objective

    @classmethod
    def of(cls, limits: Inequalities, place: int, beta: float) -> "ProbabilisticConstraint":
        return cls(int(limits.column[place]), limits.sign[place], limits.value[place], beta, place)

    @property
    def radius(self) -> float:
        return max(abs(self.beta), SMALLEST_RADIUS)

    @property
    def sense(self) -> float:
        """A probability below one half asks only that the sphere's best point holds, not its worst."""
        return -1.0 if self.beta < 0 else 1.0

    def excess(self, y: Array) -> Array:
        return self.sign * (y[..., self.column] - self.level)


@dataclass(frozen=True)
class Demand:
    """A beta for any of ``limits`` failing. They are places among the study's limits, and only a system has several.

    A beta of NaN asks for the probability, and demands nothing.
    """

    limits: tuple[int, ...]
    beta: float
    system: str | None = None


@dataclass(frozen=True, eq=False)
class Target:
    """A beta for one limit or the objective's percentile, or for any of a system's limits failing."""

    goals: tuple[ProbabilisticConstraint, ...]
    beta: float
    system: str | None = None
    is_demanded: bool = True  # otherwise ``beta`` only says where to begin

    @property
    def is_objective(self) -> bool:
        return self.goals[0].limit is None
