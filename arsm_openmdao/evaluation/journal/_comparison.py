"""How two statements differ, and a run's inputs in the later one, where some may have been freed or frozen."""

import hashlib
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ...problem._arrays import Array
from ...problem._statement import Source, Statement, Variable, labels_of, units_of

Element = tuple[str, int]  # an independent input, by its name among the settings, and a flat position in it
SAME_VALUE = 1e-9  # relative: what a conversion of units may round away
LONGEST_SHOWN = 80


class Comparison:
    """``unknowns`` names the inputs that one statement varies and the other knows nothing of."""

    def __init__(self, old: Statement, new: Statement) -> None:
        self.old, self.new = old, new
        self._sources = {**old.sources, **new.sources}
        # A variable's own statement knows its units best. An early journal has no sources at all.
        self._before = _elements(old, self._sources, old.sources)
        self._now = _elements(new, self._sources, new.sources)
        self._held_before, self._held_now = (_held(statement, self._sources) for statement in (old, new))
        self.is_same_space = self._before.keys() == self._now.keys()
        self.unknowns = list(dict.fromkeys(self._unknowns()))
        labels = zip(labels_of(new.inputs), self._now, strict=True)
        self.lacking = {label for label, e in labels if e not in self._before and not self._was_held(e)}

    def inputs(self, x: Array) -> Array | None:
        """A run's inputs in the new statement, NaN where ``lacking``. None if a frozen input had another value."""
        found = self.inputs_and_frozen(x)
        return None if found is None or found[1] else found[0]

    def inputs_and_frozen(self, x: Array) -> tuple[Array, dict[str, float]] | None:
        """With the run's own value of each design variable that is now held at another. None if that is no number."""
        frozen = {}
        converted = np.full(len(self._now), np.nan)
        for element, (place, variable, source) in self._before.items():
            if element in self._now:
                new_place, new_variable, new_source = self._now[element]
                converted[new_place] = _carried_over(x[place], variable, new_variable, source, new_source)
            elif self._is_held(element) and not self._is_at_held_value(element, x[place]):
                if variable.choices or variable not in self.old.design or element not in self._held_labels:
                    return None
                label, held_source = self._held_labels[element]
                frozen[label] = _declared(_at_source(x[place], source), held_source)
        for element, (place, variable, source) in self._now.items():
            if element not in self._before and self._was_held(element):
                if variable.choices:
                    converted[place] = variable.choices.place_of(self.old.settings[element[0]])
                else:
                    converted[place] = _declared(self._held_before[element], source)
        return converted + 0.0, frozen

    def changed_settings(self, with_parameters: bool = True) -> Iterator[tuple[str, str]]:
        """Each input that both statements hold at different values, and a sentence that says so."""
        varied = set() if with_parameters else {name for name, _ in self._before}
        for name in self.new.settings:
            if name not in self.old.settings or name in self.new.cheap_settings:
                continue
            was, value = self.old.settings[name], self.new.settings[name]
            is_shared_otherwise = name in varied or _positions(self._before, name) != _positions(self._now, name)
            if is_shared_otherwise and self._agree_where_both_hold(name, with_parameters):
                continue
            if not _is_same(was, value):
                yield name, f"the model's input '{name}' is {_shown(was)} there and {_shown(value)} here"

    def changed_options(self) -> Iterator[str]:
        for name, value in self.new.options.items():
            if (was := self.old.options.get(name, value)) != value and name not in self.new.cheap_settings:
                yield f"{name} is {_shown(was)} there and {_shown(value)} here"

    def changed_model(self) -> Iterator[str]:
        """The edits, outside the cheap components, that may change the results."""
        yield from self.changed_options()
        for path, part in self._changed_parts():
            if path not in self.new.cheap_settings:
                yield f"the {part} of " + (f"the component '{path}'" if path else "the model") + " has changed"

    @property
    def changes_the_cheap_components(self) -> bool:
        """The solvers' outputs then hold, but the responses have to be computed anew."""
        old, new = ({**statement.settings, **statement.options} for statement in (self.old, self.new))
        cheap = self.new.cheap_settings
        return any(path in cheap for path, _ in self._changed_parts()) or any(
            name in old and name in new and not _is_same(old[name], new[name]) for name in cheap
        )

    @property
    def is_same_problem(self) -> bool:
        """In its variables, bounds, responses, limits and costly components."""
        old, new = (
            {v.name: (v.indices, v.lower.tolist(), v.upper.tolist()) for v in (*each.design, *each.responses)}
            for each in (self.old, self.new)
        )
        come_or_gone = (self.old.digests.keys() ^ self.new.digests.keys()) - {*self.old.cheap, *self.new.cheap}
        return old == new and not (come_or_gone and self.old.digests)

    @cached_property
    def has_the_same_columns(self) -> bool:
        old, new = ((*each.inputs, *each.responses) for each in (self.old, self.new))
        return (labels_of(old), units_of(old)) == (labels_of(new), units_of(new))

    @cached_property
    def _held_labels(self) -> dict[Element, tuple[str, Source]]:
        labels = {}
        for variable in reversed(held_variables(self.new)):
            source = self.new.sources[variable.name]
            for position, label in zip(variable.indices or range(variable.size), variable.labels, strict=True):
                labels[source.setting, position] = (label, source)
        return labels

    def _changed_parts(self) -> Iterator[tuple[str, str]]:
        """A part that only one of them has is no change: an early journal has none, and a choice may be new."""
        for path, parts in self.new.digests.items():
            were = self.old.digests.get(path, {})
            yield from ((path, part) for part, value in parts.items() if were.get(part, value) != value)

    def _agree_where_both_hold(self, name: str, with_parameters: bool) -> bool:
        before, now = ({e: v for e, v in held.items() if e[0] == name} for held in (self._held_before, self._held_now))
        shared = [e for e in before if e in now and (with_parameters or e not in self._before)]
        return bool(before and now) and all(before[e] == now[e] for e in shared)

    def _unknowns(self) -> Iterator[str]:
        for element, (_, variable, _) in self._before.items():
            if element not in self._now and not self._is_held(element):
                yield f"it has the input '{variable.name}', and this problem hasn't"
        for element, (_, variable, _) in self._now.items():
            if element not in self._before and not self._was_held(element):
                yield f"it lacks the input '{variable.name}'"

    def _was_held(self, element: Element) -> bool:
        _, variable, source = self._now[element]
        return bool(source) and (element[0] in self.old.settings if variable.choices else element in self._held_before)

    def _is_held(self, element: Element) -> bool:
        _, variable, source = self._before[element]
        return bool(source) and (element[0] in self.new.settings if variable.choices else element in self._held_now)

    def _is_at_held_value(self, element: Element, value: float) -> bool:
        _, variable, source = self._before[element]
        if variable.choices:
            return bool(variable.choices.place_of(self.new.settings[element[0]]) == value)
        return bool(np.isclose(_at_source(value, source), self._held_now[element], SAME_VALUE, 0))


def held_variables(statement: Statement) -> list[Variable]:
    """The numbers that the model holds, as variables with equal bounds, under each name that they go by."""
    held, varied = _held(statement, statement.sources), _elements(statement, statement.sources, statement.sources)
    variables = []
    for name, source in statement.sources.items():
        elements = ((source.setting, position) for position in range(source.size))
        if positions := [element[1] for element in elements if element in held and element not in varied]:
            values = np.array([_declared(held[source.setting, position], source) for position in positions])
            indices = None if len(positions) == source.size else tuple(positions)
            variables.append(Variable(name, values.shape, values, values, values * np.nan, source.units, indices))
    return variables


def held_texts(statement: Statement) -> dict[str, str]:
    """The discrete inputs that hold a name, such as a mesh's."""
    values = {name: statement.settings.get(s.setting) for name, s in statement.sources.items() if s.size == 1}
    return {name: value for name, value in values.items() if isinstance(value, str)}


def digest(data: bytes) -> str:
    """Stands in the settings for a value that is too long."""
    return hashlib.sha256(data).hexdigest()[:16]


def _elements(
    statement: Statement, sources: Mapping[str, Source], own: Mapping[str, Source]
) -> dict[Element, tuple[int, Variable, Source | None]]:
    """Each varied element's place among the inputs, its variable, and how that converts, if that is known."""
    elements: dict[Element, tuple[int, Variable, Source | None]] = {}
    for variable in statement.inputs:
        source = own.get(variable.name) or sources.get(variable.name)
        fitting = source if source and source.units == variable.units else None
        setting = sources[variable.name].setting if source else variable.name
        for position in variable.indices or range(variable.size):
            elements[setting, position] = (len(elements), variable, fitting)
    return elements


def _held(statement: Statement, sources: Mapping[str, Source]) -> dict[Element, float]:
    """The settings, element by element. They leave out the elements that are design variables."""
    designed = {
        (sources[variable.name].setting, position)
        for variable in statement.design
        if variable.name in sources
        for position in variable.indices or range(variable.size)
    }
    held: dict[Element, float] = {}
    for name, size in {source.setting: source.size for source in sources.values()}.items():
        values = _numbers(statement.settings.get(name))
        positions = range(size) if values and size <= len(values) + len(designed) else ()
        elements = [(name, position) for position in positions if (name, position) not in designed]
        if len(values) == len(elements):
            held |= dict(zip(elements, values, strict=True))
    return held


def _numbers(setting: Any) -> list[float]:
    values = np.array(setting, object).ravel().tolist()
    return list(map(float, values)) if all(isinstance(value, int | float) for value in values) else []


def _positions(elements: Mapping[Element, Any], name: str) -> set[int]:
    return {position for setting, position in elements if setting == name}


def _is_same(was: Any, value: Any) -> bool:
    if isinstance(was, str) and isinstance(value, list):  # an early journal has digests of short arrays too
        return was == digest(np.array(_numbers(value)).tobytes()) or not _numbers(value)
    return bool(was == value)


def _carried_over(
    value: float, old: Variable, new: Variable, source: Source | None, new_source: Source | None
) -> float:
    if old.choices and new.choices:
        return new.choices.place_named(old.choices.name_at(value))
    if new.choices:
        return new.choices.place_of(round(value))
    if old.choices:  # whole numbers that were taken as unordered, and no longer are
        name = old.choices.name_at(value)
        return float(name) if name.lstrip("-").isdecimal() else np.nan
    return value if old.units == new.units else _declared(_at_source(value, source), new_source)


def _at_source(value: float, source: Source | None) -> float:
    return value / source.factor - source.offset if source else value


def _declared(value: float, source: Source | None) -> float:
    return (value + source.offset) * source.factor if source else value


def _shown(value: Any) -> str:
    text = str(value)
    return text if len(text) <= LONGEST_SHOWN else f"{text[:LONGEST_SHOWN]}..."
