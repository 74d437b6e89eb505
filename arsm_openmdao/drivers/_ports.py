"""Moves one variable's values in and out of a model, through OpenMDAO's public getters and setters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from openmdao.utils.units import unit_conversion

from ..problem._arrays import Array
from ..problem._statement import Variable

NO_LIMIT = 1e20  # OpenMDAO's own mark for a missing limit is 1e30 or so, sometimes scaled


@dataclass(frozen=True, eq=False)
class Port:
    model: Any
    variable: Variable
    path: str  # its name in the model, where the variable's own may be an alias
    source: str
    factor: float  # declared = (source + offset) * factor
    offset: float

    def at(self, indices: Sequence[int]) -> "Port":
        """Only these elements of a port that has all."""
        limits = {name: getattr(self.variable, name)[list(indices)] for name in ("lower", "upper", "scaler")}
        return replace(self, variable=replace(self.variable, shape=(len(indices),), indices=tuple(indices), **limits))

    def get(self) -> Array:
        return self.declared(self.model.get_val(self.source, get_remote=True))

    def declared(self, source_value: Any) -> Array:
        value = np.array(source_value, float).ravel()
        chosen = value if self.variable.indices is None else value[list(self.variable.indices)]
        return (chosen + self.offset) * self.factor

    def set(self, values: Array) -> None:
        current = self.model.get_val(self.source, get_remote=True)
        whole = np.array(current, float).ravel()
        whole[list(self.variable.indices or range(whole.size))] = values / self.factor - self.offset
        shaped = whole.reshape(np.shape(current))
        if self.variable.integer:
            self.model.set_val(self.source, np.rint(shaped).astype(int) if shaped.ndim else round(float(shaped)))
        else:
            self.model.set_val(self.source, shaped)


def make_port(
    model: Any, name: str, meta: Mapping[str, Any], source_units: str | None, limits_are_scaled: bool
) -> Port:
    value = np.asarray(model.get_val(meta["source"], get_remote=True))
    indices, shape = None, value.shape
    if meta.get("indices") is not None:
        indices = tuple(np.ravel(meta["indices"].shaped_array()).tolist())
        shape = (len(indices),)
    size, units = int(np.prod(shape)), meta.get("units") or source_units

    def spread(item: Any, missing: float) -> Array:
        values = np.asarray(missing if item is None else item, float).ravel()
        if values.size not in (1, size):
            raise ValueError(f"'{name}' has {size} elements, but a limit or scaler of it has {values.size}.")
        return np.broadcast_to(values, size).copy()

    scaler, adder = _scaling(meta)
    lower, upper = (meta.get(side) if meta.get("equals") is None else meta["equals"] for side in ("lower", "upper"))
    limits = []
    for limit, missing in ((lower, -np.inf), (upper, np.inf)):
        given = spread(limit, missing)
        typed = _unscaled(given, spread(scaler, 1.0), spread(adder, 0.0)) if limits_are_scaled else given
        limits.append(np.where((np.abs(given) >= NO_LIMIT) | (np.abs(typed) >= NO_LIMIT), missing, typed))
    is_integer = np.issubdtype(value.dtype, np.integer)
    variable = Variable(name, shape, limits[0], limits[1], spread(scaler, np.nan), units, indices, is_integer)
    factor, offset = (1.0, 0.0) if units == source_units else unit_conversion(source_units, units)
    return Port(model, variable, meta["name"] if meta.get("alias") else name, meta["source"], factor, offset)


def _scaling(meta: Mapping[str, Any]) -> tuple[Any, Any]:
    """The scaler and adder that the user gave or implied by ``ref`` and ``ref0``; None for neither."""
    if meta.get("ref") is None and meta.get("ref0") is None:
        scaler = meta.get("scaler")
        return (None if scaler is None or np.all(scaler == 1) else scaler), meta.get("adder")
    ref, ref0 = (default if meta[key] is None else meta[key] for key, default in (("ref", 1.0), ("ref0", 0.0)))
    return 1 / (ref - ref0), -ref0


def _unscaled(limit: Array, scaler: Array, adder: Array) -> Array:
    """Undo the scaling, and its rounding: a limit typed as 0 or 0.9 must come back as just that."""
    typed = limit / scaler - adder
    typed[np.abs(typed) < 1e-14 * np.abs(adder)] = 0.0
    return np.array([float(f"{value:.14g}") for value in typed])
