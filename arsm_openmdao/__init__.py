"""OpenMDAO drivers for models whose solvers are slow, noisy, without derivatives and prone to fail."""

from .drivers._arsm import ARSMDriver
from .drivers._global_arsm import GlobalARSMDriver
from .drivers._loop import ApproximationLoopDriver
from .drivers._sora import SORAARSMDriver
from .drivers._sqp import SQPDriver

__all__ = [
    "ARSMDriver",
    "ApproximationLoopDriver",
    "GlobalARSMDriver",
    "SORAARSMDriver",
    "SQPDriver",
]
