"""Named columns of numbers from a CSV file, however a spreadsheet or a solver saved it."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from ....problem._arrays import Array, Mask
from ....problem._choices import Choices
from ._body import read_body
from ._header import Header, find_header
from ._numbers import FAILURE_WORDS, NO_VALUE, decimal_marks_in, readings
from ._text import Row, read_text
from ._units import Conversion, bare, fits, no_conversion, quantity

_ANSWERS = {"true": True, "yes": True, "false": False, "no": False}
ABOUT_A_RUN = ("number", "iteration", "phase", "failure", "time")  # the first columns of a history's own file


@dataclass(frozen=True)
class CsvColumns:
    """Values by label, which rows are failed runs, and each row's number in the file, counted from 1."""

    values: dict[str, Array]
    failed: Mask
    rows: list[int]
    held: dict[str, list[float | str]]  # text where a cell is no number


def read_csv_columns(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str],
    held: Sequence[str] = (),
    named: Mapping[str, Choices] = {},
    convert: Conversion = no_conversion,
) -> CsvColumns:
    """Read design variables (`required`), responses (`optional`) and other inputs (`held`), matching columns by name.

    A response without a column is left out, and one that is empty or failed is NaN. Whatever is
    ambiguous or missing raises a ValueError that names the place and the fix. `named` has the choices of the
    columns that hold names in the place of numbers.
    """
    labels, convert = list(dict.fromkeys([*required, *optional])), cache(convert)
    text = read_text(path, labels, [name for choices in named.values() for name in choices.names])
    header = find_header(path, text, labels, held, convert)
    columns = header.locate(labels)
    header.refuse_missing([label for label in required if label not in columns])
    about_runs = range(len(ABOUT_A_RUN)) if tuple(header.names[: len(ABOUT_A_RUN)]) == ABOUT_A_RUN else ()
    status_columns = header.locate(["failure", "success"], [*columns.values()])
    held_columns = header.locate(held, [*columns.values(), *status_columns.values(), *about_runs], exactly=True)
    used = [*columns.values(), *status_columns.values(), *held_columns.values()]
    status_columns |= header.locate(["failed", "converged", "status"], used)

    numeric = {label: column for label, column in columns.items() if label not in named}
    chosen = {column: named[label] for label, column in columns.items() if label in named}

    def is_choice(row: Row) -> bool:
        first = next(column for column, cell in enumerate(row.cells) if cell)
        return first in chosen and chosen[first].place_in_table(row.cells[first]) >= 0

    rows, unit_cells = read_body(header, text, numeric, used, convert, is_choice)
    units = _units(header, numeric | held_columns, unit_cells)
    table = _Table(header, rows, numeric | held_columns, units, convert)
    values = {label: table.numbers(label, label in required) for label in labels if label in numeric}
    for label in columns.keys() & named:
        values[label] = np.array(
            list(map(cache(named[label].place_in_table), (row.cells[columns[label]] for row in rows)))
        )
    failed = table.marked_as_failed(status_columns)
    for label, numbers in values.items():
        failed |= np.isnan(numbers) & table.filled(columns[label])
    # A held input needs no column, so one that can't be compared is passed over.
    comparable = [label for label in held_columns if label not in units or fits(convert, label, units[label])]
    others = {label: table.numbers_or_text(label) for label in comparable}
    return CsvColumns(values, failed, [row.number for row in rows], others)


def _units(header: Header, columns: dict[str, int], unit_cells: list[str] | None) -> dict[str, str]:
    units = {}
    for label, column in columns.items():
        beside, apart = header.unit(label, column), bare(unit_cells[column]) if unit_cells else ""
        if beside and apart and beside != apart:
            raise ValueError(
                f"{header.path}, column {column + 1}: the header gives {label!r} in {beside!r}, and the row "
                f"of units in {apart!r}. Remove one of the two."
            )
        if unit := beside or apart:
            units[label] = unit
    return units


@dataclass
class _Table:
    header: Header
    rows: list[Row]
    columns: dict[str, int]  # those that may hold numbers
    units: dict[str, str]  # of those that state theirs
    convert: Conversion

    def numbers(self, label: str, required: bool) -> Array:
        column, numbers = self.columns[label], np.full(len(self.rows), np.nan)
        is_bare, has_own_unit = np.zeros((2, numbers.size), bool)
        for place in np.flatnonzero(self.filled(column)):
            numbers[place], unit = self._value(self.rows[place], label)
            is_bare[place], has_own_unit[place] = unit is None and abs(numbers[place]) > 0, unit not in (None, "%")
        if has_own_unit.any() and is_bare.any() and label not in self.units:
            raise self._error(self.rows[is_bare.argmax()], column, "has no unit, and other cells have. Add it.")
        if required and not (is_finite := np.isfinite(numbers)).all():
            complaint = "is no value for a design variable. Enter one or delete the row."
            raise self._error(self.rows[is_finite.argmin()], column, complaint)
        return np.where(np.isfinite(numbers), numbers, np.nan)

    def filled(self, column: int) -> Mask:
        return np.array([row.cells[column].lower() not in NO_VALUE for row in self.rows])

    def numbers_or_text(self, label: str) -> list[float | str]:
        def cell(row: Row) -> float | str:
            text = row.cells[self.columns[label]]
            number, unit = quantity(text)
            is_number = readings(text) or (unit and readings(number) and fits(self.convert, label, unit))
            return self._value(row, label)[0] if is_number else "" if text in NO_VALUE else text

        return list(map(cell, self.rows))

    def marked_as_failed(self, status_columns: dict[str, int]) -> Mask:
        failed = np.zeros(len(self.rows), dtype=bool)
        for kind, column in status_columns.items():
            cells = [row.cells[column] for row in self.rows]
            if kind == "failure":
                failed |= self.filled(column)
            elif kind == "status":  # a code means what its solver says, so only words count
                failed |= [bool(re.match(rf"({FAILURE_WORDS})\b", cell, re.IGNORECASE)) for cell in cells]
            else:
                answers = list(map(_answer, cells))
                failed |= [answer is (kind == "failed") for answer in answers]
                for row, cell, answer in zip(self.rows, cells, answers, strict=True):
                    if kind == "success" and cell and answer is None:
                        raise self._error(row, column, "does not say whether the run succeeded. Write 1 or 0.")
        return failed

    def _value(self, row: Row, label: str) -> tuple[float, str | None]:
        """In the model's units, with the unit that the cell itself gives."""
        column = self.columns[label]
        text, own_unit = row.cells[column], None
        if not (by_mark := readings(text)):
            text, own_unit = quantity(text)
            if own_unit == "%" and label not in self.units and fits(self.convert, label, "1") and readings(text):
                return self._reading(row, column, text, readings(text)) / 100, own_unit  # a spreadsheet's format
            if not (own_unit and (by_mark := readings(text)) and fits(self.convert, label, own_unit)):
                complaint = "is not a number in a unit that fits. Write one such as 1.5e3, or for a failed run, nan."
                raise self._error(row, column, complaint)
        number, unit = self._reading(row, column, text, by_mark), own_unit or self.units.get(label)
        try:
            factor, offset = self.convert(label, unit) if unit else (1.0, 0.0)
        except ValueError as error:
            raise ValueError(f"{self.header.path}, column {label!r}: {error}.") from None
        # 700 mm must be the 0.7 m of a bound or a level, and not a bit more.
        return number if (factor, offset) == (1, 0) else float(f"{(number + offset) * factor:.15g}"), own_unit

    def _reading(self, row: Row, column: int, text: str, by_mark: dict[str, float]) -> float:
        if len(set(by_mark.values())) == 1 or math.isnan(by_mark["."]):
            return next(iter(by_mark.values()))
        marks = self._decimal_marks[column]
        if len(marks) == 1:
            return by_mark[next(iter(marks))]
        # Semicolons are the sign of a language in which the point may group thousands.
        if not marks and "." in text and self.header.separator != ";":
            return by_mark["."]
        small, large = sorted(by_mark.values(), key=abs)
        raise self._error(row, column, f"could be {small:g} or {large:g}. Write {small:.4f} or {large:g}.")

    @cached_property
    def _decimal_marks(self) -> dict[int, set[str]]:
        """The marks that each column shows or, if it shows none, that the others do."""
        shown = {}
        for column in self.columns.values():
            texts = [row.cells[column] for row in self.rows]
            shown[column] = decimal_marks_in(text if readings(text) else quantity(text)[0] for text in texts)
        anywhere = set().union(*shown.values())
        return {column: marks or anywhere for column, marks in shown.items()}

    def _error(self, row: Row, column: int, complaint: str) -> ValueError:
        cell = repr(row.cells[column][:60]) if row.cells[column] else "an empty cell"
        place = f"{self.header.path}, row {row.number}, column {column + 1} ({self.header.names[column]!r})"
        return ValueError(f"{place}: {cell} {complaint}")


def _answer(cell: str) -> bool | None:
    numbers = [number for number in readings(cell).values() if not math.isnan(number)]
    return numbers[0] != 0 if numbers else _ANSWERS.get(cell.casefold())
