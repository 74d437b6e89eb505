"""Tells a run that failed for a full disk from one that failed for its design."""

import errno
import re
import tempfile
from collections.abc import Iterable
from pathlib import Path

NO_SPACE = (errno.ENOSPC, errno.EDQUOT)
LEAST_ROOM = 2**20  # bytes: with less, a solver's files may not have fitted
_SAYS_SO = re.compile(
    r"no space left on device|disk quota exceeded|not enough space on the disk|disk (is )?full\b", re.I
)


def full_disk_behind(failure: str, folders: Iterable[Path]) -> str | None:
    """The sign of it, if any. A solver may tidy up after itself, and then only its message tells."""
    if said := _SAYS_SO.search(failure):
        return f"it says '{said[0]}'"
    for folder in folders:
        try:
            with tempfile.TemporaryFile(dir=folder) as probe:
                probe.write(bytes(LEAST_ROOM))
        except OSError as error:
            if error.errno in (*NO_SPACE, errno.EFBIG):
                return f"'{folder}' takes no more data ({error.strerror})"
    return None
