"""All that defines a model besides its design variables: its other inputs, and its components' options."""

import contextlib
import functools
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om

from ..evaluation.journal._comparison import digest
from ..evaluation.journal._format import plain
from ..problem._statement import Source
from ._objects import attributes_of
from ._ports import Port
from ._systems import is_independent, is_independent_discrete, promoted_name, source_units, systems_in

LONGEST_SETTING = 1000  # elements, or characters of a discrete value: more are journalled as a digest
DEEPEST_OBJECT = 4


class HeldInputs:
    """The independent inputs, as ``Statement`` has them in ``settings``, ``sources`` and ``options``."""

    def __init__(self, model: Any, design: Sequence[Port], parameters: Sequence[Port]) -> None:
        self._model = model
        self._targets: dict[str, list[str]] = {}
        for target, source in sorted(model._conn_global_abs_in2out.items()):
            self._targets.setdefault(source, []).append(target)
        self.settings: dict[str, Any] = {}
        self.sources: dict[str, Source] = {}
        self.options = _options(model)
        for source in model._var_allprocs_abs2meta["output"]:
            if is_independent(model, source):
                self._add_continuous(source, [port for port in design if port.source == source])
        designed = {port.source for port in design}
        for source in model._var_allprocs_discrete["output"]:
            if source not in designed and is_independent_discrete(model, source):
                self._add_discrete(source)
        for port in (*design, *parameters):
            size = int(np.size(model.get_val(port.source, get_remote=True)))
            self.sources[port.variable.name] = Source(
                self._key(port.source), size, port.variable.units, port.factor, port.offset
            )

    def _add_continuous(self, source: str, design: Sequence[Port]) -> None:
        whole = np.array(self._model.get_val(source, get_remote=True), float).ravel()
        value = np.delete(whole, [i for port in design for i in port.variable.indices or range(whole.size)])
        if value.size:
            self.settings[self._key(source)] = (
                plain(value) if value.size <= LONGEST_SETTING else digest(value.tobytes())
            )
            self.sources[self._name(source)] = Source(self._key(source), whole.size, source_units(self._model, source))

    def _add_discrete(self, source: str) -> None:
        value = self._model.get_val(source, get_remote=True)
        if not is_plain(value):  # an object may hold a count or a cache, so a change in it proves nothing
            self.options[self._key(source)] = digest(json.dumps(_described(value)).encode())
            return
        self.settings[self._key(source)] = value if isinstance(value, str) else _shortened(_described(value))
        with contextlib.suppress(ValueError):  # a ragged list is no table of numbers
            self.sources[self._name(source)] = Source(self._key(source), int(np.size(value)), None)

    def _key(self, source: str) -> str:
        """An automatic source is numbered by the model's order, so it goes by an input that it feeds."""
        return self._targets.get(source, [source])[-1] if source.startswith("_auto_ivc.") else source

    def _name(self, source: str) -> str:
        key = self._key(source)
        return promoted_name(self._model, key, "output" if key == source else "input")


def _options(model: Any) -> dict[str, Any]:
    """Those that a system's own class declares, where they hold plain data."""
    options = {}
    for path, system in systems_in(model):
        for name, meta in system.options._dict.items():
            if name not in framework_options() and meta["recordable"] and is_plain(value := meta["val"]):
                options[f"{path}.options['{name}']".lstrip(".")] = _shortened(_described(value, portable=True))
    if model.comm.size > 1:
        return {name: value for part in model.comm.allgather(options) for name, value in part.items()}
    return options


def framework_options(system: Any = None) -> frozenset[str]:
    """These say how ``system``, or else any system, is run, and not what it computes."""
    kinds = (
        om.Group,
        om.ExplicitComponent,
        om.ImplicitComponent,
        om.ExecComp,
        om.ExternalCodeComp,
        om.ExternalCodeImplicitComp,
    )
    return frozenset().union(*(_options_of(kind) for kind in kinds if system is None or isinstance(system, kind)))


@functools.cache
def _options_of(kind: type) -> frozenset[str]:
    return frozenset(kind().options._dict) - {"units", "shape"}


def is_plain(value: Any) -> bool:
    if isinstance(value, dict):
        return all(map(is_plain, value.values()))
    if isinstance(value, list | tuple | set | frozenset):
        return all(map(is_plain, value))
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "biufU"
    return value is None or isinstance(value, str | int | float | np.integer | np.floating | np.bool_ | Path)


def _described(value: Any, portable: bool = False, depth: int = 0) -> Any:
    """In JSON's types. ``portable`` keeps of an absolute path only a file's name: its folder may be a scratch one."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str | Path):
        if portable and os.path.isabs(value):
            return os.path.basename(value) if os.path.splitext(value)[1] else os.sep
        return str(value)
    if value is None or isinstance(value, int | float):
        return plain(value)
    describe = functools.partial(_described, portable=portable, depth=depth + (not _is_container(value)))
    if isinstance(value, list | tuple):
        return list(map(describe, value))
    if isinstance(value, set | frozenset):
        return sorted(map(describe, value), key=repr)
    items = value if isinstance(value, dict) else attributes_of(value) if depth < DEEPEST_OBJECT else None
    if items is None:
        return getattr(value, "__qualname__", type(value).__name__)
    return dict(sorted(((str(describe(key)), describe(item)) for key, item in items.items()), key=lambda pair: pair[0]))


def _is_container(value: Any) -> bool:
    return isinstance(value, dict | list | tuple | set | frozenset)


def _shortened(described: Any) -> Any:
    text = json.dumps(described)
    return described if len(text) <= LONGEST_SETTING else digest(text.encode())
