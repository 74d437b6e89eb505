"""One call of ``run_driver``: puts the evaluation core together, runs a method, and leaves the best design."""

import contextlib
import functools
import math
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..adapter import Adapter
from ..adapter._case_database import read_cases
from ..adapter._systems import owner_of, source_units
from ..adapter._units import conversion
from ..adapter.cheap._hint import hints
from ..adapter.cheap._saved_states import SavedStates
from ..evaluation._console import show
from ..evaluation._dispatcher import Policy
from ..evaluation._evaluator import Evaluator
from ..evaluation._full_disk import full_disk_behind
from ..evaluation._result_store import ResultStore
from ..evaluation._storage import Storage
from ..evaluation._success import decide_success
from ..evaluation.backends._interrupts import holding_interrupts
from ..evaluation.backends._job import Serial
from ..evaluation.backends._ranks import World
from ..evaluation.earlier_data._inclusion import Included, include
from ..evaluation.earlier_data._sources import read_columns
from ..evaluation.journal._outputs import Origin, OutputReader
from ..evaluation.journal._receipts import Receipt
from ..evaluation.journal._states import Places
from ..problem import _termination as terminations
from ..problem._history import Evaluation
from ..problem._study import Study
from ..problem._task import Task
from ..problem._termination import Termination
from ..reporting._progress import Progress
from ..reporting._summary import summarize
from ..surfaces._shift import shifted
from ._backends import count_slots, files_to_copy, fresh_folder, is_asynchronous, make_backend, uses_folders
from .options._options import Options

SECONDS_PER_HOUR = 3600


class Session:
    def __init__(
        self, options: Options, adapter: Adapter, task: Task, world: World, cap: int, stops_when_late: bool
    ) -> None:
        self.task, self.adapter, self.world = task, adapter, world
        self._options = options
        self.folder: Path = adapter.problem.get_outputs_dir(mkdir=world.is_root).resolve()
        self._prints = options["disp"] and world.is_root
        self._deadline = time.monotonic() + SECONDS_PER_HOUR * (options["maximum_execution_time"] or math.inf)
        policy, reader = self._policy(cap, stops_when_late), Outputs(adapter)
        # Read first: the inclusion matrix may be the very journal that is about to be set aside.
        included = world.from_root(lambda: self._read_included(reader))
        path = None if options["journal"] is None else self.folder / options["journal"]
        renewer = functools.partial(SavedStates, adapter, task.statement)
        self._storage = storage = Storage(
            path, options["resume"], policy.reuses, task, included, reader, renewer, world
        )
        try:
            adapter.begin()
            self.store = ResultStore(task, adapter, storage, world, self._show)
            self._progress = Progress(self.store.history, cap, bool(task.levels))
            self._backend = make_backend(options, adapter, world, self.folder)
            self.evaluator = Evaluator(self.store, self._backend, policy, storage.past)
        except BaseException:
            storage.close()
            raise

    def run(
        self,
        method: Callable[[Study], Termination],
        add_findings: Callable[[Study, Termination], None],
        is_normal_end: Callable[[Termination], bool],
        needs_feasible: bool = True,
    ) -> None:
        """However ``method`` ends, the best design is left in the model and the journal is closed."""
        termination = terminations.ERROR
        try:
            termination = self.evaluator.drive(method, self._storage.included)
        except KeyboardInterrupt:
            termination = terminations.INTERRUPTED
            raise
        finally:
            self.store.verdict.termination = replace(
                termination, evidence=termination.evidence or self.store.study.answer.evidence
            )
            try:
                self.evaluator.take_in_the_rest()
                self.evaluator.converge_answers(termination not in (terminations.ERROR, terminations.INTERRUPTED))
                add_findings(self.store.study, termination)
                self._suggest_cheap()
                self.store.update_verdict()
                self._leave_best(termination)
                doubts = self.adapter.doubt, self.evaluator.is_unconfirmed
                decide_success(
                    self.store.history, self.store.study, is_normal_end(termination), *doubts, needs_feasible
                )
            except KeyboardInterrupt:
                self._leave_best_at_once()
                raise
            finally:
                with contextlib.closing(self._storage):
                    self.store.write_end()
            if self._prints:
                show(summarize(self.store.history))

    def is_late(self) -> bool:
        """By the first rank's clock, so that all ranks stop together."""
        return self._deadline < math.inf and self.world.from_root(lambda: time.monotonic() > self._deadline)

    def _suggest_cheap(self) -> None:
        if "cheap" in self._options and not self._options["cheap"]:
            self.store.verdict.remarks += hints(self.adapter, self.store.timings)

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

    def _leave_best_at_once(self) -> None:
        """Ctrl-C has cut the tidying up short."""
        store = self.store
        with holding_interrupts(lambda: None):
            store.update_verdict()
            if (best := store.history.best) is None:
                self.adapter.restore(store.initial_state)
            else:
                store.show_in_model(best, store.states.get(best._x))

    def _read_included(self, reader: OutputReader) -> Included:
        use, source = self._options["use_inclusion_matrix"], self._options["inclusion_matrix"]
        if use == "no":
            return Included()
        cases = functools.partial(read_cases, adapter=self.adapter)
        columns = read_columns(source, self.task, reader, cases, conversion)
        return include(columns, source, self.task, replaces_start=use == "without_initial")

    def _policy(self, cap: int, stops_when_late: bool) -> Policy:
        options = self._options
        solvers_folders = [self.folder] if uses_folders(options, self.world) else [self.folder, Path()]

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
            lambda failure: self.world.from_root(lambda: full_disk_behind(failure, solvers_folders)),
            shifted,
            "on_changed_model" in options and options["on_changed_model"] == "reuse",
        )

    def _new_receipt(self, run: Evaluation) -> Receipt | None:
        return None if isinstance(self._backend, Serial) else self._storage.receipt(run)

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


class Outputs:
    """The model's outputs, as old runs are asked for them."""

    def __init__(self, adapter: Adapter) -> None:
        self.read, self.layout = adapter.read, adapter.layout
        self.places: Places = {
            name: (part.start, part.stop, source_units(adapter.problem.model, name))
            for name, part in adapter._variables._slices.items()
        }
        self.origins: Mapping[str, Origin] = {
            port.variable.name: Origin(
                port.path, owner_of(port.source), source_units(port.model, port.source), port.factor, port.offset
            )
            for port in (*adapter.monitored_ports, *adapter.fitted_ports, *adapter.response_ports)
        }
