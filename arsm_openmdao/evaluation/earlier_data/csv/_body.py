"""Which rows of a CSV file are results, and what the others say of their units."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice, takewhile
from typing import Any

import numpy as np

from ._header import MAX_TITLE_ROWS, Header
from ._numbers import NO_VALUE, readings
from ._text import Row, half_width, split_rows
from ._units import NO_UNIT, Conversion, bare, fits

MAX_ROWS = 100_000
_RULE = re.compile(r"\|*(?::?[-=+]{3,}:?|:-+:?|-+:)[-=+:|]*|\|[-|]+\|")  # a line drawn across the table
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|count)\W*", re.I)
# These may also name a run, as a load case "max" does, so the numbers have to bear them out.
_STATISTICS: dict[str, list[Callable[[Any], Any]]] = {
    "mean|average|avg": [np.mean],
    "median": [np.median],
    "min(imum)?": [np.min],
    "max(imum)?": [np.max],
    r"std?\.? ?(dev)?": [np.std, lambda values: np.std(values, ddof=len(values) > 1)],
}


def check_row_count(count: int, source: str) -> None:
    if count > MAX_ROWS:
        raise ValueError(f"{source} is over the limit of {MAX_ROWS:,} rows. Keep only the most promising designs.")


def read_body(
    header: Header,
    text: str,
    numeric: Mapping[str, int],
    used: Sequence[int],
    convert: Conversion,
    is_choice: Callable[[Row], bool],
) -> tuple[list[Row], list[str] | None]:
    """The rows of results, each with a cell per column, and the cells of the row of units if there is one."""
    rows = list(islice(_rows_below(header, text), MAX_ROWS + MAX_TITLE_ROWS + 1))
    check_row_count(len(rows) - MAX_TITLE_ROWS, str(header.path))
    columns = list(numeric.values())
    leading = [row.cells for row in takewhile(lambda row: _holds_words(row, columns), rows)]
    rows = [row for row in rows if row.cells not in leading[:MAX_TITLE_ROWS]] if leading else rows
    rows = _without_footer(rows, header, columns, is_choice)
    check_row_count(len(rows), str(header.path))
    if not rows:
        raise ValueError(
            f"{header.path} has no rows below its header in row {header.row} that hold numbers. Add one row per design."
        )
    return _of_one_width(rows, header, used), _row_of_units(header, leading, numeric, convert)


def _rows_below(header: Header, text: str) -> Iterator[Row]:
    is_first = True
    for row in split_rows(header.path, text, header.separator):
        # Files joined end to end repeat their header.
        if row.number <= header.row or row.cells == header.names or _RULE.fullmatch("|".join(row.cells)):
            continue
        if re.match(r"[#%](\s|$)", row.cells[0]) and len(row.cells) != len(header.names):  # a comment
            if header.separator != " " or len(row.cells) != len(header.names) + 1 or not is_first:
                continue
            row = Row(row.number, row.cells[1:])  # the units, under a header that began likewise
        is_first = False
        yield row


def _is_word(cell: str) -> bool:
    return bool(cell) and not readings(cell) and not re.match(r"[-+\u2212]?[.,]?\d(?!/)", half_width(cell))


def _holds_words(row: Row, columns: Sequence[int]) -> bool:
    """A row of units may give a plain number the unit 1, which beside a real unit is no result."""
    cells = [row.cells[column] for column in columns if column < len(row.cells) and row.cells[column]]
    real = [cell for cell in cells if bare(cell).lower() not in (*NO_UNIT, *NO_VALUE)]
    return bool(cells) and all(map(_is_word, real or cells))


def _without_footer(
    rows: list[Row], header: Header, columns: Sequence[int], is_choice: Callable[[Row], bool]
) -> list[Row]:
    """Without a spreadsheet's totals and statistics, or words after the table."""
    footer: list[Row] = []
    while rows and (_is_prose(rows[-1], header, columns) or (_names_a_summary(rows[-1]) and not is_choice(rows[-1]))):
        footer.insert(0, rows.pop())
    while footer and _is_a_run(footer[0], rows, columns):
        rows.append(footer.pop(0))
    return rows


def _title(row: Row) -> str:
    return next(filter(None, row.cells))


def _statistics(row: Row) -> list[Callable[[Any], Any]]:
    return next((kinds for name, kinds in _STATISTICS.items() if re.fullmatch(rf"({name})\W*", _title(row), re.I)), [])


def _names_a_summary(row: Row) -> bool:
    return bool(_TOTAL.fullmatch(_title(row)) or _statistics(row))


def _is_a_run(row: Row, above: list[Row], columns: Sequence[int]) -> bool:
    """Whether a row that is named like a statistic is complete, and has a number that is not that statistic."""
    if not _statistics(row) or not all(_number(row, column) is not None for column in columns):
        return False

    def is_the_statistic(column: int) -> bool:
        values = [value for other in above if (value := _number(other, column)) is not None]
        digits = len(re.split("[.,]", row.cells[column] + ".")[1])
        rounding = 0.51 * 10.0**-digits if digits or np.ptp(values or [0]) > 2 else 0.0
        stated = _number(row, column) or 0.0
        return bool(values) and any(np.isclose(stated, kind(values), 5e-3, rounding) for kind in _statistics(row))

    return not all(map(is_the_statistic, columns))


def _number(row: Row, column: int) -> float | None:
    values = readings(row.cells[column]).values() if column < len(row.cells) else ()
    return min(filter(np.isfinite, values), key=abs, default=None)


def _is_prose(row: Row, header: Header, columns: Sequence[int]) -> bool:
    is_prose = all(map(_is_word, filter(None, row.cells)))
    return is_prose and (len(row.cells) < len(header.names) or any(row.cells[column] for column in columns))


def _row_of_units(
    header: Header, leading: list[list[str]], numeric: Mapping[str, int], convert: Conversion
) -> list[str] | None:
    """Words under the header may be units that we don't know, so they pass as a description only beside known ones."""
    width = len(header.names)

    def share_that_fits(cells: list[str]) -> float:
        stated = {label: unit for label, column in numeric.items() if (unit := bare(cells[column]))}
        return sum(fits(convert, label, unit) for label, unit in stated.items()) / max(len(stated), 1)

    below = [cells + [""] * (width - len(cells)) for cells in leading[:MAX_TITLE_ROWS]]
    best = max(below, key=share_that_fits, default=None)
    if best and share_that_fits(best):
        return best
    if len(header.above) == width and share_that_fits(header.above) >= 0.5:
        return header.above
    is_told = best and all(header.unit(label, column) for label, column in numeric.items() if best[column])
    return None if is_told else best


def _of_one_width(rows: list[Row], header: Header, used: Sequence[int]) -> list[Row]:
    names = header.names
    # A trailing separator is harmless only on every row: on some, it betrays shifted cells.
    surplus = rows[0].cells[len(names) :] + names[len(rows[0].cells) :]
    width = len(names if any(surplus) else rows[0].cells)
    # A row may end before the notes. Where those are numbers, a cell before them could be the missing one.
    least = width
    if any(len(row.cells) < width for row in rows):
        while least - 1 > max(used) and not any(readings("".join(row.cells[least - 1 : least])) for row in rows):
            least -= 1
    for row in rows:
        if not least <= len(row.cells) <= width or any(row.cells[len(names) :]):
            raise ValueError(
                f"{header.path}, row {row.number} has {len(row.cells)} cells, which does not fit the "
                f"{len(names)} of the header in row {header.row} or the rows between. Give every "
                f"row one cell per column, and put quotes around a cell that holds {header.separator!r}."
            )
        row.cells.extend([""] * (len(names) - len(row.cells)))
    return rows
