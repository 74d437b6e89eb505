"""The table of runs, with what is known of each column."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from ..problem._history import History
from ..problem._statement import Statement, Variable

ABOUT = ("number", "iteration", "phase", "failure", "time")
OTHER = "other"  # the role of a column that is no variable of the statement


@dataclass(frozen=True)
class Column:
    label: str
    role: str
    units: str | None = None
    lower: float = -math.inf
    upper: float = math.inf
    cells: Any = ()

    @property
    def heading(self) -> str:
        return self.label + (f" ({self.units})" if self.units else "")


def roles_of(statement: Statement) -> dict[str, tuple[Variable, ...]]:
    return {
        "objective": statement.objectives,
        "constraint": statement.constraints,
        "design variable": statement.design,
        "random parameter": statement.parameters,
        "input constraint": statement.input_constraints,
        "monitored": statement.monitored,
        "solver output": statement.fitted,
    }


def declared_columns(statement: Statement) -> dict[str, Column]:
    """Without cells. An element with two roles has the first, and the limits of both."""
    columns: dict[str, Column] = {}
    for role, variables in roles_of(statement).items():
        for variable in variables:
            for label, lower, upper in zip(variable.labels, variable.lower, variable.upper, strict=True):
                column = columns.setdefault(label, Column(label, role, variable.units))
                if not (variable.choices or role == "random parameter") and variable.units == column.units:
                    columns[label] = replace(column, lower=max(column.lower, lower), upper=min(column.upper, upper))
    return columns


def columns_of(history: History, positions: Iterable[int]) -> list[Column]:
    """Every column of ``History.to_dict`` for these runs, whoever added it. Those of ``ABOUT`` come first."""
    part = History(history._statement, history._verdict)
    part._evaluations.extend(history[position] for position in positions)
    declared, columns = declared_columns(history._statement), []
    for i, (label, cells) in enumerate(part.to_dict().items()):
        unknown = Column(label, "about" if i < len(ABOUT) else OTHER, "s" if i == ABOUT.index("time") else None)
        columns.append(replace(declared.get(label, unknown), cells=cells))
    return columns
