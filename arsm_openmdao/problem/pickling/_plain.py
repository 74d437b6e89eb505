"""A public object's state as plain, versioned data, which names no module.

A record is stored by its class's and its fields' names. So a class may move, and a field may be dropped, or added with
a default. Any other change needs a new ``FORMAT`` and a migration in ``restored``.
"""

import pickle
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path, PurePath
from typing import Any, TypeVar, get_args

import numpy as np

from .._choices import Choices

FORMAT = 1
PACKAGE = __name__.partition(".")[0]
Public = TypeVar("Public", bound=type)


def plainly_pickled(*parts: type) -> Callable[[Public], Public]:
    """Decorates a class that the package exports. ``parts`` are the records that it holds, if it is none itself."""

    def decorate(kind: Any) -> Any:
        def set_state(self: Any, state: Mapping[str, Any]) -> None:
            # The release c6a2905 pickled the attributes themselves, whose records may lack later fields.
            values = restored(state if "format" in state else stored(state), (kind, *parts))
            vars(self).update(vars(_record(kind, values)) if is_dataclass(kind) else values)

        kind.__module__, kind.__setstate__ = PACKAGE, set_state
        kind.__getstate__ = lambda self: stored(vars(self))
        return kind

    return decorate


def stored(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Of numbers, text, bytes, lists and dicts, and tuples whose first item says what they stand for."""
    seen: dict[int, tuple[Any, Any]] = {}  # what is shared stays so. The value is kept, or its id could be reused

    def plain(value: Any) -> Any:
        if value is None or type(value) in (bool, int, float, str, bytes):
            return value
        if id(value) not in seen:
            seen[id(value)] = value, _plain(value, plain)
        return seen[id(value)][1]

    return {"format": FORMAT, "attributes": plain(attributes)}


def restored(state: Mapping[str, Any], records: Iterable[type]) -> dict[str, Any]:
    """The attributes again. The classes of ``records``, and those in their fields, are found by name."""
    if state["format"] > FORMAT:
        raise pickle.UnpicklingError(
            f"This pickle has the format {state['format']} of a later {PACKAGE}, and this one reads up to {FORMAT}. "
            "Upgrade the package."
        )
    kinds, seen = _by_name(records), dict[int, Any]()

    def rich(value: Any) -> Any:
        if not isinstance(value, list | dict | tuple):
            return value
        if id(value) not in seen:
            seen[id(value)] = _rich(value, rich, kinds)
        return seen[id(value)]

    return dict(rich(state["attributes"]))


def _plain(value: Any, plain: Callable[[Any], Any]) -> Any:
    kind = type(value)
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufc":
        return "array" if kind is np.ndarray else "scalar", value.dtype.str, list(value.shape), value.tobytes()
    if isinstance(value, Mapping):
        return {str(key) if isinstance(key, str) else key: plain(item) for key, item in value.items()}
    if kind in (list, tuple, set, frozenset):
        return [*map(plain, value)] if kind is list else (kind.__name__, *map(plain, value))
    if isinstance(value, str | PurePath):
        return str(value) if isinstance(value, str) else ("path", value.as_posix())
    if kind.__module__.partition(".")[0] != PACKAGE:
        return _users(value, repr(value))
    if kind.__name__ == "Choices":
        named = dict(zip(value.names, value.values, strict=True))
        return "choices", {name: _users(named[name], name) for name in value.listed}
    return "record", kind.__name__, {name: plain(item) for name, item in vars(value).items() if _has(kind, name)}


def _has(kind: type, name: str) -> bool:
    """A cached property is no field."""
    return not is_dataclass(kind) or name in kind.__dataclass_fields__


def _users(value: Any, name: str) -> tuple[str, bytes, str]:
    """An object of the user's. Its name stands in where it can't be pickled, or its class is gone."""
    try:
        return "object", pickle.dumps(value), name
    except Exception:  # its own methods may raise anything
        return "object", b"", name


def _rich(value: Any, rich: Callable[[Any], Any], kinds: Mapping[str, type]) -> Any:
    match value:
        case list():
            return [*map(rich, value)]
        case dict():
            return {key: rich(item) for key, item in value.items()}
        case "array" | "scalar" as tag, dtype, shape, data:
            array = np.frombuffer(data, dtype).reshape(shape).copy()
            return array if tag == "array" else array[()]
        case "path", text:
            return Path(text)
        case "choices", named:
            return Choices(rich(named))
        case "record", name, values:
            return _record(kinds[name], rich(values))
        case "object", data, name:
            try:
                return pickle.loads(data)
            except Exception:
                return name
    return {"tuple": tuple, "set": set, "frozenset": frozenset}[value[0]](map(rich, value[1:]))


def _record(kind: Any, values: Mapping[str, Any]) -> Any:
    return kind(**{item.name: values[item.name] for item in fields(kind) if item.init and item.name in values})


def _by_name(records: Iterable[Any]) -> dict[str, type]:
    kinds, waiting = {}, list(records)
    while waiting:
        waiting += get_args(kind := waiting.pop())
        if isinstance(kind, type) and is_dataclass(kind) and kind.__name__ not in kinds:
            kinds[kind.__name__] = kind
            waiting += [item.type for item in fields(kind)]
    return kinds
