"""Runs that fill the front's gaps: from the approximate Pareto sets of local spaces, or between neighbours."""

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ...problem._arrays import Array, Indices, Mask
from ...problem._study import Study
from ...subproblem._mixed_search import NEARLY_FEASIBLE
from ...surfaces._scaling import VariableScaling
from ...trust_region._local_model import LocalModeller
from .._loop._approximation import Approximation, Approximator
from ._amga import thin
from ._approximate_front import approximate_front
from ._infill import Infill, InfillRule, is_spaced
from ._margins import Margins
from ._measure._front import Front
from ._measure._hypervolume import Hypervolume
from ._parameters import PARAMETERS

MOST_CANDIDATES = 300


class LocalFronts(InfillRule):
    """Keeps the approximate Pareto sets of the local spaces so far, as candidates.

    Before a candidate is run, it is refined on a fit around the nearest member of the exact set.
    """

    phase = "optimum"

    def __init__(self, approximator: Approximator, front: Front, margins: Margins) -> None:
        super().__init__(approximator.study)
        self._margins = margins
        self._approximator, self._settings, self._front = approximator, approximator.settings, front
        self._sizes: dict[int, float] = {}  # by the row of the centre
        self._visits: Counter[int] = Counter()
        self._x, self._objectives = self.study.x[:0], self.study.objectives[:0]
        self._fits: dict[int, Approximation] = {}
        self._fitted_at = self._proposals = 0
        self._has_held = False  # the last candidate kept its promise

    def _next_centre(self) -> int:
        """Of the exact set's members that were least often the centre: an end, or else the loneliest."""
        rows = self._front.rows
        points = self._front.measure.scales[-1].apply(self.study.objectives[rows])
        is_end = np.isin(np.arange(rows.size), points.argmin(axis=0))
        visits = np.array([self._visits[row] for row in rows])
        return int(rows[np.lexsort((-KDTree(points).query(points, 2)[0][:, 1], ~is_end, visits))[0]])

    def reinitialize(self, iteration: int) -> None:
        """Top up the next local space's runs, and take its approximate Pareto set from a fit of those alone."""
        centre, approximator = self._next_centre(), self._approximator
        surface = approximator.reinitialize(centre, self._size_at(centre), iteration)
        self._front.update()
        self._fits, self._fitted_at = (
            {centre: approximator.around(centre, self._size_at(centre), surface)},
            self.study.count,
        )
        self._renew_candidates(self._fits[centre])

    def _size_at(self, row: int) -> float:
        """A new centre takes it from the nearest that has one."""
        if not self._sizes:
            return self._settings.initial_design_space_size
        rows = list(self._sizes)
        return self._sizes[rows[np.argmin(self._approximator.scaling.distance(self.study.x[rows], self.study.x[row]))]]

    def propose(self, measure: Hypervolume) -> Infill | None:
        if self._fitted_at != self.study.count:
            self._fits, self._fitted_at = {}, self.study.count
        self._proposals += 1
        if not self._has_held or self._proposals % PARAMETERS.renewal_period == 0:
            self._renew_candidates(self._fit(self._next_centre()))
        best = self._refined(measure)
        self._has_held = bool(best and best.gain > PARAMETERS.good_ratio * min(self.prediction, PARAMETERS.most_gain))
        return best

    def _refined(self, measure: Hypervolume) -> Infill | None:
        """Refine the most promising candidates, and midpoints between members, until one keeps its promise."""
        study, kept = self.study, len(self._x)
        between, expected = midpoints(study, self._front, self._approximator.scaling, measure, study.feasible)
        x, objectives = np.vstack([self._x, between]), np.vstack([self._objectives, expected])
        scores, stays, best = measure.score(objectives), np.ones(len(x), bool), None
        for tries_left in range(PARAMETERS.most_tries)[::-1]:
            if not tries_left and np.isfinite(scores[kept:]).any():  # a poor surface's candidates must not take all
                scores[:kept] = np.inf
            if np.isinf(scores).all() or (best and best.gain >= -PARAMETERS.good_enough * scores.min()):
                break
            candidate = x[np.argmin(scores)]
            local = self._fit(int(self._nearest_members(candidate)[0]))
            infill = self._optimum(local, measure, candidate)
            best = infill if infill and (best is None or infill.gain > best.gain) else best
            # The nearer fit now speaks for the candidates around this one.
            distances = np.linalg.norm(
                self._unit(np.vstack([study.x[local.centre], x])) - self._unit(candidate), axis=1
            )
            near = distances[1:] <= distances[0] / 2
            scores[near], objectives[near], stays[near] = np.inf, local.objectives(x[near]), infill is not None
        self._x, self._objectives = x[:kept][stays[:kept]], objectives[:kept][stays[:kept]]
        return best

    def _optimum(self, local: Approximation, measure: Hypervolume, start: Array) -> Infill | None:
        x = local.optimum(measure, start)
        gain = float(measure.gain(objectives := local.objectives(x)))
        if gain <= 0 or local.violation(x[None])[0] > NEARLY_FEASIBLE or not is_spaced(self.study, x):
            return None
        return Infill(x, gain, objectives, local.size / 2, lambda row, true: self._resize(local, row, true / gain))

    def _fit(self, centre: int) -> Approximation:
        if centre not in self._fits:
            local = self._approximator.around(centre, self._size_at(centre))
            self._fits[centre] = replace(local, problem=replace(local.problem, back_off=self._margins.shares))
        return self._fits[centre]

    def _unit(self, x: Array) -> Array:
        return self._approximator.scaling.to_unit(x)

    def _nearest_members(self, x: Array) -> Indices:
        rows = self._front.rows
        return rows[KDTree(self._unit(self.study.x[rows])).query(self._unit(np.atleast_2d(x)))[1]]

    def _renew_candidates(self, local: Approximation) -> None:
        """Each has its approximate objectives, less the approximation's error at the nearest member."""
        self._visits[local.centre] += 1
        x = approximate_front(local, self._settings).x
        rows = self._nearest_members(x)
        objectives = local.objectives(x) - (local.objectives(self.study.x[rows]) - self.study.objectives[rows])
        stays = np.any((self._x < local.lower) | (self._x > local.upper), axis=1)
        x, objectives = np.vstack([self._x[stays], x]), np.vstack([self._objectives[stays], objectives])
        kept = thin(self._front.measure.scales[-1].apply(objectives), MOST_CANDIDATES)
        self._x, self._objectives = x[kept], objectives[kept]

    def _resize(self, local: Approximation, row: int, ratio: float) -> None:
        settings, size = self._settings, local.size
        reach = 2 * float(local.problem.scaling.distance(self.study.x[row], self.study.x[local.centre]))
        if ratio < PARAMETERS.good_ratio:
            size = settings.reduced(min(size, max(reach, size / 2)))
        elif local.error(row) <= settings.acceptable_error or size <= settings.minimum_design_space_size:
            size = max(size, settings.expanded(reach))
        self._sizes[local.centre] = self._sizes[row] = size


class Midpoints(InfillRule):
    """Of the designs midway between neighbours on the front, the one that would add most if the front were straight.

    It needs no surface, so it still works where they mislead.
    """

    phase, shelf_life = "midpoint", 0

    def __init__(self, modeller: LocalModeller, front: Front) -> None:
        super().__init__(modeller.study)
        self._modeller, self._front = modeller, front

    def propose(self, measure: Hypervolume) -> Infill | None:
        study, scaling = self.study, self._modeller.scaling
        for x, objectives in zip(*midpoints(study, self._front, scaling, measure, slice(None)), strict=True):
            if is_spaced(study, x := study.admit(x)):
                reach = float(scaling.distance(study.x[self._front.rows], x).min())
                return Infill(x, float(measure.gain(objectives)), objectives, reach)
        return None


def midpoints(
    study: Study, front: Front, scaling: VariableScaling, measure: Hypervolume, tried: Mask | slice
) -> tuple[Array, Array]:
    """The best designs between neighbours that lie near no ``tried`` run, and their objectives on a straight front."""
    pairs = front.rows[neighbours(measure.scales[-1].apply(study.objectives[front.rows]))]
    objectives, u = study.objectives[pairs].mean(axis=1), scaling.to_unit(study.x)
    gains = measure.gain(objectives)
    order = np.argsort(-gains, kind="stable")[: min(np.sum(gains > 0), MOST_CANDIDATES)]
    x = study.space.snap(scaling.from_unit(u[pairs[order]].mean(axis=1)))
    # A run near the midpoint that is not on the front shows a true gap.
    reach = scaling.distance(x, study.x[pairs[order, 0]])
    is_untried = KDTree(u[tried]).query(scaling.to_unit(x), p=np.inf)[0] > PARAMETERS.near_midpoint * reach
    return x[is_untried][: PARAMETERS.draws], objectives[order][is_untried][: PARAMETERS.draws]


def neighbours(points: Array) -> Indices:
    """Pairs of points that are next to each other in some objective's order, or among each other's nearest."""
    order = np.argsort(points, axis=0, kind="stable")
    pairs = np.c_[order[:-1].ravel(), order[1:].ravel()]
    if (count := points.shape[1]) > 2 and len(points) > 1:
        nearest = KDTree(points).query(points, min(2 * count, len(points)))[1][:, 1:]
        pairs = np.c_[np.repeat(np.arange(len(points)), nearest.shape[1]), nearest.ravel()]
    return np.unique(np.sort(pairs), axis=0)
