"""Whether some code writes files, or starts a program that may."""

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

_STARTS_A_PROGRAM = frozenset({"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork"})
_NO_RESULTS = (".sql", ".sql-journal", ".db", ".db-journal", ".jsonl", ".log")  # recorders, journals and logs


@dataclass(eq=False)
class FileUse:
    wrote: bool = False


_watched: list[FileUse] = []


@contextlib.contextmanager
def watching_files() -> Iterator[FileUse]:
    """Python reports its own writes. Those of compiled code show only in the working directory."""
    _listen()
    before = _listing()
    _watched.append(use := FileUse())
    try:
        yield use
    finally:
        _watched.remove(use)
    use.wrote = use.wrote or _listing() != before


@functools.cache
def _listen() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if _watched and (event in _STARTS_A_PROGRAM or (event == "open" and _writes_data(*arguments))):
        for use in _watched:
            use.wrote = True


def _writes_data(path: Any, mode: str | None, flags: int) -> bool:
    is_own_affair = isinstance(path, int) or ".pyc" in str(path) or path == os.devnull
    return bool(flags & (os.O_WRONLY | os.O_RDWR)) and not is_own_affair


def _listing() -> dict[str, tuple[int, int]]:
    listing = {}
    with contextlib.suppress(OSError), os.scandir() as entries:
        for entry in entries:
            if entry.is_file() and not entry.name.endswith(_NO_RESULTS):
                listing[entry.name] = (entry.stat().st_mtime_ns, entry.stat().st_size)
    return listing
