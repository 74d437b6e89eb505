"""Where in the whole space a better design is likeliest, by expected improvement (Jones and others, 1998)."""

import itertools
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from ...problem._arrays import Array, Indices
from ...problem._study import Study
from ...problem.space._space import Space
from ...sampling._farthest import nearest_distances
from ...surfaces._scaling import VariableScaling, step_scaling
from ...surfaces.kriging._kriging import Kriging
from ...surfaces.kriging._multimodal import fit_multimodal, log_improvement
from ...trust_region._geometry import was_run
from .._choices._combinations import with_choices_dealt
from ._parameters import PARAMETERS


def ranking(study: Study) -> Indices:
    """The designs that ran: the feasible ones by their objective, then the others by their violation."""
    rows = np.flatnonzero(study.eligible)
    return rows[np.lexsort([study.objectives[rows, 0], np.where(study.feasible, 0, study.violation)[rows]])]


class ExpectedImprovementSearch:
    """Proposes one design at a time, from kriging models of the objective and the constraints."""

    def __init__(self, study: Study, has_logs: bool) -> None:
        self._study, self._has_logs = study, has_logs
        self._scaling = VariableScaling.linear(study.space)
        self._stays_near = itertools.cycle((False, True))
        self._tuned_at, self._lowest = 0, np.inf
        self._parameters: list[Array] = []

    def propose(self) -> Array | None:
        """A design that is neither run nor pending, or None if none is found."""
        study, space, rows = self._study, self._study.space, self._spaced_rows()
        models = self._fit(rows) if rows.size > 1 else []
        if len(settled := np.vstack([study.x[~study.succeeded][-PARAMETERS.most_points :], *study.workers.pending])):
            models = [model.with_nothing_to_learn_at(settled) for model in models]
        self._lowest = self._believed_lowest(models)
        # Good basins tend to be neighbours, but the models' variances are greatest far away. So the two take turns.
        if next(self._stays_near) and rows.size:
            lower, upper = self._scaling.box(study.x[rows[0]], PARAMETERS.neighbourhood, space)
            space = replace(space, lower=lower, upper=upper)
        x = self._finalists(space, study.x[rows[: PARAMETERS.parents]], models)
        if space.input_constraints.limits.equality.any():
            x = np.array([space.project(point, equalities=True) for point in x])
        x = np.array([study.admit(point) for point in x])
        x = x[np.argsort(-self._acquisition(x, models))]
        return next(
            (point for point in x if not was_run(study, self._scaling, point) and not study.workers.is_pending(point)),
            None,
        )

    def _believed_lowest(self, models: list[Kriging]) -> float:
        """Transformed. A pending run counts as if it gave the models' means (Ginsbourger and others, 2010)."""
        study = self._study
        if not models or not study.feasible.any():
            return np.inf
        lowest = models[0].transform.apply(study.objectives[study.feasible].min()).item()
        if not study.workers.pending:
            return lowest
        x = np.array(study.workers.pending)
        means = models[0].predict(x)[0][:, 0]
        for model in models[1:]:
            means[np.any(model.predict(x)[0] > model.transform.apply(np.zeros(1)), axis=1)] = np.inf
        return min(lowest, means.min())

    def _finalists(self, space: Space, best: Array, models: list[Kriging]) -> Array:
        """The most promising designs in ``space``, bred from random ones and from the ``best`` so far."""
        scaling, rng = self._scaling, self._study.rng
        u = rng.uniform(scaling.to_unit(space.lower), scaling.to_unit(space.upper), (PARAMETERS.candidates, space.size))
        if len(best):
            u = np.vstack([u, self._mutate(best, PARAMETERS.mutations[0]), self._mutate(best[:1], PARAMETERS.leap)])
        x = space.snap(scaling.from_unit(u))
        x[: PARAMETERS.candidates] = with_choices_dealt(space, x[: PARAMETERS.candidates], rng)
        scores = self._acquisition(x, models)
        for size in PARAMETERS.mutations:
            parents = x[self._leaders(x, scores, PARAMETERS.parents)]
            children = space.snap(scaling.from_unit(self._mutate(parents, size)))
            x, scores = np.vstack([x, children]), np.r_[scores, self._acquisition(children, models)]
        return x[self._leaders(x, scores, PARAMETERS.finalists)]

    def _spaced_rows(self) -> Indices:
        """The best designs that keep their distance from each other, best first."""
        rows = ranking(self._study)
        u = step_scaling(self._study.space, self._has_logs).to_unit(self._study.x[rows])
        spacing = PARAMETERS.spacing * np.sqrt(u.shape[1])
        while True:
            left, kept = np.arange(rows.size), list[int]()
            while left.size and len(kept) < PARAMETERS.most_points:
                kept.append(left[0])
                left = left[cdist(u[left[:1]], u[left])[0] > spacing]
            if not left.size:
                return rows[kept]
            spacing *= PARAMETERS.spacing_growth

    def _fit(self, rows: Indices) -> list[Kriging]:
        """The objective's model, and that of the limits if any was ever broken."""
        study = self._study
        excess = study.limits.excess(study.y[rows]) / study.sizes
        worst = excess.argmax(axis=1)[excess.max(axis=1) > 0] if excess.size else np.empty(0, np.intp)
        blame = np.bincount(worst, minlength=len(study.limits)) + np.any(excess > 0, axis=0)
        limits = np.argsort(-blame, kind="stable")[: min(PARAMETERS.most_limits, np.count_nonzero(blame))]
        groups = [y for y in (study.objectives[rows], excess[:, limits]) if y.size]
        if study.count < PARAMETERS.retune_growth * self._tuned_at and len(groups) == len(self._parameters):
            pairs = zip(groups, self._parameters, strict=True)
            return [fit_multimodal(self._scaling, study.x[rows], y, self._has_logs, known) for y, known in pairs]
        logarithmic = step_scaling(study.space, self._has_logs)
        scalings = [VariableScaling.linear(study.space), logarithmic][: 1 + logarithmic.logs.any()]
        fits = [[fit_multimodal(scaling, study.x[rows], y, self._has_logs) for y in groups] for scaling in scalings]
        best = int(np.argmax([sum(model.evidence for model in models) for models in fits]))
        self._scaling, self._tuned_at = scalings[best], study.count
        self._parameters = [model.parameters for model in fits[best]]
        return fits[best]

    def _acquisition(self, x: Array, models: list[Kriging]) -> Array:
        """The logarithm of the expected improvement, times the chances to be feasible and to run."""
        study, u = self._study, self._scaling.to_unit(x)
        nearest = nearest_distances(u, self._scaling.to_unit(np.vstack([study.x, *study.workers.pending]))) + 1e-12
        if not models:
            return nearest
        scores = np.where(nearest < PARAMETERS.spacing, -PARAMETERS.last_resort / nearest, 0.0)
        if study.feasible.any():
            mean, deviation = (part[:, 0] for part in models[0].predict(x))
            scores += np.log(deviation) + log_improvement((self._lowest - mean) / deviation)
        else:
            scores += np.log(nearest)
        for model in models[1:]:
            mean, deviation = model.predict(x)
            scores += log_ndtr((model.transform.apply(np.zeros(1)) - mean) / deviation).sum(axis=1)
        if not study.succeeded.all():
            to_success, to_failure = (
                nearest_distances(u, self._scaling.to_unit(study.x[rows])) + 1e-12
                for rows in (study.succeeded, ~study.succeeded)
            )
            odds = to_success / to_failure
            scores -= np.log1p(odds**PARAMETERS.failure_sharpness) + PARAMETERS.last_resort * (odds > 1)
        return scores

    def _mutate(self, parents: Array, size: float) -> Array:
        """In the scaling's coordinates. A child often moves few variables, and keeps what is good in the others."""
        rng, shape = self._study.rng, (PARAMETERS.children, parents.shape[1])
        draws = rng.random(shape)
        moved = draws <= np.maximum(rng.random((PARAMETERS.children, 1)), draws.min(axis=1, keepdims=True))
        chosen = parents[rng.integers(len(parents), size=PARAMETERS.children)]
        return self._scaling.to_unit(chosen) + moved * rng.normal(0, size, shape)

    def _leaders(self, x: Array, scores: Array, count: int) -> list[int]:
        """The best candidates that the input constraints allow, or the best of all if they allow none."""
        order, allow = np.argsort(-scores, kind="stable").tolist(), self._study.space.input_constraints.allow
        return list(itertools.islice((i for i in order if allow(x[i])), count)) or order[:count]
