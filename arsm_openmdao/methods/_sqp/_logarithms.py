"""The scales on which SQP takes variables and responses to be smooth.

Engineering responses are near power laws, so positive variables are measured in logarithms, and so are
the responses that this makes straighter. A response's logarithm is scaled to the slope 1 at the design,
which leaves the objective, the constraints and the multipliers in the user's units.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...problem._arrays import Array, Indices
from ...problem._inequalities import Inequalities
from ...problem.space._space import Space
from ...surfaces._scaling import VariableScaling
from ._gradients import Iterate
from ._parameters import PARAMETERS


@dataclass(frozen=True, eq=False)
class Scales:
    here: Iterate
    scaling: VariableScaling
    inverse_shifts: Array  # per value: 0 to take it as it is, or its inverse at the design to take its logarithm

    def step_to(self, x: Array) -> Array:
        return self.scaling.to_unit(x) - self.scaling.to_unit(self.here.x)

    def changes(self, values: Array, columns: Indices | slice = slice(None)) -> Array:
        """From the design's values to these: ``log(1 + s * change) / s`` for the inverse shift s, which may be 0."""
        change, inverse_shifts = values - self.here.values[columns], self.inverse_shifts[columns]
        knee = PARAMETERS.response_knee
        past_knee = np.minimum(inverse_shifts * change + 1 - knee, 0)
        logged = np.log1p(np.maximum(inverse_shifts * change, knee - 1)) + past_knee / knee
        return np.divide(logged, inverse_shifts, out=change, where=inverse_shifts != 0)

    def slopes(self, iterate: Iterate) -> Array:
        stretch = np.maximum(1 + self.inverse_shifts * (iterate.values - self.here.values), PARAMETERS.response_knee)
        return iterate.jacobian / self.scaling.slope(iterate.x) / stretch[:, None]

    def secant(self, before: Iterate, after: Iterate, weights: Array) -> tuple[Array, Array]:
        """A step, and the change of the Lagrangian's gradient over it.

        The two values tell how the curvature at the step's end differs from its mean (Zhang, Deng and Chen, 1999).
        """
        step = self.step_to(after.x) - self.step_to(before.x)
        first, last = weights @ self.slopes(before), weights @ self.slopes(after)
        curvature = step @ (last - first)
        if curvature <= 0 or np.abs(step).max() <= PARAMETERS.shortest_cubic:
            return step, last - first
        rise = weights @ (self.changes(after.values) - self.changes(before.values))
        factor = 1 + (3 * (first + last) @ step - 6 * rise) / curvature
        return step, (last - first) * np.clip(factor, *PARAMETERS.cubic_factors)

    def off_straight(self, other: Iterate) -> Array:
        """Per value, how far the way to ``other`` is from a plane."""
        return np.abs(self.slopes(other) - self.slopes(self.here)) @ np.abs(self.step_to(other.x))

    def off_quadratic(self, other: Iterate) -> Array:
        """Per value, the error of the trapezoidal rule on the way to ``other``."""
        mean_slopes = (self.slopes(other) + self.slopes(self.here)) / 2
        return np.abs(self.changes(other.values) - mean_slopes @ self.step_to(other.x))


def choose_scales(
    space: Space, limits: Inequalities, here: Iterate, earlier: Sequence[Iterate], weights: Array
) -> Scales:
    """Logarithms where they may be taken, unless the ``earlier`` designs speak against them."""
    witnesses = earlier[-PARAMETERS.witnesses :]
    plain = Scales(here, VariableScaling.linear(space), np.zeros(here.values.size))
    if not np.any(space.lower > 0):
        return plain
    scaling = VariableScaling.logarithmic(space, space.lower > 0)
    knee = np.maximum(scaling.knee, PARAMETERS.variable_knee * space.span)
    log_variables = replace(plain, scaling=replace(scaling, knee=knee))
    log_both = replace(log_variables, inverse_shifts=_possible_inverse_shifts(log_variables, limits, witnesses))
    if not witnesses:
        return log_both
    with_logs, without = (sum(map(scales.off_straight, witnesses)) for scales in (log_both, log_variables))
    logged = replace(log_both, inverse_shifts=np.where(with_logs <= without, log_both.inverse_shifts, 0.0))
    misfits = [sum(np.abs(weights) @ scales.off_quadratic(other) for other in witnesses) for scales in (plain, logged)]
    return plain if misfits[0] < PARAMETERS.plain_misfit * misfits[1] else logged


def _possible_inverse_shifts(scales: Scales, limits: Inequalities, witnesses: Sequence[Iterate]) -> Array:
    """A value may have a logarithm if it stays clear of 0, on the side where its limits are."""
    values = scales.here.values
    allowed = np.abs(values) > np.abs(scales.slopes(scales.here)).max(axis=1) / PARAMETERS.steepest_log + 1e-100
    allowed[limits.column[limits.value * values[limits.column] <= 0]] = False
    for witness in witnesses:
        allowed &= witness.values * values > 0
    return np.divide(1, values, out=np.zeros(values.size), where=allowed)
