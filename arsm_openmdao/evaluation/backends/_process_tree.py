"""Finds and ends all that a run has started, also a process whose parent is gone."""

import contextlib
import os
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import psutil

GRACE_SECONDS = 2.0  # from SIGTERM to SIGKILL: time to give back a licence


@contextlib.contextmanager
def marking(mark: str) -> Iterator[None]:
    """Programs that start meanwhile inherit ``mark`` in their environment. Unlike a parent, that is never lost."""
    os.environ[_variable(mark)] = "1"
    try:
        yield
    finally:
        os.environ.pop(_variable(mark), None)


def children() -> set[int]:
    return {child.pid for child in psutil.Process().children()}


def children_of_thread(native_id: int) -> set[int]:
    """Only Linux tells which thread has started a program."""
    with contextlib.suppress(OSError):
        return set(map(int, Path(f"/proc/self/task/{native_id}/children").read_text().split()))
    return set()


def end_processes(marks: Iterable[str], roots: Iterable[int] = ()) -> None:
    """End the marked processes and those with the ids ``roots``, with their descendants."""
    variables = set(map(_variable, marks))
    found = []
    for pid in roots:
        with contextlib.suppress(psutil.Error):
            found.append(psutil.Process(pid))
    _end(found, lambda: _marked(variables))


def end_detached_processes(mark: str) -> None:
    """End the marked processes that have left this session, as ExternalCodeComp's solvers do."""

    def is_detached(process: psutil.Process) -> bool:
        with contextlib.suppress(OSError):
            return os.getsid(process.pid) != os.getsid(0)
        return False

    if hasattr(os, "getsid"):  # on Windows, OpenMDAO kills the whole tree itself
        _end([], lambda: filter(is_detached, _marked({_variable(mark)})))


def _end(roots: Iterable[psutil.Process], find: Callable[[], Iterable[psutil.Process]]) -> None:
    processes = _with_descendants([*roots, *find()])
    if not processes:
        return
    try:
        _signal_and_wait(processes, psutil.Process.terminate)
    finally:  # a second Ctrl-C cuts the grace short, and spares nothing
        _signal_and_wait(_with_descendants([*processes, *find()]), psutil.Process.kill)


def _signal_and_wait(processes: list[psutil.Process], send: Callable[[psutil.Process], None]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            send(process)
    # psutil.wait_procs would reap them, and their own parents would then never learn how they ended.
    deadline = time.monotonic() + GRACE_SECONDS
    while any(map(_is_alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.01)


def _with_descendants(roots: Iterable[psutil.Process]) -> list[psutil.Process]:
    """Parents come first, so that a script can't answer its solver's end by starting the next."""
    found: dict[psutil.Process, None] = {}
    for root in filter(_is_alive, roots):
        if root not in found:
            with contextlib.suppress(psutil.Error):
                found |= dict.fromkeys([root, *root.children(recursive=True)])
    return list(found)


def _marked(variables: set[str]) -> Iterator[psutil.Process]:
    for process in psutil.process_iter() if variables else ():
        with contextlib.suppress(psutil.Error, OSError):
            if process.pid != os.getpid() and not variables.isdisjoint(process.environ()):
                yield process


def _is_alive(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _variable(mark: str) -> str:
    return f"ARSM_RUN_{mark.upper()}"  # a name of its own, since a model may itself run a driver
