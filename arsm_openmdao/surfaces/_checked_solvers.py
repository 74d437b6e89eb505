"""SciPy's solvers, for callers that must go on when one fails."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear, minimize, nnls

from ..problem._arrays import Array

SLSQP_BREAKDOWNS = range(2, 8)  # its quadratic subproblem failed; 8 and 9 are ordinary ends near the answer


def nonnegative_least_squares(matrix: Array, target: Array) -> tuple[Array, float]:
    """The solution and its residual's norm. Lawson and Hanson's method may cycle on dependent columns."""
    if not matrix.size:
        return np.zeros(matrix.shape[1]), float(np.linalg.norm(target))
    try:
        solution = nnls(matrix, target)[0]
    except RuntimeError:
        solution = lsq_linear(matrix, target, (0, np.inf)).x  # an interior method, whose every iterate is allowed
    return solution, float(np.linalg.norm(matrix @ solution - target))


def descend(
    loss: Callable[[Array], tuple[float, Array]], start: Array, bounds: Any, options: Mapping[str, Any]
) -> tuple[float, Array]:
    """The least loss that L-BFGS-B finds, and where. After a failed line search its own report may be of neither."""
    seen: list[tuple[float, Array]] = []

    def noted(x: Array) -> tuple[float, Array]:
        value, gradient = loss(x)
        seen.append((value if np.isfinite(value) else np.inf, x.copy()))
        return value, gradient

    found = minimize(noted, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    has_ended_well = found.status < 2 and np.isfinite(found.fun)  # 1 is the cap on iterations
    return (found.fun, found.x) if has_ended_well else min(seen, key=lambda pair: pair[0])
