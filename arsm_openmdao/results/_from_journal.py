"""Gives ``History`` its reader of journals, whose format lies in a layer above it."""

from dataclasses import replace
from pathlib import Path

from ..evaluation.journal._history import read_history
from ..problem._history import History


def _read(path: Path) -> History:
    history, origin = read_history(path), path.resolve()
    history._evaluations[:] = [replace(run, _journal=origin) for run in history]
    return history


History._read_journal = staticmethod(_read)
