"""The record of a run, in the user's names and units."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, overload

import numpy as np

from ._arrays import Array
from ._statement import Statement, by_name, cells_of, labels_of
from ._termination import Termination


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One run of the model, or one result taken from earlier data.

    Attributes
    ----------
    number : int
        Its place among the model runs, from 1. An included result has 0.
    iteration : int
        The method's iteration, 0 during start-up.
    phase : str
        Why it was run.
    failure : str or None
        The cause, if it failed.
    time : float
        The seconds that it took.
    design : dict
        The design variables, and any random parameters, by name.
    responses : dict
        The objectives and constraints by name, NaN after a failure.
    """

    number: int
    iteration: int
    phase: str
    failure: str | None
    time: float
    _statement: Statement = field(repr=False)
    _x: Array = field(repr=False)  # every input, fixed ones too
    _y: Array = field(repr=False)  # NaN after a failure
    _input_constraint_values: Array = field(repr=False)
    _details: Mapping[str, Any] = field(repr=False)
    _candidate: bool = field(repr=False, default=True)
    _fitted: Array | None = field(repr=False, default=None)  # the statement's fitted outputs, if the run has them

    @property
    def design(self) -> dict[str, Any]:
        """The design variables, and any random parameters, by name."""
        return by_name(self._statement.inputs, self._x)

    @property
    def responses(self) -> dict[str, Any]:
        """The objectives and constraints by name, NaN after a failure."""
        return by_name(self._statement.responses, self._y)


@dataclass(frozen=True)
class Table:
    """A method's own finding, for the summary and the report. Cells are JSON values."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass
class Verdict:
    """How a run stands. Evaluations are named by their position in the history."""

    tolerance: float
    sizes: Array  # per limit of the constraints, then of the input constraints
    termination: Termination | None = None  # None while the run goes on
    success: bool = False
    feasible: bool = False
    best: int | None = None
    pareto: list[int] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)


class History(Sequence[Evaluation]):
    """Every evaluation of a run, in order: a sequence of `Evaluation`, as ``driver.history`` gives it.

    Attributes
    ----------
    best : Evaluation or None
        The design that the driver leaves in the model.
    """

    def __init__(self, statement: Statement, verdict: Verdict) -> None:
        self._statement, self._verdict = statement, verdict
        self._evaluations: list[Evaluation] = []

    def __len__(self) -> int:
        return len(self._evaluations)

    def __iter__(self) -> Iterator[Evaluation]:
        return iter(self._evaluations)

    @overload
    def __getitem__(self, index: int) -> Evaluation: ...
    @overload
    def __getitem__(self, index: slice) -> list[Evaluation]: ...
    def __getitem__(self, index: int | slice) -> Evaluation | list[Evaluation]:
        return self._evaluations[index]

    def __repr__(self) -> str:
        return f"<History of {len(self)} evaluations>"

    @property
    def best(self) -> Evaluation | None:
        """The design that the driver leaves in the model, or None if no run has succeeded."""
        return None if self._verdict.best is None else self[self._verdict.best]

    def to_dict(self) -> dict[str, list[Any]]:
        """A list per column, as ``pandas.DataFrame`` takes them.

        Returns
        -------
        dict
            ``number``, ``iteration``, ``phase``, ``failure`` and ``time``, then each element of the inputs and
            responses, and of the solver outputs that are fitted under the option ``cheap``.
        """
        statement = self._statement
        labels = labels_of(statement.inputs + statement.responses)
        rows = [cells_of(statement.inputs, e._x) + e._y.tolist() for e in self]
        columns = {label: [row[i] for row in rows] for i, label in enumerate(labels)}
        if fitted := labels_of(statement.fitted):
            # An empty cell, since NaN would mark the whole run as failed.
            table = np.array([np.full(len(fitted), np.nan) if e._fitted is None else e._fitted for e in self])
            cells = np.where(np.isfinite(table), table.astype(object), np.array(None)).reshape(len(self), len(fitted))
            columns |= {
                label: cell for label, cell in zip(fitted, cells.T.tolist(), strict=True) if label not in columns
            }
        about = {}
        for key in ("number", "iteration", "phase", "failure", "time"):
            taken = key in {label.lower() for label in labels}
            about[f"run_{key}" if taken else key] = [getattr(e, key) for e in self]
        return about | columns

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write a row per evaluation. The file reads back as an inclusion matrix.

        Parameters
        ----------
        path : str or path
            The file, which is overwritten.
        """
        write_csv(path, self.to_dict())


def write_csv(path: str | PathLike[str], columns: Mapping[str, Sequence[Any]]) -> None:
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        for row in (columns, *zip(*columns.values(), strict=True)):
            writer.writerow(map(_inert, row))


def _inert(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
