"""A history from a journal alone, without the model. The run that writes it may still be going."""

import warnings
from pathlib import Path

import moocore
import numpy as np

from ...problem._arrays import Array, Indices
from ...problem._history import Evaluation, History, Verdict
from ...problem._inequalities import Inequalities
from ...problem._note import Note
from ...problem._statement import Statement, joined, labels_of
from ...problem._study import Study
from ...problem._task import Task
from ...problem.space._space import InputConstraints, Space
from . import _format as journal_format
from ._contents import DAMAGE, Contents, read

PROVISIONAL = "That design is judged by its own responses alone. The driver may choose another when it ends."
WHERE = "A driver writes one to NAME_out/evaluations.jsonl, unless its option journal says otherwise."


def read_history(path: Path) -> History:
    """Takes no lock and changes nothing. A half-written last line is left out."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no journal file '{path}'. {WHERE}")
    if not path.stat().st_size:
        raise ValueError(f"The journal '{path}' is still empty. Try again once its run has started.")
    if not journal_format.is_journal(path):
        raise ValueError(f"'{path}' is not a journal. {WHERE}")
    contents = read(path, warn=False)
    if contents is None:
        raise ValueError(f"The first line of the journal '{path}' is unfinished, so it holds no run.")
    try:
        return _history_of(contents)
    except DAMAGE as error:
        raise ValueError(f"The journal '{path}' is damaged: a value is missing or wrong ({error!r}).") from error


def _history_of(contents: Contents) -> History:
    runs = sorted(contents.evaluations, key=lambda run: run.number)  # workers finish in any order
    verdict = journal_format.verdict_from(contents.end, runs) if contents.end else _verdict_so_far(contents, runs)
    if damaged := contents.damaged:
        more = f" and {len(damaged) - 1} more" * (len(damaged) > 1)
        verdict.remarks.append(
            f"The journal is damaged: line {damaged[0]}{more} can't be read, so runs may be missing."
        )
        warnings.warn(verdict.remarks[-1], stacklevel=2)
    history = History(contents.statement, verdict)
    history._evaluations.extend(runs)
    return history


def study_of(history: History) -> tuple[Task, Study]:
    """A journal's runs as a method would see them, with its best design."""
    task, study, positions = _study_of(history._statement, history._verdict.tolerance, list(history))
    study.answer.best = next((row for row, position in positions.items() if position == history._verdict.best), None)
    return task, study


def _study_of(statement: Statement, tolerance: float, runs: list[Evaluation]) -> tuple[Task, Study, dict[int, int]]:
    """With the position among ``runs`` of each row of the study."""
    lower, upper = joined(v.lower for v in statement.inputs), joined(v.upper for v in statement.inputs)
    points = np.array([run._x for run in runs] or [np.clip(0, lower, upper)])
    reach = np.ptp(points, axis=0)
    varied = (lower < upper) | (reach > 0)
    span = np.where(np.isfinite(upper - lower) & (lower < upper), upper - lower, np.where(reach > 0, reach, 1))
    integer = joined(np.full(v.size, v.integer) for v in statement.inputs).astype(bool)

    # The user's functions are not at hand, so their values are looked up.
    is_dependent = np.isin(labels_of(statement.inputs), statement.dependent)
    recorded = {tuple(run._x[~is_dependent]): run for run in runs}
    unknown = np.full(sum(v.size for v in statement.input_constraints), np.nan)

    def constraint_values(inputs: Array) -> Array:
        run = recorded.get(tuple(inputs[~is_dependent]))
        return run._input_constraint_values if run else unknown

    def dependent_inputs(inputs: Array) -> Array:
        run = recorded.get(tuple(inputs[~is_dependent]))
        return (run._x if run else inputs)[is_dependent]

    rules = InputConstraints(constraint_values, Inequalities.of(statement.input_constraints))
    task = Task.of(
        statement, Space(lower, upper, points[0], span, integer, {}, rules), varied, tolerance, 0, dependent_inputs
    )
    study, positions = task.new_study(_no_model), {}
    for position, run in enumerate(runs):
        if run._held_elsewhere or run.level or run._coupling is not None:
            continue
        if (x := task.reduce(run._x)) is not None and ((row := study.row_of(x)) is None or not study.succeeded[row]):
            positions[study.add(x, None if run.failure else run._y, run._candidate)] = position
    return task, study, positions


def _verdict_so_far(contents: Contents, runs: list[Evaluation]) -> Verdict:
    """A study judges the runs, so that the best one is the one that the progress rows show."""
    statement = contents.statement
    task, study, positions = _study_of(statement, contents.tolerance, runs)
    verdict = Verdict(contents.tolerance, task.limit_sizes(study))
    if (best := study.best()) is not None:
        verdict.best, verdict.feasible = positions[best], bool(study.feasible[best])
    if best is not None and (statement.signs.size > 1 or not all(run._candidate for run in runs)):
        verdict.remarks.append(PROVISIONAL)
    if verdict.feasible and statement.signs.size > 1:
        rows = np.flatnonzero(study.feasible)
        verdict.pareto = [positions[row] for row in rows[moocore.is_nondominated(study.objectives[rows])]]
    return verdict


def _no_model(study: Study, points: Array, note: Note) -> Indices:
    raise RuntimeError("A journal has no model to run.")
