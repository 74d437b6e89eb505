"""The one way in which an object of OpenMDAO's is changed for a while."""

import contextlib
from collections.abc import Iterator
from typing import Any


class Patches(contextlib.ExitStack):
    """Replacements that ``close``, or the end of a ``with`` block, takes back in reverse order."""

    def attribute(self, owner: Any, name: str, value: Any) -> None:
        """On the instance alone, so that a class's method or another tool's wrapper is there again afterwards."""
        own = vars(owner)
        if name in own:
            self.item(own, name, value)
        else:
            own[name] = value
            self.callback(own.pop, name, None)

    def item(self, store: Any, key: Any, value: Any) -> None:
        self.callback(store.__setitem__, key, store[key])
        store[key] = value


@contextlib.contextmanager
def own_coordinate(system: Any, name: str, count: int) -> Iterator[None]:
    """A level on the stack by which recorders name their cases. A run that raises leaves its own levels there."""
    stack = system._recording_iter
    depth = len(stack.stack)
    stack.push((name, count))
    try:
        yield
    finally:
        while len(stack.stack) > depth:
            stack.pop()
