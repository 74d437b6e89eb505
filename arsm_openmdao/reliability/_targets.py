"""What must hold under scatter."""

from dataclasses import dataclass

from ..problem._arrays import Array

SMALLEST_RADIUS = 1e-3  # stands in for a beta of 0, whose sphere has no directions


@dataclass(frozen=True)
class ProbabilisticConstraint:
    """A limit with a reliability target, or the robust objective. Its excess is ``sign * (response - level)``."""

    column: int
    sign: float
    level: float
    beta: float
    limit: int | None = None  # its place among the study's limits; None for the objective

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
    """A beta for any of ``limits`` failing. They are places among the study's limits, and only a system has several."""

    limits: tuple[int, ...]
    beta: float
    system: str | None = None


@dataclass(frozen=True, eq=False)
class Target:
    """A beta for one limit or the objective's percentile, or for any of a system's limits failing."""

    goals: tuple[ProbabilisticConstraint, ...]
    beta: float
    system: str | None = None

    @property
    def is_objective(self) -> bool:
        return self.goals[0].limit is None
