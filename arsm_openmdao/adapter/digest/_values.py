"""Hashes of Python values, which follow functions into the code and the data that they use."""

import contextlib
import enum
import functools
import hashlib
import inspect
import numbers
import os
import re
import sys
import sysconfig
import types
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.core.component import Component
from openmdao.core.system import System
from scipy import sparse

from .._objects import attributes_of
from ._code import read_code

DEEPEST = 12
_FOLDERS = re.compile(r"""(?<![\w.)\]/])(?:[A-Za-z]:)?[/\\](?:[^\s/\\'"()]+[/\\])+""")
_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})
_WRAPPED = ("_f", "__wrapped__", "py_func", "pyfunc")  # by OpenMDAO, decorators, Numba and np.vectorize
_ANY_ATTRIBUTE = frozenset({"getattr", "vars", ".__dict__", "asdict", ".asdict"})


class Hasher:
    """For one component. Its sets, of names as ``Code`` has them, grow as code is found."""

    def __init__(self, kind: type) -> None:
        self.reads: set[str] = set()
        self.changes: set[str] = set()
        self.files: set[str] = set()
        self._tests: set[str] = set()
        self._kind = kind
        # An installed component's helpers are followed as far as its own package goes.
        self._packages = {base.__module__.partition(".")[0] for base in kind.__mro__} - {"openmdao", "builtins", "abc"}
        self._known: dict[int, tuple[Any, str]] = {}

    def settled(self, parts: Callable[[], Iterable[tuple[str, Any]]]) -> dict[str, str]:
        """Hash until no more is learned: a function may use a value before another is found to change it."""
        while True:
            learned = sum(map(len, (self.reads, self.changes, self.files, self._tests)))
            self._known.clear()
            hashes = {name: self(value) for name, value in parts()}
            if sum(map(len, (self.reads, self.changes, self.files, self._tests))) == learned:
                return hashes

    def __call__(self, value: Any, depth: int = 0) -> str:
        if (text := _atom(value)) is not None:
            return short_hash(text)
        if id(value) not in self._known:
            self._known[id(value)] = value, "circle"
            parts = list(self._parts(value)) if depth < DEEPEST else [type(value).__name__]
            hashes = [self(part, depth + 1) for part in parts]
            self._known[id(value)] = value, hashes[0] if len(parts) == 1 else short_hash(" ".join(hashes))
        return self._known[id(value)][1]

    def matters(self, name: str, value: Any) -> bool:
        """Whether the code reads an attribute, and leaves it as it is."""
        return (self._is_read(name) or f".{name}" in self._tests) and not self.is_changed(f".{name}", value)

    def as_used(self, name: str, value: Any) -> Any:
        """Of an attribute that is only tested, such as a list of names, its truth is all that counts."""
        return bool(value) if not self._is_read(name) and isinstance(value, list | tuple | dict | str) else value

    def is_changed(self, name: str, value: Any) -> bool:
        """By a run. What a method such as ``update`` does to an object of the user's own, its code tells."""
        if name in self.files and isinstance(value, str | os.PathLike):
            return True  # the name of a log or a deck that it writes
        return name in self.changes or (f"+{name}" in self.changes and not self._is_own(type(value).__module__))

    def members(self, kind: type) -> Iterator[tuple[str, Any]]:
        """What the user's own classes define, in the order of inheritance."""
        for base in kind.__mro__:
            if self._is_own(base.__module__):
                yield from sorted(item for item in vars(base).items() if item[0] == "__call__" or item[0][:2] != "__")

    def _is_read(self, name: str) -> bool:
        return f".{name}" in self.reads or f"'{name}" in self.reads or not self.reads.isdisjoint(_ANY_ATTRIBUTE)

    def _is_own(self, name: str | None) -> bool:
        package = (name or "").partition(".")[0]
        if package in self._packages or package in sys.stdlib_module_names | {"openmdao", "arsm_openmdao"}:
            return package in self._packages
        file = getattr(sys.modules.get(name or ""), "__file__", None) or ""
        return not (file.startswith(_LIBRARIES) or "site-packages" in file or "dist-packages" in file)

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, np.ndarray):
            yield from (value.shape, value.tolist())
        elif isinstance(value, Mapping):
            kept = (item for item in value.items() if not self.is_changed(f"'{item[0]}", item[1]))
            yield from (part for item in sorted(kept, key=lambda item: self(item[0])) for part in item)
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self, value))
        elif isinstance(value, list | tuple | deque):
            yield from (len(value), *value)
        elif sparse.issparse(value):
            table = sparse.coo_array(value)
            yield from (table.shape, table.row, table.col, table.data)
        elif type(value).__module__.startswith("pandas") and hasattr(value, "axes"):
            yield from (np.asarray(part) for part in (*value.axes, value))
        elif isinstance(value, types.FunctionType) and self._is_own(value.__globals__.get("__name__")):
            yield from self._function(value)
        elif isinstance(value, types.MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, functools.partial):
            yield from (value.func, value.args, value.keywords)
        elif isinstance(value, property | functools.cached_property):
            yield value.fget if isinstance(value, property) else value.func
        elif isinstance(value, types.ModuleType):
            yield from self._attributes(vars(value)) if self._is_own(value.__name__) else [value.__name__]
        elif isinstance(value, type):
            yield from self._class(value)
        elif isinstance(value, om.Problem):  # one that a component runs by itself
            for part in value.model.system_iter(recurse=True, typ=Component):
                yield from (getattr(part, "_exprs", None), *self._class(type(part)))
                self.reads |= {".compute", ".apply_nonlinear", ".solve_nonlinear"}
        elif not isinstance(value, System):
            yield from self._object(value)

    def _function(self, function: types.FunctionType) -> Iterator[Any]:
        names = read_code(function).reads
        called = [
            *outer_values(function, names),
            *(item for item in self.members(self._kind) if f".{item[0]}" in names),
        ]
        helpers = {
            name: read_code(f) for name, f in called if isinstance(f, types.FunctionType) and self._is_own(f.__module__)
        }
        watchers = frozenset(name for name, helper in helpers.items() if helper.only_watches)
        code = read_code(function, watchers | {name for name, value in called if value is None})  # a hook left unset
        self.changes.update(code.changes, *(helpers[name].changes for name in watchers))
        self.files |= code.files
        if code.only_watches:
            yield None
            return
        self.reads |= code.reads
        self._tests |= code.tests
        yield from (code.text, function.__defaults__, function.__kwdefaults__)
        yield from (value for name, value in outer_values(function, code.reads) if not self.is_changed(name, value))

    def _class(self, kind: type) -> Iterator[Any]:
        yield kind.__name__
        if self._is_own(kind.__module__) and isinstance(first := vars(kind).get("__init__"), types.FunctionType):
            yield read_code(first).text
        yield from (member for name, member in self.members(kind) if name == "__call__" or self.matters(name, member))

    def _object(self, value: Any) -> Iterator[Any]:
        if type(value).__module__ == "unittest.mock":
            return
        for name in _WRAPPED:
            if callable(inner := inspect.getattr_static(value, name, None)):
                yield inner if isinstance(inner, types.FunctionType) else getattr(value, name)
                return
        if inspect.isroutine(value) or isinstance(value, np.ufunc):
            yield getattr(value, "__name__", "")
        elif self._is_own(type(value).__module__):
            yield type(value)
            yield from self._attributes(attributes_of(value) or getattr(value, "__dict__", {}))
        elif hasattr(value, "__array__") and hasattr(value, "dtype"):
            with contextlib.suppress(Exception):
                yield np.asarray(value)
        else:  # a library's object, such as a spline
            held = attributes_of(value) or {}
            yield type(value).__name__
            yield {name: item for name, item in held.items() if not self.is_changed(f".{name}", item)}

    def _attributes(self, held: Mapping[str, Any]) -> Iterator[Any]:
        yield from (
            self.as_used(name, held[name])
            for name in sorted(held)
            if self.matters(name, held[name]) and not name.startswith("__")
        )


def outer_values(function: types.FunctionType, names: frozenset[str]) -> Iterator[tuple[str, Any]]:
    """The variables of those names in the functions around it, or in its module."""
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    for name in sorted(names - {"__class__", *function.__code__.co_varnames}):
        with contextlib.suppress(KeyError, ValueError):
            yield name, cells[name].cell_contents if name in cells else function.__globals__[name]


def short_hash(data: str | bytes) -> str:
    return hashlib.sha256(data.encode(errors="replace") if isinstance(data, str) else data).hexdigest()[:12]


def _atom(value: Any) -> str | bytes | None:
    """Of an absolute path only a file's name counts: its folder may be a scratch one, or have moved."""
    if isinstance(value, enum.Enum):
        return f"{value.name} {_atom(value.value)!r}"
    if isinstance(value, str | os.PathLike):
        text = os.fsdecode(value)
        if os.path.isabs(text) and (" " not in text or os.path.exists(os.path.dirname(text))):
            text = os.path.basename(text) if os.path.splitext(text)[1] or os.path.isfile(text) else os.sep
        return "'" + _FOLDERS.sub("", text)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return f"{value.shape} {value.dtype}".encode() + value.tobytes()
    if isinstance(value, numbers.Number | np.generic):
        return repr(value.item() if isinstance(value, np.generic) else value).removesuffix(".0")
    return repr(value) if value is None or isinstance(value, bytes | range | slice) else None
