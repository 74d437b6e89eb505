"""The record of a run, in the user's names and units."""

import csv
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, overload

import numpy as np

from ._arrays import Array, Mask
from ._files import replaced_whole
from ._inequalities import Inequalities
from ._network import pass_variables
from ._selection import allowed_designs, best_row
from ._statement import Statement, Table, by_name, cells_of, labels_of
from ._termination import Termination
from .pickling._plain import plainly_pickled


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
    level : int
        0 for the model itself. Coarse models count up from 1, and earlier models down from -1.
    cost : float
        In runs of the model itself.
    design : dict
        The design variables, and any random parameters, by name.
    responses : dict
        The objectives and constraints by name, NaN after a failure.
    monitored : dict
        The outputs that the option ``monitor`` names, NaN where the run has none.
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
    _journal: Path | None = field(repr=False, default=None, kw_only=True)  # that it was read from
    _monitored: Array | None = field(repr=False, default=None)  # likewise; NaN where it lacks one
    _coupling: Array | None = field(repr=False, default=None)  # what a single pass was given; None for a whole run
    mismatch: float | None = field(repr=False, default=None)  # of a single pass
    _costs: Mapping[str, tuple[int, float]] = field(repr=False, default_factory=dict)  # calls and seconds by component
    level: int = field(repr=False, default=0)  # of fidelity: 0 is the model itself
    cost: float = field(repr=False, default=1.0)  # in runs of the model itself
    _jacobian: Array | None = field(repr=False, default=None)  # a row per response, a column per input
    _held_elsewhere: Mapping[str, float] = field(repr=False, default_factory=dict)  # inputs that are now held otherwise

    @property
    def design(self) -> dict[str, Any]:
        """The design variables, and any random parameters, by name."""
        return by_name(self._statement.inputs, self._x)

    @property
    def responses(self) -> dict[str, Any]:
        """The objectives and constraints by name, NaN after a failure."""
        return by_name(self._statement.responses, self._y)

    @property
    def _pass_values(self) -> Array:
        """For ``pass_variables``: NaN for a whole run."""
        count = len(labels_of(self._statement.coupling))
        return np.r_[np.nan if self.mismatch is None else self.mismatch, _or_nan(self._coupling, count)]

    @property
    def _is_design(self) -> bool:
        """Whether it is a whole run of today's model that may be the answer."""
        return self._candidate and not (self.failure or self.level or self._held_elsewhere) and self.mismatch is None

    @property
    def monitored(self) -> dict[str, Any]:
        """The outputs that the option ``monitor`` names, NaN where the run has none."""
        variables = self._statement.monitored
        return by_name(variables, _or_nan(self._monitored, len(labels_of(variables))))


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


@plainly_pickled(Statement, Verdict, Evaluation)
class History(Sequence[Evaluation]):
    """Every evaluation of a run, in order: a sequence of `Evaluation`, as ``driver.history`` gives it.

    Attributes
    ----------
    best : Evaluation or None
        The design that the driver leaves in the model.
    """

    _read_journal: ClassVar[Callable[[Path], "History"]]  # set by results/_from_journal.py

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

    @classmethod
    def from_journal(cls, path: str | PathLike[str]) -> "History":
        """Read a study's runs without its model, also while it is going.

        Parameters
        ----------
        path : str or path
            The journal, such as ``NAME_out/evaluations.jsonl``.
        """
        return cls._read_journal(Path(path))

    def run(self, number: int) -> Evaluation:
        """The model run with this number, as the report and the explorer show it.

        Parameters
        ----------
        number : int
            From 1.
        """
        if found := next((run for run in self if run.number == number > 0), None):
            return found
        raise ValueError(f"There is no run {number} among these {len(self)} evaluations.")

    def select(
        self,
        *,
        minimize: str | None = None,
        maximize: str | None = None,
        where: Mapping[str, Any] | None = None,
        feasible: bool = True,
    ) -> Evaluation:
        """The best run by one column of `to_dict`, within limits on others. Raises ValueError if there is none.

        Parameters
        ----------
        minimize, maximize : str
            Give one of them: a response, a variable, or an element such as ``"x[2]"``.
        where : dict, optional
            By name, ``(lower, upper)`` with None for no limit, one value, or a list of choices. A limit on an
            array holds for each element.
        feasible : bool
            False also admits the runs that break the study's own constraints or bounds.
        """
        if (minimize is None) == (maximize is None):
            raise TypeError("select needs either minimize or maximize, such as select(minimize='mass').")
        rows = self._feasible() if feasible else np.array([not (run.failure or run.level) for run in self], bool)
        goal = (str(maximize), -1.0) if minimize is None else (minimize, 1.0)
        run = self[best_row(self.to_dict(), rows, "feasible run" if feasible else "run", *goal, where or {})]
        if feasible and run is not self.best and self._has_scatter:
            warnings.warn(
                f"Run {run.number} is feasible at its means, but only the best design's reliability is known.",
                stacklevel=2,
            )
        return run

    def to_dict(self) -> dict[str, list[Any]]:
        """A list per column, as ``pandas.DataFrame`` takes them.

        Returns
        -------
        dict
            ``number``, ``iteration``, ``phase``, ``failure`` and ``time``, then each element of the inputs and
            responses, of the solver outputs that are fitted under the option ``cheap``, and of the monitored outputs.
        """
        statement = self._statement
        labels = labels_of(statement.inputs + statement.responses)
        rows = [cells_of(statement.inputs, e._x) + e._y.tolist() for e in self]
        columns = {label: [row[i] for row in rows] for i, label in enumerate(labels)}
        for kind in ("fitted", "monitored"):
            further = labels_of(getattr(statement, kind))
            table = np.reshape([_or_nan(getattr(e, f"_{kind}"), len(further)) for e in self], (len(self), len(further)))
            # An empty cell, since NaN would mark the whole run as failed.
            cells = np.where(np.isfinite(table), table.astype(object), np.array(None)).T.tolist()
            columns |= {label: cell for label, cell in zip(further, cells, strict=True) if label not in columns}
        for label in dict.fromkeys(label for e in self for label in e._held_elsewhere):
            columns.setdefault(label, [e._held_elsewhere.get(label) for e in self])
        if statement.coupling:
            columns["single_pass"] = [e._coupling is not None for e in self]
            labels, table = labels_of(pass_variables(statement)), np.array([e._pass_values for e in self])
            cells = np.where(np.isfinite(table), table.astype(object), np.array(None)).T.tolist()
            columns |= dict(zip(labels, cells or [[] for _ in labels], strict=True))
        about = {}
        levels = ("level", "cost") if any(e.level for e in self) else ()
        for key in ("number", "iteration", "phase", "failure", "time", *levels):
            taken = key in {label.lower() for label in columns}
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

    @property
    def _has_scatter(self) -> bool:
        return self._statement.driver == "SORAARSMDriver" or "reliability" in self._verdict.tables

    def _feasible(self) -> Mask:
        """Per run: whether it is a design that ran and keeps its bounds, levels and constraints."""
        statement, verdict = self._statement, self._verdict
        if not (is_design := np.array([run._is_design for run in self], bool)).any():
            return is_design
        values = np.array([np.r_[run._y[statement.signs.size :], run._input_constraint_values] for run in self])
        shares = Inequalities.of(statement.constraints + statement.input_constraints).excess(values) / verdict.sizes
        is_allowed = allowed_designs(statement, np.array([run._x for run in self]))
        return is_design & is_allowed & ~np.any(shares > verdict.tolerance, axis=1)


def _or_nan(values: Array | None, size: int) -> Array:
    return np.full(size, np.nan) if values is None else values


def write_csv(path: str | PathLike[str], columns: Mapping[str, Sequence[Any]]) -> None:
    with replaced_whole(path, newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        for row in (columns, *zip(*columns.values(), strict=True)):
            writer.writerow(map(_inert, row))


def _inert(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
