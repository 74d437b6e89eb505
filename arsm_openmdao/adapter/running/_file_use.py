"""Whether some code writes files, or starts a program that may."""

import contextlib
import functools
import os
import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

_STARTS_A_PROGRAM = frozenset({"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork"})
_NO_RESULTS = (".jsonl", ".log", "-journal")  # journals and logs


@dataclass(eq=False)
class FileUse:
    wrote: bool = False


_watched: list[FileUse] = []


@contextlib.contextmanager
def watching_files(ignored: Collection[str]) -> Iterator[FileUse]:
    """Python reports its own writes. Those of compiled code show only in the working directory, bar ``ignored``."""
    _listen()
    before = _listing(ignored)
    _watched.append(use := FileUse())
    try:
        yield use
    finally:
        _watched.remove(use)
    use.wrote = use.wrote or _listing(ignored) != before


@functools.cache
def _listen() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if _watched and (event in _STARTS_A_PROGRAM or _writes_data(event, arguments)):
        for use in _watched:
            use.wrote = True


def _writes_data(event: str, arguments: tuple[Any, ...]) -> bool:
    if event != "open":
        return event == "sqlite3.connect" and "memory" not in str(arguments[0])
    path, _, flags = arguments
    is_own_affair = isinstance(path, int) or ".pyc" in str(path) or path == os.devnull
    return bool(flags & (os.O_WRONLY | os.O_RDWR)) and not is_own_affair


def _listing(ignored: Collection[str]) -> dict[str, tuple[int, int]]:
    listing = {}
    with contextlib.suppress(OSError), os.scandir() as entries:
        for entry in entries:
            if entry.is_file() and not entry.name.endswith(_NO_RESULTS) and entry.name not in ignored:
                listing[entry.name] = (entry.stat().st_mtime_ns, entry.stat().st_size)
    return listing
