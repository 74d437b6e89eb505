"""Ways to break into running code: a scheduler's SIGTERM, and a watch on a run in this process."""

import contextlib
import ctypes
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator

from ._process_tree import GRACE_SECONDS, end_processes

WATCH_SECONDS = 0.1


class Overdue(BaseException):
    """Ends a run from outside. No ``Exception``, which a model might catch and carry on."""


def in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextlib.contextmanager
def sigterm_as_interrupt() -> Iterator[None]:
    """Have SIGTERM raise KeyboardInterrupt, unless the script has a use of its own for it."""
    if not in_main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    driver, has_come = os.getpid(), False

    def interrupt(*_: object) -> None:
        nonlocal has_come
        if os.getpid() != driver:  # a fork has inherited this handler
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.raise_signal(signal.SIGTERM)
        elif not has_come:  # a launcher passes on its own copy, which must not break off the tidying up
            has_come = True
            raise KeyboardInterrupt("SIGTERM")

    with _handling(signal.SIGTERM, interrupt):
        yield


@contextlib.contextmanager
def holding_interrupts(note: Callable[[], None]) -> Iterator[None]:
    """Have Ctrl-C and SIGTERM call ``note``, and raise nothing."""
    with contextlib.ExitStack() as handlers:
        for number in (signal.SIGINT, signal.SIGTERM) if in_main_thread() else ():
            handlers.enter_context(_handling(number, lambda *_: note()))
        yield


@contextlib.contextmanager
def watching(is_due: Callable[[], bool], react: Callable[[], None]) -> Iterator[None]:
    """Call ``react`` from another thread, again and again, once ``is_due``."""
    done = threading.Event()

    def watch() -> None:
        while not done.wait(WATCH_SECONDS):
            if is_due():
                react()

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextlib.contextmanager
def breaking_off(is_due: Callable[[], bool], mark: str, children: Callable[[], set[int]]) -> Iterator[None]:
    """Once ``is_due``, raise ``Overdue`` in the block, and end the processes that it has started.

    Compiled code that doesn't return to Python can't be reached so. Only a process of its own cures that.
    """
    thread, older = threading.get_ident(), children()
    has_signals = in_main_thread() and hasattr(signal, "pthread_kill")
    lock, is_inside, raised_at = threading.Lock(), True, None

    def raise_overdue(*_: object) -> None:
        if is_inside:
            raise Overdue

    def react() -> None:
        nonlocal raised_at
        started = children() - older
        with lock:
            if is_inside and raised_at is None:
                raised_at = time.monotonic()
                if has_signals:  # unlike the other way, a signal cuts a sleep or a read short
                    signal.pthread_kill(thread, signal.SIGALRM)
                else:
                    _raise_in(thread, ctypes.py_object(Overdue))
        end_processes([mark], started)
        if is_inside and raised_at and time.monotonic() > raised_at + 2 * GRACE_SECONDS:
            raised_at = float("inf")
            warnings.warn(
                "A run is overdue, but is in code that can't be interrupted, so the driver waits for it. "
                "With workers, each run has a process of its own, which can always be ended.",
                RuntimeWarning,
                stacklevel=1,
            )

    with _handling(signal.SIGALRM, raise_overdue) if has_signals else contextlib.nullcontext(), watching(is_due, react):
        try:
            yield
        finally:
            with lock:
                is_inside = False
                if raised_at and not has_signals:
                    _raise_in(thread, None)


def _raise_in(thread: int, exception: object) -> None:
    """With None, take back one that the thread has not yet met."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), exception)


@contextlib.contextmanager
def _handling(number: int, handler: Callable[..., None]) -> Iterator[None]:
    former = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, signal.SIG_DFL if former is None else former)
