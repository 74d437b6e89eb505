"""Moves one variable's values in and out of a model, through OpenMDAO's public getters and setters."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from openmdao.utils.units import unit_conversion

from ..problem._arrays import Array, Mask
from ..problem._choices import Choices
from ..problem._statement import Variable

RESIDUAL = "residual of "  # before a state's absolute name
NO_LIMIT = 1e30  # OpenMDAO's own mark for a missing limit
NO_QUANTITY = 1e90  # a limit such as 1e99, or the largest float, is meant as none
STAND_IN = 1e20  # other optimizers' mark, which users type too
STAND_IN_RATIO = 1e8  # a bound of that size is meant as none if it is so many times the variable's own size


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
            shaped = np.rint(shaped).astype(bool if _is_switch(current) else int)
        # A discrete variable keeps the type that it was given.
        self.model.set_val(self.source, shaped if isinstance(current, np.ndarray) else shaped.tolist())


class ChoicePort(Port):
    """A discrete input that holds one of its choices, whatever their type."""

    @classmethod
    def of(cls, model: Any, name: str, source: str, choices: Choices) -> "ChoicePort":
        last = np.array([len(choices.names) - 1.0])
        variable = Variable(name, (), np.zeros(1), last, np.full(1, np.nan), integer=True, choices=choices)
        return cls(model, variable, name, source, 1.0, 0.0)

    @property
    def choices(self) -> Choices:
        assert self.variable.choices
        return self.variable.choices

    def declared(self, source_value: Any) -> Array:
        return np.array([self.choices.place_of(source_value)])

    def set(self, values: Array) -> None:
        self.model.set_val(self.source, self.choices.value_at(values[0]))


class ResidualPort(Port):
    """The residual of the state at ``path``. It has no source, since it is no output."""

    def get(self) -> Array:
        return np.array(self.model._residuals._abs_get_val(self.path, flat=True))


def make_port(
    model: Any,
    name: str,
    meta: Mapping[str, Any],
    source_units: str | None,
    limits_are_scaled: bool,
    is_input: bool = False,
) -> Port:
    value = np.asarray(model.get_val(meta["source"], get_remote=True))
    indices, shape = None, value.shape
    if (indexer := meta.get("indices")) is not None:
        positions = np.arange(value.size).reshape(value.shape or 1)
        picked = positions.ravel()[indexer.flat()] if indexer._flat_src else positions[indexer()]
        indices = tuple(np.ravel(picked).tolist())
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
        is_none = _means_none(given, typed, missing) & (meta.get("equals") is None)
        limits.append(np.where(is_none, missing, typed))
    is_integer = np.issubdtype(value.dtype, np.integer) or _is_switch(value)
    if is_input and _is_switch(value):
        limits = [np.maximum(limits[0], 0), np.minimum(limits[1], 1)]
    variable = Variable(name, shape, limits[0], limits[1], spread(scaler, np.nan), units, indices, is_integer)
    factor, offset = (1.0, 0.0) if units == source_units else unit_conversion(source_units, units)
    port = Port(model, variable, meta["name"] if meta.get("alias") else name, meta["source"], factor, offset)
    return replace(port, variable=_without_stand_ins(variable, port.get())) if is_input else port


def check_design_ports(ports: Sequence[Port]) -> None:
    owners: dict[tuple[str, int], str] = {}
    for port in ports:
        variable = port.variable
        for position, label in zip(variable.indices or range(variable.size), variable.labels, strict=True):
            if (port.source, position) in owners:
                raise ValueError(
                    f"The design variables '{owners[port.source, position]}' and '{label}' are the same element of "
                    f"'{port.source}'. Declare it once."
                )
            owners[port.source, position] = label


def warn_if_declared_on_an_input(port: Port, source_units: str | None) -> None:
    """OpenMDAO applies a declaration on an input to all of its source, in the source's units."""
    if port.path == port.source or port.variable.integer:
        return
    try:
        seen, whole = (np.ravel(port.model.get_val(name, get_remote=True)) for name in (port.path, port.source))
    except (KeyError, RuntimeError, ValueError):  # inputs of one name that differ, so it can only mean their source
        return
    if seen.size != whole.size:
        meaning = (
            f"all {whole.size} elements of '{port.source}', whatever its src_indices. Declare it there, by indices"
        )
    elif port.variable.units == source_units and not np.allclose(seen, whole, 1e-9, 0, equal_nan=True):
        meaning = f"'{port.source}' as that holds its values. Declare it there, with its units"
    else:
        return
    warnings.warn(f"'{port.path}' is an input, so OpenMDAO takes its declaration to mean {meaning}.", stacklevel=2)


def positions_in_source(model: Any, name: str, source: str) -> list[int]:
    """Found by trial, since ``src_indices`` may be given at each level of the model, and units may differ."""
    held = np.array(model.get_val(source, get_remote=True))
    seen = []
    try:
        for trial in (np.zeros(held.size), np.ones(held.size), np.arange(held.size, dtype=float)):
            model.set_val(source, trial.reshape(held.shape))
            seen.append(np.array(model.get_val(name, get_remote=True), float).ravel())
    finally:
        model.set_val(source, held)
    return list(np.rint((seen[2] - seen[0]) / (seen[1] - seen[0])).astype(int).tolist())


def _is_switch(value: Any) -> bool:
    return bool(np.asarray(value).dtype == bool)


def _means_none(given: Array, typed: Array, missing: float) -> Mask:
    """OpenMDAO's mark, scaled or not, or a number that no quantity reaches."""
    is_mark = np.isclose(np.abs(given), NO_LIMIT) | np.isclose(np.abs(typed), NO_LIMIT)
    is_beyond = np.abs(typed) > NO_QUANTITY
    return (is_mark | is_beyond) & (np.sign(typed) == np.sign(missing)) | (given == np.sign(missing) * NO_LIMIT)


def _without_stand_ins(variable: Variable, start: Array) -> Variable:
    """A constraint keeps such a limit, where it does no harm. As a bound it would set the size of every step."""
    lower, upper = variable.lower, variable.upper
    sizes = [
        start,
        np.nan_to_num(1 / variable.scaler),
        np.where(lower > -STAND_IN, lower, 0),
        np.where(upper < STAND_IN, upper, 0),
    ]
    far = np.maximum(STAND_IN_RATIO * np.abs(sizes).max(axis=0), STAND_IN)
    return replace(variable, lower=np.where(lower <= -far, -np.inf, lower), upper=np.where(upper >= far, np.inf, upper))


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
