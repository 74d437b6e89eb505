"""A trial step, with all that is needed to judge it whenever its result comes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..problem._arrays import Array
from ..subproblem._subproblem import Step, Subproblem
from ..surfaces._surface import FittedSurface
from ._evidence import Prediction
from ._parameters import ENGINE


@dataclass(frozen=True, eq=False)
class Trial:
    """The merit is the objective plus ``penalty`` times the norm of the violations."""

    surface: FittedSurface
    problem: Subproblem
    step: Step
    centre: int
    origin: Array  # the centre's design
    radius: float
    penalty: float
    length: float
    predicted_reduction: float  # of the merit, from the centre
    is_repeat: bool
    is_doubtful: bool  # held back by failures that may yet turn out to be chance
    is_feasible: bool  # the centre is
    response_noise: Array  # what the fit finds, as far as a measurement allows
    phase: str = "optimum"
    back_off: float = 0.0  # how far inside the limits the step aims, as a share of their sizes

    @property
    def is_restoration(self) -> bool:
        """Whether the trust region holds no feasible step."""
        return not self.is_feasible and self.step.violation > np.max(self.problem.tolerance, initial=0.0)

    @property
    def noise(self) -> float:
        """Of the merit."""
        return float(np.linalg.norm(self.step.weights * self.response_noise))

    @cached_property
    def predicted_gain(self) -> float:
        """Of the objective alone, in its own units."""
        here, there = self.problem.sign * self.surface.values(np.array([self.origin, self.step.x]))[:, 0]
        return float(here - there)

    @cached_property
    def predicted_violations(self) -> Array:
        """At the centre, and after the step."""
        return self.problem.predicted(np.array([self.origin, self.step.x]))[1]

    @property
    def prediction(self) -> Prediction:
        return Prediction(self.radius, self.predicted_gain, None if self.is_feasible else self.predicted_violations)

    def predicted_merit(self, x: Array) -> Array:
        objective, violation = self.problem.predicted(x)
        return objective + self.penalty * violation

    def noise_floor(self, x: Array) -> float:
        """The smallest radius over which the objective and the active limits change by well over their noise."""
        used = np.flatnonzero(self.step.weights)
        if not self.response_noise[used].any():
            return 0.0
        active, scaling = self.surface.select(used), self.problem.scaling
        axes = np.vstack([np.eye(x.size), -np.eye(x.size)])
        for radius in np.geomspace(1e-5, ENGINE.widest_noise_floor, 13):
            change = active.transformed(scaling.from_unit(scaling.to_unit(x) + radius * axes)) - active.transformed(x)
            if np.all(np.abs(change).max(axis=0) >= ENGINE.noise_margin * self.response_noise[used]):
                break
        return float(radius)
