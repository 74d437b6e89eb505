"""The check that a success rests on: the criticality step of Conn, Scheinberg and Vicente (2009).

A stopping rule only shows that the last steps gained little. That also happens when the model is poor, or the
radius has shrunk. So the design counts as an optimum only once a well-poised model offers no more than the
tolerance, over a radius wider than the last. Until then the search goes on.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..problem._arrays import Array
from ..problem._termination import INFEASIBLE, MAXIMUM_ITERATIONS, NOT_CONFIRMED, UNBOUNDED, Stop, Termination
from . import _evidence as evidence
from ._parameters import ENGINE
from ._poisedness import movable_directions, poising_points, tangent_space
from ._probe import probe
from ._search import TrustRegionSearch
from ._tolerance import Tolerance
from ._trial import Trial

CHECK = "check"


class ConvergenceCheck:
    """Takes over a search once the stopping rule ``rule`` is met, and gives the verdict."""

    def __init__(self, search: TrustRegionSearch, rule: Termination, tolerance: Tolerance) -> None:
        self._search, self._study, self._rule, self._tolerance = search, search.study, rule, tolerance
        self.is_limited_by_noise = False
        self._mark, self._effort = search.centre, 0  # the last real progress, and the runs since
        self._restarts: set[int] = set()
        self._probes = 0
        self._may_leap = True
        self._first_row = self._study.count

    def run(self, iterations: Iterable[int], count: int = 1) -> Termination:
        """In batches of ``count``, until the verdict or the last of ``iterations``."""
        try:
            for iteration in iterations:
                if (termination := self.advance(iteration, count)) and not self._is_overtaken():
                    return termination
        except Stop as stop:
            if not stop.termination.is_a_cap:
                raise
            return self._cut_short(stop.termination)
        return self._cut_short(MAXIMUM_ITERATIONS)

    def advance(self, iteration: int, count: int = 1) -> Termination | None:
        """One model, and the runs that it calls for."""
        known = self._study.count
        termination = self._advance(replace(self._search.ask(), phase=CHECK), iteration, count)
        self._effort += max((self._study.count - known) // count, 1)
        return termination

    def _advance(self, trial: Trial, iteration: int, count: int) -> Termination | None:
        search, study = self._search, self._study
        study.outlook = evidence.unchecked(trial.offer)
        if study.space.is_runaway(trial.step.x):
            return UNBOUNDED
        tolerance = self._negligible(trial)
        if trial.noise > ENGINE.telling_noise * tolerance and search.measure_noise(trial, iteration):
            return None
        self.is_limited_by_noise, tolerance = trial.noise > tolerance, max(tolerance, trial.noise)
        self._note_progress(trial, tolerance)
        wide = self._widened(trial)
        if self._effort > ENGINE.check_patience * (search.x.size + 3):
            return self._give_up(wide)
        if trial.is_doubtful or self._offers(trial, tolerance):
            search.iterate(trial, iteration, count)
        elif self._offers(wide, tolerance) and self._may_leap:
            self._leap(trial, tolerance, iteration, count)
        elif (points := self._missing_points(trial, tolerance)) is None:
            return self._give_up(wide)
        elif len(points):
            search.sample(points, trial, iteration, CHECK)
            self._may_leap = True
        elif self._offers(wide, tolerance):
            self._leap(trial, tolerance, iteration, count)
        elif not study.feasible[search.centre]:
            return self._give_up(wide)
        elif self._probes < ENGINE.most_check_probes and (hopeful := self._probe(wide, tolerance)):
            self._probes += 1
            search.sample(hopeful.step.x[None], trial, iteration, CHECK)
        elif neighbour := search.untried_neighbour(trial):
            search.take(neighbour, iteration)
            self._effort -= 1
        elif self._rests_on_a_jump(wide):
            return self._give_up(wide)
        else:
            grounds = evidence.confirmed(wide.offer, tolerance, self.is_limited_by_noise, wide.step.is_cut)
            return replace(self._rule, evidence=grounds)
        return None

    def _is_overtaken(self) -> bool:
        """Whether the asynchronous runs that were still under way at the verdict bring real progress."""
        if not self._study.workers.pending:
            return False
        self._mark = judged = self._search.centre
        self._study.workers.finish()
        trial = self._search.ask()
        self._note_progress(trial, max(self._negligible(trial), trial.noise))
        return self._mark != judged

    def _cut_short(self, cap: Termination) -> Termination:
        """No run is left for what the model lacks, so its doubts count as gains."""
        _search, trial = self._search, self._search.ask()
        wide, tolerance = self._widened(trial), self._negligible(trial, self._tolerance.as_stated)
        is_settled = self._study.feasible[trial.centre] and self._mark < self._first_row and not trial.is_doubtful
        if (
            is_settled
            and not self._offers(wide, tolerance)
            and not self._probe(wide, tolerance)
            and self._is_poised_roughly(trial)
        ):
            return replace(self._rule, evidence=evidence.cut_short(wide.offer, tolerance))
        return replace(cap, evidence=evidence.unchecked(wide.offer))

    def _give_up(self, wide: Trial) -> Termination | None:
        """A search that is stuck outside the limits starts again from the best feasible design, if there is one."""
        study, search, best = self._study, self._search, self._study.best()
        if not study.feasible.any():
            return replace(INFEASIBLE, evidence=evidence.unchecked(wide.offer))
        if best is None or study.feasible[search.centre] or best in self._restarts:
            return replace(NOT_CONFIRMED, evidence=evidence.unchecked(wide.offer))
        self._restarts.add(best)
        search.centre, self._mark, self._effort = best, best, 0
        return None

    def _negligible(self, trial: Trial, tolerance: Tolerance | None = None) -> float:
        study, modeller = self._study, self._search.modeller
        objectives = modeller.responses(slice(None))[:, 0]
        return (tolerance or self._tolerance).at(objectives[trial.centre], objectives[study.succeeded], modeller.unit)

    def _widened(self, trial: Trial) -> Trial:
        return self._search.widened(trial, max(ENGINE.check_radius, ENGINE.expansion * trial.radius))

    def _probe(self, wide: Trial, tolerance: float) -> Trial | None:
        return probe(self._study, wide, tolerance, ENGINE.check_deviations)

    def _offers(self, trial: Trial, tolerance: float) -> bool:
        if (violations := trial.offer.violations) is not None:
            return bool(violations[1] < (1 - ENGINE.least_relief) * violations[0])
        return trial.offer.gain > tolerance and bool(np.any(np.abs(trial.step.x - trial.origin) > self._tolerance.step))

    def _leap(self, trial: Trial, tolerance: float, iteration: int, count: int) -> None:
        """Take the shortest step that offers enough to tell."""
        search = self._search
        while not self._offers(trial, tolerance) and trial.radius < ENGINE.largest_radius:
            trial = search.widened(trial, min(ENGINE.expansion * trial.radius, ENGINE.largest_radius))
        search.region.widen_to(trial.radius)
        search.iterate(trial, iteration, count)
        self._may_leap = search.centre != trial.centre

    def _note_progress(self, trial: Trial, tolerance: float) -> None:
        study, rows = self._study, np.array([self._mark, trial.centre])
        before, now = trial.problem.sign * self._search.modeller.responses(rows)[:, 0]
        was, violation = study.violation[rows]
        is_mending = was > study.tolerance and violation < (1 - ENGINE.least_relief) * was
        if is_mending or before - now > tolerance:
            self._mark, self._effort, self._probes = trial.centre, 0, 0

    def _missing_points(self, trial: Trial, tolerance: float) -> Array | None:
        """The runs that poisedness lacks: close by where the design is free to move, and less close elsewhere."""
        study, x, problem = self._study, self._search.x, trial.problem
        every = movable_directions(problem, x)
        free = tangent_space(problem, x) if study.feasible[trial.centre] else every
        floor = trial.noise_floor(x)
        near = max(trial.level_radius(free, ENGINE.level_height * tolerance), floor)
        if (points := poising_points(study, problem, x, free, near, near)) is None:
            return None
        more = poising_points(study, problem, x, every, near, max(ENGINE.blocked_radius, floor), list(points))
        return (points if len(points) else None) if more is None else np.vstack([points, more])

    def _is_poised_roughly(self, trial: Trial) -> bool:
        x, problem = self._search.x, trial.problem
        near, far = ENGINE.rough_radii
        points = poising_points(self._study, problem, x, movable_directions(problem, x), near, far)
        return points is not None and not len(points)

    def _rests_on_a_jump(self, wide: Trial) -> bool:
        """Whether a limit holds the design back whose response is far from it, and doesn't change close by."""
        study, limits = self._study, self._study.limits
        near = study.y[wide.surface.rows[: 2 * self._search.x.size + 2]][:, limits.column]
        is_flat = np.sum(near == near[0], axis=0) > 1
        is_far = limits.excess(study.y[wide.centre]) < -ENGINE.jump * study.sizes
        few_values = np.array([np.unique(column).size == 2 for column in near.T], bool)
        return bool(np.any(is_flat & is_far & few_values & (wide.step.weights[limits.column] != 0)))
