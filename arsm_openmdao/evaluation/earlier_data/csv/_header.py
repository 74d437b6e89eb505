"""Finding a CSV file's header, and the column that belongs to each label."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice, product
from pathlib import Path

from ._text import Row, half_width, split_rows
from ._units import Conversion, fits, marked_unit, possible_units

# In a single column no separator shows. A comma there is a decimal mark, so it must not come first.
_SEPARATORS = ("\t", ";", ",", "|", "\uff0c", "\uff1b", "\u3001")
_SEPARATOR_LINE = re.compile(r'\s*"?sep=([^\w\r\n"])', re.IGNORECASE)
_ELEMENTS = re.compile(r"components?|elements?|index", re.IGNORECASE)
_GROUPS = re.compile(r"(group|input|output|design|function|parameter|objective|constraint|observable)s?|", re.I)
MAX_TITLE_ROWS = 200
_MAX_NAMES_SHOWN = 12


@dataclass(frozen=True)
class Header:
    path: Path
    row: int
    names: list[str]
    separator: str
    parts: list[tuple[str, str | None]]  # each name without its unit, and that unit
    above: list[str]  # the cells of the row before

    def locate(self, labels: Sequence[str], taken: Sequence[int] = (), exactly: bool = False) -> dict[str, int]:
        """The column of each label that has one, among those not taken. Closer spellings choose first."""
        as_given = {column: _plain(name) for column, name in enumerate(self.names) if column not in taken}
        without_units = {column: _plain(self.parts[column][0]) for column in as_given}
        arrays = _array_names([*without_units.values(), *map(_plain, labels)])

        def as_scalar(name: str) -> str:
            return name if _stem(name) in arrays else name.removesuffix("[0]")

        spellings: list[Callable[[str], str]] = [
            str,
            str.casefold,
            as_scalar,
            lambda name: as_scalar(name.casefold()),
            _as_words,
        ]
        found: dict[str, int] = {}
        for spelling, names in product([str] if exactly else spellings, (as_given, without_units)):
            claimed = set(found.values())
            free = {column: name for column, name in names.items() if column not in claimed}
            found |= self._match([label for label in labels if label not in found], free, spelling)
        return found

    def unit(self, label: str, column: int) -> str | None:
        """What follows the label in its column's name."""
        return None if _as_words(_plain(self.names[column])) == _as_words(_plain(label)) else self.parts[column][1]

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


def find_header(path: Path, text: str, labels: Sequence[str], others: Sequence[str], convert: Conversion) -> Header:
    """The earliest row that names the most labels, under whichever separator brings that about."""
    wanted, known = set(map(_loose, labels)), {_loose(label): label for label in (*others, *labels)}

    def parted(name: str, has_indices: bool) -> tuple[str, str | None]:
        if (marked := marked_unit(name))[1] is not None or _loose(name) in known:
            return marked
        ways = (way for way in possible_units(name) if _loose(way[0]) in known and not (has_indices and way[1] == "1"))
        return next(((stem, unit) for stem, unit in ways if fits(convert, known[_loose(stem)], unit)), marked)

    def headers(separator: str) -> Iterator[Header]:
        above: list[str] = []
        for row in _leading_rows(path, text, separator):
            names = _names_between_spaces(row.cells) if separator == " " else row.cells
            has_indices = any(re.search(r"[_\[(][02]\W?$", name) for name in names)
            yield Header(path, row.number, names, separator, [parted(name, has_indices) for name in names], above)
            above = names

    def merit(header: Header) -> tuple[int, int, int]:
        return len(wanted.intersection(_loose(stem) for stem, _ in header.parts)), -header.row, len(header.names)

    def best_of(*groups: Iterable[Header]) -> Header | None:
        return max((header for header in chain(*groups) if merit(header)[0]), key=merit, default=None)

    declared = _SEPARATOR_LINE.match(text)
    best = best_of(*map(headers, declared.groups() if declared else _SEPARATORS))
    # Spaces come last, since they also part the words of a title, and a name from its unit.
    if best is None or len(best.names) == 1:
        spaced = best_of(headers(" "))
        best = spaced if best is None or (spaced and merit(spaced)[0] > merit(best)[0]) else best
    if best is None:
        raise ValueError(
            f"{path}: no row names any of {_listed(labels)}. "
            "Put these names above the numbers, separated by commas, semicolons or tabs."
        )
    return _with_element_numbers(best, text)


def _with_element_numbers(header: Header, text: str) -> Header:
    """GEMSEO and pandas repeat an array's name for each element, and number the elements in a further row."""
    below = next((row for row in _leading_rows(header.path, text, header.separator) if row.number > header.row), None)
    if below is None or len(below.cells) != len(header.names):
        return header
    is_titled = bool(_ELEMENTS.fullmatch(below.cells[0]))
    counts, seen = Counter(filter(None, header.names)), Counter[str]()
    names, parts = header.names.copy(), header.parts.copy()
    for column in range(is_titled, len(names)):
        name, (stem, unit) = header.names[column], header.parts[column]
        if below.cells[column] not in ([str(seen[name])] if counts[name] > 1 else ["0", ""]):
            return header
        if counts[name] > 1:
            names[column], parts[column] = (
                f"{stem}[{seen[name]}]" + f" [{unit}]" * bool(unit),
                (f"{stem}[{seen[name]}]", unit),
            )
        seen[name] += 1
    # A run may be all zeros too, so something else must mark the row.
    is_grouped = bool(header.above) and all(map(_GROUPS.fullmatch, header.above))
    is_marked = is_titled or is_grouped or names != header.names
    return replace(header, row=below.number, names=names, parts=parts) if is_marked else header


def _leading_rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    # A wrong separator can unbalance the quotes. Under the right one, the full read reports them.
    with suppress(ValueError):
        yield from islice(split_rows(path, text, separator), MAX_TITLE_ROWS + 1)


def _names_between_spaces(cells: list[str]) -> list[str]:
    """A unit in brackets belongs to the name before it, unless the row holds nothing but units."""
    names: list[str] = []
    for cell in cells[cells[0] in ("#", "%") :]:
        if names and cell[0] in "[(" and names[-1][0] not in "[(":
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def _plain(name: str) -> str:
    """Without spaces, Markdown's marks, the apostrophe that guards against formulas, or the '#' of numpy.savetxt."""
    return re.sub(r"[\s\u200b*`]", "", unicodedata.normalize("NFC", half_width(name))).lstrip("'#")


def _as_words(name: str) -> str:
    """``Beam height`` is ``beam_height``."""
    return name.casefold().replace("_", "")


def _loose(name: str) -> str:
    return _as_words(_plain(marked_unit(name)[0])).removesuffix("[0]")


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
