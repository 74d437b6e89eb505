"""The designs that may be run: bounds, discrete values and input constraints."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from ._arrays import Array, Indices, Mask
from ._inequalities import NO_LIMITS, Inequalities

BISECTIONS = 45
RUNAWAY = 1e12  # times the range that the start suggests


def _no_values(x: Array) -> Array:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class InputConstraints:
    """The input constraints: cheap, exact functions of one point."""

    values: Callable[[Array], Array] = _no_values
    limits: Inequalities = NO_LIMITS

    def excess(self, x: Array) -> Array:
        """Per limit, and infinite where its function is undefined."""
        excess = self.limits.excess(self.values(x))
        return np.where(np.isnan(excess), np.inf, excess)

    def allow(self, x: Array) -> bool:
        """Whether every inequality holds. Equalities are aimed at, but never bar a run."""
        return not len(self.limits) or bool(np.all(self.excess(x)[~self.limits.equality] <= 0))


@dataclass(frozen=True, eq=False)
class Space:
    """The variables that a method moves, flat and in their declared units."""

    lower: Array
    upper: Array
    start: Array
    span: Array  # upper - lower, or a typical size where a bound is missing
    integer: Mask
    levels: Mapping[int, Array] = field(default_factory=dict)  # sorted catalogue values, by variable
    input_constraints: InputConstraints = InputConstraints()

    @classmethod
    def box(cls, lower: Array, upper: Array, start: Array) -> "Space":
        """Continuous variables with finite bounds."""
        return cls(lower, upper, start, upper - lower, np.zeros(lower.size, bool))

    @property
    def size(self) -> int:
        return self.lower.size

    @cached_property
    def discrete(self) -> Mask:
        return self.integer | np.isin(np.arange(self.size), list(self.levels))

    def part(self, variables: Indices) -> "Space":
        """Only these variables, all continuous, and without the input constraints."""
        ranges = (values[variables] for values in (self.lower, self.upper, self.start))
        return replace(Space.box(*ranges), span=self.span[variables])

    def widened(self, x: Array) -> "Space":
        """Where a bound is missing the range is a guess, which grows with the way from the start to ``x``."""
        travelled = np.abs(x - self.start) * np.isinf(self.upper - self.lower)
        return replace(self, span=np.maximum(self.span, travelled)) if np.any(travelled > self.span) else self

    def is_runaway(self, x: Array) -> bool:
        return bool(np.any(np.abs(x - self.start) > RUNAWAY * self.span))

    def snap(self, x: Array) -> Array:
        """The nearest values inside the bounds that the variables can take, for one point or many."""
        x = np.clip(x, self.lower, self.upper)
        x = np.where(self.integer, np.rint(x), x)
        for i, values in self.levels.items():
            x[..., i] = values[np.searchsorted((values[1:] + values[:-1]) / 2, x[..., i])]
        return x + 0.0  # -0.0 and 0.0 are one design

    def adjacent(self, x: Array) -> tuple[Array, Array]:
        """The next value below and above ``x`` of each discrete variable; ``x`` itself for the others."""
        below = np.where(self.integer, np.ceil(x) - 1, x)
        above = np.where(self.integer, np.floor(x) + 1, x)
        for i, values in self.levels.items():
            below[i] = values[max(np.searchsorted(values, x[i]) - 1, 0)]
            above[i] = values[min(np.searchsorted(values, x[i], "right"), values.size - 1)]
        return np.maximum(below, self.lower), np.minimum(above, self.upper)

    def admits(self, x: Array) -> bool:
        return np.array_equal(x, self.snap(x)) and self.input_constraints.allow(x)

    def repair(self, x: Array, anchor: Array | None) -> Array:
        """A design near ``x`` that the space admits. ``anchor`` is one that it does admit, if any is known."""
        x = self.snap(x)
        if self.input_constraints.allow(x):
            return x
        near = self.project(x, equalities=False)
        if self.input_constraints.allow(near) or anchor is None:
            return near
        allowed, inside, outside = anchor, 0.0, 1.0
        for _ in range(BISECTIONS):
            middle = (inside + outside) / 2
            trial = self.snap(anchor + middle * (near - anchor))
            if self.input_constraints.allow(trial):
                allowed, inside = trial, middle
            else:
                outside = middle
        return allowed

    def project(self, x: Array, equalities: bool) -> Array:
        """The nearest design that meets the input constraints, as far as a local search finds one."""
        near = self.snap(self._project_relaxed(x, np.zeros(self.size, bool), equalities))
        if self.discrete.any() and not self.discrete.all():
            near = self.snap(self._project_relaxed(near, self.discrete, equalities))
        return near

    def _project_relaxed(self, x: Array, held: Mask, equalities: bool) -> Array:
        limits, moving = self.input_constraints.limits, np.where(held, 0.0, self.span)

        def excess(step: Array) -> Array:
            values = self.input_constraints.excess(np.clip(x + step * moving, self.lower, self.upper))
            return np.clip(values, -1e100, 1e100)

        origin, probes = np.zeros(self.size), 1e-3 * np.eye(self.size)
        slope = np.linalg.norm([excess(probe) - excess(-probe) for probe in probes], axis=0) / 2e-3
        slope = np.where(slope > 0, slope, 1.0)
        # The small margin keeps rounding from leaving the answer just outside.
        constraints = [{"type": "ineq", "fun": lambda step: (-excess(step) / slope - 1e-10)[~limits.equality]}]
        if equalities and limits.equality.any():
            once = limits.equality & (limits.sign > 0)
            constraints.append({"type": "eq", "fun": lambda step: (excess(step) / slope)[once]})
        bounds = np.column_stack([self.lower - x, self.upper - x]) / self.span[:, None]
        step = minimize(
            lambda step: (step @ step / 2, step),
            origin,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            tol=1e-13,
        ).x
        return x + np.nan_to_num(step) * moving
