"""OpenMDAO drivers for models whose solvers are slow, noisy, without derivatives and prone to fail."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .drivers._arsm import ARSMDriver
    from .drivers._global_arsm import GlobalARSMDriver
    from .drivers._loop import ApproximationLoopDriver
    from .drivers._sora import SORAARSMDriver
    from .drivers._sqp import SQPDriver

__all__ = ["ARSMDriver", "ApproximationLoopDriver", "GlobalARSMDriver", "SORAARSMDriver", "SQPDriver"]

_MODULES = {
    "ARSMDriver": "_arsm",
    "ApproximationLoopDriver": "_loop",
    "GlobalARSMDriver": "_global_arsm",
    "SORAARSMDriver": "_sora",
    "SQPDriver": "_sqp",
}


def __getattr__(name: str) -> Any:
    # Every OpenMDAO script imports this package for its report, so a driver loads only when it is asked for.
    if name not in _MODULES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(f".drivers.{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
