"""Where a table states a unit: in a column's name, in a row of their own, or in a cell."""

import re
from collections.abc import Callable, Iterator

from ._text import half_width

Conversion = Callable[[str, str], tuple[float, float]]  # from a label and a stated unit to a factor and an offset
NO_UNIT = ("-", "--", "\u2013", "\u2014", "1", "n/a", "na", "none", "unitless", "dimensionless")
_MAX_LENGTH = 500
_BRACKETS = ("[]", "()", "{}", "<>", "\u3010\u3011")
_MARKED = re.compile(r"(.+?)(?:\[(?![\d,\s]+\])(.*)\]|\((?![\d,\s]+\))(.*)\)|\s(?:/|in)\s(.+))", re.DOTALL)
_BREAK = re.compile(r"[\s,/_:]+|(?=[{<\u3010])")
_QUANTITY = re.compile(r"([-+\u2212]?[\d.,]+(?:[eE][-+]?\d+)?)\s*([^\d\s.,+-].*)")


def no_conversion(label: str, unit: str) -> tuple[float, float]:
    raise ValueError(f"it is in {unit!r}, and no unit is known for it")


def fits(convert: Conversion, label: str, unit: str) -> bool:
    try:
        convert(label, unit)
    except ValueError:
        return False
    return True


def bare(cell: str) -> str:
    """A cell of a row of units, without its brackets and its lead-in."""
    text = re.sub(r"^(?:#\s*|%\s+)?(?:[Uu]nits?\s*:\s*)?", "", half_width(cell))
    return text[1:-1].strip() if text[:1] + text[-1:] in _BRACKETS else text


def marked_unit(name: str) -> tuple[str, str | None]:
    """A name and its unit, from ``h [mm]``, ``h (mm)``, ``h / mm`` or ``h in mm``."""
    match = _MARKED.fullmatch(half_width(name).strip("*`")) if len(name) <= _MAX_LENGTH else None
    return (match[1], match[match.lastindex or 0].strip()) if match else (name, None)


def possible_units(name: str) -> Iterator[tuple[str, str]]:
    """The ways to part a name such as ``h_mm`` or ``h, mm``. Only a unit that fits can show one to be meant."""
    text = half_width(name).strip("*`") if len(name) <= _MAX_LENGTH else ""
    for gap in _BREAK.finditer(text):
        if gap.start() and (unit := bare(text[gap.end() :])):
            yield text[: gap.start()], unit


def quantity(cell: str) -> tuple[str, str | None]:
    """The number and the unit of a cell such as ``200 mm``."""
    match = _QUANTITY.fullmatch(half_width(cell)) if len(cell) <= _MAX_LENGTH else None
    return (match[1], match[2]) if match else (cell, None)
