"""Gives runs to a back end and saves their results, for as long as the cap, the clock and the callback allow."""

import errno
import itertools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ..problem import _termination as terminations
from ..problem._arrays import Array
from ..problem._history import Evaluation
from ..problem._note import Note
from ..problem._statement import describe
from ..problem._termination import Stop, Termination
from ._model import UNCONVERGED, Backend, Job, Outcome, State
from ._result_store import ResultStore
from .earlier_data._estimates import Shift
from .earlier_data._rerun import RESTORE
from .journal._receipts import Receipt
from .journal._states import load_state

EXTRAPOLATED = "extrapolated"  # such a single pass may fail by its coupling values, so a whole run has the last word
COARSE_SHARE = 0.5  # of the cap: the most that coarse runs may cost


@dataclass(frozen=True)
class Policy:
    cap: int
    slots: int
    is_asynchronous: bool
    ignore_failures: bool
    most_failures: int
    retries: int
    timeout: float | None
    files: Sequence[Path]
    new_folder: Callable[[int], Path | None]
    new_receipt: Callable[[Evaluation], Receipt | None]
    is_late: Callable[[], bool]
    stops_when_late: bool  # False for a method that reads the clock itself, between its iterations
    wants_to_stop: Callable[[Evaluation], bool]  # the user's callback
    full_disk_behind: Callable[[str], str | None]  # from the cause of a failure
    shift: Shift
    reuses: bool = False  # the runs of a changed model


@dataclass(frozen=True, eq=False)
class Request:
    """One attempt at one point."""

    x: Array
    note: Note
    place: int = 0  # in the note's batch
    attempt: int = 0
    coupling: Array | None = None  # of the single pass that it repeats

    def again(self) -> "Request":
        return replace(self, attempt=self.attempt + 1)


class Arrival(NamedTuple):
    request: Request
    run: Evaluation
    state: State | None = None


class Dispatcher:
    """Once there is a reason to stop, no run starts. Those under way are still collected."""

    def __init__(self, store: ResultStore, backend: Backend, policy: Policy, costs: Mapping[int, float]) -> None:
        self._store, self._backend, self._policy = store, backend, policy
        self.runs, self.seconds = 0, 0.0  # on the model, in this call of the driver
        self.failures, self.last_failure = 0, ""
        self._costs = dict(costs)  # of the finished runs, by number
        self._under_way: dict[int, tuple[Request, Receipt | None]] = {}
        self._error: BaseException | None = None
        self._termination: Termination | None = None

    @property
    def is_idle(self) -> bool:
        return not self._under_way

    @property
    def has_failed(self) -> bool:
        return self._termination is terminations.FAILED_EVALUATION

    def is_running(self, request: Request) -> bool:
        return any(request is other for other, _ in self._under_way.values())

    def room(self, note: Note) -> int:
        """The runs left, less those that a best design from a file, or answers from single passes, will need."""
        best = self._store.study.best()
        owed = note.phase != RESTORE and best is not None and not self._store.has_state(best)
        to_converge = loops.runs_owed(note) if (loops := self._store.study.loops) else 0
        store, cap = self._store, self._policy.cap
        costs = [*self._costs.values(), *(store.level(each.note.level).cost for each, _ in self._under_way.values())]
        left = cap - math.fsum(costs) - max(owed, to_converge)
        if note.level:  # only a fine run can be the answer
            left = min(left, min(COARSE_SHARE * cap, cap - 1) - math.fsum(cost for cost in costs if cost < 1))
        return math.floor(left / store.level(note.level).cost + 1e-9)

    def may_start(self) -> bool:
        # One run is always made, so that every job of a chain gets on, however long its replay takes.
        if self._policy.stops_when_late and self.runs and self._policy.is_late():
            self._termination = self._termination or terminations.OUT_OF_TIME
        return not (self._error or self._termination)

    def stop_if_due(self) -> None:
        self.raise_any_error()
        if self._termination:
            raise Stop(self._termination)

    def raise_any_error(self) -> None:
        if error := self._error:
            self._error = None
            raise error

    def start(self, request: Request, state: State) -> None:
        policy = self._policy
        number = next(n for n in itertools.count(1) if n not in self._costs and n not in self._under_way)
        folder = policy.new_folder(number)
        cut = loops.cut_for(request.x, request.note, request.coupling) if (loops := self._store.study.loops) else None
        note = request.note
        if cut and cut.is_extrapolated:
            note = replace(note, details={**note.details, EXTRAPOLATED: True})
        run = self._store.plan(number, request.x, note, request.place, folder, cut.coupling if cut else None)
        receipt = policy.new_receipt(run)
        self._under_way[number] = (request, receipt)
        keep = receipt.fill if receipt else None
        self._backend.submit(Job(number, run._x, state, folder, policy.files, policy.timeout, keep, cut, run.level))

    def collect(self, go_on: Callable[[], bool] | None = None) -> Arrival | None:
        """The next result, once it is saved. None if no run is under way."""
        while outcome := self._backend.collect(go_on or self.may_start):
            self.runs, self.seconds = self.runs + 1, self.seconds + outcome.time
            if (error := outcome.error or self._full_disk(outcome)) is None:
                return self._save(self._store.describe(outcome), outcome.state)
            self._error = self._error or error
        return None

    def abandon(self) -> list[Arrival]:
        """End the runs under way. Returns those that their workers had saved, but had not yet handed in."""
        if not self._under_way:
            return []
        self._backend.abandon()
        arrivals = []
        for _, receipt in list(self._under_way.values()):
            if receipt and (run := receipt.redeem()):
                state = None if run.level else load_state(receipt.states, run._x)
                is_ours = state and state.layout == self._store.initial_state.layout
                arrivals.append(self._save(run, state if is_ours else None))
        self._under_way.clear()
        return arrivals

    def replayed(self, request: Request, run: Evaluation) -> Arrival:
        self._count_failure(run)
        return Arrival(request, run)

    def enter(self, arrival: Arrival) -> None:
        """Show a result to the method, the recorders and the user."""
        run, is_new = arrival.run, self._store.was_planned(arrival.run.number)
        self._store.enter(run, arrival.state, is_new)
        if not is_new:
            return
        if run.failure and not self._is_fatal(arrival.request, run):
            # A plain warning would print a line of this file between the progress rows.
            warnings.warn_explicit(_failure_text(run), RuntimeWarning, "arsm_openmdao", 0)
        try:
            if self._policy.wants_to_stop(self._store.history[-1]):
                self._termination = self._termination or terminations.CALLBACK
        except Exception as error:
            self._error = self._error or error

    def needs_retry(self, arrival: Arrival) -> bool:
        """A failure that ended an earlier call gets another try too, since its cause may be mended."""
        request, run = arrival.request, arrival.run
        is_last = request.note.may_fail or (self._is_survived(run) and request.attempt >= self._policy.retries)
        return bool(run.failure) and (not is_last or (EXTRAPOLATED in run._details and not request.note.may_fail))

    def _full_disk(self, outcome: Outcome) -> OSError | None:
        """Such a run is not saved, or a resumed study would shun its design."""
        if not (outcome.failure and (sign := self._policy.full_disk_behind(outcome.failure))):
            return None
        if receipt := self._under_way.pop(outcome.number)[1]:
            receipt.discard()
        return OSError(
            errno.ENOSPC,
            f"Run {outcome.number} failed on a full disk: {sign}. It doesn't count as a failed design, and the runs "
            "before it are safe. Free some disk space, then go on with resume=True.",
        )

    def _save(self, run: Evaluation, state: State | None) -> Arrival:
        request, receipt = self._under_way.pop(run.number)
        self._costs[run.number] = run.cost
        self._store.save(run, state)
        if receipt:
            receipt.discard()
        self._count_failure(run)
        if run.failure and self._is_fatal(request, run) and not self.has_failed:
            self.last_failure, self._termination = _failure_text(run), terminations.FAILED_EVALUATION
        return Arrival(request, run, state)

    def _count_failure(self, run: Evaluation) -> None:
        self.failures += bool(run.failure and not run.level)
        if self._is_survived(run) and self.failures > self._policy.most_failures:
            self._termination = terminations.TOO_MANY_FAILURES

    def _is_fatal(self, request: Request, run: Evaluation) -> bool:
        is_last = request.attempt >= self._policy.retries and request.note.phase != RESTORE
        return is_last and not (request.note.may_fail or self._is_survived(run) or EXTRAPOLATED in run._details)

    def _is_survived(self, run: Evaluation) -> bool:
        """A solver with ``err_on_non_converge=False`` was told to carry on, so the study does too."""
        return self._policy.ignore_failures or (run.failure or "").startswith(UNCONVERGED)


def _failure_text(run: Evaluation) -> str:
    folder = f" (its files are in {run._details['folder']})" if "folder" in run._details else ""
    name = "Coarse run" if run.level else "Run"
    return f"{name} {run.number} failed at {describe(run._statement.inputs, run._x)}: {run.failure}{folder}"
