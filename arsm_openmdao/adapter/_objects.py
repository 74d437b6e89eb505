"""The contents of Python objects that a model changes in place."""

import types
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.system import System

ATOMS = (str, bytes, int, float, complex, np.generic, type(None))
_NO_DATA = (type, types.ModuleType, types.FunctionType, types.MethodType, System, om.Problem)
_SIGNS_OF_A_HANDLE = ("close", "__enter__", "__del__", "addHandler")


class Contents:
    """What some objects hold now. None of them is copied, so a component's own reference to one stays good."""

    def __init__(self, roots: Iterable[Any]) -> None:
        self._held: list[tuple[Any, Any]] = []
        seen, waiting = set(), list(roots)
        while waiting:
            item = waiting.pop()
            if isinstance(item, ATOMS) or id(item) in seen:
                continue
            seen.add(id(item))
            if isinstance(item, tuple):
                waiting.extend(item)
            elif (held := _held_by(item)) is not None:
                self._held.append((item, held))
                waiting.extend(_members(held))

    def put_back(self) -> None:
        for item, held in self._held:
            _fill(item, held)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()  # another process gets copies of the objects, which nothing changes


def attributes_of(item: Any) -> dict[str, Any] | None:
    """None for all but an object of data. A handle to a solver, a file or a lock can't be turned back."""
    if isinstance(item, _NO_DATA) or _is_handle(item):
        return None
    slots = {name: getattr(item, name) for name in _slots(item) if hasattr(item, name)}
    attributes = slots | getattr(item, "__dict__", {})
    has_attributes = slots or hasattr(item, "__dict__")
    return attributes if has_attributes and not any(map(_is_handle, attributes.values())) else None


def _held_by(item: Any) -> Any:
    if isinstance(item, np.ndarray):
        return item.copy() if item.flags.writeable else None
    for kind in (list, dict, set):
        if isinstance(item, kind):
            return kind(item)
    return attributes_of(item)


def _members(held: Any) -> Iterable[Any]:
    if isinstance(held, np.ndarray):
        return held.flat if held.dtype == object else ()
    return held.values() if isinstance(held, dict) else held


def _fill(item: Any, held: Any) -> None:
    if isinstance(item, np.ndarray):
        if item.flags.writeable and item.shape == held.shape:
            item[...] = held
    elif isinstance(item, list):
        item[:] = held
    elif isinstance(item, dict | set):
        item.clear()
        item.update(held)
    else:
        slots = set(_slots(item)) & held.keys()
        for name in slots:
            object.__setattr__(item, name, held[name])
        _fill(getattr(item, "__dict__", {}), {name: value for name, value in held.items() if name not in slots})


def _is_handle(item: Any) -> bool:
    return any(hasattr(type(item), name) for name in _SIGNS_OF_A_HANDLE)


def _slots(item: Any) -> Iterator[str]:
    for kind in type(item).__mro__:
        if "__slots__" in vars(kind):
            yield from (name for name, member in vars(kind).items() if isinstance(member, types.MemberDescriptorType))
