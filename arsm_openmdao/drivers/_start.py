"""The design that a study starts from."""

import warnings

import numpy as np
import openmdao.api as om

from ..adapter import Adapter
from ..evaluation.backends._ranks import World
from ..evaluation.journal._comparison import SAME_VALUE
from ..evaluation.journal._resuming import start_for_resuming
from ..problem._arrays import Array
from ..problem._choices import UNKNOWN
from ..problem._statement import Statement, choices_of, joined, labels_of
from .options._options import Options


def starting_point(options: Options, adapter: Adapter, world: World) -> Array:
    start = inputs = _among_choices(adapter.statement, adapter.inputs())
    if options["resume"]:
        path = adapter.problem.get_outputs_dir() / options["journal"]
        start = world.from_root(lambda: start_for_resuming(path, adapter.statement, inputs))
    _check_bounds(adapter.statement, start, options["invalid_desvar_behavior"])
    return start


def _among_choices(statement: Statement, start: Array) -> Array:
    for column, choices in choices_of(statement.inputs).items():
        if start[column] == UNKNOWN:
            name, first = labels_of(statement.inputs)[column], choices.listed[0]
            warnings.warn(f"The start value of '{name}' is none of its choices, so it is '{first}'.", stacklevel=2)
            start[column] = choices.place_named(first)
    return start


def _check_bounds(statement: Statement, start: Array, behavior: str) -> None:
    """Crossed bounds and a start that isn't finite are refused later, under any behavior."""
    lower, upper = joined(v.lower for v in statement.inputs), joined(v.upper for v in statement.inputs)
    is_inside = np.isclose(start, np.clip(start, lower, upper), SAME_VALUE, 0)
    outside = np.flatnonzero(~is_inside & np.isfinite(start) & (lower <= upper))
    if behavior == "ignore" or not outside.size:
        return
    named = ", ".join(f"{labels_of(statement.inputs)[i]} = {start[i]:g}" for i in outside[:5])
    if behavior == "raise":
        raise ValueError(
            f"The start lies outside the bounds: {named}. Set a start inside them, or set "
            "invalid_desvar_behavior='warn' to have it clipped."
        )
    warnings.warn(f"The start lies outside the bounds, and is clipped to them: {named}.", om.DriverWarning, 2)
