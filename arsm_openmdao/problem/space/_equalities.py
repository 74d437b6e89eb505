"""Exact equalities among the inputs. Each is solved for one input, which then leaves the method's space.

That is variable elimination, as in the generalized reduced gradient method. It is used only where the solution is
unique throughout the bounds. Any other equality, such as a whole circle, is kept by projection.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import qr

from .._arrays import Array, Indices, Mask
from ._projection import DEPENDENT, independent_rows
from ._space import Space

SAMPLES = 24  # designs at which an equality's slopes and its solution are tried
NEAR_START = 0.05  # of the way to a sample: in many variables, a random design has no solution within the bounds
DIFFERENCE = 1e-7  # of the range, like the next three
SOLVED, ON_BOUND, HOLDS = 1e-14, 1e-9, 1e-8
STRAIGHT = 1e-5  # the most that a linear equality's slopes differ between designs
FLATTEST = 1e-3  # an input's least slope over its greatest: nearer to a fold, the solution is too steep to fit
MOST_ITERATIONS = 60
LAST_RESORT = 1e-3  # the weight of an integer against a continuous input, in the choice of the dependent ones


@dataclass(frozen=True, eq=False)
class Equalities:
    """Some of the equalities of ``space``, which has every input."""

    space: Space
    limits: Indices  # among the input constraints' limits, the upper side of each

    @classmethod
    def of(cls, space: Space) -> "Equalities":
        limits = space.input_constraints.limits
        return cls(space, np.flatnonzero(limits.equality & (limits.sign > 0)))

    @cached_property
    def scales(self) -> Array:
        """By how much each changes over the inputs' ranges."""
        lengths = np.linalg.norm(self._slopes, axis=2)
        lengths = np.where(lengths[0] > 0, lengths[0], lengths.max(axis=0))
        return np.where(lengths > 0, lengths, np.maximum(np.abs(self._chosen_values), 1))

    def residuals(self, inputs: Array) -> Array:
        return self.space.input_constraints.excess(inputs)[self.limits]

    def hold(self, inputs: Array) -> Mask:
        return np.abs(self.residuals(inputs)) <= HOLDS * self.scales

    def involve(self, inputs: Mask) -> Mask:
        return np.asarray(self._slopes[:, :, inputs].any(axis=(0, 2)))

    def eliminate(self, chosen: Mask) -> "Elimination | None":
        """Solve all the ``chosen`` ones, or else the linear ones among them."""
        bends = np.abs(self._slopes - self._slopes[0]).max(axis=(0, 2))
        for rows in (chosen, chosen & (bends <= STRAIGHT * self.scales)):
            if rows.any() and (found := self._elimination(rows, bends[rows] > STRAIGHT * self.scales[rows])):
                return found
        return None

    def _elimination(self, rows: Mask, is_curved: Mask) -> "Elimination | None":
        space, slopes = self.space, self._slopes[:, rows] / self.scales[rows, None]
        # Beyond the samples, a curve may fold back.
        if slopes[:, is_curved][:, :, np.isinf(space.upper - space.lower)].any():
            return None
        solved = independent_rows(slopes[0] * (space.lower < space.upper))
        if (columns := _dependent_inputs(space, slopes[:, solved])) is None:
            return None
        determinants = np.linalg.det(slopes[:, solved][:, :, columns])
        if not np.all(determinants / determinants[0] > FLATTEST * np.max(determinants / determinants[0])):
            return None
        matrix = slopes[0][np.ix_(solved, columns)]
        found = Elimination(self, np.flatnonzero(rows), np.flatnonzero(rows)[solved], columns, matrix)
        nearer = space.snap(space.start + NEAR_START * (self._samples - space.start))
        return found if all(map(found.is_right_at, np.vstack([self._samples, nearer]))) else None

    @property
    def _chosen_values(self) -> Array:
        return self.space.input_constraints.limits.value[self.limits]

    @cached_property
    def _samples(self) -> Array:
        """The start, then random designs with many values at their bounds, where a fold is likeliest."""
        space = self.space
        lower = np.where(np.isfinite(space.lower), space.lower, space.start - space.span)
        upper = np.where(np.isfinite(space.upper), space.upper, space.start + space.span)
        shares = np.random.default_rng(0).uniform(-0.5, 1.5, (SAMPLES, space.size)).clip(0, 1)
        return np.vstack([space.start, space.snap(lower + shares * (upper - lower))])

    @cached_property
    def _slopes(self) -> Array:
        """By sample, equality and input, per range. They are 0 where the function is undefined."""
        space, tables = self.space, []
        for x in self._samples:
            steps = np.where(x + DIFFERENCE * space.span > space.upper, -DIFFERENCE, DIFFERENCE)
            moved = np.array([self.residuals(point) for point in x + np.diag(steps * space.span)])
            with np.errstate(invalid="ignore"):
                tables.append((moved - self.residuals(x)).T / steps)
        return np.nan_to_num(tables, posinf=0.0, neginf=0.0)


@dataclass(frozen=True, eq=False)
class Elimination:
    equalities: Equalities
    rows: Indices  # the equalities that then hold
    solved: Indices  # those among them that the others follow from
    columns: Indices  # the dependent inputs
    matrix: Array  # the slopes of the solved ones in those inputs, at the start

    def solve(self, inputs: Array) -> Array:
        """The dependent inputs for the others, by Broyden's method; NaN if there is no solution.

        They may lie beyond their bounds, where each equality goes on as a straight line: the user's function need
        not be defined there.
        """
        space, columns = self.equalities.space, self.columns
        inputs, span, inverse = inputs.copy(), space.span[columns], self._inverse

        def residuals(values: Array) -> Array:
            inputs[columns] = inside = np.clip(values, space.lower[columns], space.upper[columns])
            scaled = (self.equalities.residuals(inputs) / self.equalities.scales)[self.solved]
            return scaled + self.matrix @ ((values - inside) / span)

        values = space.start[columns]
        miss, damping = residuals(values), 1.0
        for _ in range(MOST_ITERATIONS):
            if not SOLVED < np.abs(miss).max(initial=0.0) < np.inf:
                break
            step = -damping * inverse @ miss
            new_miss = residuals(values + step * span)
            if np.isfinite(new_miss).all() and (turn := step @ inverse @ (new_miss - miss)) > 0:
                inverse = inverse + np.outer(step - inverse @ (new_miss - miss), step @ inverse) / turn
            if np.linalg.norm(new_miss) < np.linalg.norm(miss):
                values, miss, damping = values + step * span, new_miss, 1.0
            elif np.abs(miss).max() < ON_BOUND:  # only rounding is left
                break
            else:
                damping /= 2
        return values if np.all(np.abs(miss) <= HOLDS) else np.full(columns.size, np.nan)

    def is_right_at(self, inputs: Array) -> bool:
        space, inputs = self.equalities.space, inputs.copy()
        inputs[self.columns] = values = self.solve(inputs)
        if np.isnan(values).any() or np.any(np.abs(values - np.rint(values))[space.integer[self.columns]] > 1e-6):
            return False
        is_inside = np.all((inputs >= space.lower) & (inputs <= space.upper))
        return not is_inside or bool(self.equalities.hold(inputs)[self.rows].all())

    @cached_property
    def _inverse(self) -> Array:
        return np.asarray(np.linalg.inv(self.matrix), float)


def kept_by_projection(equalities: Equalities, rows: Mask) -> Space:
    """The space in which a design that is off one of these equalities is barred, and so gets moved onto it."""
    space = equalities.space
    limits, slack = space.input_constraints.limits, space.input_constraints.slack.copy()
    size = limits.size.copy()
    for limit, scale in zip(equalities.limits[rows], equalities.scales[rows], strict=True):
        sides = limits.column == limits.column[limit]
        # A limit of 0 would get its size from the spread of the runs, which is none.
        slack[sides], size[sides] = HOLDS * scale, np.nan_to_num(size[limit], nan=min(scale, 1.0))
    kept = replace(space.input_constraints, limits=replace(limits, size=size), given_slack=slack)
    return replace(space, input_constraints=kept)


def _dependent_inputs(space: Space, slopes: Array) -> Indices | None:
    """One per equality: those with steep and steady slopes and room to move, by a pivoted QR factorization."""
    count, first = slopes.shape[1], slopes[0]
    if not count:
        return np.empty(0, np.intp)
    lengths = np.linalg.norm(first, axis=0)
    along = np.einsum("sij,ij->sj", slopes, first)
    is_usable = (along.min(axis=0) > FLATTEST * along.max(axis=0)) & (space.lower < space.upper)
    is_usable[list(space.levels)] = False
    if is_usable.sum() < count:
        return None
    room = np.minimum(np.minimum(space.start - space.lower, space.upper - space.start) / space.span, 0.5)
    # Of a sum of fractions, the largest is the least likely to reach a bound.
    weights = lengths * (0.1 + room + 0.1 * (space.start > space.lower))
    # An integer stays whole if its coefficient divides the others.
    coefficients = (lengths / space.span)[is_usable]
    weights = np.where(space.integer, LAST_RESORT * (1 + room / 10), weights / weights[is_usable].max())[is_usable]
    weights *= np.where(space.integer[is_usable], coefficients.min() / coefficients, 1)
    directions = first[:, is_usable] / lengths[is_usable]
    order = qr(directions * weights, mode="r", pivoting=True)[1][:count]
    if np.linalg.svd(directions[:, order], compute_uv=False)[-1] < DEPENDENT:
        return None
    return np.sort(np.flatnonzero(is_usable)[order])
