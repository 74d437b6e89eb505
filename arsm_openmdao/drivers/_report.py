"""The HTML page as one of OpenMDAO's reports, which its switches turn on and off."""

import warnings
from typing import TYPE_CHECKING

from ._adapter import add_default_report

if TYPE_CHECKING:
    from ._base import BaseDriver

NAME, FILE = "arsm", "arsm_report.html"


def register_report() -> None:
    """The ``openmdao_report`` entry point."""
    add_default_report(NAME, "The run of an arsm_openmdao driver", "BaseDriver", "_after_any_ending", _write_report)


def _write_report(driver: "BaseDriver", problem_name: str) -> None:
    from ..reporting._page import write_page  # not for every OpenMDAO script that loads the entry point

    session = driver._latest
    if not session.world.is_root:
        return
    path = session.folder / "reports" / FILE
    try:
        write_page(driver.history, path, problem_name)
    except Exception as error:  # whatever it is, it must not take the place of the run's own result
        with warnings.catch_warnings(action="always"):
            warnings.warn(f"The report '{path}' could not be written: {error!r}", stacklevel=2)
    else:
        if driver.options["disp"]:
            print(f"Report: {path}", flush=True)
