"""The values of an input among which there is no order, such as materials."""

import enum
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

MOST_CHOICES = 100
UNKNOWN = -1.0  # the place of an earlier run's choice that is no longer offered
LOOK_ALIKES = str.maketrans("\u2010\u2013\u2212\u2019\u201d", "---'\"", "\u200b\xad")  # as word processors set them


class Choices:
    """A point holds a choice as its place here. The names are sorted, so the order of listing changes no run."""

    def __init__(self, named: Mapping[str, Any]) -> None:
        self.names = tuple(sorted(named))
        self.values = tuple(named[name] for name in self.names)
        self.listed = tuple(named)

    @classmethod
    def of(cls, variable: str, levels: Iterable[Any] | Mapping[Any, Any]) -> "Choices":
        """From what ``set_levels`` was given."""
        if isinstance(levels, str | bytes) or not isinstance(levels, Iterable):
            raise ValueError(f"set_levels: '{variable}' needs a list of levels, or a dict of them by name.")
        is_named = isinstance(levels, Mapping)
        keys = [key.item() if isinstance(key, np.generic) else key for key in levels]
        if not 0 < len(keys) <= MOST_CHOICES:
            raise ValueError(f"set_levels: '{variable}' needs from 1 to {MOST_CHOICES} choices, and has {len(keys)}.")
        names = [name_of(key) for key in keys]
        for name in names:
            # A file must name the same choice on another day.
            if not name or name != name.strip() or not name.isprintable() or " at 0x" in name:
                raise ValueError(
                    f"set_levels: {name!r} is no lasting name for a choice of '{variable}'. "
                    "Give a dict of the choices by plain names."
                )
            if names.count(name) > 1:
                raise ValueError(f"set_levels: '{variable}' has two choices named {name!r}.")
        return cls(dict(zip(names, levels.values() if is_named else keys, strict=True)))  # type: ignore[attr-defined]

    def name_at(self, place: float) -> str:
        return self.names[round(place)] if round(place) >= 0 else "?"

    def value_at(self, place: float) -> Any:
        return self.values[round(place)] if round(place) >= 0 else None

    def place_of(self, given: Any) -> float:
        """By a value, or else by a name. ``UNKNOWN`` if it is neither."""
        places = [place for place, value in enumerate(self.values) if _is_same(value, given)]
        return float(places[0]) if places else self.place_named(name_of(given))

    def place_named(self, name: str) -> float:
        return float(self.names.index(name)) if name in self.names else UNKNOWN

    def place_in_table(self, cell: Any) -> float:
        """Of a cell of earlier data, whose spelling a spreadsheet or a person may have changed. NaN if it is empty."""
        if (place := self.place_of(cell)) != UNKNOWN:
            return place
        text = str(cell).strip()
        for spelling in (_unguarded, _as_it_reads, _loosely):  # the closest spelling decides
            places = [place for place, name in enumerate(self.names) if spelling(name) == spelling(text)]
            if cell is not None and len(places) == 1:
                return float(places[0])
        return np.nan if cell is None or _loosely(text) in ("", "nan") else UNKNOWN


def name_of(value: Any) -> str:
    if isinstance(value, enum.Enum):
        return value.name
    own = getattr(value, "name", None) or getattr(value, "__name__", None)
    return own if isinstance(own, str) else str(value)


def _unguarded(text: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return text.removeprefix("'")


def _as_it_reads(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", _unguarded(text)).translate(LOOK_ALIKES).split())


def _loosely(text: str) -> str:
    text = _as_it_reads(text).casefold()
    try:
        return repr(float(text))
    except ValueError:
        return text


def _is_same(one: Any, other: Any) -> bool:
    """An object that came back from a worker or a saved state is a copy."""
    if one is other:
        return True
    if type(one) is type(other) and type(one).__eq__ is object.__eq__ and not callable(one):
        return bool(getattr(one, "__dict__", None)) and _is_same(vars(one), vars(other))
    try:
        return bool(np.array_equal(one, other) if isinstance(one, np.ndarray) else one == other)
    except ValueError:  # a comparison of arrays inside them has no one answer
        return repr(one) == repr(other)
