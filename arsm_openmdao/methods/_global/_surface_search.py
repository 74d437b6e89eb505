"""The global optimum of constrained surfaces. Wang anneals them; here a screened multistart does that work."""

import numpy as np

from ...problem._arrays import Array
from ...subproblem._mixed_search import NEARLY_FEASIBLE, branch_and_bound, rank
from ...subproblem._subproblem import Subproblem
from ._box import Box
from ._parameters import PARAMETERS


def global_optimum(problem: Subproblem, box: Box, lowest: Array, best: Array) -> Array:
    """``lowest`` is the global optimum without constraints or levels, and ``best`` the best design so far."""
    if not (problem.cuts or problem.space.discrete.any()) and problem.predicted(lowest)[1] <= 0:
        return lowest
    starts = [lowest, np.clip(best, box.lower, box.upper), *_promising_starts(problem, box)]
    return min((branch_and_bound(problem, start, box.lower, box.upper) for start in starts), key=rank).x


def _promising_starts(problem: Subproblem, box: Box) -> list[Array]:
    """Far apart: the best feasible candidates, and the lowest of the others, which a solve takes to a limit."""
    rng = np.random.default_rng(0)  # its own, so that the samples don't depend on this search
    # Many coordinates are clipped onto a bound, where an indefinite quadratic has its optima.
    margins = np.linspace(0, PARAMETERS.widest_margin, PARAMETERS.screened)[:, None]
    shares = np.clip(rng.uniform(-margins, 1 + margins, (margins.size, box.lower.size)), 0, 1)
    objective, violation = problem.predicted(problem.space.snap(box.at(shares)))
    violation[violation < NEARLY_FEASIBLE] = 0
    starts = []
    for order in np.lexsort([objective, violation]), np.lexsort([objective, violation == 0]):
        left = shares[order]
        for _ in range(PARAMETERS.surface_starts):
            if len(left):
                starts.append(box.at(left[0]))
                left = left[np.abs(left - left[0]).max(axis=1) > PARAMETERS.start_spacing]
    return starts
