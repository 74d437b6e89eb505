"""A worker saves its own result beside the journal, so that it is safe before the driver has seen it."""

import contextlib
import json
import os
import secrets
from dataclasses import dataclass
from pathlib import Path

from ...problem._history import Evaluation
from .._model import Outcome, completed
from ..backends._ranks import World
from . import _format as journal_format
from ._contents import DAMAGE
from ._journal import part_of
from ._states import save_state


@dataclass(frozen=True)
class Receipt:
    """A file for one run. The driver makes it, and deletes it once the journal has the run."""

    path: Path
    run: Evaluation  # as planned
    states: Path
    has_the_line: bool  # of a parallel model's ranks, each saves its part of the state, and one the result
    ranks: int

    @classmethod
    def issue(cls, journal: Path, states: Path, run: Evaluation, world: World) -> "Receipt":
        def create() -> Path:
            # The worker of a killed driver may still be at work, and must not find its file's name in use again.
            path = part_of(journal, secrets.randbits(64))
            with contextlib.suppress(OSError):
                path.touch()
            return path

        return cls(world.from_root(create), run, states, world.place == 0, world.size)

    def fill(self, outcome: Outcome) -> None:
        if outcome.error:
            return
        # A full disk is for the journal to report.
        with contextlib.suppress(OSError), self.path.open("r+b") as file:
            if outcome.state and not (outcome.failure or self.run.level):
                save_state(self.states, self.run._x, outcome.state)
            if self.has_the_line:
                file.write(journal_format.encode(journal_format.run_line(completed(self.run, outcome))))
                file.flush()
                os.fsync(file.fileno())

    def redeem(self) -> Evaluation | None:
        """The result, if the worker got as far. MPI ranks may be out of step by now, and leave it to a resumed run."""
        if self.ranks > 1:
            return None
        with contextlib.suppress(OSError, *DAMAGE):
            return journal_format.evaluation_from(json.loads(self.path.read_bytes()), self.run._statement)
        self.discard()
        return None

    def discard(self) -> None:
        with contextlib.suppress(OSError):
            self.path.unlink()
