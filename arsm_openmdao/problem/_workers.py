"""How a method keeps several runs under way, where ``Study.evaluate`` would wait for them all."""

from collections.abc import Callable
from typing import Protocol

from ._arrays import Array
from ._note import Note

Spare = Callable[[int], tuple[Array, Note] | None]  # in an iteration, a design for a worker that would be idle


class Workers(Protocol):
    """Nothing here depends on the cap or the clock, so a method may decide from it as it does from the rows."""

    slots: int  # the runs that can be under way at once
    is_asynchronous: bool
    spare: Spare | None  # asked whenever a method waits, in ``evaluate`` too

    @property
    def pending(self) -> list[Array]:
        """The designs whose results are to come, oldest first."""

    def is_pending(self, x: Array) -> bool: ...

    def submit(self, x: Array, note: Note) -> None:
        """Ask for a run of a design that the study has admitted, unless it is known or pending."""

    def wait(self, iteration: int, spare: Spare | None = None) -> None:
        """Fill the free slots, and take in the next result, or all of a batch. ``spare`` overrides the usual one."""

    def finish(self) -> None:
        """Take in the runs that have begun, and forget the other pending ones."""
