"""The model's states after its runs, so that the best design never has to be run again."""

import contextlib
import hashlib
import json
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..problem._arrays import Array
from ._model import State

KEEP_ALL_BYTES = 64 * 2**20  # past this, only the states that may still be the answer are kept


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
    with contextlib.suppress(OSError, TypeError):
        about = json.dumps([state.layout, state.discrete_inputs, state.discrete_outputs], default=_to_json)
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{_key(x)}.npz"
        np.savez(path, about=about, inputs=state.inputs, outputs=state.outputs, residuals=state.residuals)


def load_states(folder: Path, layout: str) -> dict[str, State]:
    loaded = {path.stem: _load(path) for path in folder.glob("*.npz")}
    return {key: state for key, state in loaded.items() if state and state.layout == layout}


def _key(x: Array) -> str:
    return hashlib.sha256(x.tobytes()).hexdigest()[:24]


def _load(path: Path) -> State | None:
    try:
        with np.load(path) as saved:
            layout, *discrete = json.loads(str(saved["about"]), object_hook=_from_json)
            return State(layout, saved["inputs"], saved["outputs"], saved["residuals"], *discrete)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None


def _to_json(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"ndarray": value.tolist()}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(type(value))


def _from_json(item: dict[str, Any]) -> Any:
    return np.array(item["ndarray"]) if item.keys() == {"ndarray"} else item
