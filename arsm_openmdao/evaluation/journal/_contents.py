"""What a journal holds, read from its lines, and put in the terms of a later statement."""

import json
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...problem._arrays import Array
from ...problem._history import Evaluation
from ...problem._statement import Statement, Variable, labels_of
from . import _format as journal_format
from ._comparison import Comparison
from ._format import FORMAT, VERSION, Line
from ._outputs import (
    OutputReader,
    is_state_of,
    only_known,
    recorded,
    recorded_whole,
    undeclared,
    under_their_own_names,
    with_outputs,
)
from ._states import load_outputs

DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)  # what a bad line raises


@dataclass
class Contents:
    statement: Statement  # the latest: limits may have changed along the way
    tolerance: float
    start: Array  # the design that the latest call began at
    written: list[Evaluation] = field(default_factory=list)  # each under the statement of its own call
    restart: int = 0  # the written runs before this one are data, the others a method's own sequence
    uses_estimates: bool = True  # from the runs that give a held input another value
    void: set[int] = field(default_factory=set)  # the numbers of runs that a later one has contradicted
    end: Line | None = None
    whole_bytes: int = 0  # the length without a torn last line
    damaged: list[int] = field(default_factory=list)  # the numbers of the lines that were skipped
    # The rest is set by ``convert_to``.
    evaluations: list[Evaluation] = field(default_factory=list)
    replay_from: int = 0  # ``restart``, among the evaluations
    places: list[int] = field(default_factory=list)  # of each evaluation among the written runs
    state_keys: list[tuple[Array, Array | None]] = field(default_factory=list)  # each state's inputs, then and now
    of_another_problem: set[int] = field(default_factory=set)  # the numbers of runs made under other limits or bounds
    _extended: dict[Any, Statement] = field(default_factory=dict)

    @property
    def has_unconfirmed_data(self) -> bool:
        return any(run._details.get("unconfirmed") for run in self.written)

    def comparisons(self, statement: Statement) -> list[Comparison]:
        """With each statement that a run was made under, the latest first."""
        olds = dict.fromkeys([self.statement, *(run._statement for run in reversed(self.written))])
        return [Comparison(old, statement) for old in olds]

    def convert_to(self, statement: Statement, with_incomplete: bool = False) -> None:
        """List the runs that hold under ``statement``, in its terms. Incomplete ones lack one of its responses."""
        serving = {
            run: new
            for run, new in converted(self.written, statement)
            if not np.isnan(new._x).any() and (with_incomplete or is_complete(new))
        }
        self.evaluations = list(serving.values())
        self.places = [place for place, run in enumerate(self.written) if run in serving]
        data = self.written[: self.restart] if Comparison(self.statement, statement).is_same_space else self.written
        self.replay_from = sum(run in serving for run in data)
        here = {run: new._x for run, new in serving.items() if not new._held_elsewhere}
        self.state_keys = [(run._x, here.get(run)) for run in self.written if _has_state(run)]
        others = {each.old for each in self.comparisons(statement) if not each.is_same_problem}
        self.of_another_problem = {run.number for run in self.written if run._statement in others} - {0}

    def complete(self, statement: Statement, reader: OutputReader, states: Path) -> list[Line]:
        """Give the runs those outputs of ``statement`` that they didn't keep. Returns the lines that say so."""
        lines, latest = [], {run._x.tobytes(): run.number for run in self.written if _has_state(run)}
        for place, run in enumerate(self.written):
            if run.failure or not (wanted := undeclared(run._statement, statement)):
                continue
            values = under_their_own_names(run, wanted, reader.origins)
            if np.isnan(values).any() and latest.get(run._x.tobytes()) == run.number:
                state = load_outputs(states, run._x, reader.layout, reader.places)
                if state and is_state_of(run, state, statement, reader):
                    values = np.where(np.isnan(values), reader.read(state, wanted, run._statement.responses), values)
            known, values = only_known(wanted, values)
            if known:
                lines.append(journal_format.outputs_line(place, run, known, values))
                self.add_outputs(place, known, values)
        return lines

    def add_outputs(self, place: int, variables: tuple[Variable, ...], values: Array) -> None:
        old = self.written[place]._statement
        key = (old, *((v.name, v.size, v.units, v.indices) for v in variables))
        if key not in self._extended:
            self._extended[key] = replace(old, monitored=old.monitored + variables)
        self.written[place] = with_outputs(self.written[place], self._extended[key], values)


def _has_state(run: Evaluation) -> bool:
    return bool(run.number) and not (run.failure or run.level)


def is_complete(run: Evaluation) -> bool:
    return bool(run.failure or np.isfinite(run._y).all())


def converted(runs: Sequence[Evaluation], statement: Statement) -> Iterator[tuple[Evaluation, Evaluation]]:
    """The runs of the model that ``statement`` holds, each beside itself in those terms. What it lacks is NaN."""
    comparisons = {old: Comparison(old, statement) for old in {run._statement for run in runs}}
    holding = {old for old, each in comparisons.items() if not any(each.changed_settings(with_parameters=False))}
    for run in runs:
        if run._statement is statement:
            yield run, run
        elif run._statement in holding and (new := converted_run(run, comparisons[run._statement])):
            yield run, new


def converted_run(run: Evaluation, comparison: Comparison) -> Evaluation | None:
    old, new = comparison.old, comparison.new
    if run._coupling is not None and labels_of(old.coupling) != labels_of(new.coupling):
        return None  # a single pass is no result of the whole model
    if (found := comparison.inputs_and_frozen(run._x)) is None or (
        run._held_elsewhere and not comparison.is_same_space
    ):
        return None
    x, elsewhere = found[0], run._held_elsewhere or found[1]
    if elsewhere and run.failure:
        return None
    rules = run._input_constraint_values
    if labels_of(old.input_constraints) != labels_of(new.input_constraints):
        rules = journal_format.flat(new.input_constraints, None)
    return replace(
        run,
        _statement=new,
        _x=x,
        _y=recorded(run, new.responses),
        _input_constraint_values=rules,
        _candidate=run._candidate and not elsewhere,
        _fitted=recorded_whole(run, new.fitted),
        _monitored=recorded(run, new.monitored) if new.monitored and not run.failure else None,
        _jacobian=run._jacobian if comparison.has_the_same_columns else None,
        _held_elsewhere=elsewhere,
    )


def read(path: Path, warn: bool = True) -> Contents | None:
    """None if not even its first line was finished. A damaged line costs only the run that it held."""
    contents, length, damaged = None, 0, []
    with path.open("rb") as file:
        for number, text in enumerate(file, 1):
            if (not text.endswith(b"\n") or not file.peek(1)) and _is_torn(text, is_first=number == 1):
                if warn:
                    warnings.warn(f"Dropped the torn last line of the journal '{path}'.", stacklevel=2)
                break
            length += len(text)
            try:
                contents = _take(contents, json.loads(text.lstrip(b"\0"))) if text.strip() else contents
            except _LaterVersion as error:
                raise ValueError(f"Line {number} of the journal '{path}' can't be read: {error}") from None
            except DAMAGE as error:
                if contents is None:
                    raise ValueError(
                        f"Line {number} of the journal '{path}' can't be read: {error}. It states the problem, so the "
                        "runs can't serve without it. Mend it, or set resume=False to start afresh."
                    ) from error
                damaged.append(number)
    if damaged and warn:
        others = f", and {len(damaged) - 1} more," * (len(damaged) > 1)
        warnings.warn(f"Line {damaged[0]} of the journal '{path}'{others} can't be read, and is skipped.", stacklevel=2)
    if contents:
        contents.whole_bytes, contents.damaged = length, damaged
        contents.convert_to(contents.statement)
    return contents


class _LaterVersion(Exception):
    pass


def _is_torn(text: bytes, is_first: bool) -> bool:
    if not text.strip() or (is_first and not text.startswith(b'{"format"'[: len(text)])):
        return False  # some other file, which must not be cut short
    try:
        json.loads(text.lstrip(b"\0"))
    except DAMAGE:
        return True
    return False


def _take(contents: Contents | None, line: Line) -> Contents:
    if contents is None or line["event"] == "start":
        return _take_start(contents, line)
    match line["event"]:
        case "run":
            contents.written.append(journal_format.evaluation_from(line, contents.statement))
        case "recomputed":
            run = journal_format.evaluation_from(line, contents.statement)
            contents.written[_place_of(contents.written, line["replaces"], run.number, run._x)] = run
            contents.restart = len(contents.written)
        case "outputs":
            place = _place_of(contents.written, line["of"], line["number"])
            contents.add_outputs(place, *journal_format.outputs_from(line))
        case "restart":
            contents.restart = len(contents.written)
            contents.uses_estimates &= not line.get("without_estimates")
        case "discard":
            contents.void |= set(map(int, line.get("numbers", ())))
            contents.written = [run for run in contents.written if run.number and run.number not in contents.void]
            contents.restart = len(contents.written)
        case "end":
            journal_format.verdict_from(line, [])
            contents.end = line
    return contents


def _take_start(contents: Contents | None, line: Line) -> Contents:
    if line.get("format") != FORMAT:
        raise ValueError("this is not a journal of arsm_openmdao")
    if line["version"] > VERSION:
        raise _LaterVersion(f"its format version is {line['version']}; upgrade arsm-openmdao to read it.")
    statement, tolerance = journal_format.statement_from(line["problem"]), float(line["tolerance"])
    start = journal_format.flat(statement.design, dict(line["start"]))
    contents = contents or Contents(statement, tolerance, start)
    if not Comparison(contents.statement, statement).is_same_space:
        contents.restart, contents.uses_estimates = len(contents.written), True
    contents.statement, contents.tolerance, contents.start, contents.end = statement, tolerance, start, None
    return contents


def _place_of(written: Sequence[Evaluation], place: int, number: int, x: Array | None = None) -> int:
    """A damaged line above moves the places, so the number has the last word. Included results all have 0."""
    is_likely = 0 <= place < len(written) and written[place].number == number
    if is_likely and (number or x is None or np.array_equal(x, written[place]._x)):
        return place
    for other, run in enumerate(written):
        if run.number == number and (number or (x is not None and np.array_equal(x, run._x))):
            return other
    if is_likely:  # its inputs are in other units or another order
        return place
    raise LookupError("the run that it revises is missing")
