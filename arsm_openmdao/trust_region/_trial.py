"""A trial step, with all that is needed to judge it whenever its result comes."""

from dataclasses import dataclass

import numpy as np

from ..problem._arrays import Array, Indices
from ..problem._study import Study
from ..surfaces._subproblem import Step, Subproblem
from ..surfaces._surface import FittedSurface
from ._parameters import ENGINE


@dataclass(frozen=True, eq=False)
class Trial:
    """The merit is the objective plus ``penalty`` times the worst violation."""

    surface: FittedSurface
    problem: Subproblem
    step: Step
    centre: int
    radius: float
    penalty: float
    length: float
    predicted_reduction: float  # of the merit, from the centre
    is_repeat: bool
    is_doubtful: bool  # held back by failures that may yet turn out to be chance
    phase: str = "optimum"

    @property
    def noise(self) -> float:
        """Of the merit."""
        return float(np.linalg.norm(self.step.weights * self.surface.noise))

    def merit(self, study: Study, rows: Indices) -> Array:
        """From the true results. Infinite for a row that can't be a centre."""
        z = self.surface.transform.apply(study.y[rows])
        objective, violation = self.problem.objective_and_violation(z, study.input_constraint_values[rows])
        return np.where(study.eligible[rows], objective + self.penalty * violation, np.inf)

    def predicted_merit(self, x: Array) -> Array:
        objective, violation = self.problem.predicted(x)
        return objective + self.penalty * violation

    def noise_floor(self, x: Array) -> float:
        """The smallest radius over which the objective and the active limits change by well over their noise."""
        active, scaling = self.surface.select(np.flatnonzero(self.step.weights)), self.problem.scaling
        if not active.noise.any():
            return 0.0
        axes = np.vstack([np.eye(x.size), -np.eye(x.size)])
        for radius in np.geomspace(1e-5, ENGINE.widest_noise_floor, 13):
            change = active.transformed(scaling.from_unit(scaling.to_unit(x) + radius * axes)) - active.transformed(x)
            if np.all(np.abs(change).max(axis=0) >= ENGINE.noise_margin * active.noise):
                break
        return float(radius)
