"""What SQP knows at a design: slopes, a quasi-Newton Hessian, and the subproblem that they make.

Engineering responses are near power laws, so positive variables are measured in logarithms, and so are
the responses that this makes straighter. A logarithm is scaled to the slope 1 at the design, which leaves
the objective, the constraints and the multipliers in the user's units.
"""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from ..problem._arrays import Array
from ..problem._limits import Limits
from ..problem._space import Space
from ..problem._study import Study
from ..surfaces._frame import Frame
from ._gradients import Iterate, values_at
from ._quadratic_program import QuadraticProgram
from ._quasi_newton import damped_bfgs

MOVE_LIMIT = 0.5  # a share of the range, and the length of a first step that meets no constraint
WITNESSES = 2  # the designs that judge whether a logarithm makes a response straighter
VARIABLE_KNEE = 0.005  # of the range; the logarithm of a smaller value would hide the variable's slope
RESPONSE_KNEE = 0.01  # below this share of its value at the design, a logarithm goes on as its tangent
EXACT_MARGIN = 1e-9  # how far inside its limits a step aims if the tolerance has no room for rounding


def all_limits(study: Study) -> Limits:
    """The limits on an iterate's values: the model's constraints, and then the input constraints."""
    rules = study.space.rules.limits
    parts = study.limits, replace(rules, column=rules.column + study.y.shape[1])
    return Limits(*(np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(Limits)))


class LocalModel:
    """The model at ``here``. ``pairs`` are earlier steps, and ``weights`` make the Lagrangian of the values."""

    def __init__(self, study: Study, here: Iterate, pairs: Sequence[tuple[Iterate, Iterate]], weights: Array) -> None:
        self.study, self.here = study, here
        self.limits = limits = all_limits(study)
        self.frame = _frame(study.space)
        self._u = self.frame.to_unit(self.here.x)
        self._bend = self._choose_bends([before for before, _ in pairs][-WITNESSES:])

        slopes = self._slopes(self.here, self._bend)
        gradient, normals = study.signs[0] * slopes[0], limits.sign[:, None] * slopes[limits.column]
        excess = -limits.sign * _bent(limits.value - self.here.values[limits.column], self._bend[limits.column])
        if study.tolerance < EXACT_MARGIN:
            excess += EXACT_MARGIN * np.linalg.norm(normals, axis=1) * ~limits.equality
        hessian = self._hessian(pairs, weights, float(np.linalg.norm(gradient)) / MOVE_LIMIT or 1.0)
        reach = np.where(self.here.zeroed, 0.0, MOVE_LIMIT)  # nothing is known of a zeroed variable's effects
        lower, upper = (np.clip(self.step_to(bound), -reach, reach) for bound in (study.space.lower, study.space.upper))
        self.program = QuadraticProgram(hessian, gradient, normals, excess, lower, upper)

    def step_to(self, x: Array) -> Array:
        return self.frame.to_unit(x) - self._u

    def design(self, step: Array) -> Array:
        """The design after ``step``, free of the rounding that would leave it a hair off a bound."""
        x = self.frame.from_unit(self._u + step)
        for exact in (self.here.x, self.study.space.lower, self.study.space.upper):
            x = np.where(np.abs(self.step_to(exact) - step) < 1e-12, exact, x)
        return x

    def predict(self, step: Array) -> Array:
        """The change of the objective, and then each limit's excess, to first order."""
        return np.r_[self.program.gradient @ step, self.program.excess + self.program.normals @ step]

    def measure(self, row: int) -> Array:
        """The same as ``predict``, for a design that was run."""
        change = _bent(values_at(self.study, row) - self.here.values, self._bend)
        return np.r_[
            self.study.signs[0] * change[0], self.program.excess + self.limits.sign * change[self.limits.column]
        ]

    def net(self, multipliers: Array) -> Array:
        """From a multiplier per limit to one per value: positive at an upper limit, negative at a lower one."""
        return np.bincount(self.limits.column, self.limits.sign * multipliers, self.here.values.size).astype(float)

    def _hessian(self, pairs: Sequence[tuple[Iterate, Iterate]], weights: Array, guess: float) -> Array:
        """Built anew from all the steps, so that early, poor multipliers leave no trace in it."""
        steps, changes = np.empty((2, len(pairs), self._u.size))
        for i, (before, after) in enumerate(pairs):
            steps[i] = self.step_to(after.x) - self.step_to(before.x)
            changes[i] = weights @ (self._slopes(after, self._bend) - self._slopes(before, self._bend))
        return damped_bfgs(steps, changes, guess)

    def _slopes(self, iterate: Iterate, bend: Array) -> Array:
        stretch = np.maximum(1 + bend * (iterate.values - self.here.values), RESPONSE_KNEE)
        return iterate.jacobian / self.frame.slope(iterate.x) / stretch[:, None]

    def _choose_bends(self, witnesses: Sequence[Iterate]) -> Array:
        """Per value: 0 to take it as it is, or its inverse to take its logarithm."""
        values, limits = self.here.values, self.limits
        allowed = (np.abs(values) > 1e-100) & self.frame.logs.any()
        allowed[limits.column[limits.value * values[limits.column] <= 0]] = False
        for witness in witnesses:
            allowed &= witness.values * values > 0
        logs = np.divide(1, values, out=np.zeros(values.size), where=allowed)

        def crookedness(bend: Array) -> Array:
            here = self._slopes(self.here, bend)
            parts = [np.abs(self._slopes(other, bend) - here) @ np.abs(self.step_to(other.x)) for other in witnesses]
            return np.sum(parts, axis=0)

        return np.where(crookedness(logs) <= crookedness(0 * logs), logs, 0.0)


def _frame(space: Space) -> Frame:
    frame = Frame.logarithmic(space, space.lower > 0)
    return replace(frame, knee=np.maximum(frame.knee, VARIABLE_KNEE * space.span))


def _bent(change: Array, bend: Array) -> Array:
    """``log(1 + bend * change) / bend``, which is ``change`` itself for a bend of 0."""
    share = bend * change
    logged = np.log1p(np.maximum(share, RESPONSE_KNEE - 1)) + np.minimum(share + 1 - RESPONSE_KNEE, 0) / RESPONSE_KNEE
    return np.divide(logged, bend, out=change.copy(), where=bend != 0)
