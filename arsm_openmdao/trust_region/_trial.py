"""A step on the surface, and the merit by which it is judged."""

from dataclasses import dataclass

import numpy as np

from ..problem._arrays import Array, Indices
from ..problem._study import Study
from ..surfaces._quadratic import Quadratic
from ..surfaces._subproblem import Step, Subproblem

NOISE_MARGIN = 10.0  # the move limits span this many times the noise
WIDEST_NOISE_FLOOR = 0.1


@dataclass(frozen=True, eq=False)
class Trial:
    """The merit is the objective plus ``penalty`` times the worst violation."""

    surface: Quadratic
    problem: Subproblem
    step: Step
    penalty: float
    length: float
    gain: float  # in merit, over the centre
    is_repeat: bool
    is_doubtful: bool  # held back by failures that may yet turn out to be chance
    phase: str = "optimum"

    @property
    def noise(self) -> float:
        """Of the merit."""
        return float(np.linalg.norm(self.step.weights * self.surface.noise))

    def merit(self, study: Study, rows: Indices) -> Array:
        """From the true results. Infinite for a row that can't be a centre."""
        objective, violation = self.problem.objective_and_violation(
            self.surface.transform.apply(study.y[rows]), study.input_constraint_values[rows]
        )
        return np.where(study.eligible[rows], objective + self.penalty * violation, np.inf)

    def predicted_merit(self, x: Array) -> Array:
        objective, violation = self.problem.predicted(x)
        return objective + self.penalty * violation

    def noise_floor(self, centre: Array) -> float:
        """The smallest radius over which the objective and the active limits change by well over their noise."""
        active, scaling = self.surface.select(np.flatnonzero(self.step.weights)), self.problem.scaling
        if not active.noise.any():
            return 0.0
        radii = np.geomspace(1e-5, WIDEST_NOISE_FLOOR, 13)
        axes = np.vstack([np.eye(centre.size), -np.eye(centre.size)])
        for radius in radii:
            change = active.transformed(
                scaling.from_unit(scaling.to_unit(centre) + radius * axes)
            ) - active.transformed(centre)
            if np.all(np.abs(change).max(axis=0) >= NOISE_MARGIN * active.noise):
                break
        return float(radius)
