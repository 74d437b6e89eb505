"""Functions on which sensitivity analyses are customarily tried. Each takes a row per point."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import sobol_indices, uniform


@dataclass(frozen=True)
class Function:
    values: Callable
    bounds: list
    runs: int
    noise: float = 0.0  # as a share of the function's standard deviation

    @property
    def lower(self) -> np.ndarray:
        return np.array(self.bounds, float)[:, 0]

    @property
    def upper(self) -> np.ndarray:
        return np.array(self.bounds, float)[:, 1]

    def truth(self, points: int = 2**14) -> np.ndarray:
        """The first-order and total indices by SciPy, on the function itself."""
        ranges = [uniform(low, high - low) for low, high in self.bounds]
        found = sobol_indices(func=lambda x: self.values(x.T), n=points, dists=ranges, rng=0)
        return np.array([found.first_order, found.total_order])


def wing_weight(x: np.ndarray) -> np.ndarray:
    """Of a light aircraft (Forrester, Sóbester and Keane, Engineering Design via Surrogate Modelling, 2008)."""
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x.T
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    return 0.036 * area**0.758 * fuel**0.0035 * pressure**0.006 * shape * (load * gross) ** 0.49 + area * paint


def piston(x: np.ndarray) -> np.ndarray:
    """Its cycle time (Kenett and Zacks, Modern Industrial Statistics, 1998)."""
    mass, area, volume, spring, pressure, ambient, filling = x.T
    force, gas = pressure * area + 19.62 * mass - spring * volume / area, pressure * volume * ambient / filling
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * gas) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * gas / swept**2))


def borehole(x: np.ndarray) -> np.ndarray:
    """The flow of water through one (Morris, Mitchell and Ylvisaker, Technometrics 35, 1993)."""
    radius, reach, upper, upper_head, lower, lower_head, length, conductivity = x.T
    log = np.log(reach / radius)
    resistance = 1 + 2 * length * upper / (log * radius**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (upper_head - lower_head) / (log * resistance)


def ishigami(x: np.ndarray) -> np.ndarray:
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def kinked(x: np.ndarray) -> np.ndarray:
    """Sobol's g-function."""
    weights = np.array([0, 1, 4.5, 9, 99, 99])
    return np.prod((np.abs(4 * x - 2) + weights) / (1 + weights), axis=1)


def friedman(x: np.ndarray) -> np.ndarray:
    a, b, c, d, e = x[:, MATTERING].T
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def five_of_fifty(x: np.ndarray) -> np.ndarray:
    a, b, c, d, e = x[:, MATTERING].T
    return 3 * a + 2 * np.exp(b) * (1 + c / 2) + 2 * np.sin(2.5 * d) + 2 * e**2


MATTERING = [3, 11, 24, 37, 48]
WING = [
    (150, 200),
    (220, 300),
    (6, 10),
    (-10, 10),
    (16, 45),
    (0.5, 1),
    (0.08, 0.18),
    (2.5, 6),
    (1700, 2500),
    (0.025, 0.08),
]
PISTON = [(30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (9e4, 11e4), (290, 296), (340, 360)]
BOREHOLE = [
    (0.05, 0.15),
    (100, 5e4),
    (63070, 115600),
    (990, 1110),
    (63.1, 116),
    (700, 820),
    (1120, 1680),
    (9855, 12045),
]
FUNCTIONS = {
    "wing weight": Function(wing_weight, WING, 50),
    "piston": Function(piston, PISTON, 35),
    "borehole": Function(borehole, BOREHOLE, 40),
    "noisy wing weight": Function(wing_weight, WING, 50, 0.1),
    "noisy piston": Function(piston, PISTON, 35, 0.2),
    "Ishigami, few runs": Function(ishigami, [(-np.pi, np.pi)] * 3, 15),
    "Ishigami, more runs": Function(ishigami, [(-np.pi, np.pi)] * 3, 40),
    "Ishigami": Function(ishigami, [(-np.pi, np.pi)] * 3, 80),
    "g-function": Function(kinked, [(0, 1)] * 6, 60),
    "5 of 50": Function(five_of_fifty, [(0, 1)] * 50, 40),
    "Friedman, 5 of 50": Function(friedman, [(0, 1)] * 50, 40),
}
