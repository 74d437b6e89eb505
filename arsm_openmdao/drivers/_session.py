"""One call of ``run_driver``: opens the evaluation core, runs a method, and leaves the best design."""

import functools
import math
import shutil
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..adapter import Adapter
from ..adapter._case_database import read_cases
from ..adapter._units import conversion
from ..adapter.cheap._hint import hints
from ..adapter.cheap._saved_states import SavedStates
from ..evaluation._console import show
from ..evaluation._dispatcher import Policy
from ..evaluation._evaluator import Evaluator
from ..evaluation._result_store import ResultStore
from ..evaluation._success import decide_success
from ..evaluation.backends._job import Serial
from ..evaluation.backends._ranks import World
from ..evaluation.earlier_data._inclusion import Included, include
from ..evaluation.earlier_data._sources import from_journal, read_columns
from ..evaluation.journal._format import Contents
from ..evaluation.journal._journal import Journal, changed_option, states_folder
from ..evaluation.journal._receipts import Receipt
from ..evaluation.journal._states import States, load_states, rekeyed_states
from ..problem import _termination as terminations
from ..problem._history import Evaluation
from ..problem._study import Study
from ..problem._task import Task
from ..problem._termination import Termination
from ..reporting._progress import Progress
from ..reporting._summary import summarize
from ._backends import count_slots, files_to_copy, fresh_folder, is_asynchronous, make_backend, uses_folders
from ._options import Options

SECONDS_PER_HOUR = 3600


class Session:
    def __init__(
        self, options: Options, adapter: Adapter, task: Task, world: World, cap: int, stops_when_late: bool
    ) -> None:
        self.task, self.adapter, self.world = task, adapter, world
        self._options = options
        self.folder: Path = adapter.problem.get_outputs_dir(mkdir=world.is_root).resolve()
        self._journal_path = None if options["journal"] is None else self.folder / options["journal"]
        self._journal: Journal | None = None
        self._prints = options["disp"] and world.is_root
        self._deadline = time.monotonic() + SECONDS_PER_HOUR * (options["maximum_execution_time"] or math.inf)
        policy = self._policy(cap, stops_when_late)
        # Read first: the inclusion matrix may be the very journal that is about to be set aside.
        self._included = world.from_root(self._read_included)
        in_doubt = world.from_root(self._read_journal_in_doubt)
        if in_doubt:
            self._included = replace(self._included, results=in_doubt.results + self._included.results)
        past = world.from_root(lambda: self._open_journal(options["resume"] and not in_doubt))
        try:
            adapter.begin()
            self.store = ResultStore(task, adapter, self._journal, self._open_states(past), world, self._show)
            self._progress = Progress(self.store.history, cap)
            self._backend = make_backend(options, adapter, world, self.folder)
            self.evaluator = Evaluator(self.store, self._backend, policy, past)
        except BaseException:
            if self._journal:
                self._journal.close()
            raise

    def run(
        self,
        method: Callable[[Study], Termination],
        add_findings: Callable[[Study, Termination], None],
        is_normal_end: Callable[[Termination], bool],
    ) -> None:
        """However ``method`` ends, the best design is left in the model and the journal is closed."""
        termination = terminations.ERROR
        try:
            termination = self.evaluator.drive(method, self._included)
        except KeyboardInterrupt:
            termination = terminations.INTERRUPTED
            raise
        finally:
            self.store.verdict.termination = replace(
                termination, evidence=termination.evidence or self.store.study.answer.evidence
            )
            try:
                self.evaluator.take_in_the_rest()
                add_findings(self.store.study, termination)
                self._suggest_cheap()
                self.store.update_verdict()
                self._leave_best(termination)
                decide_success(self.store.history, self.store.study, is_normal_end(termination), self.adapter.doubt)
            finally:
                self.store.close()
            if self._prints:
                show(summarize(self.store.history))

    def is_late(self) -> bool:
        """By the first rank's clock, so that all ranks stop together."""
        return self._deadline < math.inf and self.world.from_root(lambda: time.monotonic() > self._deadline)

    def _suggest_cheap(self) -> None:
        if "cheap" in self._options and not self._options["cheap"]:
            states = (self.store.states.get(run._x) for run in self.store.history if run.number)
            self.store.verdict.remarks += hints(self.adapter, [s.seconds for s in states if s and s.seconds])

    def _leave_best(self, termination: Termination) -> None:
        store = self.store
        state = self.evaluator.best_state(may_run=termination not in (terminations.ERROR, terminations.INTERRUPTED))
        if (best := store.history.best) is None:
            self.adapter.restore(store.initial_state)
            return
        store.show_in_model(best, state)
        if state is None:
            warnings.warn(
                "The best design came from a file and could not be run again. The model holds that design "
                "with its objectives and constraints; run_model() computes the other outputs.",
                stacklevel=2,
            )
        elif termination is not terminations.ERROR:
            self.adapter.finish()
        store.record_best()

    def _read_included(self) -> Included:
        use, source = self._options["use_inclusion_matrix"], self._options["inclusion_matrix"]
        if use == "no":
            return Included()
        columns = read_columns(source, self.task, functools.partial(read_cases, adapter=self.adapter), conversion)
        return include(columns, source, self.task, replaces_start=use == "without_initial")

    def _read_journal_in_doubt(self) -> Included | None:
        """An option may be a mesh size or just a solver's verbosity. Only a run can tell."""
        path, statement = self._journal_path, self.task.statement
        if not (self._options["resume"] and path and (change := changed_option(path, statement))):
            return None
        warnings.warn(
            f"The journal '{path}' may be of another model: {change}. It is set aside, and its runs serve as "
            "earlier data if a new run confirms them.",
            stacklevel=2,
        )
        return include(from_journal(path, statement, with_failures=False), path, self.task, replaces_start=False)

    def _open_journal(self, resume: bool) -> Contents | None:
        if self._journal_path is None:
            return None
        renewer = SavedStates(self.adapter, self.task.statement) if resume and self.task.structure else None
        self._journal = Journal(self._journal_path, self.task, resume, renewer)
        if self._journal.past is None:  # they may have outlived their journal
            shutil.rmtree(states_folder(self._journal_path), ignore_errors=True)
        return self._journal.past

    def _open_states(self, past: Contents | None) -> States:
        folder = self._states_folder()
        saved = load_states(folder, self.adapter.capture().layout) if past and folder else {}
        saved = rekeyed_states(saved, past.state_keys) if past else saved
        whole = {key: saved[key] for key in self.world.common(saved)}
        return States(whole, folder if self.world.group == 0 else None)

    def _states_folder(self) -> Path | None:
        """Each rank of a parallel model holds only its own part of a state."""
        if self._journal_path is None:
            return None
        return states_folder(self._journal_path) / (f"rank_{self.world.place}" if self.world.place else "")

    def _policy(self, cap: int, stops_when_late: bool) -> Policy:
        options = self._options

        def new_folder(number: int) -> Path | None:
            if not uses_folders(options, self.world):
                return None
            return self.world.from_root(lambda: fresh_folder(self.folder / "runs", number))

        return Policy(
            cap,
            count_slots(options),
            is_asynchronous(options),
            options["on_failed_evaluation"] == "ignore",
            options["max_failed_evaluations"],
            options["retries"],
            options["evaluation_timeout"],
            files_to_copy(options, self.folder),
            new_folder,
            self._new_receipt,
            self.is_late,
            stops_when_late,
            self._wants_to_stop,
        )

    def _new_receipt(self, run: Evaluation) -> Receipt | None:
        states = self._states_folder()
        if self._journal_path is None or states is None or isinstance(self._backend, Serial):
            return None
        return Receipt.issue(self._journal_path, states, run, self.world)

    def _wants_to_stop(self, run: Evaluation) -> bool:
        def ask() -> bool:
            try:
                answer = self._options["callback"](run)
            except StopIteration:
                return True
            return isinstance(answer, bool | np.bool_) and bool(answer)  # not the count that a file's write returns

        return self._options["callback"] is not None and self.world.from_root(ask)

    def _show(self, is_new: bool) -> None:
        if self._prints:
            for line in self._progress.lines(is_new, self.store.study.answer.is_provisional):
                show(line)
