"""Runs a method's batches: from the cache, from the journal, or on the model, within the budget."""

import contextlib
import itertools
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..problem import _termination as terminations
from ..problem._arrays import Array, Indices
from ..problem._history import Evaluation
from ..problem._statement import describe
from ..problem._study import Note, Study
from ..problem._termination import Stop, Termination
from . import _journal_format as journal_format
from ._inclusion import Included
from ._model import Backend, Job, State
from ._rerun import RESTORE
from ._result_store import ResultStore

MOST_IDLE_BATCHES = 200


@dataclass(frozen=True)
class Policy:
    cap: int
    ignore_failures: bool
    most_failures: int
    retries: int
    new_folder: Callable[[int], Path | None]
    files: Sequence[Path]


class _Departed(Exception):
    """The method asked for a run that the journal's own sequence doesn't hold."""


class Evaluator:
    def __init__(
        self, store: ResultStore, backend: Backend, policy: Policy, past: journal_format.Contents | None
    ) -> None:
        self._store, self._backend, self._policy = store, backend, policy
        self.runs, self.seconds = 0, 0.0  # on the model, in this call of the driver
        self.last_failure = ""
        earlier = past.evaluations if past else []
        self._earlier = sorted(earlier, key=lambda run: run.number)
        self._numbers = {run.number for run in earlier} - {0}
        self._replay: dict[bytes, deque[Evaluation]] = {}
        for run in earlier[past.replay_from if past else 0 :]:
            if run.number and run.phase != RESTORE:
                self._replay.setdefault(run._x.tobytes(), deque()).append(run)
        self._failures = self._idle_batches = 0
        store.begin(store.task.new_study(self._evaluate))

    def drive(self, method: Callable[[Study], Termination], included: Included) -> Termination:
        """Run ``method`` to its end. If it departs from the journal, it starts again with that as its data."""
        self._include(included.results)
        while True:
            try:
                return method(self._open_study(included))
            except Stop as stop:
                return stop.termination
            except _Departed:
                self._replay.clear()
                self._store.write({"event": "restart"})

    def take_in_the_rest(self) -> None:
        """Enter the journal's runs that the method never asked for: one of them may be the best."""
        entered = {run.number for run in self._store.history}
        self._store.enter_all(run for run in self._earlier if run.number not in entered)
        self._replay.clear()

    def best_state(self, may_run: bool) -> State | None:
        """The model's state at the best design. Only one that came from a file needs a run."""
        row = self._store.study.best()
        if row is None:
            return None
        if may_run and self._store.state_of(row) is None and len(self._numbers) < self._policy.cap:
            note = Note(self._store.history[-1].iteration, RESTORE)
            self._run_wave(self._store.study.x[[row]], [0], note, self._store.initial_state, final=False)
        return self._store.state_of(row)

    def _include(self, results: Iterable[Evaluation]) -> None:
        known = {run._x.tobytes() for run in self._earlier}
        new = [run for run in results if run._x.tobytes() not in known]
        self._store.write(*map(journal_format.run_line, new))
        self._earlier = sorted(self._earlier + new, key=lambda run: run.number)

    def _open_study(self, included: Included) -> Study:
        store = self._store
        store.begin(study := store.task.new_study(self._evaluate))
        to_replay = {run.number for runs in self._replay.values() for run in runs}
        data = [run for run in self._earlier if run.number not in to_replay and run.phase != RESTORE]
        store.enter_all(data)
        self._failures = sum(bool(run.number and run.failure) for run in data)
        if len(included.to_run):
            study.evaluate(included.to_run, Note(0, "included"))
        if included.replaces_start and study.succeeded.any():
            best = study.best()
            start = study.admit(study.x[np.argmax(study.succeeded) if best is None else best])
            study.space = replace(study.space, start=start)
        return study

    def _evaluate(self, study: Study, points: Array, note: Note) -> Indices:
        if not np.all(np.isfinite(points)):
            raise FloatingPointError(f"The phase '{note.phase}' proposed a point that isn't finite.")
        firsts = {point.tobytes(): place for place, point in reversed(list(enumerate(points)))}
        places = [place for place in sorted(firsts.values()) if study.row_of(points[place]) is None]
        self._idle_batches = 0 if places else self._idle_batches + 1
        if self._idle_batches > MOST_IDLE_BATCHES:
            raise Stop(terminations.NO_NEW_DESIGNS)
        if places:
            self._run_with_retries(points, places, note)
        rows = np.array([study.row_of(point) for point in points], dtype=np.intp)
        for place in filter(note.is_design, np.flatnonzero(~study.eligible[rows]).tolist()):
            study.make_candidate(rows[place])
        return rows

    def _run_with_retries(self, points: Array, places: list[int], note: Note) -> None:
        policy, start, attempt = self._policy, self._store.state_to_start_from(), 0
        while places:
            final = attempt >= policy.retries
            runs = self._run_wave(points, places, note, start, final)
            failed = [place for place, run in runs.items() if run.failure]
            # A failure that ended an earlier call gets another try, since its cause may be mended.
            fatal = [place for place in failed if not self._is_from_journal(runs[place])]
            if fatal and final and not policy.ignore_failures:
                self.last_failure = _failure_text(runs[fatal[0]])
                raise Stop(terminations.FAILED_EVALUATION)
            if policy.ignore_failures and self._failures > policy.most_failures:
                raise Stop(terminations.TOO_MANY_FAILURES)
            if len(runs) < len(places):
                raise Stop(terminations.BUDGET)
            places, attempt = ([] if final and policy.ignore_failures else failed), attempt + 1

    def _run_wave(
        self, points: Array, places: list[int], note: Note, start: State, final: bool
    ) -> dict[int, Evaluation]:
        """One attempt at each of ``places``, as far as the budget goes."""
        store, policy = self._store, self._policy
        arrived = {place: (run, None) for place in places if (run := self._replayed(points[place]))}
        live = [place for place in places if place not in arrived][: max(self._room(note), 0)]
        if live and self._replay:
            raise _Departed
        unused = (n for n in itertools.count(1) if n not in self._numbers)
        numbers = dict(zip(unused, live, strict=False))
        folders = {n: policy.new_folder(n) for n in numbers}
        jobs = [
            Job(n, store.plan(n, points[place], note, place, folders[n]), start, folders[n], policy.files)
            for n, place in numbers.items()
        ]
        return self._collect(jobs, numbers, dict(arrived), final)

    def _collect(
        self, jobs: list[Job], places: dict[int, int], arrived: dict[int, tuple[Evaluation, State | None]], final: bool
    ) -> dict[int, Evaluation]:
        """Save each result as it arrives, but enter them in the batch's order, whichever finishes first."""
        waiting = deque(sorted([*arrived, *places.values()]))
        entered: dict[int, Evaluation] = {}
        self._failures += sum(bool(run.failure) for run, _ in arrived.values())
        errors: list[BaseException] = []
        halted = False
        try:
            with contextlib.closing(self._backend.run(jobs, lambda: not halted)) as outcomes:
                for outcome in outcomes:
                    self.runs, self.seconds = self.runs + 1, self.seconds + outcome.time
                    if outcome.error:
                        errors.append(outcome.error)
                    else:
                        run = self._store.describe(outcome)
                        arrived[places[run.number]] = (run, outcome.state)
                        self._numbers.add(run.number)
                        self._failures += bool(run.failure)
                        self._store.save(run, outcome.state)
                    halted = halted or bool(errors) or (bool(outcome.failure) and self._must_halt(final))
                    while waiting and waiting[0] in arrived:
                        place = waiting.popleft()
                        entered[place] = self._enter(*arrived.pop(place), final)
        finally:
            for place in sorted(arrived):
                entered[place] = self._enter(*arrived[place], final)
        if errors:
            raise errors[0]
        return entered

    def _enter(self, run: Evaluation, state: State | None, final: bool) -> Evaluation:
        is_new = not self._is_from_journal(run)
        self._store.enter(run, state, is_new)
        if run.failure and is_new and (self._policy.ignore_failures or not final):
            # A plain warning would print a line of this file between the progress rows.
            warnings.warn_explicit(_failure_text(run), RuntimeWarning, "arsm_openmdao", 0)
        return run

    def _replayed(self, x: Array) -> Evaluation | None:
        key = self._store.task.expand(x).tobytes()
        if key not in self._replay:
            return None
        run = self._replay[key].popleft()
        if not self._replay[key]:
            del self._replay[key]
        return run

    def _is_from_journal(self, run: Evaluation) -> bool:
        return not self._store.was_planned(run.number)

    def _must_halt(self, final: bool) -> bool:
        return self._failures > self._policy.most_failures if self._policy.ignore_failures else final

    def _room(self, note: Note) -> int:
        """The runs left, less the one that a best design from a file will need."""
        best = self._store.study.best()
        owed = note.phase != RESTORE and best is not None and self._store.state_of(best) is None
        return self._policy.cap - len(self._numbers) - owed


def _failure_text(run: Evaluation) -> str:
    folder = f" (its files are in {run._details['folder']})" if "folder" in run._details else ""
    return f"Run {run.number} failed at {describe(run._statement.inputs, run._x)}: {run.failure}{folder}"
