"""The designs that may be run: bounds, discrete values and input constraints."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from .._arrays import Array, Indices, Mask
from .._coordinates import NOT_TAKEN
from .._inequalities import NO_LIMITS, Inequalities
from ._projection import independent_rows, shortest_step

BISECTIONS = 45
SAME_DESIGN = 1e-7  # of the range: a projection is no more exact
DIFFERENCE = 1e-7
RUNAWAY = 1e12  # times the range that the start suggests
TINY_RANGE = 1e-6  # a start that suggests a smaller one may only stand for 0


def _no_values(x: Array) -> Array:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class InputConstraints:
    """The input constraints: cheap, exact functions of one point."""

    values: Callable[[Array], Array] = _no_values
    limits: Inequalities = NO_LIMITS
    given_slack: Array | None = None

    @cached_property
    def slack(self) -> Array:
        """By how much a design may pass each limit. It is infinite for an equality that is only aimed at."""
        return np.where(self.limits.equality, np.inf, 0.0) if self.given_slack is None else self.given_slack

    @cached_property
    def kept_equalities(self) -> Indices:
        """The upper side of each equality that bars a run."""
        return np.flatnonzero(self.limits.equality & (self.limits.sign > 0) & np.isfinite(self.slack))

    def excess(self, x: Array) -> Array:
        """Per limit, and infinite where its function is undefined."""
        excess = self.limits.excess(self.values(x))
        return np.where(np.isnan(excess), np.inf, excess)

    def allow(self, x: Array) -> bool:
        """Whether every inequality holds. That picks among candidates, which are moved onto the equalities later."""
        return not len(self.limits) or bool(np.all((self.excess(x) <= self.slack)[~self.limits.equality]))

    def are_met(self, x: Array) -> bool:
        """Whether the kept equalities hold too."""
        return not len(self.limits) or bool(np.all(self.excess(x) <= self.slack))

    def violations(self, values: Array) -> Array:
        """``limits.excess``, less the rounding of a kept equality, which must not rank one run above another."""
        excess = self.limits.excess(values)
        is_rounding = self.limits.equality & np.isfinite(self.slack) & (np.abs(excess) <= self.slack)
        return np.where(is_rounding, 0.0, np.where(np.isnan(excess), np.inf, excess))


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
    choices: tuple[Indices, ...] = ()  # each unordered choice's indicators, of which at most one is taken
    typical: Array | float = np.inf  # each variable's size, by its start or ``ref``; infinite where they tell none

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
        return replace(
            Space.box(*ranges), span=self.span[variables], typical=np.broadcast_to(self.typical, self.size)[variables]
        )

    def is_runaway(self, x: Array) -> bool:
        return bool(np.any(np.abs(x - self.start) > RUNAWAY * np.maximum(self.span, TINY_RANGE)))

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

    def free_directions(self, x: Array, lengths: Array) -> Array:
        """Orthonormal columns along which the kept equalities hold at ``x``, in units of ``lengths``."""
        if not (kept := self.input_constraints.kept_equalities).size:
            return np.eye(self.size)
        moves = np.diag(np.where(x + DIFFERENCE * lengths > self.upper, -DIFFERENCE, DIFFERENCE))
        changes = np.array([self.input_constraints.excess(point)[kept] for point in (x, *(x + moves * lengths))])
        normals = np.nan_to_num((changes[1:] - changes[0]).T / moves.diagonal(), posinf=0.0, neginf=0.0)
        return np.asarray(null_space(normals[independent_rows(normals)])) if normals.any() else np.eye(self.size)

    def admits(self, x: Array) -> bool:
        return np.array_equal(x, self.snap(x)) and self.input_constraints.are_met(x)

    def repair(self, x: Array, anchor: Array | None) -> Array:
        """A design near ``x`` that the space admits. ``anchor`` is one that it does admit, if any is known."""
        x = self.snap(self._with_one_of_each_choice(x))
        if self.input_constraints.are_met(x):
            return x
        near = self.project(x, equalities=False)
        if anchor is not None and self.input_constraints.kept_equalities.size:
            near = anchor if np.all(np.abs(near - anchor) < SAME_DESIGN * self.span) else near
        if self.input_constraints.are_met(near) or anchor is None:
            return near
        allowed, inside, outside = anchor, 0.0, 1.0
        for _ in range(BISECTIONS):
            middle = (inside + outside) / 2
            trial = self.snap(anchor + middle * (near - anchor))
            if self.input_constraints.are_met(trial):
                allowed, inside = trial, middle
            else:
                outside = middle
        return allowed

    def project(self, x: Array, equalities: bool) -> Array:
        """The nearest design that meets the input constraints, as far as a local search finds one.

        With ``equalities``, it meets those that are only aimed at too.
        """
        near = self.snap(self._project_relaxed(x, np.zeros(self.size, bool), equalities))
        if self.discrete.any() and not self.discrete.all():
            near = self.snap(self._project_relaxed(near, self.discrete, equalities))
        return near

    def _with_one_of_each_choice(self, x: Array) -> Array:
        x = np.clip(x, self.lower, self.upper)
        for group in self.choices:
            x[np.delete(group, np.argmax(x[group]))] = NOT_TAKEN
        return x

    def _project_relaxed(self, x: Array, held: Mask, equalities: bool) -> Array:
        limits, moving = self.input_constraints.limits, np.where(held, 0.0, self.span)

        def excess(step: Array) -> Array:
            values = self.input_constraints.excess(np.clip(x + step * moving, self.lower, self.upper))
            return np.clip(values, -1e100, 1e100)

        is_aim = limits.equality & (limits.sign > 0) & (equalities | np.isfinite(self.input_constraints.slack))
        bounds = np.column_stack([self.lower - x, self.upper - x]) / self.span[:, None]
        return x + shortest_step(excess, bounds, ~limits.equality, is_aim) * moving
