"""The driver's options, as the method takes them."""

from dataclasses import dataclass

from ...trust_region._initial_designs import StartUp
from ...trust_region._tolerance import Tolerance
from ._parameters import SORA


@dataclass(frozen=True)
class Settings(StartUp):
    move_limit_fraction: float = 0.1
    maximum_iterations: int = 25
    angle_convergence_tol: float = 0.25
    robust_optimization: bool = False
    robust_min_percent: float = 95.0
    robust_max_percent: float = 5.0
    termination_criteria: float = 1e-4
    use_svd: bool = False
    revision: str = "A"
    verification_samples: int = 0
    transform: str = "auto"
    reliability_method: str = "form"
    confirm_convergence: bool = True
    optimize: bool = True

    @property
    def tolerance(self) -> Tolerance:
        """Of the check. The rules judge the gain that is expected, and this the most that may be hidden."""
        return Tolerance(SORA.modest * self.termination_criteria, SORA.modest * self.termination_criteria)

    def percentile(self, sign: float) -> float:
        return self.robust_min_percent if sign > 0 else self.robust_max_percent
