"""An old run's values of the outputs that a study asks for now: from its own record, or else from its saved state."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...problem._arrays import Array, Indices
from ...problem._history import Evaluation
from ...problem._statement import Statement, Variable, joined, slices_of
from .._model import State
from ._format import flat
from ._states import Places

SAME = 1e-6  # relative: a state that differs more from a run's record is another run's


@dataclass(frozen=True)
class Origin:
    """The model's own output behind a declaration, whose value is ``(the output's + offset) * factor``."""

    name: str
    component: str
    units: str | None
    factor: float
    offset: float


class OutputReader(Protocol):
    """Of the present statement's responses, and its fitted and monitored outputs."""

    layout: str
    places: Places
    origins: Mapping[str, Origin]

    def read(self, state: State, variables: Sequence[Variable], computed: Sequence[Variable]) -> Array:
        """NaN where its run, which had the responses ``computed``, left one out."""


def outputs_in(statement: Statement) -> tuple[Variable, ...]:
    return statement.responses + statement.fitted + statement.monitored


def recorded(run: Evaluation, variables: tuple[Variable, ...]) -> Array:
    """NaN where the run's record has no such output in those units."""
    statement = run._statement
    fitted = flat(statement.fitted, None) if run._fitted is None else run._fitted
    monitored = flat(statement.monitored, None) if run._monitored is None else run._monitored
    candidates = np.concatenate([run._y, fitted, monitored, [np.nan]])[_places(statement, variables)]
    return candidates[np.argmax(np.isfinite(candidates), axis=0), np.arange(candidates.shape[1])]


def recorded_whole(run: Evaluation, variables: tuple[Variable, ...]) -> Array | None:
    values = recorded(run, variables)
    return values if values.size and np.isfinite(values).all() else None


@functools.lru_cache(maxsize=64)
def undeclared(old: Statement, new: Statement) -> tuple[Variable, ...]:
    """The outputs of ``new`` that ``old`` didn't keep."""
    lacking = (v for v in outputs_in(new) if (_places(old, (v,)) < 0).all(axis=0).any())
    return tuple({variable.name: variable for variable in reversed(list(lacking))}.values())


def under_their_own_names(run: Evaluation, variables: tuple[Variable, ...], origins: Mapping[str, Origin]) -> Array:
    """An output that was monitored as it is may now be declared with an alias, or in other units."""
    parts = ((variable, origins[variable.name]) for variable in variables)
    return joined((recorded(run, _as_in_the_model(v, origin)) + origin.offset) * origin.factor for v, origin in parts)


def is_state_of(run: Evaluation, state: State, statement: Statement, reader: OutputReader) -> bool:
    """A state is filed by its inputs alone, which a run with another held value may share."""
    known, found = recorded(run, statement.responses), reader.read(state, statement.responses, run._statement.responses)
    return bool(np.all(np.isclose(found, known, SAME, 1e-12) | np.isnan(known + found)))


def with_outputs(run: Evaluation, extended: Statement, values: Array) -> Evaluation:
    """``extended`` is the run's statement with further monitored outputs, which have ``values``."""
    own = flat(run._statement.monitored, None) if run._monitored is None else run._monitored
    return replace(run, _statement=extended, _monitored=np.r_[own, values])


def only_known(variables: Sequence[Variable], values: Array) -> tuple[tuple[Variable, ...], Array]:
    parts = slices_of(variables)
    known = tuple(variable for variable in variables if np.isfinite(values[parts[variable.name]]).any())
    return known, joined(values[parts[variable.name]] for variable in known)


@functools.lru_cache(maxsize=256)
def _as_in_the_model(variable: Variable, origin: Origin) -> tuple[Variable]:
    return (replace(variable, name=origin.name, units=origin.units),)


@functools.lru_cache(maxsize=256)
def _places(old: Statement, variables: tuple[Variable, ...]) -> Indices:
    """A column per element, with its places among the outputs of ``old``, which may list it more than once. Else -1."""
    listed: dict[tuple[str, str | None], list[tuple[Variable, int]]] = {}
    start = 0
    for had in outputs_in(old):
        listed.setdefault((had.name, had.units), []).append((had, start))
        start += had.size
    places = np.full((max(map(len, listed.values()), default=1), sum(v.size for v in variables)), -1, np.intp)
    column = 0
    for wanted in variables:
        for row, (had, start) in enumerate(listed.get((wanted.name, wanted.units), ())):
            if (had.indices, had.size) == (wanted.indices, wanted.size):
                places[row, column : column + wanted.size] = start + np.arange(had.size)
            elif wanted.indices:
                by_index = {index: start + i for i, index in enumerate(had.indices or range(had.size))}
                places[row, column : column + wanted.size] = [by_index.get(index, -1) for index in wanted.indices]
        column += wanted.size
    return places
