"""Finding a CSV file's header, and the column that belongs to each label."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ._csv_text import Row, split_rows

# In a single column no separator shows. A comma there is a decimal mark, so it must not come first.
_SEPARATORS = ("\t", ";", ",", "|")
_SEPARATOR_LINE = re.compile(r'\s*"?sep=([^\w\r\n"])', re.IGNORECASE)
_MAX_TITLE_ROWS = 200
_MAX_NAMES_SHOWN = 12
_UNIT = re.compile(r"(?<=.)(\[(?![\d,]+\])[^\[\]]*\]|\((?![\d,]+\))[^()]*\))$")


@dataclass(frozen=True)
class Header:
    path: Path
    row: int
    names: list[str]
    separator: str

    def locate(self, labels: Sequence[str], taken: Sequence[int] = ()) -> dict[str, int]:
        """The column of each label that has one, among those not taken. Closer spellings choose first."""
        names = {column: _plain(name) for column, name in enumerate(self.names) if column not in taken}
        arrays = _array_names([*names.values(), *map(_plain, labels)])

        def as_scalar(name: str) -> str:
            return name if _stem(name) in arrays else name.removesuffix("[0]")

        found: dict[str, int] = {}
        for spelling in (str, str.casefold, as_scalar, lambda name: as_scalar(name.casefold())):
            claimed = set(found.values())
            free = {column: name for column, name in names.items() if column not in claimed}
            found |= self._match([label for label in labels if label not in found], free, spelling)
        return found

    def refuse_units(self, unmatched: Sequence[str], taken: Sequence[int]) -> None:
        """A unit may not be the model's, so such a column can be neither used nor passed over."""
        labels = {_loose(label): label for label in unmatched}
        for column, name in enumerate(self.names):
            if column not in taken and _UNIT.search(_plain(name)) and _loose(name) in labels:
                label = labels[_loose(name)]
                raise ValueError(
                    f"{self.path}, row {self.row}, column {column + 1}: {name!r} does not match {label!r} "
                    "because it carries a unit, and units are not converted. "
                    f"Give the values in the model's units and name the column {label!r}."
                )

    def refuse_missing(self, missing: Sequence[str]) -> None:
        if missing:
            raise ValueError(
                f"{self.path}, row {self.row}: the header has no column for {_listed(missing)}; it has "
                f"{_listed(self.names)}. Add or rename columns so that each design variable has one."
            )

    def _match(self, labels: Sequence[str], names: dict[int, str], spelling: Callable[[str], str]) -> dict[str, int]:
        columns_by_name: dict[str, list[int]] = {}
        for column, name in names.items():
            columns_by_name.setdefault(spelling(name), []).append(column)
        owners: dict[int, str] = {}
        for label in labels:
            columns = columns_by_name.get(spelling(_plain(label)), [])
            if len(columns) > 1:
                raise ValueError(
                    f"{self.path}, row {self.row}: columns {columns[0] + 1} and {columns[1] + 1} "
                    f"both match {label!r}. Remove or rename one of them."
                )
            if columns and owners.setdefault(columns[0], label) != label:
                raise ValueError(
                    f"{self.path}, row {self.row}, column {columns[0] + 1}: {self.names[columns[0]]!r} "
                    f"could be {owners[columns[0]]!r} or {label!r}. Spell it exactly as one of them."
                )
        return {label: column for column, label in owners.items()}


def find_header(path: Path, text: str, labels: Sequence[str]) -> Header:
    """The earliest row that names the most labels, under whichever separator brings that about."""
    wanted = set(map(_loose, labels))

    def merit(header: Header) -> tuple[int, int, int]:
        return len(wanted.intersection(map(_loose, header.names))), -header.row, len(header.names)

    declared = _SEPARATOR_LINE.match(text)
    candidates = (
        Header(path, row.number, row.cells, separator)
        for separator in (declared.groups() if declared else _SEPARATORS)
        for row in _leading_rows(path, text, separator)
    )
    best = max(candidates, key=merit, default=None)
    if best is None or merit(best)[0] == 0:
        raise ValueError(
            f"{path}: no row names any of {_listed(labels)}. "
            "Put these names above the numbers, separated by commas, semicolons or tabs."
        )
    return best


def _leading_rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    # A wrong separator can unbalance the quotes. Under the right one, the full read reports them.
    with suppress(ValueError):
        yield from islice(split_rows(path, text, separator), _MAX_TITLE_ROWS + 1)


def _plain(name: str) -> str:
    """Without spaces, the apostrophe that guards against formulas, or the '#' of numpy.savetxt."""
    return re.sub(r"[\s\u200b]", "", unicodedata.normalize("NFC", name)).lstrip("'#")


def _loose(name: str) -> str:
    return _UNIT.sub("", _plain(name)).casefold().removesuffix("[0]")


def _stem(name: str) -> str:
    return name.partition("[")[0]


def _array_names(names: Sequence[str]) -> set[str]:
    """The names that have an element other than [0], as spelled and in lower case."""
    stems = {_stem(name) for name in names if re.search(r"\[(?!0\])[\d,]+\]$", name)}
    return stems | {stem.casefold() for stem in stems}


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(repr(name[:60]) for name in names[:_MAX_NAMES_SHOWN])
    hidden = len(names) - _MAX_NAMES_SHOWN
    return f"{shown} and {hidden} more" if hidden > 0 else shown
