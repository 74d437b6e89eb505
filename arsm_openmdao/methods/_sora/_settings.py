"""The driver's options, as the method takes them."""

from dataclasses import dataclass

from ...trust_region._initial_designs import StartUp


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

    def percentile(self, sign: float) -> float:
        return self.robust_min_percent if sign > 0 else self.robust_max_percent
