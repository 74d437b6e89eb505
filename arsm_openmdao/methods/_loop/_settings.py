"""What both forms of the approximation loop go by, and how they end."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...problem._arrays import Array
from ...problem._termination import Termination
from ...surfaces._combined import WeightedSum
from ...trust_region._merit import PenaltySettings
from ...trust_region._radius import FixedFactorRule
from ._criteria import Chebyshev

CONVERGED = Termination(
    "CONVERGENCE_TOLERANCE",
    "the last iterations hardly changed the result",
    "Nothing, unless you need more: then lower convergence_tolerance and set resume=True.",
    converged=True,
)
STALLED = Termination(
    "MINIMUM_DESIGN_SPACE_SIZE",
    "the smallest local design space gave no improvement, time after time",
    "If the solver is not noisy, lower minimum_design_space_size and set resume=True.",
    converged=True,
)


@dataclass(frozen=True, eq=False)
class Settings(FixedFactorRule, PenaltySettings):
    maximum_iterations: int = 100
    initial_design_space_size: float = 0.8
    convergence_tolerance: float = 1e-4
    converged_cycles: int = 2
    confirm_convergence: bool = True
    acceptable_error: float = 0.05
    always_reinitialize: bool = False
    fit: str = "adaptive"
    transform: str = "auto"
    optimizer: str | Callable[..., Any] = "SLSQP"
    optimizer_options: Mapping[str, Any] | None = None
    amga_options: Mapping[str, Any] | None = None
    is_late: Callable[[], bool] = field(default=lambda: False)  # it can end a run, but never steers one


@dataclass(frozen=True, eq=False)
class Scalarization:
    """What the user wants of the objectives, per element."""

    weights: Array
    scales: Array
    sort: str | None = None  # None asks for one design, and no front
    levels: Array | None = None  # signed, like the objectives

    @property
    def weighted_sum(self) -> WeightedSum:
        return WeightedSum(self.weights / self.scales)

    @property
    def criterion(self) -> WeightedSum | Chebyshev:
        return self.weighted_sum if self.levels is None else Chebyshev(self.weights / self.scales, self.levels)
