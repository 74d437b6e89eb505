"""The only package that touches OpenMDAO's private state. It holds for OpenMDAO 3.39 and later."""

from ._adapter import Adapter
from ._cases import RecordedCases
from ._driver import OpenMDAODriver, add_default_report, declared_options
from ._worker import set_up_for_worker

__all__ = ["Adapter", "OpenMDAODriver", "RecordedCases", "add_default_report", "declared_options", "set_up_for_worker"]
