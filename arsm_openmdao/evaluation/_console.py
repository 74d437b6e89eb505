"""Printing that never costs a study its result."""

import contextlib
import sys


def show(text: str) -> None:
    """A log file may be in a code page that lacks a name's letters, on a full disk, or a pipe that has closed."""
    with contextlib.suppress(OSError, ValueError):
        try:
            print(text, flush=True)
        except UnicodeEncodeError:
            encoding = getattr(sys.stdout, "encoding", None) or "ascii"
            print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
