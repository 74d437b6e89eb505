"""Runs a method to its end, with the journal and any earlier data, and starts it again if they mislead."""

import warnings
from collections.abc import Callable, Iterable, Set
from dataclasses import replace

import numpy as np

from ..problem import _termination as terminations
from ..problem._arrays import Array
from ..problem._history import Evaluation
from ..problem._note import Note
from ..problem._study import Level, Study
from ..problem._termination import Stop, Termination
from ._asynchronous import Asynchronous
from ._dispatcher import Dispatcher, Policy, Request
from ._model import Backend, State
from ._result_store import ResultStore
from ._schedule import Batches, Departed, Schedule
from .earlier_data._earlier_model import as_earlier_model
from .earlier_data._estimates import Estimate, estimates
from .earlier_data._inclusion import Included, design_of
from .earlier_data._rerun import RESTORE, Confirmation, contradiction
from .journal import _format as journal_format
from .journal._contents import Contents


class Contradicted(Exception):
    """A run has shown that the earlier data is of another model, and so are the study's own runs with ``numbers``."""

    def __init__(self, difference: str, numbers: Set[int] = frozenset()) -> None:
        super().__init__(difference)
        self.numbers = numbers


class Evaluator:
    def __init__(self, store: ResultStore, backend: Backend, policy: Policy, past: Contents | None) -> None:
        self._store, self._policy = store, policy
        earlier = past.evaluations if past else []
        self._earlier = sorted(earlier, key=lambda run: run.number)
        costs = dict.fromkeys(past.void, 1.0) | {run.number: run.cost for run in past.written} if past else {}
        costs.pop(0, None)
        self.dispatcher = Dispatcher(store, backend, policy, costs)
        self._replay = [
            run
            for run in earlier[past.replay_from if past else 0 :]
            if run.number and run.phase != RESTORE and store.is_of_a_known_level(run)
        ]
        self._of_another_problem = past.of_another_problem if past else set()
        self._uses_estimates = past is None or past.uses_estimates
        self.is_unconfirmed = False  # whether the answer rests on old runs alone
        self._begin()
        self._confirmation = Confirmation(store.study, (), np.empty(0, np.intp), set())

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
                termination = self._search(method, included)
                if not (self._store.estimated and self._is_a_verdict(termination)):
                    return self._confirmed(termination)
                self._uses_estimates = False
                self._keep_runs(lambda run: True)
                self._store.write({"event": "restart", "without_estimates": True})
            except Departed:
                self._replay.clear()
                self._store.write({"event": "restart"})
            except Contradicted as error:
                self._discard(error)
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

    def converge_answers(self, may_run: bool) -> None:
        """Where the answers are single passes, however the method has ended."""
        store = self._store

        def converge(x: Array) -> bool:
            note = Note(store.history[-1].iteration if store.history else 0, RESTORE)
            if is_possible := may_run and self.dispatcher.room(note) > 0:
                self._rerun(Request(x, note), store.states.get(store.task.expand(x)))
            return is_possible

        if store.study.loops:
            store.study.loops.conclude(converge)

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

    def _is_a_verdict(self, termination: Termination) -> bool:
        """The method's own, and not a stop from outside."""
        return not termination.is_a_cap and self.dispatcher.may_start() and termination != terminations.OUT_OF_TIME

    def _confirmed(self, termination: Termination) -> Termination:
        """No answer may rest on earlier data that no run has confirmed."""
        store, may_succeed = self._store, termination.converged or termination.is_a_cap
        if (
            termination.converged and self._replay
        ):  # the method will ask for no more, and a repeat must not wait on them
            self.take_in_the_rest()
        is_confirmed = not may_succeed or self._confirm(at_the_end=True)
        if (best := store.study.best()) is not None:
            if not (number := store.history[store.position_of(best)].number):
                self._repeat(best)
            elif may_succeed and number in self._of_another_problem and store.study.feasible[best]:
                self.is_unconfirmed = not self._confirm_own(best)
        return (
            terminations.BUDGET if not is_confirmed or (self.is_unconfirmed and termination.converged) else termination
        )

    def _confirm_own(self, best: int) -> bool:
        """Whoever changed the problem may have changed what no digest sees too, such as the solver's program."""
        store, old = self._store, self._of_another_problem
        runs = (store.history[store.position_of(row)] for row in range(store.study.count))
        rows = [row for row, run in enumerate(runs) if run.number in old and row not in store.estimated]
        if Confirmation(store.study, (), np.array(rows, np.intp), store.estimated).are_borne_out():
            return True
        return self._repeat(best, old) is not None

    def _confirm(self, at_the_end: bool) -> bool:
        """False if that takes a run which can't be made now."""
        while (row := self._confirmation.row_to_run(at_the_end)) is not None:
            self._schedule.complete()
            if (run := self._repeat(row)) is None:
                return False
            self._confirmation.note_repeat(row)
            # A finite difference would magnify the file's rounding.
            if not (run.failure or at_the_end or self._store.study.loops):
                self._store.study.y[row] = run._y
        return True

    def _repeat(self, row: int, in_doubt: Set[int] = frozenset()) -> Evaluation | None:
        """The model's own run of an earlier design, which is made once at most. Raises if it is another."""
        store = self._store
        included, designs = store.history[store.position_of(row)], {x.tobytes() for x in store.inputs_of(row)}

        def find(runs: Iterable[Evaluation]) -> Evaluation | None:
            own = (run for run in runs if run.number and run.number not in in_doubt and not run._held_elsewhere)
            own = (run for run in own if np.array_equal(run._pass_values[1:], included._pass_values[1:], True))
            return next((run for run in own if not run.level and run._x.tobytes() in designs), None)

        note = Note(store.history[-1].iteration, RESTORE)
        if not find(store.history):
            if replayed := find(self._earlier):
                store.enter(replayed)
            elif not self._replay and self.dispatcher.room(note) > 0 and self.dispatcher.is_idle:
                self._rerun(Request(store.study.x[row].copy(), note, coupling=included._coupling))
        if (run := find(store.history)) and (difference := contradiction(included, run, store.study, True)):
            raise Contradicted(difference, in_doubt)
        return run

    def _include(self, results: list[Evaluation]) -> None:
        known = {design_of(run): run for run in self._earlier}
        for run in results:
            own = known.get(design_of(run))
            if own and own.phase == RESTORE and (difference := contradiction(run, own, self._store.study)):
                return self._remark_on_included(difference)
        new = list({design_of(run): run for run in results if design_of(run) not in known}.values())
        self._store.write(*map(journal_format.run_line, new))
        self._earlier = sorted(self._earlier + new, key=lambda run: run.number)

    def _discard(self, error: Contradicted) -> None:
        """The method starts again, with this model's own runs as its only data."""
        contradicted = [run for run in self._earlier if not run.number or run.number in error.numbers]
        self._keep_runs(lambda run: bool(run.number) and run.number not in error.numbers)
        self._store.write({"event": "discard"} | ({"numbers": sorted(error.numbers)} if error.numbers else {}))
        self._remark_on_included(str(error))
        if self._policy.reuses:
            self._include(as_earlier_model(contradicted))

    def _keep_runs(self, is_kept: Callable[[Evaluation], bool]) -> None:
        """As the data of the method's next start."""
        own = {run.number: run for run in (*self._earlier, *self._store.history) if run.number}
        runs = (*(run for run in self._earlier if not run.number), *(own[number] for number in sorted(own)))
        self._earlier = list(filter(is_kept, runs))
        self._replay.clear()

    def _remark_on_included(self, difference: str) -> None:
        fate = "it serves only as an earlier model's" if self._policy.reuses else "all of it is left out"
        remark = (
            f"The earlier data {difference} at the same design, so {fate}. "
            "Check that it is of this model, load case and units."
        )
        self._store.verdict.remarks.append(remark)
        warnings.warn(remark, stacklevel=2)

    def _begin(self) -> Study:
        store, kind = self._store, Asynchronous if self._policy.is_asynchronous else Batches
        self._schedule = kind(store, self.dispatcher, self._replay, self._policy.slots, lambda: self._confirm(False))
        store.begin(study := store.task.new_study(self._schedule.evaluate))
        study.workers = self._schedule
        earlier = sorted({run.level for run in self._earlier if run.level < 0})
        levels = [
            *sorted(store.task.levels, key=lambda level: level.cost),
            *(Level(n, 0.0, "earlier") for n in earlier),
        ]
        study.related = [self._related_study(kind, level) for level in levels]
        return study

    def _related_study(self, kind: type[Schedule], level: Level) -> Study:
        """Its responses are fitted as they are: the cheap components are those of the model itself."""
        schedule = kind(self._store, self.dispatcher, self._replay, self._policy.slots, lambda: None, level.number)
        task = self._store.task
        structure = task.structure and replace(task.structure, study_kind=None)
        study = replace(task, structure=structure).new_study(schedule.evaluate)
        study.level, study.workers, study.structure = level, schedule, None
        return study

    def _open_study(self, included: Included) -> Study:
        store, study = self._store, self._begin()
        to_replay = {run.number for run in self._replay}
        known = {design_of(run) for run in self._earlier if run.phase != RESTORE}
        repeats = {run.number for run in self._earlier if run.phase == RESTORE and design_of(run) in known}
        data = [run for run in self._earlier if run.number not in to_replay and run.number not in repeats]
        store.enter_all(data)
        rows = [row for row in range(study.count) if not store.history[store.position_of(row)].number]
        included_runs = [run for run in data if not (run.number or run.level)]
        self._confirmation = Confirmation(study, included_runs, np.array(rows, np.intp), store.estimated)
        self.dispatcher.failures = sum(bool(run.number and run.failure and not run.level) for run in data)
        guides = list(estimates(data, store.task, self._policy.shift)) if self._uses_estimates else []
        if len(included.to_run):
            study.evaluate(included.to_run, Note(0, "included"))
        if (included.replaces_start or not self._uses_estimates) and study.succeeded.any():
            best = study.best()
            start = study.admit(study.x[np.argmax(study.succeeded) if best is None else best])
            study.space = replace(study.space, start=start)
        if included.replaces_start and guides:
            self._start_at_the_best_of(guides)
        for estimate in guides:
            if not np.array_equal(estimate.x, study.space.start):
                store.enter_estimate(estimate)
        return study

    def _start_at_the_best_of(self, guides: list[Estimate]) -> None:
        study = self._store.study
        judge = self._store.task.new_study(self._schedule.evaluate)
        for x, y in (*((each.x, each.y) for each in guides), *zip(study.x, study.y, strict=True)):
            judge.add(x, y if np.isfinite(y).all() else None)
        if (best := judge.best()) is not None:
            study.space = replace(study.space, start=study.admit(judge.x[best]))

    def _rerun(self, request: Request, start: State | None = None) -> None:
        """It belongs to a normal end, so only an exception stops it."""
        dispatcher = self.dispatcher
        try:
            dispatcher.start(request, start or self._store.initial_state)
            if arrival := dispatcher.collect(lambda: True):
                dispatcher.enter(arrival)
        finally:
            self._schedule.abandon()
        dispatcher.raise_any_error()
