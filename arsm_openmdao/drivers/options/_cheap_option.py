"""The options ``cheap`` and ``decouple``, by which a driver looks into the model's graph."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...adapter import Adapter
from ...adapter.cheap._structure import with_structure
from ...adapter.decoupling._hint import loop_hints
from ...adapter.decoupling._structure import decoupled
from ...methods._decoupling._study import DecoupledStudy
from ...problem._arrays import Array
from ...problem._history import History
from ...problem._statement import Table
from ...problem._structure import Block
from ...problem._task import Task
from ...surfaces.local.composite._subspaces import spanning_variables
from ._options import Options, declare_flag


def declare_cheap(options: Options, can_decouple: bool = True) -> None:
    options.declare(
        "cheap",
        (),
        check_valid=_check_names,
        desc="Names or glob patterns of the components and groups that cost nothing to run. They are not fitted.",
    )
    if can_decouple:
        about = "Call each solver once a run, and converge the coupling loops on fits of the solvers' own inputs."
        declare_flag(options, "decouple", False, about)


def structured_task(task: Task, adapter: Adapter, options: Options) -> tuple[Task, list[str]]:
    """Under those options, with remarks for the summary."""
    patterns = patterns_in(options)
    if "decouple" not in options or not options["decouple"]:
        return with_structure(task, adapter, patterns) if patterns else task, []
    task, remarks = decoupled(task, adapter, patterns)
    if (structure := task.structure) and structure.network:
        spanning = [Block(variables, np.empty(0, np.intp)) for variables in spanning_variables(structure, task.space)]
        structure = replace(structure, blocks=[*structure.blocks, *spanning], study_kind=DecoupledStudy)
    return replace(task, structure=structure), remarks


def account_for_solvers(history: History, adapter: Adapter, options: Options) -> None:
    """Count each costly component's calls under ``decouple``, or else say if that option would save some."""
    if "decouple" not in options:
        return
    runs, verdict = [run for run in history if run.number], history._verdict
    totals: dict[str, Array] = {}
    for run in runs:
        for path, cost in run._costs.items():
            totals[path] = totals.get(path, 0) + np.array([*cost, cost[0] * (run._coupling is not None)])
    if not options["decouple"]:
        verdict.remarks += loop_hints(adapter, {path: tuple(total[:2] / len(runs)) for path, total in totals.items()})
    elif totals:
        ranked = sorted(totals.items(), key=lambda item: -item[1][1])
        rows = [(path, int(calls), int(single), float(f"{seconds:.3g}")) for path, (calls, seconds, single) in ranked]
        verdict.tables["solvers"] = Table("Solver calls", ("component", "calls", "in single passes", "seconds"), rows)


def patterns_in(options: Options) -> list[str]:
    value = options["cheap"] if "cheap" in options else ()  # noqa: SIM401, it has no get
    return [value] if isinstance(value, str) else sorted(value or ())


def _check_names(name: str, value: Any) -> None:
    is_listed = isinstance(value, list | tuple | set) and all(isinstance(item, str) for item in value)
    if not (is_listed or isinstance(value, str | None)):
        raise TypeError(f"Option '{name}' must be a list of the names of components or groups, not {value!r}.")
