"""The model's states after its runs, so that the best design never has to be run again."""

import contextlib
import hashlib
import json
import shutil
import tempfile
import warnings
import weakref
import zipfile
import zlib
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...problem._arrays import Array
from ...problem._files import replaced_whole
from .._model import State

KEEP_ALL_BYTES = 64 * 2**20  # past this, only the states that may still be the answer are kept
MEMORY_BYTES = 8 * 2**20  # past this, all but the states that were used last are only on disk
LEAST_IN_MEMORY = 2  # the best design's, and the newest
VECTORS = ("inputs", "outputs", "residuals")
_CONTAINERS = {kind.__name__: kind for kind in (list, tuple, set, frozenset, dict)}
_UNREADABLE = (OSError, ValueError, LookupError, TypeError, AttributeError, EOFError, zipfile.BadZipFile, zlib.error)
Places = Mapping[str, tuple[int, int, str | None]]  # of each output in a state: its start, end and units


@dataclass
class _Entry:
    path: Path | None
    rest: State | None = None  # without its vectors: a file can't hold the discrete objects themselves


class States:
    """By their runs' inputs. They are written to ``folder`` for a resumed run, and losing one costs a run at most."""

    def __init__(self, saved: Mapping[str, Path], folder: Path | None, nbytes: int, places: Places) -> None:
        self._entries = {key: _Entry(path) for key, path in saved.items()}
        self._in_memory: OrderedDict[str, State] = OrderedDict()
        self._folder, self._nbytes = folder, nbytes
        self._places = np.frombuffer(zlib.compress(json.dumps(places).encode()), np.uint8)
        self._may_write, self._has_warned = True, False

    def has(self, x: Array) -> bool:
        return _key(x) in self._entries

    def get(self, x: Array) -> State | None:
        if (entry := self._entries.get(key := _key(x))) is None:
            return None
        if state := self._in_memory.get(key) or _read(entry):
            self._hold(key, state)
        else:
            del self._entries[key]
        return state

    def put(self, x: Array, state: State) -> None:
        rest = replace(state, inputs=np.empty(0), outputs=np.empty(0), residuals=np.empty(0))
        entry = self._entries[key := _key(x)] = _Entry(None, rest)
        self._hold(key, state)
        if self._folder and self._may_write:
            with self._only_warning("written"):
                entry.path = _write(self._folder / f"{key}.npz", state, places=self._places)

    def prune(self, wanted: Callable[[], Iterable[Array]]) -> None:
        if len(self._entries) * self._nbytes > KEEP_ALL_BYTES:
            for key in self._entries.keys() - set(map(_key, wanted())):
                self._in_memory.pop(key, None)
                self._delete(self._entries.pop(key))

    def give_way(self) -> bool:
        """Leave the disk to the journal. False if that has been done before."""
        if not self._may_write:
            return False
        self._may_write = False
        warnings.warn("The disk is full, so the saved states are deleted to make room for the journal.", stacklevel=2)
        for entry in self._entries.values():
            self._delete(entry)
        self._entries = {key: _Entry(None) for key in self._in_memory}
        return True

    def _hold(self, key: str, state: State) -> None:
        self._in_memory[key] = state
        self._in_memory.move_to_end(key)
        if len(self._in_memory) <= LEAST_IN_MEMORY or len(self._in_memory) * self._nbytes <= MEMORY_BYTES:
            return
        oldest = next(iter(self._in_memory))
        entry = self._entries[oldest]
        if entry.path is None and self._may_write:
            with self._only_warning("written"):
                vectors = replace(self._in_memory[oldest], discrete_inputs={}, discrete_outputs={})
                entry.path = _write(self._scratch / f"{oldest}.npz", vectors)
        if entry.path:  # otherwise it stays until it is pruned
            del self._in_memory[oldest]

    @cached_property
    def _scratch(self) -> Path:
        folder = Path(tempfile.mkdtemp(prefix="arsm-states-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return folder

    def _delete(self, entry: _Entry) -> None:
        if entry.path:
            with self._only_warning("deleted"):
                entry.path.unlink(missing_ok=True)

    @contextlib.contextmanager
    def _only_warning(self, done: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if not self._has_warned:
                self._has_warned = True
                warnings.warn(f"A saved state can't be {done}: {error}. The study goes on.", stacklevel=2)


def save_state(folder: Path, x: Array, state: State) -> None:
    with contextlib.suppress(OSError):  # the driver tries again, and warns
        _write(folder / f"{_key(x)}.npz", state)


def delete_state(folder: Path, x: Array) -> None:
    with contextlib.suppress(OSError):
        (folder / f"{_key(x)}.npz").unlink()


def load_state(folder: Path, x: Array) -> State | None:
    return _load(folder / f"{_key(x)}.npz")


def load_outputs(folder: Path, x: Array, layout: str, places: Places) -> State | None:
    """For reading only. From a model with other variables, it has the outputs that both share, and NaN for the rest."""
    if (state := load_state(folder, x)) is None or state.layout == layout:
        return state
    outputs = np.full(max((end for _, end, _ in places.values()), default=0), np.nan)
    with contextlib.suppress(*_UNREADABLE), np.load(folder / f"{_key(x)}.npz") as saved:
        for name, (start, end, units) in json.loads(zlib.decompress(saved["places"].tobytes())).items():
            if (own := places.get(name)) and (own[1] - own[0], own[2]) == (end - start, units):
                outputs[own[0] : own[1]] = state.outputs[start:end]
        return replace(state, layout=layout, outputs=outputs)
    return None


def find_states(folder: Path, layout: str, state_keys: Iterable[tuple[Array, Array | None]]) -> dict[str, Path]:
    """The files of this layout. ``state_keys`` has each run's inputs as they were and are, in the order of saving."""
    latest = {_key(was): now for was, now in state_keys}
    paths = {_key(now): folder / f"{key}.npz" for key, now in latest.items() if now is not None}
    return {key: path for key, path in paths.items() if (state := _load(path, False)) and state.layout == layout}


def _key(x: Array) -> str:
    return hashlib.sha256(x.tobytes()).hexdigest()[:24]


def _write(path: Path, state: State, **further: Any) -> Path | None:
    """None if a discrete object has no JSON form."""
    try:
        discrete = _to_json([state.discrete_inputs, state.discrete_outputs])
    except (TypeError, RecursionError):
        return None
    about = {"layout": state.layout, "discrete": discrete, "is_complete": state.is_complete, "doubt": state.doubt}
    path.parent.mkdir(parents=True, exist_ok=True)
    with replaced_whole(path, "wb") as file:
        np.savez(file, about=json.dumps(about), **{name: getattr(state, name) for name in VECTORS}, **further)
    return path


def _read(entry: _Entry) -> State | None:
    state = _load(entry.path) if entry.path else None
    return replace(entry.rest, **{name: getattr(state, name) for name in VECTORS}) if state and entry.rest else state


def _load(path: Path, with_vectors: bool = True) -> State | None:
    try:
        with path.open("rb") as file, np.load(file) as saved:
            about = json.loads(str(saved["about"]))
            if isinstance(about, list):  # an earlier form, in which only single values keep their types
                if any(isinstance(value, list | dict) for values in about[1:] for value in values.values()):
                    return None
                about = {"layout": about[0], "discrete": _to_json(about[1:])}
            vectors: list[Any] = [saved[name] if with_vectors else np.empty(0) for name in VECTORS]
            state = State(about["layout"], *vectors, *_from_json(about["discrete"]))
            return replace(state, is_complete=about.get("is_complete", False), doubt=about.get("doubt"))
    except _UNREADABLE:
        return None


def _to_json(value: Any) -> Any:
    """A container is tagged with its type. Any other type raises, since it wouldn't come back as it was."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
        return ["array", [value.tolist(), value.dtype.str, isinstance(value, np.generic)]]
    if type(value) in _CONTAINERS.values():
        return [type(value).__name__, list(map(_to_json, value.items() if isinstance(value, dict) else value))]
    if value is None or type(value) in (bool, int, float, str):
        return value
    raise TypeError(type(value))


def _from_json(item: Any) -> Any:
    if not isinstance(item, list):
        return item
    kind, content = item
    if kind == "array":
        values, dtype, is_scalar = content
        return np.array(values, dtype)[()] if is_scalar else np.array(values, dtype)
    return _CONTAINERS[kind](map(_from_json, content))
