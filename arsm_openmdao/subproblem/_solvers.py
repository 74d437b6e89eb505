"""The choice of optimizer to run on a surface."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

from ..problem._arrays import Array
from ._mixed_search import branch_and_bound, evolve, with_levels_of
from ._subproblem import Subproblem


@dataclass(frozen=True, eq=False)
class SubproblemSolver:
    """``optimizer`` is "SLSQP", "differential_evolution", or a callable in the style of SciPy's ``minimize``."""

    optimizer: str | Callable[..., Any] = "SLSQP"
    options: Mapping[str, Any] = field(default_factory=dict)

    def solve(self, problem: Subproblem, start: Array, lower: Array, upper: Array, rng: np.random.Generator) -> Array:
        """The optimum between ``lower`` and ``upper``."""
        if callable(self.optimizer):
            x = _call(self.optimizer, self.options, problem, start, lower, upper)
            return with_levels_of(problem, x, lower, upper).x if problem.space.discrete.any() else x
        if self.optimizer == "differential_evolution":
            return evolve(problem, start, lower, upper, rng, **self.options).x
        return branch_and_bound(replace(problem, slsqp_options=self.options), start, lower, upper).x


def excesses(problem: Subproblem, x: Array) -> Array:
    """A row per point: by how much it passes each limit, input constraint and cut."""
    parts = [problem.limit_shares(problem.surface.transformed(x))]
    if len(problem.space.input_constraints.limits):
        parts.append(
            problem.input_constraint_shares(np.array([problem.space.input_constraints.values(point) for point in x]))
        )
    if problem.cuts:
        parts.append(problem.cuts.excess(problem.scaling.to_unit(x)))
    return np.hstack(parts)


def _call(
    optimizer: Callable[..., Any],
    options: Mapping[str, Any],
    problem: Subproblem,
    start: Array,
    lower: Array,
    upper: Array,
) -> Array:
    """The user's optimizer sees the unit cube, and an objective that changes by about 1 across it."""
    low, high = problem.scaling.to_unit(lower), problem.scaling.to_unit(upper)

    def design(shares: Array) -> Array:
        return np.clip(problem.scaling.from_unit(low + shares * (high - low)), lower, upper)

    first = np.clip((problem.scaling.to_unit(start) - low) / np.where(high > low, high - low, 1), 0, 1)
    probes = problem.predicted(design(np.vstack([first, first + np.eye(first.size), first - np.eye(first.size)])))[0]
    limits = NonlinearConstraint(lambda shares: excesses(problem, design(shares)[None])[0], -np.inf, 0)
    found = optimizer(
        lambda shares: float(problem.predicted(design(shares))[0] - probes[0]) / (np.ptp(probes) or 1.0),
        x0=first,
        bounds=Bounds(np.zeros(first.size), np.ones(first.size)),
        constraints=[limits] if limits.fun(first).size else [],
        **options,
    )
    shares = np.asarray(getattr(found, "x", found), float)
    if shares.shape != first.shape or not np.isfinite(shares).all():
        raise ValueError(f"optimizer must return {first.size} finite numbers, or a result with them as x, not {found}.")
    return design(shares)
