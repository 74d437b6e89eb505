"""Whether a journal is of this problem and this model, and what a resumed study takes from it."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...problem._arrays import Array
from ...problem._statement import Statement, slices_of
from ...problem._task import Task
from . import _format as journal_format
from ._comparison import Comparison
from ._contents import Contents, converted, is_complete, read
from ._journal import Journal, states_folder
from ._outputs import OutputReader
from ._recompute import StateRenewer, bring_up_to_date

MOST_NAMED = 5


def start_for_resuming(path: Path, statement: Statement, inputs: Array) -> Array:
    """The journal's own start, if ``inputs`` is just the design that an earlier call left in the model."""
    past = read(path, warn=False) if path.is_file() else None
    if past is None or any(_other_inputs(past.statement, statement)) or changed_inputs(past, statement):
        return inputs
    if not Comparison(past.statement, statement).is_same_space or slices_of(past.statement.design) != slices_of(
        statement.design
    ):
        return inputs
    start = past.start
    past.convert_to(statement, with_incomplete=True)
    designs = np.reshape([run._x[: start.size] for run in past.evaluations], (-1, start.size))
    is_left_over = np.isclose(designs, inputs[: start.size], rtol=1e-12, atol=0).all(axis=1).any()
    return np.r_[start, inputs[start.size :]] if is_left_over else inputs


def check_inputs(past: Contents, statement: Statement, path: Path) -> None:
    if differences := list(_other_inputs(past.statement, statement)):
        raise _another_problem(path, differences)


def changed_inputs(past: Contents, statement: Statement) -> list[str]:
    """The held inputs that now have other values."""
    return [change for _, change in Comparison(past.statement, statement).changed_settings()]


def changed_model_refusal(path: Path, changes: list[str]) -> ValueError:
    return _another_problem(path, changes, "set on_changed_model='reuse' to have its runs guide the new study, ")


def changes_of_the_model(past: Contents, statement: Statement) -> list[str]:
    return list(dict.fromkeys(change for each in past.comparisons(statement) for change in each.changed_model()))


def resume(journal: Journal, past: Contents, task: Task, reader: OutputReader, renewer: StateRenewer | None) -> None:
    """Put ``past`` in the terms of ``task``, and open the journal for more. A refusal leaves the file as it was."""
    statement, path = task.statement, journal.path
    merged = journal.merge_parts(past)
    revisions = past.complete(statement, reader, states_folder(path))
    if renewer:
        past.convert_to(statement, with_incomplete=True)
        revisions += bring_up_to_date(past, task, reader, renewer, states_folder(path))
    check_responses(past, statement, path)
    past.convert_to(statement)
    if not Comparison(past.statement, statement).is_same_space:
        past.uses_estimates = True
        warn_of_held_inputs(past, statement, path)
    journal.go_on(past)
    journal.write(*merged, journal_format.start_line(statement, task.tolerance, task.template), *revisions)
    journal.drop_parts()


def check_responses(past: Contents, statement: Statement, path: Path) -> None:
    """Refuse a response that no run has, and warn of the runs that lack one."""
    runs = [new for _, new in converted(past.written, statement) if not new.failure]
    if not (incomplete := [run for run in runs if not is_complete(run)]):
        return
    is_lacking = np.isnan([run._y for run in incomplete])
    lacking = [name for name, part in slices_of(statement.responses).items() if is_lacking[:, part].any()]
    if len(incomplete) == len(runs):
        now = {variable.name for variable in statement.responses}
        gone = [v.name for v in past.statement.responses if v.name not in now]
        differences = [f"it has the response '{name}', and this problem hasn't" for name in gone]
        raise _another_problem(path, differences + [_lack_of(name, past.statement, statement) for name in lacking])
    warnings.warn(
        f"{len(incomplete)} of the {len(runs)} runs in '{path}' lack '{lacking[0]}', and no saved state has it for "
        "them, so they are left out. The option monitor keeps an output for every run.",
        stacklevel=2,
    )


def warn_of_held_inputs(past: Contents, statement: Statement, path: Path) -> None:
    serving = [new for _, new in converted(past.written, statement)]
    if count := len(past.written) - sum(not run._held_elsewhere for run in serving):
        guides = sum(bool(run._held_elsewhere) for run in serving)
        warnings.warn(
            f"{count} of the {len(past.written)} runs in '{path}' give an input that is now held another value, so "
            f"they can't be the answer. "
            + (f"A fit of {guides} guides the search." if guides else "They are left out."),
            stacklevel=2,
        )


def _lack_of(name: str, old: Statement, new: Statement) -> str:
    was, now = ({variable.name: variable for variable in each.responses}.get(name) for each in (old, new))
    for aspect in ("size", "units", "indices") if was else ():
        if getattr(was, aspect) != getattr(now, aspect):
            return f"'{name}' has the {aspect} {getattr(was, aspect)} there and {getattr(now, aspect)} here"
    return f"it lacks the response '{name}', and so do its saved states"


def _another_problem(path: Path, differences: list[str], way_out: str = "") -> ValueError:
    return ValueError(
        f"The journal '{path}' is of another problem: {'; '.join(differences[:MOST_NAMED])}. "
        f"Undo that change, {way_out}or set resume=False to set the journal aside and start afresh."
    )


def _other_inputs(old: Statement, new: Statement) -> Iterator[str]:
    comparison, now = Comparison(old, new), {variable.name: variable for variable in new.inputs}
    for was, variable in ((was, now[was.name]) for was in old.inputs if was.name in now):
        is_freed_or_frozen = (was.indices or variable.indices) and not comparison.unknowns
        for aspect in ("units",) if is_freed_or_frozen else ("size", "units", "indices"):
            if getattr(was, aspect) != getattr(variable, aspect):
                yield f"'{was.name}' has the {aspect} {getattr(was, aspect)} there and {getattr(variable, aspect)} here"
    yield from comparison.unknowns
