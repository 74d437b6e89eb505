"""The journal file: opened by one run at a time, and only ever added to."""

import contextlib
import itertools
import json
import os
import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...problem._arrays import Array
from ...problem._statement import Statement
from ...problem._task import Task
from .._model import State
from . import _format as journal_format
from ._comparison import Comparison
from ._format import Contents, Line
from ._recompute import StateRenewer, bring_up_to_date
from ._states import load_state

_held: set[Path] = set()  # a process can always take its own file lock again, so that alone won't do


class Journal:
    """Opens ``path`` for a run. ``past`` is what it held, if the run resumes. ``renewer`` is for ``cheap``."""

    def __init__(self, path: Path, task: Task, resume: bool, renewer: StateRenewer | None = None) -> None:
        if path.exists() and not path.is_file():
            raise ValueError(f"The option journal must name a file, and '{path}' is none.")
        self.path, self.past = path, None
        with contextlib.ExitStack() as opened:
            path.parent.mkdir(parents=True, exist_ok=True)
            opened.enter_context(_locked(path))
            if resume:
                self.past = _read_for(task.statement, path)
            elif path.exists():
                _set_aside(path)
            self._file = opened.enter_context(path.open("ab", buffering=0))
            self._length = self.past.whole_bytes if self.past else 0
            self._file.truncate(self._length)
            if self.past:
                self._merge_parts(self.past)
                self.past.convert_to(task.statement)
            revision = bring_up_to_date(self.past, task, renewer, states_folder(path)) if self.past and renewer else []
            self.write(journal_format.start_line(task.statement, task.tolerance, task.template), *revision)
            self.drop_parts()
            self.close = opened.pop_all().close

    def write(self, *lines: Line) -> None:
        text = b"".join(map(journal_format.encode, lines))
        try:
            written = 0
            while written < len(text):
                written += self._file.write(text[written:])
            os.fsync(self._file.fileno())
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(self._length)
            raise OSError(
                error.errno,
                f"The journal '{self.path}' can't be written: {error.strerror}. The runs already in it are "
                "safe. Free some disk space, then go on with resume=True.",
            ) from error
        self._length += len(text)

    def drop_parts(self) -> None:
        for part in _parts(self.path):
            part.unlink(missing_ok=True)

    def _merge_parts(self, past: Contents) -> None:
        known = {run.number for run in past.written}
        for part in _parts(self.path):
            for text in part.read_bytes().split(b"\n")[:-1]:
                run = journal_format.evaluation_from(json.loads(text), past.statement)
                if run.number not in known:
                    self.write(journal_format.run_line(run))
                    past.written.append(run)


def start_for_resuming(path: Path, statement: Statement, inputs: Array) -> Array:
    """The journal's own start, if ``inputs`` is just the design that an earlier call left in the model."""
    past = journal_format.read(path, warn=False) if path.is_file() else None
    if (
        past is None
        or any(_differences(past.statement, statement))
        or not Comparison(past.statement, statement).is_same_space
    ):
        return inputs
    count = sum(variable.size for variable in statement.design)
    if {variable.name for variable in past.statement.design} != {variable.name for variable in statement.design}:
        return inputs
    start = journal_format.flat(statement.design, past.start)
    past.convert_to(statement)
    designs = (run._x[:count] for run in past.evaluations)
    is_left_over = any(np.allclose(design, inputs[: start.size], rtol=1e-12, atol=0) for design in designs)
    return np.r_[start, inputs[start.size :]] if is_left_over else inputs


def changed_option(path: Path, statement: Statement) -> str | None:
    """An option of the model that differs from the journal's, where nothing else does."""
    past = journal_format.read(path, warn=False) if path.is_file() else None
    if past is None or any(_differences(past.statement, statement)):
        return None
    return next(Comparison(past.statement, statement).changed_options(), None)


def part_of(path: Path, number: int) -> Path:
    """A file beside the journal, for results that are yet to be entered there."""
    return path.with_name(f"{path.name}.part{number}")


def states_folder(path: Path, rank: int = 0) -> Path:
    """Each rank of a parallel model holds only its own part of a state."""
    return path.with_name(f"{path.name}.states") / (f"rank_{rank}" if rank else "")


def states_at(path: Path, x: Array, rank: int = 0) -> Iterator[State | None]:
    """Those that may be of the inputs ``x``. A state is filed under the inputs that its run had then."""
    yield load_state(states_folder(path, rank), x)
    with contextlib.suppress(OSError, ValueError):
        contents = journal_format.read(path, warn=False)
        for then, now in contents.state_keys if contents else ():
            if now is not None and np.array_equal(now, x):
                yield load_state(states_folder(path, rank), then)


def _parts(path: Path) -> list[Path]:
    return sorted(
        item for item in path.parent.iterdir() if re.fullmatch(rf"{re.escape(path.name)}\.part\d+", item.name)
    )


def _read_for(statement: Statement, path: Path) -> Contents | None:
    past = journal_format.read(path) if path.exists() else None
    if past is None:
        warnings.warn(f"resume=True, but '{path}' holds no journal yet: starting afresh.", stacklevel=2)
        return None
    if differences := list(_differences(past.statement, statement)):
        raise ValueError(
            f"The journal '{path}' is of another problem: {'; '.join(differences[:5])}. "
            "Undo that change, or set resume=False to set the journal aside and start afresh."
        )
    left_out = len(past.written) - len(journal_format.compatible(past.written, statement))
    if left_out and not Comparison(past.statement, statement).is_same_space:
        warnings.warn(
            f"{left_out} of the {len(past.written)} runs in '{path}' give an input that is now held another value. "
            "They stay in the journal, and serve again when it is free.",
            stacklevel=2,
        )
    return past


def _differences(old: Statement, new: Statement) -> Iterator[str]:
    comparison = Comparison(old, new)
    before, now = ({v.name: v for v in statement.responses} for statement in (old, new))
    yield from (f"it has the response '{name}', and this problem hasn't" for name in before if name not in now)
    yield from (f"it lacks the response '{name}'" for name in now if name not in before)
    pairs = [(before[name], now[name], False) for name in now if name in before]
    pairs += [(was, variable, True) for was in old.inputs for variable in new.inputs if was.name == variable.name]
    for was, variable, is_input in pairs:
        is_freed_or_frozen = is_input and (was.indices or variable.indices) and not comparison.unknowns
        for aspect in ("units",) if is_freed_or_frozen else ("size", "units", "indices"):
            if getattr(was, aspect) != getattr(variable, aspect):
                yield f"'{was.name}' has the {aspect} {getattr(was, aspect)} there and {getattr(variable, aspect)} here"
    yield from comparison.unknowns
    yield from (change for _, change in comparison.changed_settings())


def _set_aside(path: Path) -> None:
    names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in itertools.count(1))
    aside = next(name for name in names if not name.exists())
    for companion in (*_parts(path), states_folder(path)):
        if companion.exists():
            with contextlib.suppress(OSError):
                companion.rename(aside.with_name(aside.name + companion.name.removeprefix(path.name)))
    path.rename(aside)


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    # The lock is on a file of its own, since reading the journal in this process would release one on it.
    # It is of the kind that a forked worker doesn't inherit and that ends with its process.
    lock = path.resolve().with_name(f".{path.name}.lock")
    in_use = RuntimeError(
        f"Another run is using the journal '{path}'. Wait for it to end, or give this one another journal."
    )
    if lock in _held:
        raise in_use
    with lock.open("ab") as file:
        try:
            _lock(file.fileno())
        except (BlockingIOError, PermissionError):
            raise in_use from None
        except OSError as error:
            warnings.warn(f"The journal can't be locked against a second run here: {error}", stacklevel=2)
        _held.add(lock)
        try:
            yield
        finally:
            _held.discard(lock)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
