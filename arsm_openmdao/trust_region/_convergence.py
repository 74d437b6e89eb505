"""The check that a success rests on: the criticality step of Conn, Scheinberg and Vicente (2009).

A stopping rule only shows that the last steps gained little. That also happens when the model is poor, or the
radius has shrunk. So the design counts as an optimum only once a well-poised model offers no more than the
tolerance, over a radius wider than the last. Until then the search goes on.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..problem._termination import INFEASIBLE, MAXIMUM_ITERATIONS, NOT_CONFIRMED, UNBOUNDED, Stop, Termination
from . import _evidence as evidence
from ._guessed_ranges import faint_variables, held_by_guesses, look_far
from ._parameters import ENGINE
from ._poisedness import is_poised_roughly, missing_points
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
        self._probes = self._follow_ups = self._letdowns = 0  # since then
        self._advances = 0
        self._may_leap, self._is_looking_far = True, False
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
        study.answer.evidence = evidence.unchecked(trial.offer)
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
        elif (points := missing_points(study, trial, tolerance)) is None:
            return self._give_up(wide)
        elif len(points):
            search.sample(points, trial, iteration, CHECK)
            self._may_leap = True
        elif self._offers(wide, tolerance):
            self._leap(trial, tolerance, iteration, count)
        elif trial.is_feasible and (faint := self._follow_up(trial, wide, tolerance)):
            self._follow(faint, iteration, count)
        elif (unscaled := faint_variables(search, trial, tolerance)).any():
            self._is_looking_far = True
            look_far(search, trial, unscaled, tolerance, iteration)
            self._is_looking_far, self._effort = False, 0
        elif not trial.is_feasible:
            return self._give_up(wide)
        elif self._probes < ENGINE.most_check_probes and (hopeful := self._probe(wide, tolerance)):
            self._probes += 1
            search.sample(hopeful.step.x[None], trial, iteration, CHECK)
        elif neighbour := search.untried_neighbour(trial):
            search.take(neighbour, iteration)
            self._effort -= 1
        elif self._rests_on_a_jump(wide):
            return self._give_up(wide)
        elif self.is_limited_by_noise and search.confirm_noise(trial, iteration):
            self._effort = 0
        else:
            grounds = evidence.confirmed(wide.offer, tolerance, self.is_limited_by_noise, wide.step.is_cut)
            study.answer.dominated |= self._outclassed(trial, tolerance)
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
        trial = self._search.ask()
        wide, tolerance = self._widened(trial), self._negligible(trial, self._tolerance.as_stated)
        if (
            self._is_settled(trial, tolerance)
            and not self._offers(wide, tolerance)
            and not self._probe(wide, tolerance)
            and is_poised_roughly(self._study, trial)
            and not faint_variables(self._search, trial, self._negligible(trial)).any()
        ):
            self._study.answer.dominated |= self._outclassed(trial, tolerance)
            return replace(self._rule, evidence=evidence.cut_short(wide.offer, tolerance))
        return replace(cap, evidence=evidence.unchecked(wide.offer))

    def _is_settled(self, trial: Trial, tolerance: float) -> bool:
        """Whether the check has found no progress, or the later half of all runs has gained under ``tolerance``."""
        if not trial.is_feasible or trial.problem.cuts or self._is_looking_far:
            return False
        rivals = set(np.flatnonzero(self._study.feasible).tolist()) - self._outclassed(trial, tolerance)
        return self._mark < self._first_row or min(rivals) < self._study.count / 2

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
        probes = (probe(self._study, wide, tolerance, ENGINE.check_deviations, side) for side in (1, -1))
        return next(filter(None, probes), None)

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
        # A mark a little beyond a limit may be lighter than anything inside it, and would hide all later progress.
        merit_before, merit_now = trial.merit(self._search.modeller, rows)
        gains_merit = violation < was and merit_before - merit_now > tolerance
        if is_mending or gains_merit or before - now > tolerance:
            self._mark, self._advances = trial.centre, self._advances + 1
            self._effort = self._probes = self._follow_ups = self._letdowns = 0

    def _follow_up(self, trial: Trial, wide: Trial, tolerance: float) -> Trial | None:
        """An offer under the tolerance that is run all the same.

        Near an optimum each offer is far smaller than the last. Along a curved valley it stays the same, and so it
        does where a variable's range was guessed too narrow. The more often the check has found progress, the more
        such offers may come to nothing.
        """
        most = trial.origin.size + ENGINE.spare_follow_ups
        if self._follow_ups >= 2 * most or self._letdowns > min(self._advances, most):
            return None
        if self.is_limited_by_noise or wide.is_repeat:
            return None
        if self._study.best() in self._outclassed(trial, tolerance):
            return wide  # the design is a little beyond a limit, and no run yet lies on it
        if held_by_guesses(self._search, wide).any() and not self._letdowns:
            return wide if self._offers(wide, ENGINE.faintest_offer * tolerance) else None
        return next((one for one in (trial, wide) if self._offers(one, ENGINE.faint_offer * tolerance)), None)

    def _follow(self, trial: Trial, iteration: int, count: int) -> None:
        search, held = self._search, held_by_guesses(self._search, trial) & (trial.radius >= ENGINE.check_radius)
        search.iterate(trial, iteration, count)
        before, after = trial.merit(search.modeller, np.array([trial.centre, search.centre]))
        has_come_true = before - after > ENGINE.come_true * trial.predicted_reduction
        self._follow_ups, self._letdowns = self._follow_ups + 1, self._letdowns + (not has_come_true)
        self._effort -= 1
        if has_come_true:
            search.modeller.ranges.stretch(held, search.x, ENGINE.stretch)

    def _outclassed(self, trial: Trial, tolerance: float) -> set[int]:
        """The rows whose objective is worse than the design's by more than the tolerance."""
        objectives = trial.problem.sign * self._search.modeller.responses(slice(None))[:, 0]
        return set(np.flatnonzero(objectives > objectives[trial.centre] + tolerance).tolist())

    def _rests_on_a_jump(self, wide: Trial) -> bool:
        """Whether a limit holds the design back whose response is far from it, and doesn't change close by."""
        study, limits = self._study, self._study.limits
        near = study.y[wide.surface.rows[: 2 * self._search.x.size + 2]][:, limits.column]
        is_flat = np.sum(near == near[0], axis=0) > 1
        is_far = limits.excess(study.y[wide.centre]) < -ENGINE.jump * study.sizes
        few_values = np.array([np.unique(column).size == 2 for column in near.T], bool)
        return bool(np.any(is_flat & is_far & few_values & (wide.step.weights[limits.column] != 0)))
