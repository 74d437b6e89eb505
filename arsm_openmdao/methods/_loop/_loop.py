"""The approximation loop for one objective, or for a weighted sum of several."""

import numpy as np

from ...problem._arrays import Array, Indices
from ...problem._study import Study
from ...problem._termination import MAXIMUM_ITERATIONS, OUT_OF_TIME, UNBOUNDED, Termination
from ...surfaces._surface import Surface
from ...trust_region._geometry import is_poised
from ...trust_region._hidden_constraints import HiddenConstraints
from ...trust_region._merit import PowerPenalty
from ._approximation import Approximation, Approximator, Pick, run_picks
from ._parameters import LOOP
from ._settings import Scalarization, Settings
from ._stopping import StoppingCriteria


def optimize(study: Study, settings: Settings, scalarization: Scalarization) -> Termination:
    """The numbers are those of the published steps."""
    approximator, stopping = Approximator(study, settings), StoppingCriteria(study, settings)
    approximator.hidden_constraints = hidden_constraints = HiddenConstraints(study)
    size = settings.initial_design_space_size  # 1
    kept = approximator.initialize()  # 2
    merit = PowerPenalty(study, scalarization.weighted_sum.score, settings)
    centre = merit.best()  # 3
    for iteration in range(1, settings.maximum_iterations + 1):
        choose(study, scalarization)
        if settings.is_late():
            return OUT_OF_TIME
        share = stopping.step_share
        if settings.always_reinitialize and iteration > 1:
            kept = approximator.reinitialize(centre, size, iteration)  # 8
        elif share < 1 and not is_poised(study, approximator.scaling, study.x[centre], share * size / 2):
            centre = merit.best(np.r_[centre, approximator.spread(centre, LOOP.nearby * share * size, iteration)])
            kept = None
        x, local, _ = _sub_optimize(approximator, scalarization, centre, size, share, kept)  # 4
        if study.space.is_runaway(x):
            return UNBOUNDED
        x, is_doubtful = hidden_constraints.review(x, centre)
        optimum, rows = _analyze(approximator, local, study.admit(x), iteration)  # 5
        hidden_constraints.judge(study.x[optimum], study.succeeded[optimum])

        merit.insist_on_feasibility(centre, optimum)
        previous, centre = centre, merit.best(np.r_[centre, optimum, rows])  # 6
        if not is_doubtful and (termination := stopping.judge(merit, local, optimum, centre)):  # 7
            return termination
        has_improved, is_accurate = centre != previous, local.error(optimum) <= settings.acceptable_error
        kept = local.surface if has_improved and is_accurate else None  # 8
        size = settings.next_size(size, has_improved, is_accurate)  # 9
    return MAXIMUM_ITERATIONS  # 10


def choose(study: Study, scalarization: Scalarization) -> None:
    """Name the answer so far."""
    study.chosen = study.best_by(scalarization.weighted_sum.score(study.objectives))


def _sub_optimize(
    approximator: Approximator,
    scalarization: Scalarization,
    centre: int,
    size: float,
    share: float,
    kept: Surface | None,
) -> Pick:
    """A kept approximation that only offers a design that was run is fitted again."""
    local = approximator.around(centre, size, kept).narrowed(share)
    x = local.optimum(scalarization.weighted_sum)
    if kept and local.was_run(x) and not approximator.settings.always_reinitialize:
        return _sub_optimize(approximator, scalarization, centre, size, share, None)
    return Pick(x, local)


def _analyze(approximator: Approximator, local: Approximation, x: Array, iteration: int) -> tuple[int, Indices]:
    """Run the optimum, and return its row and the batch's. One that was run before is tested by runs around it."""
    if local.was_run(x):
        return local.nearest_row(x), approximator.spread(local.centre, LOOP.nearby**2 * local.size, iteration)
    step = float(approximator.scaling.distance(x, local.study.x[local.centre]))
    others = approximator.geometry_points(x, LOOP.nearby * step, approximator.settings.points_per_iteration - 1, [x])
    rows = run_picks([Pick(point, local) for point in (x, *others)], iteration)
    return int(rows[0]), rows
