"""Named columns of numbers from a CSV file, however a spreadsheet or a solver saved it."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ._csv_header import Header, find_header
from ._csv_numbers import decimal_marks_in, readings
from ._csv_text import Row, half_width, read_text, split_rows

MAX_ROWS = 100_000
_SUCCESS_WORDS = {"": True, "true": True, "yes": True, "false": False, "no": False}
_NO_VALUE = ("", "none", "null")
_RULE = re.compile(r"\|*(?::?[-=+]{3,}:?|:-+:?|-+:)[-=+:|]*")  # a line drawn across the table
ABOUT_A_RUN = ("number", "iteration", "phase", "failure", "time")  # the first columns of a history's own file


@dataclass(frozen=True)
class CsvColumns:
    """Values by label, which rows are failed runs, and each row's number in the file, counted from 1."""

    values: dict[str, NDArray[np.float64]]
    failed: NDArray[np.bool_]
    rows: list[int]
    units: dict[str, str]  # of the columns that state theirs
    held: dict[str, list[float | str]]  # text where a cell is no number


def read_csv_columns(
    path: Path, required: Sequence[str], optional: Sequence[str], held: Sequence[str] = ()
) -> CsvColumns:
    """Read design variables (`required`), responses (`optional`) and other inputs (`held`), matching columns by name.

    A response without a column is left out, and one that is empty or failed is NaN. Whatever is
    ambiguous or missing raises a ValueError that names the place and the fix.
    """
    labels = list(dict.fromkeys([*required, *optional]))
    text = read_text(path, labels)
    header = find_header(path, text, labels)
    columns = header.locate(labels)
    taken = list(columns.values())
    header.refuse_missing([label for label in required if label not in columns])
    status_columns = header.locate(["failure", "success"], taken)
    about_runs = range(len(ABOUT_A_RUN)) if tuple(header.names[: len(ABOUT_A_RUN)]) == ABOUT_A_RUN else ()
    held_columns = header.locate(held, [*taken, *status_columns.values(), *about_runs], exactly=True)

    below = _data_rows(header, text)
    first = list(islice(below, 1))
    unit_cells = first[0].cells if first and _states_units(first[0], taken) else None
    rows = list(islice((row for row in chain(first, below) if row.cells != unit_cells), MAX_ROWS + 1))
    check_row_count(len(rows), str(path))
    if not rows:
        raise ValueError(f"{path} has no rows below its header in row {header.row}. Add one row per design.")
    table = _Table(header, rows, [*taken, *held_columns.values()])
    values = {label: table.numbers(columns[label], label in required) for label in labels if label in columns}
    failed = table.marked_as_failed(status_columns)
    for label, numbers in values.items():
        failed |= np.isnan(numbers) & table.filled(columns[label])
    units = _units(header, columns | held_columns, unit_cells)
    others = {label: table.numbers_or_text(column) for label, column in held_columns.items()}
    return CsvColumns(values, failed, [row.number for row in rows], units, others)


def check_row_count(count: int, source: str) -> None:
    if count > MAX_ROWS:
        raise ValueError(f"{source} is over the limit of {MAX_ROWS:,} rows. Keep only the most promising designs.")


def _states_units(row: Row, columns: Sequence[int]) -> bool:
    cells = [half_width(row.cells[column]) for column in columns if row.cells[column]]
    return bool(cells) and not any(readings(cell) or re.match(r"[-+.,]?\d(?!/)", cell) for cell in cells)


def _units(header: Header, columns: dict[str, int], unit_cells: list[str] | None) -> dict[str, str]:
    units = {}
    for label, column in columns.items():
        below = half_width(unit_cells[column]).lstrip("# ") if unit_cells else ""
        below = below[1:-1].strip() if below[:1] + below[-1:] in ("[]", "()") else below
        beside = header.unit(label, column)
        if beside and below and beside != below:
            raise ValueError(
                f"{header.path}, column {column + 1}: the header gives {label!r} in {beside!r}, and the row "
                f"below it in {below!r}. Remove one of the two."
            )
        if unit := beside or below:
            units[label] = unit
    return units


def _data_rows(header: Header, text: str) -> Iterator[Row]:
    width = None
    for row in split_rows(header.path, text, header.separator):
        # Files joined end to end repeat their header.
        if row.number <= header.row or row.cells == header.names or _RULE.fullmatch("|".join(row.cells)):
            continue
        if re.match(r"#(\s|$)", row.cells[0]) and len(row.cells) != len(header.names):  # a comment
            if header.separator != " " or len(row.cells) != len(header.names) + 1 or width is not None:
                continue
            row = Row(row.number, row.cells[1:])  # the units, under a header that began likewise
        if width is None:
            # A trailing separator is harmless only on every row: on some, it betrays shifted cells.
            surplus = row.cells[len(header.names) :] + header.names[len(row.cells) :]
            width = len(header.names if any(surplus) else row.cells)
        if len(row.cells) != width or any(row.cells[len(header.names) :]):
            raise ValueError(
                f"{header.path}, row {row.number} has {len(row.cells)} cells, which does not fit the "
                f"{len(header.names)} of the header in row {header.row} or the rows between. Give every "
                f"row one cell per column, and put quotes around a cell that holds {header.separator!r}."
            )
        yield row


@dataclass
class _Table:
    header: Header
    rows: list[Row]
    numeric_columns: list[int]

    def numbers(self, column: int, required: bool) -> NDArray[np.float64]:
        return np.array([self._number(row, column, required) for row in self.rows])

    def filled(self, column: int) -> NDArray[np.bool_]:
        return np.array([row.cells[column].lower() not in _NO_VALUE for row in self.rows])

    def numbers_or_text(self, column: int) -> list[float | str]:
        return [self._reading(row, column) if readings(row.cells[column]) else row.cells[column] for row in self.rows]

    def marked_as_failed(self, status_columns: dict[str, int]) -> NDArray[np.bool_]:
        failed = np.zeros(len(self.rows), dtype=bool)
        if "failure" in status_columns:
            failed |= self.filled(status_columns["failure"])
        if "success" in status_columns:
            failed |= [not self._succeeded(row, status_columns["success"]) for row in self.rows]
        return failed

    def _number(self, row: Row, column: int, required: bool) -> float:
        number = self._reading(row, column) if row.cells[column].lower() not in _NO_VALUE else math.nan
        if math.isfinite(number):
            return number
        if required:
            raise self._error(row, column, "is no value for a design variable. Enter one or delete the row.")
        return math.nan

    def _reading(self, row: Row, column: int) -> float:
        by_mark = readings(row.cells[column])
        if not by_mark:
            raise self._error(
                row, column, "is not a number. Write one such as 1.5e3, or for a failed run's response, nan."
            )
        if len(set(by_mark.values())) == 1 or math.isnan(by_mark["."]):
            return next(iter(by_mark.values()))
        marks = self._decimal_marks[column]
        if len(marks) == 1:
            return by_mark[next(iter(marks))]
        # Semicolons are the sign of a language in which the point may group thousands.
        if not marks and "." in row.cells[column] and self.header.separator != ";":
            return by_mark["."]
        small, large = sorted(by_mark.values(), key=abs)
        raise self._error(row, column, f"could be {small:g} or {large:g}. Write {small:.4f} or {large:g}.")

    @cached_property
    def _decimal_marks(self) -> dict[int, set[str]]:
        """The marks that each column shows or, if it shows none, that the others do."""
        shown = {column: decimal_marks_in(row.cells[column] for row in self.rows) for column in self.numeric_columns}
        anywhere = set().union(*shown.values())
        return {column: marks or anywhere for column, marks in shown.items()}

    def _succeeded(self, row: Row, column: int) -> bool:
        word = row.cells[column].casefold()
        if word in _SUCCESS_WORDS:
            return _SUCCESS_WORDS[word]
        numbers = list(readings(word).values())
        if not numbers or math.isnan(numbers[0]):
            raise self._error(row, column, "does not say whether the run succeeded. Write 1 or 0.")
        return numbers[0] != 0

    def _error(self, row: Row, column: int, complaint: str) -> ValueError:
        cell = repr(row.cells[column][:60]) if row.cells[column] else "an empty cell"
        place = f"{self.header.path}, row {row.number}, column {column + 1} ({self.header.names[column]!r})"
        return ValueError(f"{place}: {cell} {complaint}")
