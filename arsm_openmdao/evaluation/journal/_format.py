"""The journal's lines, to and from JSON. ``docs/journal.md`` describes them."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from ...problem._arrays import Array
from ...problem._choices import Choices
from ...problem._history import Evaluation, Verdict
from ...problem._statement import Source, Statement, Table, Variable, cells_of, joined
from ...problem._termination import Termination

FORMAT, VERSION = "arsm-openmdao journal", 2
GROUPS = ("design", "parameters", "objectives", "constraints", "input_constraints")
FURTHER = ("fitted", "monitored", "coupling")  # a statement's other variables, whose values a run may have
LARGEST_OUTPUT = 10**8  # elements: a larger shape is damage, and would exhaust the memory
Line = dict[str, Any]


def is_journal(path: Path) -> bool:
    with path.open("rb") as file:
        return FORMAT.encode() in file.read(100)


def encode(line: Line) -> bytes:
    try:  # the quick way, as earlier data comes by the thousand
        text = json.dumps(line, allow_nan=False, default=lambda value: value.tolist())
    except (ValueError, AttributeError):
        text = json.dumps(plain(line), allow_nan=False)
    return text.encode() + b"\n"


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
    problem |= {
        "driver": statement.driver,
        "settings": dict(statement.settings),
        "sources": {name: asdict(source) for name, source in statement.sources.items()},
        "options": dict(statement.options),
    }
    optional: Line = {key: getattr(statement, key) for key in ("dependent", "eliminated", "cheap")}
    optional |= {kind: [_outline(variable) for variable in getattr(statement, kind)] for kind in FURTHER}
    optional["digests"] = {path: dict(parts) for path, parts in statement.digests.items()}
    optional["description"] = [asdict(table) for table in statement.description]
    return {
        "format": FORMAT,
        "version": VERSION,
        "event": "start",
        "problem": problem | {key: value for key, value in optional.items() if value},
        "tolerance": tolerance,
        "start": named(statement.design, start),
    }


def statement_from(problem: Line) -> Statement:
    parts: Line = {group: tuple(map(_variable_from, problem[group])) for group in GROUPS}
    parts |= {key: tuple(map(str, problem.get(key, ()))) for key in ("dependent", "eliminated", "cheap")}
    parts |= {kind: tuple(map(_outline_from, problem.get(kind, ()))) for kind in FURTHER}
    parts["sources"] = {name: _source_from(source) for name, source in problem.get("sources", {}).items()}
    parts["digests"] = {path: dict(own) for path, own in problem.get("digests", {}).items()}
    parts["description"] = tuple(map(_table_from, problem.get("description", ())))
    settings, options = dict(problem["settings"]), dict(problem.get("options", {}))
    statement = Statement(str(problem["driver"]), settings=settings, options=options, **parts)
    if not statement.design or len({variable.name for variable in statement.inputs}) < len(statement.inputs):
        raise ValueError("its design variables are missing or repeated")
    return statement


def run_line(run: Evaluation) -> Line:
    """A key that only some runs need is left out of the others."""
    statement = run._statement
    optional: Line = {
        kind: named(getattr(statement, kind), values)
        for kind in FURTHER
        if (values := getattr(run, f"_{kind}")) is not None
    }
    optional |= {
        "mismatch": run.mismatch,
        "components": {path: {"calls": calls, "seconds": time} for path, (calls, time) in run._costs.items()} or None,
        "level": run.level or None,
        "cost": None if run.cost == 1 else run.cost,
        "jacobian": run._jacobian,
        "held_elsewhere": dict(run._held_elsewhere) or None,
    }
    return {
        "event": "run",
        "number": run.number,
        "iteration": run.iteration,
        "phase": run.phase,
        "design": named(statement.inputs, run._x),
        "responses": None if run.failure else named(statement.responses, run._y),
        "input_constraints": named(statement.input_constraints, run._input_constraint_values),
        "failure": run.failure,
        "time": run.time,
        "candidate": run._candidate,
        "details": dict(run._details),
    } | {key: value for key, value in optional.items() if value is not None}


def evaluation_from(line: Line, statement: Statement) -> Evaluation:
    x = flat(statement.inputs, line["design"])
    if len(line["design"]) != len(statement.inputs) or not np.isfinite(x).all():
        raise ValueError("its design is not one of this problem")
    if not (type(line["number"]) is int and 0 <= line["number"] < 2**62):
        raise ValueError("its number is no whole number")
    further: Line = {f"_{kind}": flat(getattr(statement, kind), line[kind]) for kind in FURTHER if kind in line}
    mismatch, jacobian = line.get("mismatch"), line.get("jacobian")
    return Evaluation(
        line["number"],
        int(line["iteration"]),
        str(line["phase"]),
        str(line["failure"]) if line["failure"] else None,
        float(line["time"]),
        statement,
        x,
        flat(statement.responses, line["responses"]),
        flat(statement.input_constraints, line["input_constraints"]),
        dict(line["details"]),
        bool(line["candidate"]),
        mismatch=float(math.nan if mismatch is None else mismatch) if "mismatch" in line else None,
        _costs={path: (int(own["calls"]), float(own["seconds"])) for path, own in line.get("components", {}).items()},
        level=int(line.get("level", 0)),
        cost=float(line.get("cost", 1.0)),
        _jacobian=None if jacobian is None else np.array(jacobian, float).reshape(-1, x.size),
        _held_elsewhere={label: float(value) for label, value in line.get("held_elsewhere", {}).items()},
        **further,
    )


def recomputed_line(place: int, run: Evaluation) -> Line:
    """It takes the place of an earlier run. If the cheap components now fail on that, its other responses stay."""
    responses = named(run._statement.responses, run._y)
    return run_line(run) | {"event": "recomputed", "replaces": place, "responses": responses}


def outputs_line(place: int, run: Evaluation, variables: Sequence[Variable], values: Array) -> Line:
    """Further outputs of an earlier run."""
    outputs = {"variables": [_outline(variable) for variable in variables], "values": named(variables, values)}
    return {"event": "outputs", "of": place, "number": run.number} | outputs


def outputs_from(line: Line) -> tuple[tuple[Variable, ...], Array]:
    variables = tuple(map(_outline_from, line["variables"]))
    return variables, flat(variables, dict(line["values"]))


def end_line(verdict: Verdict, evaluations: list[Evaluation]) -> Line:
    """Runs are named by their inputs, since the journal has them in their order of arrival."""
    best = None if verdict.best is None else evaluations[verdict.best]._x
    pareto = [evaluations[position]._x for position in verdict.pareto]
    items = {"ending" if key == "termination" else key: value for key, value in asdict(verdict).items()}
    return {"event": "end", **items, "best": best, "pareto": pareto}


def verdict_from(end: Line, evaluations: list[Evaluation]) -> Verdict:
    positions = {
        tuple(run._x): i
        for i, run in enumerate(evaluations)
        if not (run.failure or run.level or run._held_elsewhere or run._coupling is not None)
    }
    return Verdict(
        float(end["tolerance"]),
        np.array(end["sizes"], float),
        _termination_from(end["ending"]),
        bool(end["success"]),
        bool(end["feasible"]),
        None if end["best"] is None else positions.get(tuple(end["best"])),
        [positions[tuple(x)] for x in end["pareto"] if tuple(x) in positions],
        {name: _table_from(table) for name, table in end["tables"].items()},
        list(map(str, end["remarks"])),
    )


def named(variables: Sequence[Variable], values: Array) -> Line:
    parts, start = {}, 0
    for variable in variables:
        own, start = values[start : start + variable.size], start + variable.size
        parts[variable.name] = cells_of([variable], own) if variable.choices else own
    return parts


def flat(variables: Sequence[Variable], values: Line | None) -> Array:
    """A line's values by name, as one array. NaN where the line has none."""
    if values is None:
        return np.full(sum(variable.size for variable in variables), np.nan)
    return joined(
        v.choices.place_named(str(*values[v.name])) if v.choices else np.array(values[v.name], float).reshape(v.size)
        for v in variables
    )


def _termination_from(item: Line) -> Termination:
    """A later release may have added keys."""
    texts: Line = {each.name: str(item[each.name]) for each in fields(Termination) if each.name in item}
    texts["converged"] = bool(item["converged"])
    return Termination(**texts)


def _table_from(item: Line) -> Table:
    columns = list(map(str, item["columns"]))
    return Table(str(item["title"]), columns, [[*row, *[None] * len(columns)][: len(columns)] for row in item["rows"]])


def _source_from(item: Line) -> Source:
    return Source(str(item["setting"]), int(item["size"]), item["units"], float(item["factor"]), float(item["offset"]))


def _declaration(variable: Variable) -> Line:
    line = {key: value for key, value in vars(variable).items() if key != "choices"}
    return line | ({"choices": variable.choices.names} if variable.choices else {})


def _outline(variable: Variable) -> Line:
    """Such an output has no limits, and may have thousands of elements."""
    return {key: getattr(variable, key) for key in ("name", "shape", "units", "indices")}


def _outline_from(item: Line) -> Variable:
    if not 0 <= (size := math.prod(map(int, item["shape"]))) <= LARGEST_OUTPUT:
        raise ValueError(f"'{item['name']}' has {size} elements")
    return _variable(item, *(np.broadcast_to(value, size) for value in (-np.inf, np.inf, np.nan)))


def _variable_from(item: Line) -> Variable:
    lower, upper, scaler = (np.array(item[key], float) for key in ("lower", "upper", "scaler"))
    return _variable(item, np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper), scaler)


def _variable(item: Line, lower: Array, upper: Array, scaler: Array) -> Variable:
    shape, indices = tuple(map(int, item["shape"])), item["indices"] and tuple(map(int, item["indices"]))
    size, units = math.prod(shape), None if item["units"] is None else str(item["units"])
    if {lower.shape, upper.shape, scaler.shape} != {(size,)} or (indices and len(indices) != size):
        raise ValueError(f"the sizes of '{item['name']}' don't agree")
    choices = Choices({name: name for name in map(str, item["choices"])}) if "choices" in item else None
    return Variable(
        str(item["name"]), shape, lower, upper, scaler, units, indices or None, bool(item.get("integer")), choices
    )
