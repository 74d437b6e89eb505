"""The look for failure regions that the slopes don't point to: on the far side, and along each input."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import hadamard

from ...problem._arrays import Array
from ...problem._note import Note
from ...reliability._inverse_mpp import on_sphere
from ._assessment import Assessor, Design
from ._batch import Batch
from ._parameters import SORA


def look_around(
    assessor: Assessor, design: Design, mpps: Sequence[Array], radius: float, iteration: int, is_thrifty: bool
) -> bool:
    """Run the directions in which no run near ``design`` has gone about as far as ``radius``. False if there is none.

    A thrifty look leaves out the side of an input toward which an MPP leans, since its search went that way.
    """
    nataf, batch = assessor.nataf, Batch(assessor, design.x)
    toward = [on_sphere(u, 1.0) for u in mpps]
    axes = nataf.factor(design.x)  # each row moves one input, and those that are correlated with it as expected
    directions = [*axes, *-axes, *(-direction for direction in toward), *([] if is_thrifty else toward)]
    if not (is_thrifty and toward):
        directions += list(_diagonals(nataf.size))
    seen = list(_runs_near(assessor, design.x, radius))
    for place, direction in enumerate(directions):
        leans = is_thrifty and place < 2 * nataf.size and any(direction @ other > SORA.lean for other in toward)
        if not leans and all(direction @ u < SORA.looked_as_far * radius for u in seen):
            seen.append(radius * direction)
            batch.add_mpp(seen[-1], "look")
    first = len(design.runs)
    if (has_news := batch.run(Note(iteration, "optimum"))) and not is_thrifty:
        _take_apart(assessor, design, design.runs[first:], toward, iteration)
    return has_news


def _take_apart(
    assessor: Assessor, design: Design, runs: Sequence[tuple[Array, int]], toward: Sequence[Array], iteration: int
) -> None:
    """One failure far from every MPP would pass for a bump. Runs with one input put back show how far it extends."""
    study, batch = assessor.study, Batch(assessor, design.x)
    apart = [(u, row) for u, row in runs if study.succeeded[row] and all(u @ other <= 0 for other in toward)]
    for goal in (goal for goal in assessor.goals if apart and goal.limit is not None):
        u, row = max(apart, key=lambda run: goal.excess(study.y[run[1]]))
        if goal.excess(study.y[row]) > 0 and np.count_nonzero(u) > 2 and batch.size == 1:
            for point in u - np.diag(u):
                batch.add_mpp(point, "look")
    batch.run(Note(iteration, "optimum"))


def _diagonals(size: int) -> Array:
    """Inputs may do harm only together, as in a product. A Hadamard matrix pairs their signs in every way."""
    signs = hadamard(1 << (size - 1).bit_length())[: SORA.most_diagonals // 2, :size]
    return np.vstack([signs, -signs]) / np.sqrt(size)


def _runs_near(assessor: Assessor, x: Array, radius: float) -> Array:
    """About where the runs of nearby designs lie in the standard normal space of ``x``."""
    study, nataf = assessor.study, assessor.nataf
    grid = np.linspace(-radius, radius, 13)
    quantiles = nataf.quantiles(x, grid)
    beyond = assessor.models.scaling.distance(study.x, np.clip(study.x, quantiles[0], quantiles[-1]))
    near = study.x[beyond <= SORA.looked_nearby]
    z = [np.interp(near[:, column], quantiles[:, column], grid) for column in nataf.columns]
    return np.linalg.solve(nataf.factor(x), np.array(z, float)).T
