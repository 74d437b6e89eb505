"""The approximation loop for one objective, or for a weighted sum of several."""

import numpy as np

from ..problem._arrays import Array, Indices
from ..problem._ending import MAXIMUM_ITERATIONS, Ending
from ..problem._study import Study
from ._approximation import Approximation, Approximator, Pick, run_picks
from ._loop_settings import OUT_OF_TIME, Goal, Settings
from ._objective_and_penalty import Convergence, ObjectiveAndPenalty


def optimize(study: Study, settings: Settings, goal: Goal) -> Ending:
    """The numbers are those of the published steps."""
    approximator, convergence = Approximator(study, settings), Convergence(study, settings)
    size = settings.initial_design_space_size  # 1
    approximator.initialize()  # 2
    merit = ObjectiveAndPenalty(study, goal.weighted_sum, settings)
    centre, kept = merit.best(), None  # 3
    for iteration in range(1, settings.maximum_iterations + 1):
        choose(study, goal)
        if settings.is_late():
            return OUT_OF_TIME
        if settings.always_reinitialize and iteration > 1:
            kept = approximator.reinitialize(centre, size, iteration)  # 8
        elif convergence.is_in_doubt and not approximator.is_covered(centre, size * convergence.step_share):
            rows = approximator.spread(study.x[centre], size * convergence.step_share / 2, iteration)
            centre, kept = merit.best(np.r_[centre, rows]), None
        local = approximator.around(centre, size, kept).narrowed(convergence.step_share)
        x = local.optimum(goal.weighted_sum)  # 4
        if kept and local.was_run(x) and not settings.always_reinitialize:
            local = approximator.around(centre, size)  # the kept approximation has no more to give
            x = local.optimum(goal.weighted_sum)
        optimum, rows = _analyze(approximator, local, x, iteration)  # 5

        merit.insist_on_feasibility(centre, optimum)
        previous, centre = centre, merit.best(np.r_[centre, optimum, rows])  # 6
        has_improved = centre != previous
        change = max(merit.change(previous, optimum), merit.change(previous, centre))
        if ending := convergence.check(change, has_improved, size):  # 7
            return ending
        is_accurate = local.error(optimum) <= settings.acceptable_error
        kept = local.surface if has_improved and is_accurate else None  # 8
        if has_improved and size <= settings.minimum_design_space_size:  # 9
            size = settings.expanded(size)
        elif not (has_improved and is_accurate):
            size = settings.reduced(size)
    return MAXIMUM_ITERATIONS  # 10


def choose(study: Study, goal: Goal) -> None:
    """Name the answer so far."""
    study.chosen = study.best_by(goal.weighted_sum.score(study.objectives))


def _analyze(approximator: Approximator, local: Approximation, x: Array, iteration: int) -> tuple[int, Indices]:
    """Run the optimum, and return its row and the batch's. One that was run before is tested by runs around it."""
    study, frame = local.study, approximator.frame
    if local.was_run(x):
        row = int(np.argmin(frame.distance(study.x, x)))
        return row, approximator.spread(study.x[local.centre], local.size / 4, iteration)
    reach = float(frame.distance(x, study.x[local.centre]))
    others = approximator.spreading_points(x, reach / 2, approximator.settings.points_per_iteration - 1, x[None])
    rows = run_picks([Pick(point, local) for point in (x, *others)], iteration)
    return int(rows[0]), rows
