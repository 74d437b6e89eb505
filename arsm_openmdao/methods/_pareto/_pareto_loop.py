"""The approximation loop for several objectives."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...problem._arrays import Array, Indices
from ...problem._study import Study
from ...problem._termination import MAXIMUM_ITERATIONS, OUT_OF_TIME, Termination
from ...subproblem._mixed_search import NEARLY_FEASIBLE
from ...trust_region._merit import PowerPenalty
from .._loop._approximation import Approximation, Approximator, TrialPoint, run_trial_points
from .._loop._criteria import Chebyshev, Shortfall
from .._loop._pipeline import Pipeline, passes
from .._loop._settings import Scalarization, Settings
from .._loop._stopping import StoppingCriteria
from . import _whole_front
from ._amga import Population
from ._answer import choose
from ._approximate_front import approximate_front
from ._feasibility import FeasibilitySearch
from ._infill import is_spaced
from ._measure._dominance import is_behind, pareto_rows

KINK_WIDTHS = (1e-2, 1e-4)  # of the objectives' spread, from a rough solve to a fine one


def optimize(study: Study, settings: Settings, scalarization: Scalarization) -> Termination:
    """The numbers are those of the published steps. The last, the exact Pareto set, is ``pareto_rows``."""
    if scalarization.sort == "hypervolume":
        return _whole_front.optimize(study, settings, scalarization)
    approximator = Approximator(study, settings)
    surface = approximator.initialize()  # 1, 2
    initialized = study.count
    start = PowerPenalty(study, scalarization.weighted_sum.score, settings).best()  # 3
    new_sort = partial(Aim, approximator, scalarization)
    sort = new_sort(start)
    feasibility = FeasibilitySearch(approximator)
    pipeline = Pipeline(approximator) if study.workers.is_asynchronous else None
    for iteration in passes(study, 1, settings.maximum_iterations):
        choose(study, scalarization)
        if settings.is_late():
            return OUT_OF_TIME
        if feasibility.is_searching:
            sort = sort if (found := feasibility.search(iteration)) is None else new_sort(found)
            continue
        centre, size = sort.local_space()
        if study.count > initialized or iteration > 1:  # 8
            surface = approximator.reinitialize(centre, size, iteration) if settings.always_reinitialize else None
        local = approximator.around(centre, size, surface)
        front = approximate_front(local, settings)  # 4
        picks = sort.select(local, front)  # 5, 6
        if pipeline:
            picks, rows = pipeline.advance(picks, study.x[centre], size / 4, iteration)
        else:
            rows = run_trial_points(picks, iteration) if picks else approximator.spread(centre, size / 4, iteration)
        termination = sort.judge(picks, rows) if rows.size else None  # 7, 9
        if not feasibility.takes_over(termination is not None) and termination:
            return termination
    return MAXIMUM_ITERATIONS  # 10


class Aim:
    """The two published sorts: the local space follows the best weighted sum, or the least Chebyshev distance."""

    def __init__(self, approximator: Approximator, scalarization: Scalarization, start: int) -> None:
        self._approximator, self._study, self._settings = approximator, approximator.study, approximator.settings
        self._criterion = scalarization.criterion
        self._merit = PowerPenalty(self._study, self._criterion.score, self._settings)
        self._stopping = StoppingCriteria(self._study, self._settings)
        self._centre, self._size = start, self._settings.initial_design_space_size
        self._best: TrialPoint

    def local_space(self) -> tuple[int, float]:
        return self._centre, self._size

    def select(self, local: Approximation, front: Population) -> list[TrialPoint]:
        ranked = [TrialPoint(local.study.admit(x), local) for x in self._sorted(local, front)]
        self._best = ranked[0]
        picks: list[TrialPoint] = []
        for pick in ranked:
            if len(picks) < self._approximator.room and is_spaced(self._study, pick.x, [other.x for other in picks]):
                picks.append(pick)
        return picks

    def judge(self, picks: Sequence[TrialPoint], rows: Indices) -> Termination | None:
        is_to_come = self._approximator.under_way and not self._best.local.was_run(self._best.x)
        leader = picks[0] if is_to_come else self._best
        local, best = leader.local, leader.local.nearest_row(leader.x)
        self._merit.insist_on_feasibility(local.centre, best)
        self._centre = self._merit.best(self._undominated(np.r_[local.centre, best, rows]))
        termination = self._stopping.judge(self._merit, local, best, self._centre)
        if max(map(local.error, rows)) > self._settings.acceptable_error:
            self._size = self._settings.reduced(self._size)
        return termination

    def _sorted(self, local: Approximation, front: Population) -> Array:
        """AMGA's points lie only near the approximation's front, so refined ones join them."""
        refined = np.array(self._refined(local, front))
        x, objectives = np.vstack([refined, front.x]), np.vstack([local.objectives(refined), front.objectives])
        violation = local.violation(x)
        violation[violation < NEARLY_FEASIBLE] = 0
        ranks = Population(x, objectives, violation).ranks()
        return x[np.lexsort([self._criterion.score(objectives), ranks])]

    def _refined(self, local: Approximation, front: Population) -> list[Array]:
        criterion, best = self._criterion, np.argmin(self._criterion.score(front.objectives))
        if not isinstance(criterion, Chebyshev):
            return [local.optimum(criterion, front.x[best])]
        spans = np.ptp(criterion.excess(local.study.objectives[local.study.succeeded]), axis=0)
        points = []
        for levels in (criterion.levels, front.objectives[best]):
            x = front.x[best]
            for width in np.multiply(KINK_WIDTHS, min(spans[spans > 0], default=1.0)):
                x = local.optimum(Shortfall(Chebyshev(criterion.factors, levels), width), x)
            points.append(x)
        return points

    def _undominated(self, rows: Indices) -> Indices:
        """A design may lie right on levels that are easy to meet, and yet far behind the front."""
        if not isinstance(self._criterion, Chebyshev):
            return rows
        return np.r_[pareto_rows(self._study), rows[~is_behind(self._study.objectives[rows], self._study)]]
