"""The report's statement of the problem, for someone who has neither the model nor the script."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..problem._arrays import Array
from ..problem._statement import Statement, Table, Variable
from ._columns import roles_of
from ._html import Markup, table, tag

OPEN_ROWS = 25


def problem_parts(statement: Statement) -> Iterator[Markup]:
    for found in (_variables(statement), _held_inputs(statement), *statement.description, _model_options(statement)):
        if found.rows:
            yield tag("div", tag("h3", found.title), table(found, OPEN_ROWS))


def _model_options(statement: Statement) -> Table:
    """Without those of the IndepVarComps, which only repeat how their outputs were declared."""
    independent = tuple(name.removesuffix("'res_ref']") for name in statement.options if name.endswith("'res_ref']"))
    rows = [[name, value] for name, value in statement.options.items() if not name.startswith(independent)]
    return Table("The model's options", ["option", "value"], [row for row in rows if row[1] not in (None, "")])


def _variables(statement: Statement) -> Table:
    rows = [
        [role, v.name, v.size, v.units, *_limits(v, role), _remark(v, role, statement)]
        for role, variables in roles_of(statement).items()
        for v in variables
    ]
    return Table("Variables", ["role", "name", "size", "units", "lower", "upper", ""], rows)


def _limits(variable: Variable, role: str) -> list[Any]:
    if variable.choices or role == "random parameter":
        return [None, None]
    return [_limit(variable.lower), _limit(variable.upper)]


def _limit(values: Array) -> Any:
    if not np.isfinite(values).any():
        return None
    return float(values[0]) if np.all(values == values[0]) else values.tolist()


def _remark(variable: Variable, role: str, statement: Statement) -> str:
    remarks = []
    if role == "objective":
        remarks.append(", ".join(dict.fromkeys("maximized" if s < 0 else "minimized" for s in variable.scaler)))
    elif variable.choices:
        remarks.append("one of " + ", ".join(variable.choices.names))
    elif variable.integer:
        remarks.append("whole numbers")
    if variable.indices is not None:
        remarks.append(f"elements {list(variable.indices)}")
    if dependent := [label for label in variable.labels if label in statement.dependent]:
        remarks.append(f"the equalities set {', '.join(dependent)}")
    return "; ".join(remarks)


def _held_inputs(statement: Statement) -> Table:
    """A setting holds the elements that are no design variables, in the units of its source."""
    names = {source.setting: (name, source) for name, source in reversed(list(statement.sources.items()))}
    varied = {statement.sources[v.name].setting for v in statement.parameters if v.name in statement.sources}
    rows: list[list[Any]] = []
    for setting, value in statement.settings.items():
        name, source = names.get(setting, (setting, None))
        remark = ""
        if source and isinstance(value, str) and source.size > 1:
            remark = f"a digest of {source.size} values"
        elif source and isinstance(value, list) and all(isinstance(item, float) for item in value):
            remark = "the elements that are not designed" if len(value) < source.size else ""
            value = [(item + source.offset) * source.factor for item in value]
            value = value[0] if len(value) == 1 else value
        rows.append([name, value, source and source.units, "random, about this" if setting in varied else remark])
    return Table("Held inputs", ["input", "value", "units", ""], rows)
