"""Earlier runs under the option ``cheap``: the solvers' outputs stand, and the cheap components are run anew."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from ...problem._arrays import Array, Mask
from ...problem._history import Evaluation
from ...problem._statement import joined
from ...problem._structure import Structure
from ...problem._task import Task
from .._model import State
from . import _format as journal_format
from ._comparison import Comparison
from ._contents import Contents
from ._format import Line
from ._outputs import OutputReader
from ._states import delete_state, load_state, save_state

SAME = 1e-7  # of a response's usual size: a cheap group's solver may stop a little elsewhere
CHEAP_FAILURE = "the cheap components fail on this run's outputs"


class StateRenewer(Protocol):
    def check(self, state: State, newly_cheap: Collection[str]) -> None: ...

    def renewed(self, state: State) -> State | None: ...


def recomputed(structure: Structure, inputs: Array, responses: Array, fitted: Array) -> Array:
    """A row of responses per run, with the exact ones as the cheap components now give them."""
    responses = responses.copy()
    responses[:, structure.is_exact] = structure.cheap.responses(inputs, fitted)
    return responses


def bring_up_to_date(
    past: Contents, task: Task, reader: OutputReader, renewer: StateRenewer, folder: Path
) -> list[Line]:
    """Revise a journal's runs, and their states in ``folder``. Returns the lines that put the revision on record."""
    assert task.structure
    statement, is_exact = task.statement, task.structure.is_exact
    runs = {i: run for i, run in zip(past.places, past.evaluations, strict=True) if _is_revisable(run, is_exact)}
    written = {i: past.written[i] for i in runs}
    ran = [i for i, run in runs.items() if run.failure in (None, CHEAP_FAILURE)]
    latest = {was.tobytes(): now for was, now in past.state_keys}
    own = (i for i in ran if runs[i].number and latest.get(written[i]._x.tobytes()) is not None)
    saved = {i: state for i in own if (state := load_state(folder, written[i]._x)) and state.layout == reader.layout}
    for state in saved.values():
        renewer.check(state, set(statement.cheap) - set(past.statement.cheap))
    renewed = {i: renewer.renewed(state) for i, state in saved.items()}

    whole = [i for i in ran if runs[i]._fitted is not None or not statement.fitted]
    revised = dict(zip(whole, _revised([runs[i] for i in whole], task.structure), strict=True))
    has_changed = any(_contradicts(run, runs[i]) for i, run in revised.items()) or any(
        Comparison(old, statement).changes_the_cheap_components for old in {run._statement for run in written.values()}
    )
    if has_changed:
        _check_change(list(revised.values()), len(ran))
        revised = {i: _monitored_anew(run, renewed.get(i), reader) for i, run in revised.items()}
    elif all(run is runs[i] for i, run in revised.items()):
        _replace_states(folder, [], {written[i]: state for i, state in renewed.items() if state is not saved[i]})
        return []

    _replace_states(folder, list(written.values()), {runs[i]: state for i, state in renewed.items()})
    for i, run in runs.items():
        past.written[i] = revised.get(i, run)
    past.restart = len(past.written)  # the method would no longer ask for the same runs
    return [journal_format.recomputed_line(i, past.written[i]) for i in runs]


def _is_revisable(run: Evaluation, is_exact: Mask) -> bool:
    """Not one that lacks a response which the cheap components can't give it."""
    can_give = is_exact & (run._fitted is not None or not run._statement.fitted)
    return not (run._held_elsewhere or run.level) and bool(run.failure or np.all(np.isfinite(run._y) | can_give))


def _contradicts(revised: Evaluation, run: Evaluation) -> bool:
    """A response that the run didn't have is no change."""
    return revised.failure != run.failure or bool(np.any((revised._y != run._y) & np.isfinite(run._y)))


def _monitored_anew(run: Evaluation, state: State | None, reader: OutputReader) -> Evaluation:
    variables = run._statement.monitored
    if run._monitored is None:
        return run
    is_cheap = joined(np.full(v.size, reader.origins[v.name].component in run._statement.cheap) for v in variables)
    anew = reader.read(state, variables, run._statement.responses) if state else np.nan
    return replace(run, _monitored=np.where(is_cheap, anew, run._monitored))


def _replace_states(folder: Path, stale: Sequence[Evaluation], new: Mapping[Evaluation, State | None]) -> None:
    for run in (*stale, *new):
        delete_state(folder, run._x)
    for run, state in new.items():
        if state:
            save_state(folder, run._x, state)


def _check_change(revised: Sequence[Evaluation], count: int) -> None:
    if len(revised) < count:
        raise ValueError(
            f"cheap: the cheap components have changed, and {count - len(revised)} of the journal's runs lack the "
            "solver outputs from which their responses would follow. Undo that change, or set resume=False."
        )
    if revised and all(run.failure for run in revised):
        raise ValueError("cheap: the cheap components now fail on every run in the journal. Try them with run_model().")


def _revised(runs: Sequence[Evaluation], structure: Structure) -> list[Evaluation]:
    """Each run itself, unless its responses differ by more than rounding."""
    if not runs:
        return []
    old = np.array([run._y for run in runs])
    fitted = np.array([np.empty(0) if run._fitted is None else run._fitted for run in runs])
    new = recomputed(structure, np.array([run._x for run in runs]), old, fitted)
    new[~np.isfinite(new)] = np.nan
    is_same = np.isclose(new, old, rtol=SAME, atol=SAME * np.median(np.abs(np.nan_to_num(old)), axis=0), equal_nan=True)
    new = np.where(is_same, old, new)
    return [
        run if same else replace(run, _y=y, failure=CHEAP_FAILURE if np.isnan(y).any() else None)
        for run, y, same in zip(runs, new, is_same.all(axis=1), strict=True)
    ]
