"""The HTML page as one of OpenMDAO's reports, which its switches turn on and off."""

import functools
import warnings
from pathlib import Path
from typing import Any, Protocol

from ..adapter import add_default_report
from ..problem._effects import Effects
from ..problem._history import History

NAME, FILE = "arsm", "arsm_report.html"


class _ReportedDriver(Protocol):
    options: Any

    @property
    def history(self) -> History: ...

    @property
    def effects(self) -> Effects: ...

    def _reports_folder(self) -> Path | None: ...


def register_report() -> None:
    """The ``openmdao_report`` entry point."""
    add_default_report(
        NAME, "The run of an arsm_openmdao driver", "BaseDriver", "_after_any_termination", _write_report
    )


def _write_report(driver: _ReportedDriver, problem_name: str) -> None:
    # Not for every OpenMDAO script that loads the entry point.
    from ..reporting._document import Stage, write
    from ..reporting._page import report

    if (folder := driver._reports_folder()) is None:
        return
    # OpenMDAO empties its folder at the next set-up, so a copy lies beside it.
    paths = [folder / FILE, folder.parent / FILE]
    history = driver.history

    @functools.cache
    def text() -> str:
        sensitivity = getattr(driver, "sensitivity", None)  # a survey has that in the place of effects
        effects = driver.effects if history.best and not sensitivity else None
        return report([Stage(problem_name, history, effects, sensitivity)], problem_name)

    written = []
    for path in paths:
        try:
            write(path, text())
            written.append(path)
        except Exception as error:  # whatever it is, it must not take the place of the run's own result
            with warnings.catch_warnings(action="always"):
                warnings.warn(f"The report '{path}' could not be written: {error!r}", stacklevel=2)
    if written and driver.options["disp"]:
        print(f"Report: {written[-1]}", flush=True)
