"""Files are replaced whole or not at all."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any


@contextlib.contextmanager
def replaced_whole(path: str | os.PathLike[str], mode: str = "w", **options: Any) -> Iterator[IO[Any]]:
    """Like ``open``, but ``path`` keeps its old contents unless the block ends without an error."""
    given = Path(path)
    if given.exists() and not given.is_file():  # a pipe or a device has no contents to keep
        with given.open(mode, **options) as file:
            yield file
        return
    target = given.resolve()
    draft = target.with_name(f".{secrets.token_hex(6)}.draft")
    try:
        with draft.open(mode, **options) as file:
            yield file
        with contextlib.suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        if error.filename == str(draft):
            error.filename = str(given)
        raise
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
