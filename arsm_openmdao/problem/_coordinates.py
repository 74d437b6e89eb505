"""How the variables that a method moves relate to the user's inputs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ._arrays import Array, Indices, Mask
from ._statement import Statement, choices_of, labels_of

# Not 1 and 0: a fit tries logarithms of the variables that are never negative.
TAKEN, NOT_TAKEN = 0.0, -1.0


@dataclass(frozen=True, eq=False)
class Coordinates:
    """An input is a variable of the space, or is held fixed, or follows from the equalities, or is a choice.

    A choice has an indicator variable for each of its values but the start's, so that no order is implied.
    """

    template: Array  # every input at the start
    columns: Indices  # per variable of the space, its input
    marks: Array  # per variable of the space, the value that it indicates; NaN for a plain one
    dependent: Indices  # the inputs that follow from the equalities

    @classmethod
    def of(cls, statement: Statement, template: Array, varied: Mask, dependent: Indices) -> "Coordinates":
        choices, pairs = choices_of(statement.inputs), []
        for column in np.setdiff1d(np.flatnonzero(varied), dependent).tolist():
            values = range(len(choices[column].names)) if column in choices else [np.nan]
            pairs += [(column, value) for value in values if value != template[column]]
        columns, marks = np.reshape(pairs, (-1, 2)).T
        return cls(template, columns.astype(np.intp), marks.astype(float), dependent)

    @cached_property
    def is_indicator(self) -> Mask:
        return ~np.isnan(self.marks)

    @cached_property
    def groups(self) -> tuple[Indices, ...]:
        """Each choice's indicators."""
        return tuple(np.flatnonzero(self.columns == column) for column in np.unique(self.columns[self.is_indicator]))

    def labels(self, statement: Statement) -> list[str]:
        labels, choices = labels_of(statement.inputs), choices_of(statement.inputs)
        return [
            labels[column] + ("" if np.isnan(mark) else f" = {choices[column].names[int(mark)]}")
            for column, mark in zip(self.columns.tolist(), self.marks, strict=True)
        ]

    def point(self, inputs: Array) -> Array:
        values = inputs[self.columns]
        return np.where(self.is_indicator, np.where(values == self.marks, TAKEN, NOT_TAKEN), values)

    def inputs(self, x: Array) -> Array:
        """The dependent ones are left at the start."""
        inputs = self.template.copy()
        inputs[self.columns] = x
        for group in self.groups:
            first, column = group[np.argmax(x[group])], self.columns[group[0]]
            inputs[column] = self.marks[first] if x[first] >= (TAKEN + NOT_TAKEN) / 2 else self.template[column]
        return inputs
