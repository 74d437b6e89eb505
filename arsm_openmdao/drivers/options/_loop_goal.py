"""From the options on the objectives to the approximation loop's goal."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...methods._loop._settings import Scalarization
from ...problem._arrays import Array
from ...problem._statement import Statement, joined, labels_of, places_of
from ._options import Options

PARETO_ONLY = ("pareto_sort", "desired_levels", "amga_options")


def read_scalarization(options: Options, statement: Statement) -> Scalarization:
    """Check the weights, levels and sort against each other and the model's objectives."""
    weights = _per_objective("weights", options["weights"], statement, missing=1.0)
    if np.any(weights < 0) or not weights.any():
        raise ValueError(
            f"weights must be 0 or more, and not all 0, but are {weights.tolist()}. "
            "To maximize an objective, declare it with a negative scaler."
        )
    scales = np.nan_to_num(1 / np.abs(joined(variable.scaler for variable in statement.objectives)), nan=1.0)
    if not _wants_a_front(options, weights.size):
        return Scalarization(weights, scales)
    sort, levels = options["pareto_sort"], options["desired_levels"]
    if levels is None:
        if sort == "chebyshev":
            raise ValueError("pareto_sort='chebyshev' needs desired_levels, with a level for each objective.")
        return Scalarization(weights, scales, sort or "hypervolume")
    if sort not in (None, "chebyshev"):
        raise ValueError(f"pareto_sort='{sort}' makes no use of desired_levels. Leave out one of the two.")
    return Scalarization(
        weights, scales, "chebyshev", statement.signs * _per_objective("desired_levels", levels, statement)
    )


def _wants_a_front(options: Options, count: int) -> bool:
    if options["multi_objective"] and count == 1:
        raise ValueError("multi_objective=True needs two or more objectives, and the model has one. Add another.")
    if count > 1 and options["multi_objective"] in (None, True):
        return True
    why = "the model has one objective" if count == 1 else "multi_objective is False"
    for name in PARETO_ONLY:
        if options[name] is not None:
            raise ValueError(f"{name} is for the search of a Pareto set, but {why}. Leave it at None.")
    return False


def _per_objective(option: str, given: Any, statement: Statement, missing: float = np.nan) -> Array:
    """A number per objective element, from a sequence in their order or a dict of names and element labels."""
    labels = labels_of(statement.objectives)
    values = np.full(len(labels), missing)
    if not isinstance(given, Mapping):
        return values if given is None else _numbers(option, given, labels, may_be_one=False)
    places = places_of(statement.objectives)
    for name, value in given.items():
        if name not in places:
            raise ValueError(f"{option}: {name!r} is not an objective. The objectives are {', '.join(labels)}.")
        values[places[name]] = _numbers(f"{option}['{name}']", value, labels[places[name]], may_be_one=True)
    for i in np.flatnonzero(np.isnan(values)):
        raise ValueError(f"{option} has no value for '{labels[i]}'. Give one for each objective.")
    return values


def _numbers(name: str, given: Any, labels: list[str], may_be_one: bool) -> Array:
    try:
        values = np.array(given, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers, not {given!r}.") from error
    if values.size != len(labels) and (values.ndim or not may_be_one):
        raise ValueError(f"{name} has length {values.size}, but needs one number for each of {', '.join(labels)}.")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, not {given!r}.")
    return values.ravel()
