"""Where a result goes: to the journal as it arrives, then in order to the study, history and recorders."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import moocore
import numpy as np

from ..problem._arrays import Array
from ..problem._history import Evaluation, History, Verdict
from ..problem._note import Note
from ..problem._study import Level, Study
from ..problem._task import Task
from ._full_disk import NO_SPACE
from ._model import Model, Outcome, State, completed
from ._storage import Storage
from .backends._ranks import World
from .earlier_data._estimates import Estimate
from .journal import _format as journal_format

MOST_TIMINGS = 100


class ResultStore:
    study: Study

    def __init__(self, task: Task, model: Model, storage: Storage, world: World, show: Callable[[bool], None]) -> None:
        self.task, self.journal, self.initial_state = task, storage.journal, model.capture()
        self.states = storage.states(self.initial_state.nbytes)
        self.timings: list[Mapping[str, float]] = []  # of the first runs, by component
        self.estimated: set[int] = set()  # the study's rows that no run has given
        self.verdict = Verdict(task.tolerance, np.empty(0))
        self.history = History(task.statement, self.verdict)
        self._model, self._storage, self._world, self._show = model, storage, world, show
        self._origin: list[Array] = []  # the design whose state the present batch starts from
        self._positions: dict[int, int] = {}  # of each row of the study in the history
        self._planned: dict[int, Evaluation] = {}
        self._recorded: set[int] = set()

    def study_at(self, level: int) -> Study:
        return next(each for each in (self.study, *self.study.related) if each.level.number == level)

    def level(self, number: int) -> Level:
        return self.study_at(number).level

    def is_of_a_known_level(self, run: Evaluation) -> bool:
        """Not if it ran a coarse model that has since been changed or taken away."""
        return run.level <= 0 or any(
            (own.number, own.key) == (run.level, run._details.get("model")) for own in self.task.levels
        )

    def begin(self, study: Study) -> None:
        self.study, self.verdict.best = study, None
        self.history._evaluations.clear()
        self._positions.clear()
        self.estimated.clear()

    def sort_history(self) -> None:
        """By number, as a journal's is. Asynchronous runs are entered as they arrive."""
        runs = self.history._evaluations
        order = np.argsort([run.number for run in runs], kind="stable")
        runs[:], moved_to = [runs[position] for position in order], np.argsort(order)
        self._positions = {row: int(moved_to[position]) for row, position in self._positions.items()}
        self.update_verdict()

    def position_of(self, row: int) -> int:
        return self._positions[row]

    def has_result(self, x: Array, note: Note) -> bool:
        if note.level:
            return self.study_at(note.level).row_of(x) is not None
        if (row := self.study.row_of(x)) is None or row in self.estimated:
            return False
        return not (self.study.loops and self.study.loops.is_repeat(row, note))

    def inputs_of(self, row: int) -> tuple[Array, Array]:
        """As they would be run, and as they were: an input that follows from an equality may round otherwise now."""
        inputs = self.task.expand(self.study.x[row])
        return inputs, inputs if row in self.estimated else self.history[self._positions[row]]._x

    def has_state(self, row: int) -> bool:
        return any(map(self.states.has, self.inputs_of(row)))

    def state_of(self, row: int) -> State | None:
        return next(filter(None, map(self.states.get, self.inputs_of(row))), None)

    def state_to_start_from(self) -> State:
        """The best design's, which is the best guess for a solver that iterates from its last result."""
        if (best := self.study.best()) is None:
            return self.initial_state
        self._origin = list(self.inputs_of(best))
        return self.state_of(best) or self.initial_state

    def write(self, *lines: journal_format.Line) -> None:
        # On every rank, so that a full disk stops them all and leaves none waiting.
        try:
            self._world.from_root(lambda: self.journal.write(*lines) if self.journal else None)
        except OSError as error:
            if not (error.errno in NO_SPACE and self.states.give_way()):
                raise
            self.write(*lines)

    def plan(
        self, number: int, x: Array, note: Note, place: int, folder: Path | None, coupling: Array | None = None
    ) -> Evaluation:
        """Note down a run that is about to be made."""
        predicted = None if note.predicted is None else np.squeeze(np.atleast_1d(note.predicted)[place])
        details = {"move_limits": note.move_limits, "predicted_objective": predicted, **note.details}
        if note.level:
            details["model"] = self.level(note.level).key
        if folder:
            details["folder"] = f"{folder.parent.name}/{folder.name}"
        self._planned[number] = Evaluation(
            number,
            note.iteration,
            note.extras.get(place, note.phase),
            None,
            0.0,
            self.task.statement,
            self.task.expand(x),
            np.full(self.study.y.shape[1], np.nan),
            self.study.space.input_constraints.values(x),
            journal_format.plain(details),
            note.is_design(place),
            _coupling=coupling,
            level=note.level,
            cost=self.level(note.level).cost,
        )
        return self._planned[number]

    def was_planned(self, number: int) -> bool:
        return number in self._planned

    def describe(self, outcome: Outcome) -> Evaluation:
        return completed(self._planned[outcome.number], outcome)

    def save(self, run: Evaluation, state: State | None) -> None:
        try:
            if state and not (run.failure or run.level):
                self.timings += [state.seconds] * (len(self.timings) < MOST_TIMINGS and bool(state.seconds))
                self.states.put(run._x, state)
        finally:  # Ctrl-C during a large state must not cost the result
            self.write(journal_format.run_line(run))

    def enter_all(self, runs: Iterable[Evaluation]) -> None:
        for run in runs:
            self.enter(run)
        self.update_verdict()

    def enter_estimate(self, estimate: Estimate) -> None:
        if self.study.row_of(estimate.x) is None:
            row = self.study.add(estimate.x, estimate.y, False, estimate.fitted)
            self._positions[row] = estimate.position
            self.estimated.add(row)

    def enter(self, run: Evaluation, state: State | None = None, is_new: bool = False) -> None:
        """Add a result to the history and, unless a held input has another value there, to the study."""
        if run.level:
            self._enter_related(run)
        elif not run._held_elsewhere and (x := self.task.reduce(run._x)) is not None:
            row = self.study.row_of(x)
            result = x, None if run.failure else run._y, run._candidate, run._fitted
            is_open = row is None or not self.study.succeeded[row] or row in self.estimated
            if self.study.loops:
                row = self.study.loops.enter(*result, run._coupling, is_open)
            else:
                row = self.study.add(*result) if is_open else None
            if row is not None:
                self._positions[row] = len(self.history)
                self.estimated.discard(row)
        if self.task.statement.input_constraints:
            run = replace(run, _input_constraint_values=self.task.input_constraint_values(run._x))
        self.history._evaluations.append(run)
        if run.number:  # included results come by the thousand, and are judged together
            self.update_verdict()
        if run.number and run.number not in self._recorded:
            self._recorded.add(run.number)
            self._record(run, state, replayed=not is_new)
            self._show(is_new)
        if is_new:
            self.states.prune(self._possible_answers)

    def update_verdict(self) -> None:
        best = self.study.best()
        self.verdict.best = None if best is None else self._positions[best]
        self.verdict.feasible = best is not None and bool(self.study.feasible[best])
        self.verdict.sizes = self.task.limit_sizes(self.study)

    def show_in_model(self, run: Evaluation, state: State | None) -> None:
        self._model.restore(state or self.initial_state)
        if state is None:
            self._model.assume(run._x, run._y)

    def record_best(self) -> None:
        if best := self.history.best:
            assert self.verdict.termination
            about = {"phase": "best", "best_of": best.number, "exit_status": self.verdict.termination.status}
            self._model.record(max(self._recorded, default=0) + 1, True, _message(best) | about)

    def write_end(self) -> None:
        if self.journal:
            with contextlib.suppress(OSError):  # a full disk has been reported, and this line is no result
                self.journal.write(journal_format.end_line(self.verdict, self.history._evaluations))

    def _enter_related(self, run: Evaluation) -> None:
        if self.is_of_a_known_level(run) and not run._held_elsewhere and (x := self.task.reduce(run._x)) is not None:
            related = self.study_at(run.level)
            row = related.add(x, None if run.failure else run._y, run._candidate, run._fitted)
            if run._details.get("best"):
                related.answer.best = row

    def _record(self, run: Evaluation, state: State | None, replayed: bool) -> None:
        if self._model.is_watched:
            if not run.level:
                state = self._storage.state_elsewhere(run) if run._held_elsewhere else state or self.states.get(run._x)
            self.show_in_model(run, state)
            level = {"level": run.level, "cost": run.cost} if self.task.levels or run.level else {}
            self._model.record(run.number, not run.failure, _message(run) | level | {"replayed": replayed})

    def _possible_answers(self) -> Iterator[Array]:
        study = self.study
        rows = np.flatnonzero(study.eligible)
        scores = np.column_stack([study.objectives[rows], np.minimum(study.violation[rows], 1e300)])
        kept = [*rows[moocore.is_nondominated(scores)]] if rows.size else []
        for row in (*kept, *study.answer.candidates, *([] if (best := study.best()) is None else [best])):
            yield from self.inputs_of(row)
        yield from self._origin
        yield from (run._x for run in self._planned.values() if run.number not in self._recorded)


def _message(run: Evaluation) -> dict[str, Any]:
    about = {"run": run.number, "iteration": run.iteration, "phase": run.phase, "failure": run.failure, **run._details}
    about |= {"held_elsewhere": dict(run._held_elsewhere)} if run._held_elsewhere else {}
    return about | (
        {"single_pass": run._coupling is not None, "mismatch": run.mismatch} if run._statement.coupling else {}
    )
