"""The problem as its user stated it: names, shapes, units and limits."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._arrays import Array
from ._choices import Choices

CATALOGUES = "Catalogues"  # the title of the table that lists, for each element with levels, its label and its values


@dataclass(frozen=True)
class Table:
    """A finding or a part of the problem, for the journal, the summary and the report. Cells are JSON values."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Variable:
    """An input or response. Its arrays are flat, and in the units that it was declared in."""

    name: str
    shape: tuple[int, ...]
    lower: Array
    upper: Array
    scaler: Array  # NaN where none was declared; a negative one maximizes an objective
    units: str | None = None
    indices: tuple[int, ...] | None = None  # flat positions in the source, if only some are used
    integer: bool = False
    choices: Choices | None = None  # with these it is a scalar, whose number is a place among them

    @property
    def size(self) -> int:
        return self.lower.size

    @property
    def labels(self) -> list[str]:
        """A name per element: ``x`` for a scalar, else ``x[i]`` by its position in the source."""
        if self.indices is None and self.size == 1:
            return [self.name]
        return [f"{self.name}[{i}]" for i in self.indices or range(self.size)]


@dataclass(frozen=True)
class Source:
    """The independent input that a name stands for."""

    setting: str  # its key among the settings
    size: int
    units: str | None  # of the name, whose value is ``(the setting's + offset) * factor``
    factor: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Statement:
    """Everything that names a problem. A point lists the inputs, a result the responses."""

    driver: str
    design: tuple[Variable, ...]
    objectives: tuple[Variable, ...]
    constraints: tuple[Variable, ...] = ()
    input_constraints: tuple[Variable, ...] = ()
    parameters: tuple[Variable, ...] = ()  # inputs that are varied but not designed
    settings: Mapping[str, Any] = field(default_factory=dict)  # the model's other independent inputs
    sources: Mapping[str, Source] = field(default_factory=dict)  # of those inputs, and of the ones that are varied
    options: Mapping[str, Any] = field(default_factory=dict)  # of the model's components; a change may be harmless
    fitted: tuple[Variable, ...] = ()  # the costly outputs that cheap components read; each run keeps them too
    cheap: tuple[str, ...] = ()  # the components that the option of that name stands for
    cheap_settings: frozenset[str] = frozenset()  # the settings and options that reach no costly component
    dependent: tuple[str, ...] = ()  # the input elements that follow from the equalities
    eliminated: tuple[str, ...] = ()  # the elements of the input constraints that hold by them
    description: tuple[Table, ...] = ()  # the rest of what was asked, for people: it decides nothing on resuming
    digests: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by component, then by part, such as "code"
    monitored: tuple[Variable, ...] = ()  # further outputs that each run keeps
    coupling: tuple[Variable, ...] = ()  # the values that a single pass is given, where the model's loops are cut

    @property
    def inputs(self) -> tuple[Variable, ...]:
        return self.design + self.parameters

    @property
    def responses(self) -> tuple[Variable, ...]:
        return self.objectives + self.constraints

    @property
    def signs(self) -> Array:
        """Per objective element: 1 to minimize, -1 to maximize."""
        return np.where(joined(v.scaler for v in self.objectives) < 0, -1.0, 1.0)


def joined(parts: Iterable[Any]) -> Array:
    """The parts as one flat array, which is empty if there are none."""
    return np.concatenate([np.empty(0), *(np.ravel(part) for part in parts)]).astype(float)


def labels_of(variables: Iterable[Variable]) -> list[str]:
    return [label for variable in variables for label in variable.labels]


def units_of(variables: Iterable[Variable]) -> list[str | None]:
    return [variable.units for variable in variables for _ in range(variable.size)]


def choices_of(variables: Sequence[Variable]) -> dict[int, Choices]:
    """By their variables' places in the flat array of them all."""
    slices = slices_of(variables)
    return {slices[variable.name].start: variable.choices for variable in variables if variable.choices}


def cells_of(variables: Sequence[Variable], values: Array) -> list[Any]:
    """A flat array as a table shows it: numbers, and each choice by its name."""
    cells = values.tolist()
    for column, choices in choices_of(variables).items():
        cells[column] = choices.name_at(values[column])
    return list(cells)


def slices_of(variables: Sequence[Variable]) -> dict[str, slice]:
    """Where each variable lies in the flat array of them all."""
    ends = np.cumsum([0, *(variable.size for variable in variables)]).tolist()
    return {variable.name: slice(ends[i], ends[i + 1]) for i, variable in enumerate(variables)}


def places_of(variables: Sequence[Variable]) -> dict[str, slice]:
    """``slices_of``, and each element by its label too."""
    return {label: slice(i, i + 1) for i, label in enumerate(labels_of(variables))} | slices_of(variables)


def by_name(variables: Sequence[Variable], values: Array) -> dict[str, Any]:
    """A flat array as a dict of copies, each in its variable's shape and type."""
    slices = slices_of(variables)
    named: dict[str, Any] = {v.name: values[slices[v.name]].reshape(v.shape).copy() for v in variables}
    for variable in variables:
        value = named[variable.name]
        if variable.choices:
            named[variable.name] = variable.choices.value_at(float(value))
        elif variable.integer and np.all(value == np.rint(value)):
            named[variable.name] = value.astype(int) if variable.shape else int(value)
    return named


def describe(variables: Sequence[Variable], values: Array, most: int = 12) -> str:
    """``a = 1, b = 2``, for a message."""
    cells = zip(labels_of(variables), cells_of(variables, values), strict=True)
    pairs = [f"{label} = {cell if isinstance(cell, str) else format(cell, '.8g')}" for label, cell in cells]
    return ", ".join(pairs[:most]) + (f" and {len(pairs) - most} more" if len(pairs) > most else "")
