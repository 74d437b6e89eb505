"""What SQP knows at a design: slopes, a quasi-Newton Hessian, and the subproblem that they make."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np
from scipy.linalg import qr

from ...problem._arrays import Array, Mask
from ...problem._inequalities import Inequalities
from ...problem._study import Study
from ._gradients import Iterate, values_at
from ._logarithms import choose_scales
from ._parameters import PARAMETERS
from ._quadratic_program import QuadraticProgram
from ._quasi_newton import damped_bfgs


def all_limits(study: Study) -> Inequalities:
    """The limits on an iterate's values: the model's constraints, and then the input constraints."""
    input_constraints = study.space.input_constraints.limits
    parts = study.limits, replace(input_constraints, column=input_constraints.column + study.y.shape[1])
    return Inequalities(
        *(np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(Inequalities))
    )


class LocalModel:
    """The model at ``here``. ``pairs`` are earlier steps, and ``weights`` make the Lagrangian of the values."""

    def __init__(self, study: Study, here: Iterate, pairs: Sequence[tuple[Iterate, Iterate]], weights: Array) -> None:
        self.study, self.here = study, here
        self.limits = limits = all_limits(study)
        self._scales = choose_scales(
            study.scales.at(here.x, PARAMETERS.travels), limits, here, [before for before, _ in pairs], weights
        )
        self.scaling = self._scales.scaling

        slopes = self._scales.slopes(here)
        gradient, normals = study.signs[0] * slopes[0], limits.sign[:, None] * slopes[limits.column]
        excess = -limits.sign * self._scales.changes(limits.value, limits.column)
        if study.tolerance < PARAMETERS.exact_margin:
            excess += PARAMETERS.exact_margin * np.linalg.norm(normals, axis=1) * ~limits.equality
        hessian = self._hessian(pairs, weights, float(np.linalg.norm(gradient)) / PARAMETERS.move_limit or 1.0)
        reach = np.where(here.zeroed, 0.0, PARAMETERS.move_limit)  # nothing is known of a zeroed variable's effects
        lower, upper = (np.clip(self.step_to(bound), -reach, reach) for bound in (study.space.lower, study.space.upper))
        self.program = QuadraticProgram(
            hessian, gradient, normals, excess, lower, upper, self._redundant(normals, excess)
        )

    def move_limits(self, length: float) -> tuple[Array, Array]:
        """For a step ``length`` times the subproblem's. Without a range, they grow with the step."""
        lower, upper, x, space = self.program.lower, self.program.upper, self.here.x, self.study.space
        if length <= 1:
            return length * lower, length * upper
        is_open, step_to = np.isinf(space.upper - space.lower), self.step_to
        far_lower, far_upper = (step_to(space.snap(x + length * (self.design(side) - x))) for side in (lower, upper))
        return np.where(is_open, far_lower, lower), np.where(is_open, far_upper, upper)

    def step_to(self, x: Array) -> Array:
        return self._scales.step_to(x)

    def design(self, step: Array) -> Array:
        """The design after ``step``, free of the rounding that would leave it a hair off a bound."""
        x = self.scaling.from_unit(self.scaling.to_unit(self.here.x) + step)
        for exact in (self.here.x, self.study.space.lower, self.study.space.upper):
            x = np.where(np.abs(self.step_to(exact) - step) < 1e-12, exact, x)
        return x

    def predict(self, step: Array) -> Array:
        """The change of the objective, and then each limit's excess, to first order."""
        return np.r_[self.program.gradient @ step, self.program.excess + self.program.normals @ step]

    def measure(self, row: int) -> Array:
        """The same as ``predict``, for a design that was run."""
        change = self._scales.changes(values_at(self.study, row))
        return np.r_[
            self.study.signs[0] * change[0], self.program.excess + self.limits.sign * change[self.limits.column]
        ]

    def net(self, multipliers: Array) -> Array:
        """From a multiplier per limit to one per value: positive at an upper limit, negative at a lower one."""
        return np.bincount(self.limits.column, self.limits.sign * multipliers, self.here.values.size).astype(float)

    def _redundant(self, normals: Array, excess: Array) -> Mask:
        """The equalities that follow from others. Their differences never quite agree, which would pin the step."""
        study, limits, lengths = self.study, self.limits, np.linalg.norm(normals, axis=1)
        rows = np.flatnonzero(limits.equality & (limits.sign > 0) & (lengths > 0))
        if rows.size < 2:
            return np.zeros(excess.size, bool)
        triangle, order = qr((normals[rows] / lengths[rows, None]).T, mode="r", pivoting=True)
        angle = PARAMETERS.redundant_angle if np.any(self.here.steps) else PARAMETERS.exact_redundant_angle
        kept, others = np.split(rows[order], [np.sum(np.abs(triangle.diagonal()) > angle)])
        # Limits that are parallel here but lie apart are different limits.
        shares = np.linalg.solve(triangle[: kept.size, : kept.size], triangle[: kept.size, kept.size :])
        implied = (excess[kept] / lengths[kept]) @ shares * lengths[others]
        tolerance = study.tolerance * np.r_[study.sizes, study.input_constraint_sizes][others]
        allowed = PARAMETERS.redundant_mismatch * (np.abs(excess[others]) + np.abs(implied) + tolerance)
        return np.isin(limits.column, limits.column[others[np.abs(excess[others] - implied) <= allowed]])

    def _hessian(self, pairs: Sequence[tuple[Iterate, Iterate]], weights: Array, guess: float) -> Array:
        """Built anew from all the steps, so that early, poor multipliers leave no trace in it."""
        steps, changes = np.empty((2, len(pairs), self.here.x.size))
        for i, (before, after) in enumerate(pairs):
            steps[i], changes[i] = self._scales.secant(before, after, weights)
        return damped_bfgs(steps, changes, guess)
