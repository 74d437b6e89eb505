"""From the user's statement to the numbers that a method sees."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ._arrays import Array, Indices, Mask
from ._inequalities import Inequalities
from ._space import InputConstraints, Space
from ._statement import Statement, Variable, describe, joined, labels_of, places_of
from ._structure import Structure
from ._study import Note, Study


@dataclass(frozen=True, eq=False)
class Task:
    """A statement and its space, which leaves out the inputs that are held fixed."""

    statement: Statement
    space: Space
    columns: Indices  # which of the statement's inputs the space has
    template: Array  # every input, with the fixed ones at their values
    input_constraint_values: Callable[[Array], Array]  # the input constraints, from every input
    tolerance: float
    seed: int
    structure: Structure | None = None  # with the option cheap

    @property
    def labels(self) -> list[str]:
        """The name of each variable of the space."""
        labels = labels_of(self.statement.inputs)
        return [labels[column] for column in self.columns]

    def expand(self, x: Array) -> Array:
        inputs = self.template.copy()
        inputs[self.columns] = x
        return inputs

    def reduce(self, inputs: Array) -> Array | None:
        """The point of the space, or None if a fixed variable has another value there."""
        x = inputs[self.columns]
        return x if np.allclose(self.expand(x), inputs, rtol=1e-9, atol=0) else None

    def new_study(self, run: Callable[[Study, Array, Note], Indices]) -> Study:
        statement, signs = self.statement, self.statement.signs
        limits = Inequalities.of(statement.constraints, signs.size)
        count = sum(variable.size for variable in statement.responses)
        return Study(self.space, signs, limits, count, run, self.tolerance, self.seed)


def make_task(
    statement: Statement,
    start: Array,
    levels: Mapping[str, Array],
    input_constraint_values: Callable[[Array], Array],
    always_varied: Mask,
    tolerance: float,
    seed: int,
) -> Task:
    """Check the bounds, levels and start, and build the space. The arrays cover every input."""
    inputs, labels = statement.inputs, labels_of(statement.inputs)
    for variables, kind in ((inputs, "design variable"), (statement.constraints, "constraint")):
        check_limits(variables, kind)
    for i in np.flatnonzero(~np.isfinite(start)):
        raise ValueError(f"The start value of '{labels[i]}' is {start[i]}. Set a finite one with set_val.")

    whole = _whole_space(statement, start, levels)
    columns = np.flatnonzero((whole.lower < whole.upper) | always_varied)
    kept = {int(np.searchsorted(columns, i)): values for i, values in whole.levels.items() if i in columns}
    lower, upper, start, span = (a[columns] for a in (whole.lower, whole.upper, whole.start, whole.span))
    space = Space(lower, upper, start, span, whole.integer[columns], kept)
    task = Task(statement, space, columns, whole.start, input_constraint_values, tolerance, seed)
    input_constraints = InputConstraints(
        lambda x: input_constraint_values(task.expand(x)), Inequalities.of(statement.input_constraints)
    )
    return _start_inside_input_constraints(
        replace(task, space=replace(task.space, input_constraints=input_constraints))
    )


def check_limits(variables: Sequence[Variable], kind: str) -> None:
    lower, upper = joined(v.lower for v in variables), joined(v.upper for v in variables)
    for i in np.flatnonzero(~(lower <= upper)):
        raise ValueError(
            f"The {kind} '{labels_of(variables)[i]}' has lower = {lower[i]:g} and upper = {upper[i]:g}, "
            "but lower must not be above upper."
        )


def _whole_space(statement: Statement, start: Array, levels: Mapping[str, Array]) -> Space:
    inputs, labels = statement.inputs, labels_of(statement.inputs)
    lower, upper = joined(v.lower for v in inputs), joined(v.upper for v in inputs)
    if (outside := np.flatnonzero((start < lower) | (start > upper))).size:
        named = ", ".join(f"{labels[i]} = {start[i]:g}" for i in outside[:5])
        warnings.warn(f"The start lies outside the bounds, and is clipped to them: {named}.", stacklevel=2)

    integer = joined(np.full(v.size, v.integer) for v in inputs).astype(bool)
    lower, upper = np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)
    for i in np.flatnonzero(lower > upper):
        raise ValueError(f"No whole number lies within the bounds of '{labels[i]}'.")
    catalogue = _catalogue(statement, levels, lower, upper, integer)
    for column, values in catalogue.items():
        lower[column], upper[column], integer[column] = values[0], values[-1], False

    space = Space(lower, upper, start, upper - lower, integer, catalogue)
    start = space.snap(start)
    typical = _typical_size(start, lower, upper, joined(v.scaler for v in inputs))
    has_range = np.isfinite(space.span) & (space.span > 0)
    return replace(space, start=start, span=np.where(has_range, space.span, 2 * typical))


def _typical_size(start: Array, lower: Array, upper: Array, scaler: Array) -> Array:
    """The start's size or its distance to the one bound; failing both, the size that ``ref`` implies."""
    gap = np.minimum(start - lower, upper - start)
    size = np.maximum(np.abs(start), np.where(np.isfinite(gap), gap, 0))
    return np.where(size > 0, size, np.nan_to_num(1 / np.abs(scaler), nan=1.0))


def _catalogue(
    statement: Statement, levels: Mapping[str, Array], lower: Array, upper: Array, integer: Mask
) -> dict[int, Array]:
    labels = labels_of(statement.design)
    places = places_of(statement.design)
    catalogue = {}
    for name, values in levels.items():
        if name not in places:
            known = ", ".join(variable.name for variable in statement.design)
            raise ValueError(f"set_levels: '{name}' is not a design variable. The design variables are {known}.")
        for i in range(places[name].start, places[name].stop):
            catalogue[i] = values[(values >= lower[i]) & (values <= upper[i])]
            if not catalogue[i].size:
                raise ValueError(f"set_levels: no level of '{labels[i]}' lies within its bounds.")
            if integer[i] and np.any(values != np.rint(values)):
                raise ValueError(f"set_levels: '{name}' is an integer variable, so its levels must be whole.")
    return catalogue


def _start_inside_input_constraints(task: Task) -> Task:
    """Input constraints often keep a solver from impossible geometry, so the start obeys them too."""
    space = task.space
    if not space.size or space.input_constraints.allow(space.start):
        return task
    guesses = space.start + space.span * np.random.default_rng(0).uniform(-0.5, 0.5, (20, space.size))
    projected = (space.project(space.snap(guess), equalities=False) for guess in (space.start, *guesses))
    anchor = next(filter(space.input_constraints.allow, projected), None)
    if anchor is None:
        warnings.warn("No design was found that meets the input constraints.", stacklevel=2)
        return task
    start = space.repair(space.start, anchor)
    moved = describe(task.statement.inputs, task.expand(start))
    warnings.warn(f"The start breaks an input constraint, and is moved to {moved}.", stacklevel=2)
    return replace(task, space=replace(space, start=start))
