"""The tuning constants of a guided fit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    scales: tuple[float, ...] = (0.25, 0.5, 0.7, 0.85, 1.0, 1.2, 1.4, 2.0, 4.0)  # that a related surface may take
    scale_spread: float = 0.2  # of their logarithms, in a prior with heavy tails
    aside_penalty: float = 12.0  # nats: how much better the results must do without a related model
    far: float = 0.02  # of the ranges: beyond this, a related run counts in the place of its surface
    least_factor: float = 0.1  # of the related result's distance from its pole: the nearest that the model's may be
    nearest_pole: float = 1e-3  # likewise, of the centre's distance, for the other results
    most_coefficients: int = 10**6  # up to which the slopes' covariances are kept


GUIDED = Parameters()
