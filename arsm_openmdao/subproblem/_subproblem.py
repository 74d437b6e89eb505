"""The optimization on a surface: first as feasible as the move limits allow, then as good.

Where they allow no feasible step, those are the normal and the tangential step of Byrd and Omojokun (1989).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..problem._arrays import Array, Indices, Mask
from ..problem._inequalities import Inequalities
from ..problem.space._space import Space
from ..surfaces._checked_solvers import SLSQP_BREAKDOWNS
from ..surfaces._scaling import VariableScaling
from ..surfaces._surface import Surface
from ._parameters import SUBPROBLEM
from ._redundancy import redundant_slopes
from ._step_constraints import Ellipsoid, HalfSpaces

FEASIBLE = 1e-9
DIFFERENCE = 1e-7


@dataclass(frozen=True, eq=False)
class LowerConfidenceBound:
    """A bonus on the objective: one standard deviation of its change from ``centre``, in the subproblem's scaling."""

    centre: Array
    covariance: Array  # of the gradient

    def bonus(self, u: Array) -> float:
        return float(np.sqrt(abs((u - self.centre) @ self.covariance @ (u - self.centre))))

    def gradient(self, u: Array) -> Array:
        return self.covariance @ (u - self.centre) / (self.bonus(u) or 1.0)


@dataclass(frozen=True, eq=False)
class Step:
    x: Array
    objective: float  # transformed and signed
    violation: float
    multiplier_norm: float  # what the objective gains from a unit of violation
    kept: int  # the constraint limits that were in the working set
    is_cut: bool = False
    weights: Array = field(default_factory=lambda: np.ones(1))  # of the transformed responses, in the Lagrangian


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Minimize ``sign`` times the surface's first response, under ``limits`` and the space's input constraints."""

    surface: Surface
    sign: float
    limits: Inequalities
    sizes: Array
    space: Space
    input_constraint_sizes: Array
    scaling: VariableScaling
    screening: float = np.inf  # limits with a wider margin start outside the working set
    tolerance: Array | float = 0.0  # on feasibility
    back_off: Array | float = 0.0  # how far inside each inequality to aim, as a share of its size
    cuts: HalfSpaces | None = None
    slsqp_options: Mapping[str, float] = field(default_factory=dict)
    ellipsoid: Ellipsoid | None = None
    confidence_bound: LowerConfidenceBound | None = None
    method: str | Callable[..., Any] = "SLSQP"  # for SciPy's minimize; it must give multipliers

    def objective_and_violation(self, z: Array, input_constraint_values: Array) -> tuple[Array, Array]:
        """The objective and the norm of the violations, from transformed responses: one row or many."""
        shares = np.concatenate([self.limit_shares(z), self.input_constraint_shares(input_constraint_values)], axis=-1)
        return self.sign * z[..., 0], np.linalg.norm(np.clip(shares, 0, 1e100), axis=-1)

    def predicted(self, x: Array) -> tuple[Array, Array]:
        """``objective_and_violation`` on the surface, for one point or many."""
        input_constraints = self.space.input_constraints
        values = np.apply_along_axis(input_constraints.values, -1, x) if len(input_constraints.limits) else x[..., :0]
        return self.objective_and_violation(self.surface.transformed(x), values)

    def limit_shares(self, z: Array) -> Array:
        """Each limit's excess. Near the limit that is a share of its size; far off, the transform tames it."""
        return z[..., self.limits.column] * self.gains - self.levels

    def input_constraint_shares(self, input_constraint_values: Array) -> Array:
        return np.nan_to_num(
            self.space.input_constraints.limits.excess(input_constraint_values) / self.input_constraint_sizes,
            nan=1e6,
            posinf=1e6,
        )

    def solve(self, start: Array, lower: Array, upper: Array) -> Step:
        """A local optimum between ``lower`` and ``upper``, with every variable taken as continuous."""
        x = start = np.clip(start, lower, upper)
        shares = self.limits.excess(self.surface.values(start)) / self.sizes
        kept = self.limits.equality.copy()
        kept[np.argsort(-shares, kind="stable")[: SUBPROBLEM.limits_per_variable * (self.space.size + 5)]] = True
        kept &= (shares >= -self.screening) | self.limits.equality
        slack = self._slack(start, lower, upper)
        for _ in range(SUBPROBLEM.most_take_backs):
            working = np.flatnonzero(kept)
            x, multipliers, is_cut = _Program(self, working, slack[working], start, lower, upper).solve()
            shares = self.limit_shares(self.surface.transformed(x))
            broken = np.flatnonzero(~kept & (shares > max(shares[kept].max(initial=0.0), FEASIBLE)))
            if not broken.size:
                break
            kept[broken[np.argsort(-shares[broken], kind="stable")[: 2 * (self.space.size + 5)]]] = True
        objective, violation = self.predicted(x)
        # Summed by response, since only the difference between an equality's two sides is determined.
        columns, count = self.limits.column[working], self.surface.transform.inverse_shift.size
        multiplier_norm = np.linalg.norm(np.bincount(columns, multipliers * self.limits.sign[working], count))
        weights = np.bincount(np.r_[0, columns], np.r_[self.sign, multipliers * self.gains[working]], count)
        return Step(
            x, float(objective), float(violation), float(multiplier_norm), working.size, is_cut, weights.astype(float)
        )

    def _slack(self, start: Array, lower: Array, upper: Array) -> Array:
        """Per limit: by how much a step may miss it, because it is a redundant equality."""
        columns, slack = (
            np.unique(self.limits.column[self.limits.equality]),
            np.zeros(self.surface.transform.origin.size),
        )
        if columns.size > 1 and np.any(self.tolerance):
            radius = np.max(self.scaling.to_unit(upper) - self.scaling.to_unit(lower)) / 2
            slack[columns] = redundant_slopes(
                self.surface, columns, start, radius * (upper > lower) / self.scaling.slope(start)
            )
        return np.minimum(slack[self.limits.column] * np.abs(self.gains), SUBPROBLEM.redundant_slack * self.tolerance)

    @cached_property
    def gains(self) -> Array:
        transform = self.surface.transform[self.limits.column]
        return self.limits.sign * transform.stretch(transform.apply(self.limits.value)) / self.sizes

    @cached_property
    def levels(self) -> Array:
        at_limit = self.surface.transform[self.limits.column].apply(self.limits.value)
        return at_limit * self.gains - np.where(self.limits.equality, 0, self.back_off)


class _Program:
    """One working set, scaled for SLSQP. Its rows are the objective, limits, input constraints and step constraints."""

    def __init__(
        self, problem: Subproblem, kept: Indices, slack: Array, start: Array, lower: Array, upper: Array
    ) -> None:
        self._problem, self._kept, self._box = problem, kept, (lower, upper)
        self._surface = problem.surface.select(np.r_[0, problem.limits.column[kept]])
        self._gains, self._levels = np.r_[problem.sign, problem.gains[kept]], np.r_[0, problem.levels[kept] + slack]
        self._origin, low, high = (problem.scaling.to_unit(x) for x in (start, lower, upper))
        self._free = np.flatnonzero(high > low)
        self._start, self._unit = start, np.max(high - low) / 2
        self._bounds = (np.column_stack([low, high]) - self._origin[:, None])[self._free] / (self._unit or 1)
        self._step_constraints = [constraint for constraint in (problem.cuts, problem.ellipsoid) if constraint]
        self._values, self._jacobian = _remembering(self._find_values), _remembering(self._find_jacobian)

    def solve(self) -> tuple[Array, Array, bool]:
        """The step's end, the limits' multipliers, and whether a cut holds it back."""
        if not self._free.size:
            return self._start, np.zeros(self._kept.size), False
        here = np.zeros(self._free.size)
        values = self._values(here)
        corners = [np.abs(self._values(corner / 2) - values) for corner in self._bounds.T]
        scales = np.max([np.linalg.norm(self._jacobian(here), axis=1), *np.minimum(corners, 1e3)], axis=0)
        scales = np.where(scales > 0, scales, 1.0)
        is_flat, scales[1:] = scales[1:] < FEASIBLE, np.maximum(scales[1:], FEASIBLE)
        equality, soft = self._kinds(values[1:])
        allowed, fallback = np.where(is_flat, FEASIBLE, FEASIBLE * scales[1:] * equality), here
        # A steep limit's rounding may be more than its tolerance.
        tolerance = np.broadcast_to(self._problem.tolerance, len(self._problem.limits))[self._kept]
        np.minimum(allowed[: tolerance.size], tolerance / 10, out=allowed[: tolerance.size], where=tolerance > 0)
        if (worst := values[1:].max(initial=0.0)) > FEASIBLE:
            fallback = self._least_violating(worst, soft, scales[1:])
            if self._values(fallback)[1:].max() > FEASIBLE + SUBPROBLEM.rounded_relief * worst:
                fallback = self._normal_step(fallback, soft, scales[1:])
                left = self._excess(fallback)
                relief = max(float(np.linalg.norm(self._excess(here)) - np.linalg.norm(left)), 0.0)
                traded = SUBPROBLEM.traded_feasibility * relief / np.sqrt(max(int(np.sum(left > FEASIBLE)), 1))
                allowed = allowed + soft * (left + traded)
        for origin in (here, fallback) if fallback.any() else (here,):
            if found := self._lowest(origin, allowed, scales, fallback):
                return self._x(found[0]), *self._split(np.abs(found[1]) / scales[1:])
        return self._x(fallback), np.zeros(self._kept.size), False

    def _kinds(self, shares: Array) -> tuple[Mask, Mask]:
        """Which rows are equalities, and which may stay violated: not a cut or input constraint that holds."""
        parts = (self._problem.limits.equality[self._kept], self._problem.space.input_constraints.limits.equality)
        equality = np.zeros(shares.size, bool)
        equality[: sum(map(len, parts))] = np.concatenate(parts)
        return equality, equality | (np.arange(shares.size) < self._kept.size) | (shares > FEASIBLE)

    def _excess(self, v: Array) -> Array:
        return np.maximum(self._values(v)[1:], 0)

    def _least_violating(self, worst: float, soft: Mask, scales: Array) -> Array:
        """Makes the worst violation least, which finds a feasible point quickly if there is one."""
        unit = min(worst, scales[np.argmax(self._values(np.zeros(self._free.size))[1:])])
        scales, slope = np.maximum(scales, unit * soft), np.r_[np.zeros(self._free.size), 1.0]
        constraint = {
            "type": "ineq",
            "fun": lambda v: (soft * unit * v[-1] - self._values(v[:-1])[1:]) / scales,
            "jac": lambda v: np.column_stack([-self._jacobian(v[:-1])[1:], soft * unit]) / scales[:, None],
        }
        found = minimize(
            lambda v: v[-1],
            slope * worst / unit,
            jac=lambda v: slope,
            method=self._problem.method,
            bounds=[*self._bounds, (0, None)],
            constraints=constraint,
            options={"ftol": 1e-8, "maxiter": SUBPROBLEM.slsqp_iterations},
        ).x[:-1]
        # Whatever the status, a point that is less violating will do.
        return found if self._values(found)[1:].max() < worst else np.zeros(found.size)

    def _normal_step(self, start: Array, soft: Mask, scales: Array) -> Array:
        """Makes the sum of the squared violations least, so that one hopeless limit doesn't excuse the others."""

        def excess(v: Array) -> Array:
            return soft * self._excess(v)

        if np.sum(excess(start) > FEASIBLE) == 1 and start.any():
            return start
        start = min(start, 0 * start, key=lambda v: float(np.linalg.norm(excess(v))))
        first = np.linalg.norm(excess(start))
        unit = first * min(first, scales[excess(start) > 0].max(initial=0.0)) or 1.0

        def room(v: Array) -> Array:
            return -(self._values(v)[1:] / scales)[~soft]

        hard = {"type": "ineq", "fun": room, "jac": lambda v: -(self._jacobian(v)[1:] / scales[:, None])[~soft]}
        found = minimize(
            lambda v: excess(v) @ excess(v) / unit,
            start,
            jac=lambda v: 2 * excess(v) @ self._jacobian(v)[1:] / unit,
            method=self._problem.method,
            bounds=self._bounds,
            constraints=() if soft.all() else hard,
            options={"ftol": 1e-6, "maxiter": SUBPROBLEM.slsqp_iterations},
        ).x
        return found if np.linalg.norm(excess(found)) < first and np.all(room(found) > -1e-5) else start

    def _lowest(self, origin: Array, allowed: Array, scales: Array, rival: Array) -> tuple[Array, Array] | None:
        """The optimum and its multipliers, unless SLSQP ends infeasible or no better than ``rival``.

        A small first curvature saves most iterations, but SLSQP's line search may then fail just short of a vertex.
        """
        constraint = {
            "type": "ineq",
            "fun": lambda v: (allowed - self._values(v)[1:]) / scales[1:],
            "jac": lambda v: -self._jacobian(v)[1:] / scales[1:, None],
        }

        def descend(curvature: float, precision: float) -> tuple[Array, Array] | None:
            unit = curvature * scales[0]
            result = minimize(
                lambda v: self._values(v)[0] / unit,
                origin,
                jac=lambda v: self._jacobian(v)[0] / unit,
                method=self._problem.method,
                bounds=self._bounds,
                constraints=constraint if allowed.size else (),
                options={"ftol": precision, "maxiter": SUBPROBLEM.slsqp_iterations, **self._problem.slsqp_options},
            )
            to_beat, values, status = (
                self._values(rival) / scales,
                self._values(result.x) / scales,
                result.get("status"),
            )
            is_good = np.all(values[1:] <= allowed / scales[1:] + 1e-5) and values[0] <= to_beat[0] + 1e-5
            multipliers = np.nan_to_num(result.multipliers[: allowed.size]) * (status not in SLSQP_BREAKDOWNS)
            return (result.x, unit * multipliers) if is_good and not (curvature < 1 and status) else None

        return (self._problem.method == "SLSQP" and descend(SUBPROBLEM.first_curvature, 1e-7)) or descend(1.0, 1e-10)

    def _split(self, multipliers: Array) -> tuple[Array, bool]:
        first_cut, cuts = self._kept.size + len(self._problem.space.input_constraints.limits), self._problem.cuts
        return multipliers[: self._kept.size], bool(cuts and multipliers[first_cut:][: cuts.offsets.size].any())

    def _u(self, v: Array) -> Array:
        u = self._origin.copy()
        u[self._free] += v * self._unit
        return u

    def _x(self, v: Array) -> Array:
        u = self._u(v)
        x = np.where(u == self._origin, self._start, self._problem.scaling.from_unit(u))
        # SLSQP stops a rounding short of a bound.
        for side, near in enumerate(np.abs(v[:, None] - self._bounds).T < 1e-9):
            x[self._free[near]] = self._box[side][self._free[near]]
        return np.clip(x, *self._box)

    def _find_values(self, v: Array) -> Array:
        problem, u = self._problem, self._u(v)
        x = np.clip(problem.scaling.from_unit(u), *self._box)
        parts = [self._surface.transformed(x) * self._gains - self._levels]
        if len(problem.space.input_constraints.limits):
            parts.append(self._input_constraints(x))
        if problem.confidence_bound:
            parts[0][0] -= problem.confidence_bound.bonus(u)
        return np.concatenate([*parts, *(constraint.excess(u) for constraint in self._step_constraints)])

    def _find_jacobian(self, v: Array) -> Array:
        problem, u = self._problem, self._u(v)
        x = np.clip(problem.scaling.from_unit(u), *self._box)
        slope = problem.scaling.slope(x)
        parts = [self._surface.transformed_jacobian(x) * self._gains[:, None] / slope]
        if len(problem.space.input_constraints.limits):
            moves = np.where(x + DIFFERENCE / slope > problem.space.upper, -DIFFERENCE, DIFFERENCE)
            moved = np.array([self._input_constraints(point) for point in x + np.diag(moves / slope)])
            parts.append((moved - self._input_constraints(x)).T / moves)
        if problem.confidence_bound:
            parts[0][0] -= problem.confidence_bound.gradient(u)
        return (
            np.concatenate([*parts, *(constraint.jacobian(u) for constraint in self._step_constraints)])[:, self._free]
            * self._unit
        )

    def _input_constraints(self, x: Array) -> Array:
        return self._problem.input_constraint_shares(self._problem.space.input_constraints.values(x))


def _remembering(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """SLSQP asks for the objective and the constraints apart, at the same point."""
    last: dict[bytes, Array] = {}

    def remembered(v: Array) -> Array:
        if (key := v.tobytes()) not in last:
            last.clear()
            last[key] = function(v)
        return last[key]

    return remembered
