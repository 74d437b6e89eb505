"""The journal file: opened by one run at a time, and only ever added to."""

import contextlib
import itertools
import json
import os
import re
import shutil
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...problem._arrays import Array
from .._model import State
from . import _format as journal_format
from ._contents import DAMAGE, Contents, read
from ._format import Line
from ._states import load_state

_held: set[Path] = set()  # a process can always take its own file lock again, so that alone won't do


class Journal:
    """Holds the lock on ``path`` until it is closed. It is read, and then begun or continued."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_file():
            raise ValueError(f"The option journal must name a file, and '{path}' is none.")
        self.path, self._length, self._start = path, 0, b""
        path.parent.mkdir(parents=True, exist_ok=True)
        self._opened, self._lock = contextlib.ExitStack(), contextlib.ExitStack()
        self._opened.enter_context(self._lock).enter_context(_locked(path))

    def close(self) -> None:
        self._opened.close()

    def begin(self) -> None:
        """An old journal is set aside."""
        if self.path.exists() and self.path.stat().st_size:
            _set_aside(self.path)
        shutil.rmtree(states_folder(self.path), ignore_errors=True)  # they may have outlived their journal
        self._open(0)
        self.drop_parts()

    def go_on(self, past: Contents | None) -> None:
        """After the lines that ``past`` was read from."""
        if past is None:
            self._open(0)
            self.begin()
            return
        self._open(past.whole_bytes)
        self._file.seek(self._length - 1)
        if self._file.read(1) != b"\n":  # as some editors save a file
            self._append(b"\n")

    def write(self, *lines: Line) -> None:
        try:
            self._recover_if_removed()
            self._append(b"".join(map(journal_format.encode, lines)))
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(self._length)
            raise OSError(
                error.errno,
                f"The journal '{self.path}' can't be written: {error.strerror}. The runs already in it are "
                "safe. Free some disk space, then go on with resume=True.",
            ) from error
        self._start = next((journal_format.encode(line) for line in lines if line["event"] == "start"), self._start)

    def merge_parts(self, past: Contents) -> list[Line]:
        """Add the results that only their workers had saved. Returns their lines."""
        known, lines = {run.number for run in past.written} | past.void, []
        for part in _parts(self.path):
            for text in part.read_bytes().split(b"\n")[:-1]:
                try:
                    run = journal_format.evaluation_from(json.loads(text), past.statement)
                except DAMAGE:
                    warnings.warn(f"A damaged line of '{part}' is skipped.", stacklevel=2)
                    continue
                if run.number not in known:
                    known.add(run.number)
                    lines.append(journal_format.run_line(run))
                    past.written.append(run)
        return lines

    def drop_parts(self) -> None:
        for part in _parts(self.path):
            part.unlink(missing_ok=True)

    def _open(self, length: int) -> None:
        self._file = self._opened.enter_context(self.path.open("a+b", buffering=0))
        self._file.truncate(length)
        self._length = length

    def _append(self, text: bytes) -> None:
        written = 0
        while written < len(text):
            written += self._file.write(text[written:])
        os.fsync(self._file.fileno())
        self._length += len(text)

    def _recover_if_removed(self) -> None:
        """A file that is open can still be read when its name is gone."""
        own = os.fstat(self._file.fileno())
        if own.st_size < self._length:
            warnings.warn(f"The journal '{self.path}' was cut short during the study, and has lost runs.", stacklevel=2)
            self._length = own.st_size
            self._append(b"\n" * bool(own.st_size) + self._start)
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(own, self.path.stat()):
                return
        self._file.seek(0)
        text, was = self._file.readall(), self.path
        if self.path.exists() and self.path.read_bytes() != text:  # it may be another study's by now
            self.path = _free_name(self.path)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._lock.close()
        self._lock.enter_context(_locked(self.path))
        self._open(0)
        self._append(text)
        warnings.warn(
            f"The journal '{was}' was removed or replaced during the study. It is written anew as '{self.path.name}'.",
            stacklevel=2,
        )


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
        contents = read(path, warn=False)
        for then, now in contents.state_keys if contents else ():
            if now is not None and np.array_equal(now, x):
                yield load_state(states_folder(path, rank), then)


def _parts(path: Path) -> list[Path]:
    return sorted(
        item for item in path.parent.iterdir() if re.fullmatch(rf"{re.escape(path.name)}\.part\d+", item.name)
    )


def _free_name(path: Path) -> Path:
    names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())


def _set_aside(path: Path) -> None:
    aside = _free_name(path)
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
