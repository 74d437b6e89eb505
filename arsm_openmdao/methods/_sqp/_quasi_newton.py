"""A positive definite Hessian from steps and the changes of the gradient along them."""

import numpy as np

from ...problem._arrays import Array
from ._parameters import PARAMETERS


def damped_bfgs(steps: Array, changes: Array, guess: float) -> Array:
    """Apply every update, oldest first. ``guess`` is the curvature to assume while there is no step."""
    lengths = np.linalg.norm(steps, axis=1)
    steps, changes = (part[lengths > 0] / lengths[lengths > 0, None] for part in (steps, changes))
    if not len(steps):
        return guess * np.eye(steps.shape[1])
    latest = slice(-PARAMETERS.diagonal_steps, None)
    hessian = np.diag(_diagonal(steps[latest], changes[latest], PARAMETERS.least_curvature * guess))
    # Too stiff a start is the slowest fault for BFGS to mend, so it is scaled to the last step (Oren and Luenberger).
    hessian *= np.clip(abs(steps[-1] @ changes[-1]) / (steps[-1] @ hessian @ steps[-1]), PARAMETERS.most_softening, 1)
    for step, change in zip(steps, changes, strict=True):
        expected = hessian @ step
        modelled, measured = step @ expected, step @ change
        if measured < PARAMETERS.damping * modelled:
            change = expected + (1 - PARAMETERS.damping) * modelled / (modelled - measured) * (change - expected)
        if modelled > 0 and step @ change > 0:  # rounding can undo the damping
            hessian += np.outer(change, change) / (step @ change) - np.outer(expected, expected) / modelled
    values, vectors = np.linalg.eigh(hessian)
    return (vectors * np.maximum(values, values[-1] / PARAMETERS.worst_condition)) @ vectors.T


def _diagonal(steps: Array, changes: Array, least: float) -> Array:
    """Per variable, the size of its gradient's changes over the size of its steps."""
    uniform, weight = max(float(np.linalg.norm(changes[-1])), least), PARAMETERS.uniform_weight / steps.shape[1]
    squares = (np.sum(changes**2, axis=0) + weight * uniform**2) / (np.sum(steps**2, axis=0) + weight)
    return np.maximum(np.sqrt(squares), least)
