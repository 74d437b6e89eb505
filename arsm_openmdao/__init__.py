"""OpenMDAO drivers for models whose solvers are slow, noisy, without derivatives and prone to fail."""

from .drivers._arsm import ARSMDriver

__all__ = [
    "ARSMDriver",
]
