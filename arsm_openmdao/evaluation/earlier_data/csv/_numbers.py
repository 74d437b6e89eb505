"""Numbers as spreadsheets, people and Fortran programs write them."""

import math
import re
from collections.abc import Iterable

from ._text import half_width

_MINUS_SIGNS = str.maketrans("\u2212\u2013", "--")
NO_VALUE = ("", "none", "null", "-", "--", "\u2013", "\u2014")
FAILURE_WORDS = r"fail(ed|ure)?|error|diverged|crash(ed)?|aborted|timed? ?out|(un|not[ _])converged"
_FAILURE = re.compile(
    rf"[+-]?(nan(\(\w*\))?|inf(inity)?|\u221e|1\.#(inf|ind|[qs]nan)\w*)|\*+|#\S+|err:\d+|n/?a|{FAILURE_WORDS}",
    re.IGNORECASE,
)
_ACCOUNTING_NEGATIVE = re.compile(r"\(([\d.,][^()]*)\)|([\d.,].*)-")
_SWITCH = {"true": "1", "false": "0"}


def _number_pattern(decimal_mark: str, group_mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group_mark} '\u2019\xa0\u2009\u202f]\d{{3}})+(?![eEdD])"
    # Fortran drops the letter from an exponent of three digits: 1.0-103.
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{decimal_mark}]?\d)(?P<whole>{grouped}|\d*)"
        rf"(?P<mark>[{decimal_mark}](?P<fraction>\d*))?"
        r"(?:(?:[eEdD]|(?(mark)(?=[+-]\d{3}$)|(?!)))(?P<exponent>[+-]?\d+))?"
    )


_NUMBER_BY_DECIMAL_MARK = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number. A sign of failure reads as NaN."""
    text = half_width(cell).removeprefix("'").translate(_MINUS_SIGNS)
    if text[:1] + text[-1:] == "[]":  # how OpenMDAO's values of one element print
        text = text[1:-1].strip()
    if negative := _ACCOUNTING_NEGATIVE.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    text = _SWITCH.get(text.lower(), text)
    if _FAILURE.fullmatch(text):
        return dict.fromkeys(_NUMBER_BY_DECIMAL_MARK, math.nan)
    matches = {mark: pattern.fullmatch(text) for mark, pattern in _NUMBER_BY_DECIMAL_MARK.items()}
    return {mark: _value(match) for mark, match in matches.items() if match}


def decimal_marks_in(cells: Iterable[str]) -> set[str]:
    """The decimal marks shown by those cells that can be read in one way only."""
    marks: set[str] = set()
    for cell in cells:
        if len(found := readings(cell)) == 1:
            marks.update(found)
    return marks


def _value(match: re.Match[str]) -> float:
    whole = re.sub(r"\D", "", match["whole"])
    return float(f"{match['sign']}{whole}.{match['fraction'] or ''}e{match['exponent'] or 0}")
