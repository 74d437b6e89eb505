"""Runs a method to its end, with the journal and any earlier data, and starts it again if they mislead."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ..problem import _termination as terminations
from ..problem._history import Evaluation
from ..problem._note import Note
from ..problem._study import Study
from ..problem._termination import Stop, Termination
from ._asynchronous import Asynchronous
from ._dispatcher import Dispatcher, Policy, Request
from ._model import Backend, State
from ._result_store import ResultStore
from ._schedule import Batches, Departed
from .earlier_data._inclusion import Included
from .earlier_data._rerun import RESTORE, Confirmation, contradiction
from .journal import _format as journal_format


class Contradicted(Exception):
    """A run has shown that the earlier data is of another model."""


class Evaluator:
    def __init__(
        self, store: ResultStore, backend: Backend, policy: Policy, past: journal_format.Contents | None
    ) -> None:
        self._store, self._policy = store, policy
        earlier = past.evaluations if past else []
        self._earlier = sorted(earlier, key=lambda run: run.number)
        self.dispatcher = Dispatcher(
            store, backend, policy, {run.number for run in (past.written if past else ())} - {0}
        )
        self._replay = [
            run for run in earlier[past.replay_from if past else 0 :] if run.number and run.phase != RESTORE
        ]
        self._begin()
        self._confirmation = Confirmation(store.study, (), np.empty(0, np.intp))

    @property
    def last_failure(self) -> str:
        return self.dispatcher.last_failure

    @last_failure.setter
    def last_failure(self, text: str) -> None:
        self.dispatcher.last_failure = text

    def drive(self, method: Callable[[Study], Termination], included: Included) -> Termination:
        """Run ``method`` to its end. If it departs from the journal, it starts again with that as its data."""
        self._include(included.results)
        while True:
            try:
                return self._confirmed(self._search(method, included))
            except Departed:
                self._replay.clear()
                self._store.write({"event": "restart"})
            except Contradicted as error:
                self._discard_included(str(error))
                if self.dispatcher.room(Note(0, RESTORE)) <= 0:
                    self._open_study(Included())
                    return terminations.OTHER_MODEL

    def take_in_the_rest(self) -> None:
        """Enter the journal's runs that the method never asked for: one of them may be the best."""
        entered = {run.number for run in self._store.history}
        self._store.enter_all(run for run in self._earlier if run.number not in entered)
        self._replay.clear()
        if self._policy.is_asynchronous:
            self._store.sort_history()

    def best_state(self, may_run: bool) -> State | None:
        """The model's state at the best design. Only one that came from a file needs a run."""
        row = self._store.study.best()
        if row is None:
            return None
        note = Note(self._store.history[-1].iteration, RESTORE)
        if may_run and self._store.state_of(row) is None and self.dispatcher.room(note) > 0:
            self._rerun(Request(self._store.study.x[row], note))
        return self._store.state_of(row)

    def _search(self, method: Callable[[Study], Termination], included: Included) -> Termination:
        """The runs that are under way when the method ends are finished and saved, unless it is interrupted."""
        try:
            try:
                termination = method(self._open_study(included))
            except Stop as stop:
                termination = stop.termination
            except Exception:
                self._schedule.finish()
                raise
            self._schedule.finish()
        finally:
            self._schedule.abandon()
        self.dispatcher.raise_any_error()
        return terminations.FAILED_EVALUATION if self.dispatcher.has_failed else termination

    def _confirmed(self, termination: Termination) -> Termination:
        """No answer may rest on earlier data that no run has confirmed."""
        if not (termination.converged or termination.status == terminations.BUDGET.status):
            return termination
        is_confirmed = self._confirm(at_the_end=True)
        if (best := self._store.study.best()) is not None and not self._store.history[
            self._store.position_of(best)
        ].number:
            self._repeat(best)
        return termination if is_confirmed else terminations.BUDGET

    def _confirm(self, at_the_end: bool) -> bool:
        """False if that takes a run which can't be made now."""
        while (row := self._confirmation.row_to_run(at_the_end)) is not None:
            self._schedule.complete()
            if (run := self._repeat(row)) is None:
                return False
            self._confirmation.note_repeat(row)
            if not run.failure and not at_the_end:  # a finite difference would magnify the file's rounding
                self._store.study.y[row] = run._y
        return True

    def _repeat(self, row: int) -> Evaluation | None:
        """The model's own run of an included design, which is made once at most. Raises if it is another."""
        store = self._store
        included = store.history[store.position_of(row)]

        def find(runs: Iterable[Evaluation]) -> Evaluation | None:
            return next((run for run in runs if run.number and np.array_equal(run._x, included._x)), None)

        note = Note(store.history[-1].iteration, RESTORE)
        if not find(store.history):
            if replayed := find(self._earlier):
                store.enter(replayed)
            elif not self._replay and self.dispatcher.room(note) > 0 and self.dispatcher.is_idle:
                self._rerun(Request(store.study.x[row].copy(), note))
        if (run := find(store.history)) and (difference := contradiction(included, run, store.study)):
            raise Contradicted(difference)
        return run

    def _include(self, results: list[Evaluation]) -> None:
        known = {run._x.tobytes(): run for run in self._earlier}
        for run in results:
            own = known.get(run._x.tobytes())
            if own and own.phase == RESTORE and (difference := contradiction(run, own, self._store.study)):
                return self._remark_on_included(difference)
        new = list({run._x.tobytes(): run for run in results if run._x.tobytes() not in known}.values())
        self._store.write(*map(journal_format.run_line, new))
        self._earlier = sorted(self._earlier + new, key=lambda run: run.number)

    def _discard_included(self, difference: str) -> None:
        """The method starts again, with the model's own runs as its only data."""
        runs = {run.number: run for run in (*self._earlier, *self._store.history) if run.number}
        self._earlier = [runs[number] for number in sorted(runs)]
        self._replay.clear()
        self._store.write({"event": "discard"})
        self._remark_on_included(difference)

    def _remark_on_included(self, difference: str) -> None:
        remark = (
            f"The earlier data {difference} at the same design, so all of it is left out. "
            "Check that it is of this model, load case and units."
        )
        self._store.verdict.remarks.append(remark)
        warnings.warn(remark, stacklevel=2)

    def _begin(self) -> Study:
        store, kind = self._store, Asynchronous if self._policy.is_asynchronous else Batches
        self._schedule = kind(store, self.dispatcher, self._replay, self._policy.slots, lambda: self._confirm(False))
        store.begin(study := store.task.new_study(self._schedule.evaluate))
        study.workers = self._schedule
        return study

    def _open_study(self, included: Included) -> Study:
        store, study = self._store, self._begin()
        to_replay = {run.number for run in self._replay}
        known = {run._x.tobytes() for run in self._earlier if run.phase != RESTORE}
        repeats = {run.number for run in self._earlier if run.phase == RESTORE and run._x.tobytes() in known}
        data = [run for run in self._earlier if run.number not in to_replay and run.number not in repeats]
        store.enter_all(data)
        rows = [row for row in range(study.count) if not store.history[store.position_of(row)].number]
        self._confirmation = Confirmation(study, (run for run in data if not run.number), np.array(rows, np.intp))
        self.dispatcher.failures = sum(bool(run.number and run.failure) for run in data)
        if len(included.to_run):
            study.evaluate(included.to_run, Note(0, "included"))
        if included.replaces_start and study.succeeded.any():
            best = study.best()
            start = study.admit(study.x[np.argmax(study.succeeded) if best is None else best])
            study.space = replace(study.space, start=start)
        return study

    def _rerun(self, request: Request) -> None:
        """It belongs to a normal end, so only an exception stops it."""
        dispatcher = self.dispatcher
        try:
            dispatcher.start(request, self._store.initial_state)
            if arrival := dispatcher.collect(lambda: True):
                dispatcher.enter(arrival)
        finally:
            self._schedule.abandon()
        dispatcher.raise_any_error()
