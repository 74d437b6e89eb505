"""Where the fits are worst: their doubt, scaled by how badly the nearest runs were foretold (Liu and others, 2017)."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from ...problem._arrays import Array, Indices
from ...problem._note import Note
from ...problem._study import Study
from ._fit import Fit, can_be_fitted, fit_response, inputs_of, refitted
from ._parameters import SURVEY
from ._plan import Plan

EVEN_EVERY = 4  # of so many runs, one follows the even plan: a fit knows nothing of what no run has touched
MOST_TUNED, MOST_FOLLOWED = 16, 4  # responses
NEAREST = 3


class Refinement:
    """``results`` gives a row for each of the study's, with every response and monitored output."""

    def __init__(self, study: Study, plan: Plan, results: Callable[[], Array]) -> None:
        self._study, self._plan, self._results = study, plan, results
        self._tuned: dict[int, Fit] = {}
        self._tuned_at = 0
        self._is_left = np.ones(len(plan.pool), bool)

    def propose(self, iteration: int) -> tuple[Array, Note] | None:
        study, workers = self._study, self._study.workers
        if (study.count + len(workers.pending)) % EVEN_EVERY and (scores := self._scores()).any():
            for place in np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]:
                x, self._is_left[place] = self._plan.design(self._plan.pool[place]), False
                if study.row_of(x) is None and not workers.is_pending(x):
                    return x, Note(iteration, "refining")
        even = next(self._plan.designs(), None)
        return None if even is None else (even, Note(iteration, "sample"))

    def _scores(self) -> Array:
        study, factors, y = self._study, self._plan.factors, self._results()
        if study.count >= SURVEY.refit_growth * self._tuned_at:
            self._tune(y)
        x, scores = factors.points(self._plan.pool), np.zeros(len(self._plan.pool))
        settled = np.vstack([study.x[~study.succeeded], *study.workers.pending])
        for column, tuned in self._tuned.items():
            rows = _rows(y[:, column])
            kriging = refitted(tuned.kriging, study.x[rows], y[rows, column] / tuned.unit)
            means, deviations = kriging.left_out()
            misses = ((kriging.transform.apply(kriging.y) - means) / deviations)[:, 0] ** 2
            gaps = cdist(*(kriging.kernel.warp(points) / kriging.kernel.lengths for points in (x, study.x[rows])))
            nearby = misses[np.argpartition(gaps, NEAREST, axis=1)[:, :NEAREST]].mean(axis=1)
            z, doubt = kriging.with_nothing_to_learn_at(settled).predict(x)
            scores += nearby * (doubt * kriging.transform.stretch(z) / np.ptp(kriging.y))[:, 0] ** 2
        if self._tuned and not study.succeeded.all():
            scores *= study.succeeded[cdist(self._plan.pool, factors.shares(study.x)).argmin(axis=1)]
        return scores * self._is_left

    def _tune(self, y: Array) -> None:
        """Of many responses, those that were worst so far and some others."""
        study, self._tuned_at = self._study, self._study.count
        others = [column for column in study.rng.permutation(y.shape[1]).tolist() if column not in self._tuned]
        usable = [column for column in (*self._tuned, *others) if can_be_fitted(y[_rows(y[:, column]), column])]
        fits = {}
        for column in usable[:MOST_TUNED]:
            rows = _rows(y[:, column])
            fits[column] = fit_response(
                inputs_of(study.space, study.x[rows]), y[rows, column], None, len(usable) > MOST_FOLLOWED
            )
        worst = sorted(fits, key=lambda column: fits[column].r_squared)[:MOST_FOLLOWED]
        self._tuned = {column: fits[column] for column in worst}


def _rows(y: Array) -> Indices:
    return np.flatnonzero(np.isfinite(y))[-SURVEY.most_runs :]
