"""When the runs that a method asks for are made, and in which order it sees their results."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ..problem import _termination as terminations
from ..problem._arrays import Array, Indices
from ..problem._history import Evaluation
from ..problem._note import Note
from ..problem._study import Study
from ..problem._termination import Stop
from ..problem._workers import Spare
from ._dispatcher import Arrival, Dispatcher, Request
from ._model import State
from ._result_store import ResultStore

MOST_IDLE_BATCHES = 200


class Departed(Exception):
    """The method asked for a run that the journal's own sequence doesn't hold."""


class Schedule:
    """The ``Workers`` of one study. ``replay`` holds the journal's runs that it is yet to ask for, as they arrived."""

    is_asynchronous: bool

    def __init__(
        self,
        store: ResultStore,
        dispatcher: Dispatcher,
        replay: list[Evaluation],
        slots: int,
        after_results: Callable[[], object],
        level: int = 0,
    ) -> None:
        """Each level has a schedule of its own. Only one of them at a time has runs under way."""
        self.slots, self._level = slots, level
        self.spare: Spare | None = None
        self._store, self._dispatcher, self._replay, self._after_results = store, dispatcher, replay, after_results
        self._pending: dict[bytes, Request] = {}
        self._idle_batches = 0

    @property
    def pending(self) -> list[Array]:
        return [request.x for request in self._pending.values()]

    def is_pending(self, x: Array) -> bool:
        return (x + 0.0).tobytes() in self._pending

    def submit(self, x: Array, note: Note) -> None:
        self._ask_for(x[None] + 0.0, note)

    def wait(self, iteration: int, spare: Spare | None = None) -> None:
        spare = spare or self.spare
        for _ in range(self._free_slots()):
            if spare is None or (order := spare(iteration)) is None:
                break
            self.submit(*order)
        self._count_batch(is_idle=not self._pending)
        if self._pending:
            self._take_in()
            self._after_results()

    def evaluate(self, study: Study, points: Array, note: Note) -> Indices:
        self._ask_for(points, note)
        if not any(map(self.is_pending, points)):
            self._count_batch(is_idle=True)
        while any(map(self.is_pending, points)):
            self.wait(note.iteration)
        rows = np.array([study.row_of(point) for point in points], dtype=np.intp)
        for place in filter(note.is_design, np.flatnonzero(~study.eligible[rows]).tolist()):
            study.make_candidate(rows[place])
        return rows

    def complete(self) -> None:
        """Take in every pending result, and ask for no more."""
        while self._pending:
            self._take_in()

    def finish(self) -> None:
        self._pending.clear()
        self.abandon()

    def abandon(self) -> None:
        """End the runs under way."""
        for arrival in self._dispatcher.abandon():
            self._dispatcher.enter(arrival)

    def _ask_for(self, points: Array, note: Note) -> None:
        if not np.all(np.isfinite(points)):
            raise FloatingPointError(f"The phase '{note.phase}' proposed a point that isn't finite.")
        if gate := self._store.study_at(self._level).gate:
            gate(points, note)
        if self._level:  # a coarse model that fails is only of less use
            note = replace(note, level=self._level, may_fail=True)
        for place, point in enumerate(points):
            if not self._store.has_result(point, note) and not self.is_pending(point):
                self._add(Request(point, note, place))

    def _add(self, request: Request) -> None:
        self._pending[request.x.tobytes()] = request

    def _count_batch(self, is_idle: bool) -> None:
        self._idle_batches = self._idle_batches + 1 if is_idle else 0
        if self._idle_batches > MOST_IDLE_BATCHES:
            raise Stop(terminations.NO_NEW_DESIGNS)

    def _free_slots(self) -> int:
        raise NotImplementedError

    def _take_in(self) -> None:
        """Return once a pending design has its last result in the study."""
        raise NotImplementedError


class Batches(Schedule):
    """All that is pending runs as one batch, so that no result depends on which run ends first."""

    is_asynchronous = False

    def _free_slots(self) -> int:
        return -len(self._pending) % self.slots if self._pending else self.slots

    def _take_in(self) -> None:
        dispatcher, start = self._dispatcher, self._store.state_to_start_from()
        requests, self._pending = list(self._pending.values()), {}
        while requests:
            arrivals = self._run_wave(requests, start)
            dispatcher.stop_if_due()
            if len(arrivals) < len(requests):
                raise Stop(terminations.BUDGET)
            requests = [arrival.request.again() for arrival in arrivals if dispatcher.needs_retry(arrival)]

    def _run_wave(self, requests: list[Request], start: State) -> list[Arrival]:
        """One attempt at each, as far as the budget goes. They are entered in order, whichever finishes first."""
        dispatcher = self._dispatcher
        arrived = {arrival.request: arrival for arrival in self._replayed(requests)}
        live = [request for request in requests if request not in arrived][: max(dispatcher.room(requests[0].note), 0)]
        if live and self._replay:
            raise Departed
        waiting, entered = deque(requests), []
        try:
            for request in live if live and dispatcher.may_start() else ():
                dispatcher.start(request, start)
            while arrival := dispatcher.collect():
                arrived[arrival.request] = arrival
                while waiting and waiting[0] in arrived:
                    entered.append(arrived[waiting.popleft()])
                    dispatcher.enter(entered[-1])
        finally:
            arrived |= {arrival.request: arrival for arrival in dispatcher.abandon()}
            for request in filter(arrived.__contains__, waiting):
                entered.append(arrived[request])
                dispatcher.enter(entered[-1])
        return entered

    def _replayed(self, requests: Iterable[Request]) -> Iterable[Arrival]:
        for request in requests if self._replay else ():
            key = self._level, self._store.task.expand(request.x).tobytes()
            place = next((i for i, run in enumerate(self._replay) if (run.level, run._x.tobytes()) == key), None)
            if place is not None:
                yield self._dispatcher.replayed(request, self._replay.pop(place))
