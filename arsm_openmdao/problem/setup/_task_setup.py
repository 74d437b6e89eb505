"""From the user's statement to the numbers that a method sees, with the checks on the way."""

import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._arrays import Array, Mask
from .._inequalities import Inequalities
from .._statement import Statement, Variable, describe, joined, labels_of, places_of
from .._task import Task, no_dependents
from ..space._equalities import Equalities, kept_by_projection
from ..space._integer_projection import designs_on_levels
from ..space._scales import with_first_guesses
from ..space._space import InputConstraints, Space

ROUNDING = 1e-12


def make_task(
    statement: Statement,
    start: Array,
    levels: Mapping[str, Array],
    input_constraint_values: Callable[[Array], Array],
    always_varied: Mask,
    tolerance: float,
    seed: int,
    keeps_equalities: bool,
) -> Task:
    """Check the bounds, levels and start, and build the space. The arrays cover every input."""
    inputs, labels = statement.inputs, labels_of(statement.inputs)
    for variables, kind in ((inputs, "design variable"), (statement.constraints, "constraint")):
        check_limits(variables, kind)
    for i in np.flatnonzero(~np.isfinite(start)):
        raise ValueError(f"The start value of '{labels[i]}' is {start[i]}. Set a finite one with set_val.")

    whole = _whole_space(statement, start, levels)
    rules = InputConstraints(input_constraint_values, Inequalities.of(statement.input_constraints))
    whole, varied = replace(whole, input_constraints=rules), (whole.lower < whole.upper) | always_varied
    if not rules.limits.equality.any():
        return _start_inside_input_constraints(Task.of(statement, whole, varied, tolerance, seed))

    whole = _start_on_equalities(statement, whole)
    equalities = Equalities.of(whole)
    # Scatter leaves an equality, so the slopes across that one are needed.
    to_keep = ~equalities.involve(always_varied) & keeps_equalities
    names = np.array(labels_of(statement.input_constraints))[rules.limits.column[equalities.limits]]
    if elimination := equalities.eliminate(to_keep):
        to_keep[elimination.rows] = False
        dependent = tuple(labels[column] for column in elimination.columns)
        statement = replace(statement, dependent=dependent, eliminated=tuple(names[elimination.rows].tolist()))
    can_project = equalities.hold(whole.start) & equalities.involve((whole.lower < whole.upper) & ~whole.discrete)
    for name in names[to_keep & ~can_project][:1]:
        warnings.warn(
            f"No way was found to keep the equality '{name}' in every run: it is only aimed at.", stacklevel=2
        )
    whole = kept_by_projection(equalities, to_keep & can_project)
    task = Task.of(statement, whole, varied, tolerance, seed, elimination.solve if elimination else no_dependents)
    return _start_inside_input_constraints(task)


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
    integer = joined(np.full(v.size, v.integer) for v in inputs).astype(bool)
    lower, upper = (
        np.where(integer, np.ceil(_past(lower, -1)), lower),
        np.where(integer, np.floor(_past(upper, 1)), upper),
    )
    for i in np.flatnonzero(lower > upper):
        raise ValueError(f"No whole number lies within the bounds of '{labels[i]}'.")
    catalogue = _catalogue(statement, levels, lower, upper, integer)
    for column, values in catalogue.items():
        lower[column], upper[column], integer[column] = values[0], values[-1], False

    space = Space(lower, upper, start, upper - lower, integer, catalogue)
    implied = np.nan_to_num(1 / np.abs(joined(v.scaler for v in inputs)))  # the size that a ref gives
    return with_first_guesses(replace(space, start=space.snap(start)), implied)


def _past(bound: Array, side: int) -> Array:
    """A bound that was scaled and scaled back may fall just short of its whole number."""
    return bound + side * ROUNDING * np.minimum(np.abs(bound), 1e9)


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
            rounding = ROUNDING * np.abs(values).max(initial=0.0)  # as np.arange or a change of units leaves
            inside = values[(values >= lower[i] - rounding) & (values <= upper[i] + rounding)]
            catalogue[i] = np.unique(np.clip(inside, lower[i], upper[i]))
            if not catalogue[i].size:
                raise ValueError(f"set_levels: no level of '{labels[i]}' lies within its bounds.")
            if integer[i] and np.any(values != np.rint(values)):
                raise ValueError(f"set_levels: '{name}' is an integer variable, so its levels must be whole.")
    return catalogue


def _start_on_equalities(statement: Statement, whole: Space) -> Space:
    equalities = Equalities.of(whole)
    if equalities.hold(whole.start).all():
        return whole
    start = _allowed_design(kept_by_projection(equalities, np.ones(equalities.limits.size, bool)))
    if start is None:
        return whole
    _warn_of_move(statement, start)
    return replace(whole, start=start)


def _start_inside_input_constraints(task: Task) -> Task:
    """Input constraints often keep a solver from impossible geometry, so the start obeys them too."""
    space = task.space
    if not space.size or space.input_constraints.are_met(space.start):
        return task
    if (anchor := _allowed_design(space)) is None:
        warnings.warn("No design was found that meets the input constraints.", stacklevel=2)
        return task
    start = space.repair(space.start, anchor)
    _warn_of_move(task.statement, task.expand(start))
    return replace(task, space=replace(space, start=start))


def _allowed_design(space: Space) -> Array | None:
    guesses = space.start + space.span * np.random.default_rng(0).uniform(-0.5, 0.5, (20, space.size))
    projected = (space.project(space.snap(guess), equalities=False) for guess in (space.start, *guesses))
    return next(filter(space.input_constraints.are_met, itertools.chain(projected, designs_on_levels(space))), None)


def _warn_of_move(statement: Statement, inputs: Array) -> None:
    moved = describe(statement.inputs, inputs)
    warnings.warn(f"The start breaks an input constraint, and is moved to {moved}.", stacklevel=3)
