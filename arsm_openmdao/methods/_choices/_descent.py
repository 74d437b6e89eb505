"""Trust-region steps with one combination of choices, for as long as it may still win."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...problem._arrays import Array, Indices
from ...problem._view import View
from ...trust_region._formulation import Formulation
from ...trust_region._local_model import LocalModeller
from ...trust_region._parameters import ENGINE
from ...trust_region._search import TrustRegionSearch
from ...trust_region._trial import Trial
from ._combinations import Combination, indicators, rows_of
from ._parameters import CHOICES
from ._slopes import random_moves, single_moves, unknown_slopes
from ._standings import PHASE, Standings


class Descent:
    """A combination is given up only on slopes that were tested with its choices, and a step that went as foretold.

    It starts on the surface that all share. If that misleads it, it goes on with a surface of its own runs alone.
    """

    def __init__(self, shared: LocalModeller, standings: Standings, combination: Combination, count: int) -> None:
        self._study, self._shared, self._standings = shared.study, shared, standings
        self._combination, self._count = combination, count
        self._most_steps = CHOICES.steps_per_variable * (np.sum(~indicators(self._study.space)) + 1)

    def steps(self) -> Iterator[None]:
        """Yields after each batch."""
        study = self._study
        centre = study.best_by(study.objectives[:, 0], np.isin(np.arange(study.count), self._rows))
        first = self._standings.forecasts.get(self._combination, (None,))[0]
        assert centre is not None
        self._centre: int = int(self._rows[-1]) if first == self._rows[-1] and not self._leads else centre
        if self._combination not in self._standings.apart:
            yield from self._on_shared_surface()
        if self._combination in self._standings.apart:
            yield from self._on_own_surface()

    @property
    def _rows(self) -> Indices:
        return rows_of(self._study, self._combination)

    @property
    def _leads(self) -> bool:
        return self._combination == self._standings.leader

    def _on_shared_surface(self) -> Iterator[None]:
        standings, search = (
            self._standings,
            TrustRegionSearch(Formulation(self._shared), self._centre, CHOICES.first_radius),
        )
        is_checked = needs_step = False  # the curvature is the others', and only a step shows if it is too high
        for _ in range(self._most_steps):
            trial = search.ask()
            gap, is_settled = self._gap(search, trial), self._is_settled(search, trial)
            if needs_step and trial.length > CHOICES.far_off:
                standings.apart.add(self._combination)
                return
            if not is_settled and (gap < 0 or needs_step):
                ratio, miss = self._step(search, trial)
                if (
                    is_checked
                    and not CHOICES.poor_ratio < ratio < 1 / CHOICES.poor_ratio
                    and miss > CHOICES.slight * abs(gap)
                ):
                    standings.apart.add(self._combination)
                    return
                needs_step = is_checked and ratio > CHOICES.surprising_ratio
            elif is_checked or self._may_borrow(trial, gap):
                return
            else:
                self._check_slopes(trial, gap)
                is_checked = needs_step = True
            self._centre = search.centre = int(self._rows[np.argmin(search.merit(trial, self._rows))])
            yield

    def _on_own_surface(self) -> Iterator[None]:
        study, rows = self._study, self._rows
        self._measure_slopes()
        own = View(study, study.x[self._centre], ~indicators(study.space))
        centre = own.best_by(own.objectives[:, 0]) if study.feasible[rows].any() else own.row_of(own.space.start)
        assert centre is not None
        search = TrustRegionSearch(Formulation(LocalModeller(own, self._shared.options)), centre, CHOICES.first_radius)
        miss = np.inf
        for _ in range(self._most_steps):
            yield
            trial = search.ask()
            if self._is_settled(search, trial) or CHOICES.doubt_factor * miss < self._gap(search, trial):
                return
            if search.needs_geometry_step:
                search.improve_geometry(trial, self._standings.note().iteration, self._count, PHASE)
            else:
                miss = self._step(search, trial)[1]

    def _step(self, search: TrustRegionSearch, trial: Trial) -> tuple[float, float]:
        """The merit's reduction over the predicted one, and their difference."""
        row = search.take(replace(trial, phase=PHASE), self._standings.note().iteration, self._count)
        if row is None:
            return 1.0, np.inf
        reduction = -float(np.diff(search.merit(trial, np.array([trial.centre, row])))[0])
        return reduction / max(trial.predicted_reduction, 1e-300), abs(reduction - trial.predicted_reduction)

    def _is_settled(self, search: TrustRegionSearch, trial: Trial) -> bool:
        """The leader is left early, since the method will finish it."""
        study = search.study
        is_mending = not study.feasible[trial.centre] and trial.step.violation <= study.tolerance
        is_short = trial.length < (CHOICES.settled_leader if self._leads else CHOICES.settled)
        return trial.is_repeat or (not is_mending and (is_short or trial.predicted_reduction <= trial.noise))

    def _gap(self, search: TrustRegionSearch, trial: Trial) -> float:
        """By how much its merit stays above the best design's, if it gains several times what the surface offers."""
        study, step, best = self._study, trial.step, self._standings.best
        if trial.length > ENGINE.at_the_boundary * search.radius:
            step = search.solve(trial.problem, ENGINE.largest_radius)
        here, there = (
            np.array([study.signs[0] * trial.surface.values(x)[0], trial.problem.predicted(x)[1]])
            for x in (search.x, step.x)
        )
        objective, violation = here + CHOICES.optimism * (there - here)
        if (excess := violation - max(study.tolerance, study.violation[best])) > 0 or not study.feasible[best]:
            return float(trial.penalty * excess)
        return float(objective - study.objectives[best, 0] + trial.penalty * (violation - study.violation[best]))

    def _may_borrow(self, trial: Trial, gap: float) -> bool:
        """Whether it can be judged by the slopes that were checked with each of its choices in other combinations."""
        standings, combination = self._standings, self._combination
        is_known = standings.checked.issuperset(enumerate(combination)) and combination in standings.forecasts
        standings.checked.update(enumerate(combination))
        if self._leads or not is_known:  # the leader is taken up again if it is overtaken
            return self._leads
        standings.borrowers.add(combination)
        misses = {each: self._miss(trial, *standings.forecasts[each]) for each in standings.borrowers}
        return CHOICES.doubt_factor * max(misses[combination], float(np.median(list(misses.values())))) < gap

    def _check_slopes(self, trial: Trial, gap: float) -> None:
        """Measure them, unless spot checks show that the surface has them too nearly right to close the gap."""
        study, scaling, x = self._study, self._shared.scaling, self._study.x[self._centre]
        if len(variables := unknown_slopes(study, scaling, self._centre)) > CHOICES.spot_checks and gap > 0:
            rows = study.evaluate(random_moves(study, scaling, x, variables), self._standings.note())
            misses = np.array([self._miss(trial, row, trial.surface.values(study.x[row])) for row in rows])
            lengths = np.linalg.norm(scaling.to_unit(study.x[rows]) - scaling.to_unit(x), axis=1)
            if CHOICES.doubt_factor * np.sqrt(len(variables) * (misses @ misses)) < gap * np.linalg.norm(lengths):
                return
        self._measure_slopes()

    def _measure_slopes(self) -> None:
        study, scaling, x = self._study, self._shared.scaling, self._study.x[self._centre]
        if variables := unknown_slopes(study, scaling, self._centre):
            lengths = np.full(x.size, CHOICES.slope_move)
            study.evaluate(single_moves(study, scaling, x, variables, lengths), self._standings.note())

    def _miss(self, trial: Trial, row: int, expected: Array) -> float:
        """By how much a forecast missed a run, in terms of the trial's Lagrangian. Infinite for a failed run."""
        with np.errstate(all="ignore"):
            z = trial.surface.transform.apply(np.array([expected, self._study.y[row]]))
            miss = float(np.abs(trial.step.weights @ (z[1] - z[0])))
        return np.inf if np.isnan(miss) else miss
