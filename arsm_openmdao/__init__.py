"""OpenMDAO drivers for models whose solvers are slow, noisy, without derivatives and prone to fail."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .drivers._arsm import ARSMDriver
    from .drivers._global_arsm import GlobalARSMDriver
    from .drivers._loop import ApproximationLoopDriver
    from .drivers._sora import SORAARSMDriver
    from .drivers._sqp import SQPDriver
    from .drivers._survey import SurveyDriver
    from .problem._effects import Effects, Sensitivity
    from .problem._history import Evaluation, History
    from .results._reliability import Reliability
    from .results._what_if import ResponseSurface

__version__ = "0.2.0"
__all__ = [
    "ARSMDriver",
    "ApproximationLoopDriver",
    "Effects",
    "Evaluation",
    "GlobalARSMDriver",
    "History",
    "Reliability",
    "ResponseSurface",
    "SORAARSMDriver",
    "SQPDriver",
    "Sensitivity",
    "SurveyDriver",
]

_MODULES = {
    "ARSMDriver": "drivers._arsm",
    "ApproximationLoopDriver": "drivers._loop",
    "Effects": "problem._effects",
    "Evaluation": "problem._history",
    "GlobalARSMDriver": "drivers._global_arsm",
    "History": "results._from_journal",
    "Reliability": "results._reliability",
    "ResponseSurface": "results._what_if",
    "SORAARSMDriver": "drivers._sora",
    "SQPDriver": "drivers._sqp",
    "Sensitivity": "problem._effects",
    "SurveyDriver": "drivers._survey",
}


def __getattr__(name: str) -> Any:
    # Every OpenMDAO script imports this package for its report, so a name loads only when it is asked for.
    if name not in _MODULES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
