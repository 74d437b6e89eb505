"""The schedule for ``asynchronous=True``: a run starts once a slot is free, and a method sees each result alone."""

from ..problem import _termination as terminations
from ..problem._termination import Stop
from ._dispatcher import Arrival, Request
from ._schedule import Departed, Schedule


class Asynchronous(Schedule):
    """What a method asks for then depends on the order of arrival. The journal keeps that, so it can be replayed."""

    is_asynchronous = True

    def finish(self) -> None:
        while arrival := self._from_journal() if self._replay else self._dispatcher.collect(lambda: False):
            del self._pending[arrival.request.x.tobytes()]
            self._dispatcher.enter(arrival)
        super().finish()

    def _add(self, request: Request) -> None:
        super()._add(request)
        self._start_waiting()

    def _free_slots(self) -> int:
        return self.slots - len(self._pending)

    def _take_in(self) -> None:
        """Once there is a reason to stop, the runs under way are taken in first."""
        dispatcher = self._dispatcher
        while arrival := self._next_arrival():
            dispatcher.enter(arrival)
            key = arrival.request.x.tobytes()
            if dispatcher.needs_retry(arrival):
                self._pending[key] = arrival.request.again()
                continue
            del self._pending[key]
            if dispatcher.may_start():
                self._start_waiting()
                return
        dispatcher.stop_if_due()
        raise Stop(terminations.BUDGET)

    def _next_arrival(self) -> Arrival | None:
        if not self._replay:
            self._start_waiting()
            return self._dispatcher.collect()
        self._dispatcher.stop_if_due()
        if (arrival := self._from_journal()) is None:
            raise Departed
        return arrival

    def _start_waiting(self) -> None:
        """None starts while the journal answers, since it may yet hold that run."""
        dispatcher = self._dispatcher
        for request in () if self._replay else list(self._pending.values())[: self.slots]:
            if not dispatcher.is_running(request) and dispatcher.may_start() and dispatcher.room(request.note) > 0:
                dispatcher.start(request, self._store.state_to_start_from())

    def _from_journal(self) -> Arrival | None:
        """None if the method has not asked for the run that came next."""
        for request in self._pending.values() if self._replay[0].level == self._level else ():
            if self._store.task.expand(request.x).tobytes() == self._replay[0]._x.tobytes():
                return self._dispatcher.replayed(request, self._replay.pop(0))
        return None
