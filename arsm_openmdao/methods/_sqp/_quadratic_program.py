"""SQP's subproblem, solved by DAQP: the dual active-set method of Arnström, Bemporad and Axehill (2022)."""

from dataclasses import dataclass, replace

import daqp
import numpy as np
from scipy.linalg import block_diag

from ...problem._arrays import Array, Mask
from ._parameters import PARAMETERS


@dataclass(frozen=True, eq=False)
class Solution:
    step: Array
    multipliers: Array  # per limit, 0 or more
    bound_multipliers: Array  # per variable: positive at the upper bound, negative at the lower
    is_relaxed: bool = False  # the limits contradict each other, and the step breaks them as little as it can


@dataclass(frozen=True, eq=False)
class QuadraticProgram:
    """Minimize ``gradient @ d + d @ hessian @ d / 2`` with ``excess + normals @ d <= 0``, between the bounds.

    The Hessian is positive definite, and the bounds allow a step of 0.
    """

    hessian: Array
    gradient: Array
    normals: Array
    excess: Array
    lower: Array
    upper: Array
    is_redundant: Mask | np.bool_ = np.False_  # the limits that follow from others, and are left out

    def solve(self) -> Solution:
        """The solver's tolerances are absolute, so the objective and each limit are scaled for it."""
        size = max(np.linalg.norm(self.gradient), np.diag(self.hessian).mean())
        lengths = np.linalg.norm(self.normals, axis=1)
        movable = (lengths > 0) & ~self.is_redundant  # no step changes the others
        lengths = lengths[movable]
        normals, excess = self.normals[movable] / lengths[:, None], self.excess[movable] / lengths
        scaled = QuadraticProgram(self.hessian / size, self.gradient / size, normals, excess, self.lower, self.upper)
        found = scaled._solve_strictly() or scaled._solve_relaxed()
        multipliers = np.zeros(self.excess.size)
        multipliers[movable] = found.multipliers * size / lengths
        return Solution(found.step, multipliers, found.bound_multipliers * size, found.is_relaxed)

    def _solve_strictly(self) -> Solution | None:
        upper, lower = np.r_[self.upper, -self.excess], np.r_[self.lower, np.full(self.excess.size, -np.inf)]
        matrices = map(np.ascontiguousarray, (self.hessian, self.gradient, self.normals))
        step, _, flag, info = daqp.solve(*matrices, upper, lower, primal_tol=PARAMETERS.primal_tolerance)
        if flag < 1 or not np.all(np.abs(info["lam"]) < PARAMETERS.highest_multiplier):
            return None
        on_bounds, on_limits = np.split(info["lam"], [step.size])
        return Solution(np.clip(step, self.lower, self.upper), np.maximum(on_limits, 0), on_bounds)

    def _solve_relaxed(self) -> Solution:
        """Give each broken limit a slack at a high penalty. A step of 0 is then allowed, so a solution exists."""
        size, slacks = self.gradient.size, np.eye(self.excess.size)[:, self.excess > 0]
        broken = self.excess[self.excess > 0]
        elastic = QuadraticProgram(
            block_diag(self.hessian, np.diag(PARAMETERS.elastic_penalty / np.maximum(broken, 1e-3))),
            np.r_[self.gradient, np.full(broken.size, PARAMETERS.elastic_penalty)],
            np.hstack([self.normals, -slacks]),
            self.excess,
            np.r_[self.lower, np.zeros(broken.size)],
            np.r_[self.upper, np.full(broken.size, np.inf)],
        )
        # With a Hessian that is all but 0 beside the penalty, rounding makes the solver call even this infeasible.
        for ridge in PARAMETERS.elastic_ridges:
            stiffened = replace(elastic, hessian=elastic.hessian + ridge * np.eye(size + broken.size))
            if found := stiffened._solve_strictly():
                return Solution(found.step[:size], found.multipliers, found.bound_multipliers[:size], True)
        return Solution(np.zeros(size), np.zeros(self.excess.size), np.zeros(size), True)
