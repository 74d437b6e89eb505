"""The model's states after its runs, so that the best design never has to be run again."""

import contextlib
import hashlib
import json
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...problem._arrays import Array
from .._model import State

KEEP_ALL_BYTES = 64 * 2**20  # past this, only the states that may still be the answer are kept
_CONTAINERS = {kind.__name__: kind for kind in (list, tuple, set, frozenset, dict)}


class States:
    """Held in memory, and copied to ``folder`` for a resumed run. Losing a copy costs one run at most."""

    def __init__(self, saved: dict[str, State], folder: Path | None) -> None:
        self._states, self._folder = saved, folder

    def get(self, x: Array) -> State | None:
        return self._states.get(_key(x))

    def put(self, x: Array, state: State) -> None:
        self._states[_key(x)] = state
        if self._folder:
            save_state(self._folder, x, state)

    def prune(self, wanted: Callable[[], Iterable[Array]]) -> None:
        if not self._states or len(self._states) * next(iter(self._states.values())).nbytes <= KEEP_ALL_BYTES:
            return
        for key in self._states.keys() - set(map(_key, wanted())):
            del self._states[key]
            if self._folder:
                (self._folder / f"{key}.npz").unlink(missing_ok=True)


def save_state(folder: Path, x: Array, state: State) -> None:
    # A full disk is for the journal to report, and a discrete object may have no JSON form.
    with contextlib.suppress(OSError, TypeError, RecursionError):
        discrete = _to_json([state.discrete_inputs, state.discrete_outputs])
        flags = {"is_complete": state.is_complete, "doubt": state.doubt}
        about = json.dumps({"layout": state.layout, "discrete": discrete, **flags})
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{_key(x)}.npz"
        np.savez(path, about=about, inputs=state.inputs, outputs=state.outputs, residuals=state.residuals)


def delete_state(folder: Path, x: Array) -> None:
    (folder / f"{_key(x)}.npz").unlink(missing_ok=True)


def load_state(folder: Path, x: Array) -> State | None:
    return _load(folder / f"{_key(x)}.npz")


def load_states(folder: Path, layout: str) -> dict[str, State]:
    loaded = {path.stem: _load(path) for path in folder.glob("*.npz")}
    return {key: state for key, state in loaded.items() if state and state.layout == layout}


def rekeyed_states(saved: dict[str, State], state_keys: Iterable[tuple[Array, Array | None]]) -> dict[str, State]:
    """By the runs' inputs of now. ``state_keys`` has them as they were and are, in the order of saving."""
    latest = {_key(was): now for was, now in state_keys}
    return {_key(now): saved[key] for key, now in latest.items() if now is not None and key in saved}


def _key(x: Array) -> str:
    return hashlib.sha256(x.tobytes()).hexdigest()[:24]


def _load(path: Path) -> State | None:
    try:
        with np.load(path) as saved:
            about = json.loads(str(saved["about"]))
            if isinstance(about, list):  # an earlier form, in which only single values keep their types
                if any(isinstance(value, list | dict) for values in about[1:] for value in values.values()):
                    return None
                about = {"layout": about[0], "discrete": _to_json(about[1:])}
            vectors = (saved[name] for name in ("inputs", "outputs", "residuals"))
            state = State(about["layout"], *vectors, *_from_json(about["discrete"]))
            return replace(state, is_complete=about.get("is_complete", False), doubt=about.get("doubt"))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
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


restated_states = rekeyed_states
