"""The hypervolume sort: the local design space moves along the whole front, and each run fills its widest gap."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from ...problem._arrays import Array, Indices
from ...problem._termination import Termination
from ...subproblem._mixed_search import NEARLY_FEASIBLE
from ...trust_region._merit import PowerPenalty
from .._loop._approximation import OPTIMUM, Approximation, Approximator, Pick
from .._loop._criteria import Hypervolume, is_behind, pareto_rows
from .._loop._settings import Scalarization
from .._loop._stopping import StoppingCriteria
from ._amga import Population, thin
from ._approximate_front import is_spaced
from ._front_guesses import Guesser
from ._parameters import PARAMETERS


class Coverage:
    """Keeps the approximate Pareto sets of the local spaces so far, as candidates.

    Before a candidate is run, it is refined on a fit around the nearest run that is not behind the front.
    """

    def __init__(self, approximator: Approximator, scalarization: Scalarization, start: int) -> None:
        self._approximator, self._study, self._settings = approximator, approximator.study, approximator.settings
        self._merit = PowerPenalty(self._study, scalarization.weighted_sum.score, self._settings)
        self._stopping = StoppingCriteria(self._study, self._settings)
        self._centre, self._idle = start, 0
        self._sizes: dict[int, float] = {}  # by the row of the centre
        self._visits: Counter[int] = Counter()
        self._x, self._objectives = self._study.x[:0], self._study.objectives[:0]
        self._credit = np.ones(self._study.signs.size)
        self._guesser = Guesser(self._study)
        self._measure: Hypervolume

    def local_space(self) -> tuple[int, float]:
        return self._centre, self._size(self._centre)

    def select(self, local: Approximation, front: Population) -> list[Pick]:
        self._visits[local.centre] += 1
        self._renew_candidates(local, front)
        self._measure = measure = Hypervolume.of(
            self._study.objectives[pareto_rows(self._study)], self._objectives, self._credit
        )
        for other in self._approximator.under_way:
            measure = measure.joined_by(other.local.objectives(other.x))
        picks: list[Pick] = []
        fits = {local.centre: local.backed_off()}
        pick = self._guesser.choose(self._next(measure, picks, fits), local, measure)
        while pick:
            picks.append(pick)
            measure = measure.joined_by(pick.local.objectives(pick.x))
            pick = self._next(measure, picks, fits) if len(picks) < self._approximator.room else None
        return picks

    def judge(self, picks: Sequence[Pick], rows: Indices) -> Termination | None:
        study, size = self._study, self._size(self._centre)
        improvements = np.zeros(rows.size)
        improvements[study.feasible[rows]] = -self._measure.score(study.objectives[rows[study.feasible[rows]]])
        predicted = [
            -float(self._measure.score(pick.local.objectives(pick.x))) if pick.promise is None else pick.promise
            for pick in picks
        ]
        for pick, row, improvement, prediction in zip(picks, rows, improvements, predicted, strict=False):
            self._guesser.learn(pick, improvement)
            self._merit.insist_on_feasibility(pick.local.centre, row)
            if pick.phase == OPTIMUM:
                self._resize(pick, row, bool(improvement >= PARAMETERS.good_ratio * prediction))
                self._adapt_credit(pick, row)
        previous, self._centre = self._centre, self._least_visited()
        if not study.feasible.any():
            return self._stopping.check(self._merit.change(previous, rows[0]), self._centre != previous, size)
        change = max([*improvements, *predicted])
        # That one local space has nothing to offer says little of the rest of a long front.
        self._idle = self._idle + 1 if change <= 0 else 0
        is_unproven = 0 < self._idle < min(len(self._measure.front), PARAMETERS.most_idle)
        return self._stopping.check(np.inf if is_unproven else change, improvements.max() > 0, size)

    def _size(self, row: int) -> float:
        return self._sizes.get(row, self._settings.initial_design_space_size)

    def _centres(self) -> Indices:
        rows = pareto_rows(self._study)
        return rows if rows.size else np.array([self._merit.best()])

    def _distances(self, x: Array, others: Array) -> Array:
        return cdist(*(self._approximator.scaling.to_unit(np.atleast_2d(points)) for points in (x, others)))

    def _nearest_centres(self, x: Array) -> Indices:
        """Infeasible runs ahead of the front count too: a fit around one of them finds the limit that it broke."""
        study, centres = self._study, self._centres()
        centres = np.union1d(centres, np.flatnonzero(study.eligible & ~is_behind(study.objectives, study)))
        return centres[self._distances(x, self._study.x[centres]).argmin(axis=1)]

    def _least_visited(self) -> int:
        """Of the exact set's points that were least often the centre: an end, or else the loneliest."""
        rows = self._centres()
        points = self._measure.normalized(self._study.objectives[rows])
        gaps = cdist(points, points) + np.diag(np.full(rows.size, np.inf))
        is_end = np.isin(np.arange(rows.size), points.argmin(axis=0))
        visits = np.array([self._visits[row] for row in rows])
        return int(rows[np.lexsort((-gaps.min(axis=1), ~is_end, visits))[0]])

    def _renew_candidates(self, local: Approximation, front: Population) -> None:
        x, objectives = front.x, self._estimates(local, front.x)
        stays = np.any((self._x < local.lower) | (self._x > local.upper), axis=1)
        x, objectives = np.vstack([self._x[stays], x]), np.vstack([self._objectives[stays], objectives])
        kept = thin(objectives, PARAMETERS.most_candidates)
        self._x, self._objectives = x[kept], objectives[kept]

    def _estimates(self, local: Approximation, x: Array) -> Array:
        """The approximate objectives, less the approximation's error at the nearest centre."""
        rows = self._nearest_centres(x)
        return local.objectives(x) - (local.objectives(self._study.x[rows]) - self._study.objectives[rows])

    def _next(self, measure: Hypervolume, earlier: list[Pick], fits: dict[int, Approximation]) -> Pick | None:
        """Refine the most promising candidates until one keeps enough of its promise."""
        scores = measure.score(self._objectives)
        best, best_rank = None, (np.inf, np.inf)
        for tried in range(PARAMETERS.most_refinements):
            wanted = min(PARAMETERS.good_enough * scores.min(), 0) if tried < PARAMETERS.usual_refinements else 0
            if best_rank < (0, wanted) or np.isinf(scores).all() or (best and scores.min() >= 0):
                break
            candidate = self._x[np.argmin(scores)]
            centre = int(self._nearest_centres(candidate)[0])
            if centre not in fits:
                fits[centre] = self._approximator.around(centre, self._size(centre)).backed_off()
            pick = Pick(fits[centre].optimum(measure, candidate), fits[centre])
            if (rank := self._rank(pick, measure)) < best_rank and is_spaced(pick, earlier):
                best, best_rank = pick, rank
            # The nearer fit now speaks for the candidates around this one.
            distances = self._distances(candidate, np.vstack([self._study.x[centre], self._x]))[0]
            near = distances[1:] <= distances[0] / 2
            scores[near], self._objectives[near] = np.inf, pick.local.objectives(self._x[near])
        return best

    def _rank(self, pick: Pick, measure: Hypervolume) -> tuple[float, float]:
        """Smaller is better: feasibility first."""
        violation = float(pick.local.violation(pick.x[None])[0])
        return violation if violation > NEARLY_FEASIBLE else 0.0, float(measure.score(pick.local.objectives(pick.x)))

    def _resize(self, pick: Pick, row: int, has_improved: bool) -> None:
        settings, local = self._settings, pick.local
        size, reach = local.size, 2 * float(local.problem.scaling.distance(pick.x, self._study.x[local.centre]))
        is_accurate = local.error(row) <= settings.acceptable_error
        if has_improved and (is_accurate or size <= settings.minimum_design_space_size):
            size = max(size, settings.expanded(reach))
        elif not has_improved:
            size = settings.reduced(min(size, max(reach, size / 2)))
        self._sizes[local.centre] = self._sizes[row] = size

    def _adapt_credit(self, pick: Pick, row: int) -> None:
        """Many objectives have a floor, such as 0, that a polynomial keeps promising to pass."""
        if self._study.feasible[row] and len(front := self._measure.front):
            predicted, found = front.min(axis=0) - [pick.local.objectives(pick.x), self._study.objectives[row]]
            tie = PARAMETERS.tie * self._measure.extent
            is_floor = (predicted > tie) & (np.abs(found) <= tie)
            discounted = np.where(is_floor, PARAMETERS.floor_discount * self._credit, self._credit)
            self._credit = np.where(found > tie, 1.0, discounted)
