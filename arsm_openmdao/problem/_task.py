"""A problem as a method sees it, and the way between that and the user's inputs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from ._arrays import Array, Indices, Mask
from ._coordinates import NOT_TAKEN, TAKEN, Coordinates
from ._inequalities import Inequalities
from ._note import Note
from ._statement import Statement, joined, labels_of
from ._structure import Structure
from ._study import Level, Study
from .space._equalities import ON_BOUND
from .space._space import InputConstraints, Space

INDICATOR_SPAN = 2.0  # so another choice lies as far off as half a variable's range
ROUNDED = 2e-3  # of the range: earlier data may give a dependent input to three digits
ROUNDING = 1e-12  # of the range


def no_dependents(inputs: Array) -> Array:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Task:
    """A statement and its space, which leaves out the inputs that are held fixed or follow from the equalities."""

    statement: Statement
    space: Space
    whole: Space  # of every input
    coordinates: Coordinates
    solve: Callable[[Array], Array]  # the dependent inputs from the others, even if they then pass their bounds
    tolerance: float
    seed: int
    structure: Structure | None = None  # with the option cheap
    levels: tuple[Level, ...] = ()  # the coarse ones

    @classmethod
    def of(
        cls,
        statement: Statement,
        whole: Space,
        varied: Mask,
        tolerance: float,
        seed: int,
        solve: Callable[[Array], Array] = no_dependents,
    ) -> "Task":
        dependent = np.flatnonzero(np.isin(labels_of(statement.inputs), statement.dependent))
        coordinates = Coordinates.of(statement, whole.start, varied, dependent)
        columns, is_indicator = coordinates.columns, coordinates.is_indicator
        space = Space(
            np.where(is_indicator, NOT_TAKEN, whole.lower[columns]),
            np.where(is_indicator, TAKEN, whole.upper[columns]),
            coordinates.point(whole.start),
            np.where(is_indicator, INDICATOR_SPAN, whole.span[columns]),
            whole.integer[columns] | is_indicator,
            {i: whole.levels[column] for i, column in enumerate(columns.tolist()) if column in whole.levels},
            choices=coordinates.groups,
            typical=np.broadcast_to(whole.typical, whole.size)[columns],
        )
        task = cls(statement, space, whole, coordinates, solve, tolerance, seed)
        return replace(task, space=replace(space, input_constraints=task._input_constraints()))

    @property
    def columns(self) -> Indices:
        """Which of the statement's inputs each variable of the space belongs to."""
        return self.coordinates.columns

    @property
    def template(self) -> Array:
        """Every input, with the fixed ones at their values."""
        return self.coordinates.template

    @property
    def labels(self) -> list[str]:
        """The name of each variable of the space."""
        return self.coordinates.labels(self.statement)

    def input_constraint_values(self, inputs: Array) -> Array:
        """The user's own, from every input."""
        return self.whole.input_constraints.values(inputs)

    def drives(self, inputs: Mask) -> Mask:
        """Which variables of the space can change any of these inputs."""
        return inputs[self.columns] | inputs[self.coordinates.dependent].any()

    def expand(self, x: Array) -> Array:
        inputs = self.coordinates.inputs(x)
        return self._completed(inputs, self.solve(inputs))

    def reduce(self, inputs: Array) -> Array | None:
        """The point of the space, or None if a fixed or dependent input has another value there."""
        x, slack = self.coordinates.point(inputs), np.zeros(inputs.size)
        if (dependent := self.coordinates.dependent).size:
            slack[dependent] = self._rounding(inputs) * self.whole.span[dependent]
        whole = self.expand(x)
        return x if np.array_equal(whole, inputs) or np.allclose(whole, inputs, rtol=1e-9, atol=slack) else None

    def limit_sizes(self, study: Study) -> Array:
        """Of the statement's limits: the constraints', and then the input constraints'."""
        sizes, is_left = np.nan_to_num(self.whole.input_constraints.limits.size, nan=1.0), self._limits_left
        sizes[is_left] = study.input_constraint_sizes[: is_left.sum()]
        return np.r_[study.sizes, sizes]

    def new_study(self, run: Callable[[Study, Array, Note], Indices]) -> Study:
        statement, signs = self.statement, self.statement.signs
        limits = Inequalities.of(statement.constraints, signs.size)
        count = sum(variable.size for variable in statement.responses)
        kind = (self.structure and self.structure.study_kind) or Study
        study: Study = kind(self.space, signs, limits, count, run, self.tolerance, self.seed, self.structure)
        study.objective_units = np.nan_to_num(1 / np.abs(joined(v.scaler for v in statement.objectives)), nan=1.0)
        return study

    @property
    def _limits_left(self) -> Mask:
        is_eliminated = np.isin(labels_of(self.statement.input_constraints), self.statement.eliminated)
        return ~is_eliminated[self.whole.input_constraints.limits.column]

    def _rounding(self, inputs: Array) -> float:
        """What the digits shown may have lost. Taken as rounded, a finite difference would give a wrong slope."""
        shown = [Decimal(repr(value)).normalize() for value in inputs.tolist()]
        digits = max(len(value.as_tuple().digits) for value in shown)
        last_places = np.array([10.0 ** (value.adjusted() + 1 - digits) if value else 0.0 for value in shown])
        return float(np.clip(inputs.size * np.max(last_places / self.whole.span), ON_BOUND, ROUNDED))

    def _completed(self, inputs: Array, values: Array) -> Array:
        """With the dependent inputs at ``values``, or as near as they can be."""
        if values.size:
            whole, columns = self.whole, self.coordinates.dependent
            values = np.where(np.isnan(values), whole.start[columns], values)
            values = np.where(whole.integer[columns], np.rint(values), values)
            near = ON_BOUND * np.minimum(whole.span[columns], np.maximum(np.abs(whole.start[columns]), 1))
            for bound, side in ((whole.lower[columns], -1), (whole.upper[columns], 1)):
                values = np.where(side * (bound - values) < near, bound, values)
            inputs[columns] = values + 0.0
        return inputs

    def _input_constraints(self) -> InputConstraints:
        """The user's, then the dependent inputs' bounds, then that each choice takes only one value."""
        whole, coordinates, users = self.whole, self.coordinates, self.whole.input_constraints
        columns, groups, first = (
            coordinates.dependent,
            coordinates.groups,
            len(labels_of(self.statement.input_constraints)),
        )
        bounds = Inequalities.between(whole.lower[columns], whole.upper[columns], first)
        bounds = replace(bounds, size=whole.span[columns][bounds.column - first])
        most = np.ones(len(groups))
        limits = (
            users.limits[self._limits_left],
            bounds,
            Inequalities.between(-np.inf * most, most, first + columns.size),
        )

        def values(x: Array) -> Array:
            inputs = coordinates.inputs(x)
            dependent, taken = self.solve(inputs), [np.sum(x[group] - NOT_TAKEN) for group in groups]
            return np.concatenate([users.values(self._completed(inputs, dependent)), dependent, taken])

        slack = np.r_[users.slack[self._limits_left], ROUNDING * bounds.size, 0 * most]
        return InputConstraints(values, Inequalities.chain(*limits), slack)
