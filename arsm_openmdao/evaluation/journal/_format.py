"""The journal's lines, to and from JSON. ``docs/restart.md`` describes them."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...problem._arrays import Array
from ...problem._choices import Choices
from ...problem._history import Evaluation, Table, Verdict
from ...problem._statement import Source, Statement, Variable, cells_of, joined, labels_of, slices_of
from ...problem._termination import Termination
from ._comparison import Comparison

FORMAT, VERSION = "arsm-openmdao journal", 1
GROUPS = ("design", "parameters", "objectives", "constraints", "input_constraints")
Line = dict[str, Any]


@dataclass
class Contents:
    """What a journal holds."""

    statement: Statement  # the latest: limits may have changed along the way
    tolerance: float
    start: Line = field(default_factory=dict)  # the design that the latest call began at
    written: list[Evaluation] = field(default_factory=list)  # each under the statement of its own call
    restart: int = 0  # the written runs before this one are data, the others a method's own sequence
    end: Line | None = None
    whole_bytes: int = 0  # the length without a torn last line
    # The rest is set by ``convert_to``.
    evaluations: list[Evaluation] = field(default_factory=list)
    replay_from: int = 0  # ``restart``, among the evaluations
    places: list[int] = field(default_factory=list)  # of each evaluation among the written runs
    state_keys: list[tuple[Array, Array | None]] = field(default_factory=list)  # each state's inputs, then and now

    @property
    def moves(self) -> list[tuple[Array, Array | None]]:
        return self.state_keys

    @property
    def has_unconfirmed_data(self) -> bool:
        return any(run._details.get("unconfirmed") for run in self.written)

    def convert_to(self, statement: Statement) -> None:
        """List the runs that hold under ``statement``, in its terms."""
        inputs = {run: x for run, x in compatible(self.written, statement) if not np.isnan(x).any()}
        self.evaluations = [_converted(run, x, statement) for run, x in inputs.items()]
        self.places = [place for place, run in enumerate(self.written) if run in inputs]
        data = self.written[: self.restart] if Comparison(self.statement, statement).is_same_space else self.written
        self.replay_from = sum(run in inputs for run in data)
        self.state_keys = [(run._x, inputs.get(run)) for run in self.written if run.number and not run.failure]


def is_journal(path: Path) -> bool:
    with path.open("rb") as file:
        return FORMAT.encode() in file.read(100)


def encode(line: Line) -> bytes:
    return json.dumps(plain(line), allow_nan=False).encode() + b"\n"


def plain(value: Any) -> Any:
    """``value`` in JSON's own types, with None for a number that isn't finite."""
    if isinstance(value, np.ndarray) and np.all(np.isfinite(value)):
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def start_line(statement: Statement, tolerance: float, start: Array) -> Line:
    problem: Line = {group: [_declaration(variable) for variable in getattr(statement, group)] for group in GROUPS}
    problem |= {"driver": statement.driver, "settings": dict(statement.settings)}
    if statement.eliminated:
        problem |= {"dependent": list(statement.dependent), "eliminated": list(statement.eliminated)}
    problem |= {"sources": {name: asdict(source) for name, source in statement.sources.items()}}
    problem |= {"options": dict(statement.options)}
    if statement.cheap:
        problem |= {"cheap": statement.cheap, "fitted": [_outline(variable) for variable in statement.fitted]}
    return {
        "format": FORMAT,
        "version": VERSION,
        "event": "start",
        "problem": problem,
        "tolerance": tolerance,
        "start": _named(statement.design, start),
    }


def run_line(run: Evaluation) -> Line:
    statement = run._statement
    return {
        "event": "run",
        "number": run.number,
        "iteration": run.iteration,
        "phase": run.phase,
        "design": _named(statement.inputs, run._x),
        "responses": None if run.failure else _named(statement.responses, run._y),
        "input_constraints": _named(statement.input_constraints, run._input_constraint_values),
        "failure": run.failure,
        "time": run.time,
        "candidate": run._candidate,
        "details": dict(run._details),
    } | ({} if run._fitted is None else {"fitted": _named(statement.fitted, run._fitted)})


def recomputed_line(place: int, run: Evaluation) -> Line:
    """It takes the place of an earlier run. If the cheap components now fail on that, its other responses stay."""
    responses = _named(run._statement.responses, run._y)
    return run_line(run) | {"event": "recomputed", "replaces": place, "responses": responses}


def end_line(verdict: Verdict, evaluations: list[Evaluation]) -> Line:
    """Runs are named by their inputs, since the journal has them in their order of arrival."""
    best = None if verdict.best is None else evaluations[verdict.best]._x
    pareto = [evaluations[position]._x for position in verdict.pareto]
    fields = {"ending" if key == "termination" else key: value for key, value in asdict(verdict).items()}
    return {"event": "end", **fields, "best": best, "pareto": pareto}


def verdict_from(end: Line, evaluations: list[Evaluation]) -> Verdict:
    positions = {tuple(run._x): i for i, run in enumerate(evaluations) if not run.failure}
    return Verdict(
        end["tolerance"],
        np.array(end["sizes"], float),
        Termination(**end["ending"]),
        end["success"],
        end["feasible"],
        None if end["best"] is None else positions.get(tuple(end["best"])),
        [positions[tuple(x)] for x in end["pareto"] if tuple(x) in positions],
        {name: Table(**table) for name, table in end["tables"].items()},
        end["remarks"],
    )


def read(path: Path, warn: bool = True) -> Contents | None:
    """The journal's contents, or None if not even its first line was finished."""
    contents, length = None, 0
    with path.open("rb") as file:
        for number, text in enumerate(file, 1):
            is_last = not text.endswith(b"\n") or not file.peek(1)
            if is_last and _is_torn(text, is_first=number == 1):
                if warn:
                    warnings.warn(f"Dropped the torn last line of the journal '{path}'.", stacklevel=2)
                break
            try:
                contents = _take(contents, json.loads(text))
            except (ValueError, LookupError, TypeError, AttributeError) as error:
                raise ValueError(f"Line {number} of the journal '{path}' can't be read: {error}") from error
            length += len(text)
            contents.whole_bytes = length
    if contents:
        contents.convert_to(contents.statement)
    return contents


def _is_torn(text: bytes, is_first: bool) -> bool:
    if is_first and not text.startswith(b'{"format"'[: len(text)]):
        return False  # some other file, which must not be cut short
    try:
        json.loads(text)
    except ValueError:
        return True
    return not text.endswith(b"\n")


def _take(contents: Contents | None, line: Line) -> Contents:
    if contents is None or line["event"] == "start":
        if line.get("format") != FORMAT:
            raise ValueError("this is not a journal of arsm_openmdao.")
        if line["version"] > VERSION:
            raise ValueError(f"its format version is {line['version']}; upgrade arsm-openmdao to read it.")
        statement = _statement_from(line["problem"])
        contents = contents or Contents(statement, line["tolerance"])
        if contents.written and not Comparison(contents.statement, statement).is_same_space:
            contents.restart = len(contents.written)
        contents.statement, contents.tolerance, contents.end = statement, line["tolerance"], None
        contents.start = line["start"]
    elif line["event"] == "run":
        contents.written.append(evaluation_from(line, contents.statement))
    elif line["event"] == "recomputed":
        contents.written[line["replaces"]] = evaluation_from(line, contents.statement)
        contents.restart = len(contents.written)
    elif line["event"] == "restart":
        contents.restart = len(contents.written)
    elif line["event"] == "discard":
        contents.written = [run for run in contents.written if run.number]
        contents.restart = len(contents.written)
    elif line["event"] == "end":
        contents.end = line
    return contents


def evaluation_from(line: Line, statement: Statement) -> Evaluation:
    return Evaluation(
        line["number"],
        line["iteration"],
        line["phase"],
        line["failure"],
        line["time"],
        statement,
        flat(statement.inputs, line["design"]),
        flat(statement.responses, line["responses"]),
        flat(statement.input_constraints, line["input_constraints"]),
        line["details"],
        line["candidate"],
        flat(statement.fitted, line["fitted"]) if "fitted" in line else None,
    )


def compatible(runs: Sequence[Evaluation], statement: Statement) -> list[tuple[Evaluation, Array]]:
    """The runs that were made at the values that ``statement`` holds, each with its inputs in that statement."""
    comparisons = {old: Comparison(old, statement) for old in {run._statement for run in runs}}
    holding = {old for old, each in comparisons.items() if not any(each.changed_settings(with_parameters=False))}
    pairs = ((run, comparisons[run._statement].inputs(run._x)) for run in runs if run._statement in holding)
    return [(run, x) for run, x in pairs if x is not None]


def responses_of(run: Evaluation, statement: Statement) -> Array:
    """In the order of a later statement."""
    responses = run.responses
    return joined(responses[variable.name] for variable in statement.responses)


def _converted(run: Evaluation, x: Array, statement: Statement) -> Evaluation:
    if run._statement is statement:
        return run
    y = responses_of(run, statement)
    rules = run._input_constraint_values
    if labels_of(run._statement.input_constraints) != labels_of(statement.input_constraints):
        rules = np.full(len(labels_of(statement.input_constraints)), np.nan)
    return replace(
        run, _statement=statement, _x=x, _y=y, _input_constraint_values=rules, _fitted=fitted_of(run, statement)
    )


def fitted_of(run: Evaluation, statement: Statement) -> Array | None:
    """The fitted outputs that ``statement`` lists, if the run has them all."""
    if run._fitted is None or not statement.fitted:
        return None
    theirs = {variable.name: variable for variable in run._statement.fitted}
    values, parts = _named(run._statement.fitted, run._fitted), []
    for wanted in statement.fitted:
        had = theirs.get(wanted.name)
        if had is None or had.units != wanted.units:
            return None
        if had.indices == wanted.indices and had.size == wanted.size:
            parts.append(values[had.name])
            continue
        by_index = dict(zip(had.indices or range(had.size), values[had.name], strict=True))
        if wanted.indices is None or not by_index.keys() >= set(wanted.indices):
            return None
        parts.append([by_index[index] for index in wanted.indices])
    return joined(parts)


def _named(variables: tuple[Variable, ...], values: Array) -> Line:
    named: Line = {name: values[part] for name, part in slices_of(variables).items()}
    return named | {v.name: cells_of([v], named[v.name]) for v in variables if v.choices}


def flat(variables: tuple[Variable, ...], named: Line | None) -> Array:
    """A line's values by name, as one array. NaN where the line has none."""
    if named is None:
        return np.full(sum(variable.size for variable in variables), np.nan)
    return joined(
        v.choices.place_named(str(*named[v.name])) if v.choices else np.array(named[v.name], float).reshape(v.size)
        for v in variables
    )


def _declaration(variable: Variable) -> Line:
    line = {key: value for key, value in vars(variable).items() if key != "choices"}
    return line | ({"choices": variable.choices.names} if variable.choices else {})


def _outline(variable: Variable) -> Line:
    """A fitted output has no limits, and may have thousands of elements."""
    return {key: getattr(variable, key) for key in ("name", "shape", "units", "indices")}


def _fitted_from(item: Line) -> Variable:
    nothing = [None] * int(np.prod(item["shape"]))
    return _variable_from({"lower": nothing, "upper": nothing, "scaler": nothing, "integer": False} | item)


def _statement_from(problem: Line) -> Statement:
    groups: Line = {group: tuple(map(_variable_from, problem[group])) for group in GROUPS}
    groups |= {key: tuple(problem.get(key, ())) for key in ("dependent", "eliminated", "cheap")}
    groups["fitted"] = tuple(map(_fitted_from, problem.get("fitted", ())))
    groups["sources"] = {name: Source(**source) for name, source in problem.get("sources", {}).items()}
    return Statement(problem["driver"], settings=problem["settings"], options=problem.get("options", {}), **groups)


def _variable_from(item: Line) -> Variable:
    lower, upper, scaler = (np.array(item[key], float) for key in ("lower", "upper", "scaler"))
    return Variable(
        item["name"],
        tuple(item["shape"]),
        np.where(np.isnan(lower), -np.inf, lower),
        np.where(np.isnan(upper), np.inf, upper),
        scaler,
        item["units"],
        None if item["indices"] is None else tuple(item["indices"]),
        item["integer"],
        Choices({name: name for name in item["choices"]}) if "choices" in item else None,
    )
