"""The check that a success rests on: the criticality step of Conn, Scheinberg and Vicente (2009).

A stopping rule only shows that the last steps gained little. That also happens when the model is poor, or the
radius has shrunk. So the design counts as an optimum only once the gain that the model predicts, and the gain that
its own error may hide, are both under the tolerance. Until then the search goes on.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from ...problem._arrays import Array, Mask
from ...problem._note import Note
from ...problem._termination import INFEASIBLE, MAXIMUM_ITERATIONS, NOT_CONFIRMED, UNBOUNDED, Stop, Termination
from .. import _evidence as evidence
from .. import _scales as scales
from .._parameters import ENGINE
from .._search import TrustRegionSearch
from .._tolerance import Tolerance
from .._trial import Trial
from ._close_runs import measure_noise
from ._criticality import LENGTHS
from ._surface_bound import Forecast, SurfaceBound

CHECK = "check"
REACH = 0.25  # of the ranges: the least over which the model must predict no gain
# A model that is too stiff predicts too little, so a predicted gain counts several times over, by its last step:
UNTESTED, CAME_TRUE, FELL_SHORT = 1e3, 20.0, 1.0  # the first also if that step gained over twice its prediction
PATIENCE = 6  # runs without progress, for each variable and three more, before the check gives up
LONG, SEARCHED = 3, 0.25  # runs for each variable, and the share of the user's tolerance that counts after them
LEAST_RELIEF = 0.01  # of a violation: the tolerance at a design that is infeasible
FAINT = 0.1  # of the height: a run that changes less leaves its variable's range in doubt
USUAL = Tolerance(1e-5, 1e-6)  # the least height by which ranges are judged
JUMP = 0.05  # of a limit's size: a response that jumps from so far inside it gives no slope to go by


class ConvergenceCheck:
    """Takes over a search once the stopping rule ``rule`` is met, and gives the verdict."""

    def __init__(self, search: TrustRegionSearch, rule: Termination, tolerance: Tolerance) -> None:
        self._search, self._formulation, self._study = search, search.formulation, search.study
        self._rule, self.tolerance = rule, tolerance
        self.is_limited_by_noise = False
        self._mark, self._effort = search.centre, 0  # the last real progress, and the runs since
        self._doubt = CAME_TRUE
        self._forecasts: list[Forecast] = []
        self._looked_at = np.zeros(search.x.size, bool)  # the variables whose ranges this check has measured
        self._path: list[tuple[int, int]] = []  # the number of runs at each model, and its centre
        self._restarts: set[int] = set()

    def run(self, iterations: Iterable[int], count: int = 1) -> Termination:
        """In batches of ``count``, until the verdict or the last of ``iterations``."""
        try:
            for iteration in iterations:
                if (termination := self.advance(iteration, count)) and not self._is_overtaken():
                    return self._with_answer(termination)
        except Stop as stop:
            if not stop.termination.is_a_cap:
                raise
            return self._with_answer(self._cut_short(stop.termination))
        return self._with_answer(self._cut_short(MAXIMUM_ITERATIONS))

    def advance(self, iteration: int, count: int = 1) -> Termination | None:
        """One model, and the runs that it calls for."""
        known = self._study.count
        termination = self._advance(replace(self._search.ask(), phase=CHECK), iteration, count)
        self._effort += max((self._study.count - known) // count, 1)
        return termination

    def _advance(self, trial: Trial, iteration: int, count: int) -> Termination | None:
        search, study, tolerance = self._search, self._study, self._tolerance_now(trial)
        study.answer.evidence = evidence.unchecked(trial.prediction)
        if study.space.is_runaway(trial.step.x):
            return UNBOUNDED
        noise = trial.noise * (study.noise.row is not None)
        self._note_progress(trial, max(tolerance, noise))
        if self._effort > PATIENCE * (search.x.size + 3):
            return self._give_up(trial)
        if trial.noise > tolerance / 3 and measure_noise(search, trial, iteration):
            return None
        self.is_limited_by_noise = noise > tolerance

        worthwhile = max(tolerance / self._doubt, noise, min(self._formulation.resolution(trial), tolerance))
        step = self._shortest_step(trial, worthwhile)
        is_due = trial.is_doubtful or self._predicts(step, max(tolerance, noise) if step.is_repeat else worthwhile)
        if is_due and (self._doubt > FELL_SHORT or (step is trial and self._effort < 2 + search.x.size / 2)):
            self._take(step, iteration, count)
            return None
        bound = (surface_bound := self._bound(trial, tolerance)).bound
        if designs := surface_bound.tightening_designs():
            self._tighten(surface_bound, designs, trial, iteration)
            return None
        if is_due:
            self._take(step, iteration, count)
            return None
        if trial.is_feasible and self._narrow(trial, bound.level_lengths, bound.height):
            self._doubt = UNTESTED
            return None
        # On a stiff model the subproblem's solver may stall in a wide region, and not in a narrow one.
        for radius in sorted({bound.lengths.min(initial=trial.radius), bound.lengths.max(initial=0.0)} - {0.0}):
            if self._predicts(short := search.widened(trial, 2 * radius), max(bound.height / 4, worthwhile)):
                search.region.radius = short.radius
                self._take(short, iteration, count)
                return None
        if (unproven := self._unproven(surface_bound, trial)).any():
            self._look_further(unproven, trial, iteration)
            return None
        if trial.is_feasible and (neighbour := search.untried_neighbour(trial)):
            search.take(neighbour, iteration)
            self._effort -= 1
            return None
        if not trial.is_feasible or bound.hidden > bound.allowed or self._rests_on_a_jump(step):
            return self._give_up(step)
        grounds = step.prediction, max(tolerance, noise), self.is_limited_by_noise, step.step.is_cut, bound.hidden
        return replace(self._rule, evidence=evidence.confirmed(*grounds))

    def _shortest_step(self, trial: Trial, gain: float) -> Trial:
        """The shortest that predicts so much, or else the one over the whole reach."""
        if trial.is_doubtful or self._predicts(trial, gain):
            return trial
        widest = self._search.widened(trial, max(REACH, ENGINE.expansion * trial.radius))
        while self._predicts(widest, gain) and (radius := ENGINE.expansion * trial.radius) < widest.radius:
            if self._predicts(trial := self._search.widened(trial, radius), gain):
                return trial
        return widest

    def _predicts(self, trial: Trial, gain: float) -> bool:
        if not trial.is_feasible:
            before, after = trial.predicted_violations
            return bool(after < (1 - LEAST_RELIEF) * before)
        is_a_move = np.any(np.abs(trial.step.x - trial.origin) > self.tolerance.step)
        # A design a little beyond a limit is lighter than it should be, by as much as the step back costs.
        return bool(is_a_move) and abs(trial.predicted_gain) > gain and trial.predicted_reduction > 0

    def _take(self, trial: Trial, iteration: int, count: int) -> None:
        search = self._search
        search.region.widen_to(trial.radius)
        search.iterate(trial, iteration, count)
        before, after = search.merit(trial, np.array([trial.centre, search.centre]))
        ratio = (before - after) / max(trial.predicted_reduction, 1e-300)
        self._doubt = UNTESTED if ratio > 2 else CAME_TRUE if ratio > 0.5 else FELL_SHORT

    def _bound(self, trial: Trial, tolerance: float) -> SurfaceBound:
        tolerance = tolerance if trial.is_feasible else LEAST_RELIEF * trial.predicted_violations[0]
        noise = trial.response_noise * (self._study.noise.row is not None)
        return SurfaceBound(self._study, trial, self._formulation.sites(trial), self._forecasts, tolerance, noise)

    def _tighten(self, surface_bound: SurfaceBound, designs: dict[int, Array], trial: Trial, iteration: int) -> None:
        search = self._search
        if not self._formulation.run_at_sites(trial, designs, Note(iteration, CHECK, search.radius)):
            search.sample(designs[0], trial, iteration, CHECK)
        sites = self._formulation.sites(trial)
        news = [one for number, own in designs.items() for one in surface_bound.forecasts(number, sites[number], own)]
        self._forecasts += news
        self._doubt = UNTESTED
        bound, levels = surface_bound.bound, np.zeros(search.x.size)
        for forecast in news:
            if (variable := surface_bound.variable_moved_by(forecast.design)) < 0:
                continue
            if abs(forecast.change) < FAINT * bound.height:
                self._study.scales.doubt(variable)
            else:
                levels[variable] = bound.level_lengths[variable]
        self._narrow(trial, levels, bound.height)

    def _narrow(self, trial: Trial, levels: Array, height: float) -> bool:
        """A tight tolerance makes every level short, which says nothing of the ranges."""
        stretch = np.sqrt(max(self._negligible(trial, USUAL) / height, 1.0))
        return scales.narrow(self._study, trial.origin, stretch * levels * ~trial.problem.scaling.logs)

    def _unproven(self, surface_bound: SurfaceBound, trial: Trial) -> Mask:
        """The variables whose ranges may hide a gain."""
        unproven = scales.unproven(self._study, trial.centre, self._negligible(trial, self.tolerance))
        unproven |= self._study.scales.are_guessed & (surface_bound.bound.level_lengths >= LENGTHS[1])
        return unproven & ~self._looked_at & ~surface_bound.bound.held_variables

    def _look_further(self, variables: Mask, trial: Trial, iteration: int) -> None:
        search, first = self._search, self._study.count
        tolerance = self._negligible(trial, self.tolerance)
        run = partial(search.run, trial=trial, iteration=iteration, phase=scales.PHASE, may_fail=True)
        scales.look_further(self._study, trial.centre, variables, tolerance, run)
        rows = np.r_[trial.centre, first : self._study.count]
        merits = search.merit(trial, rows) - tolerance * (
            rows == trial.centre
        )  # the runs that fix the slopes lie there
        search.centre, self._doubt = int(rows[np.argmin(merits)]), UNTESTED
        self._looked_at |= variables
        self._effort -= self._study.count - first

    def _note_progress(self, trial: Trial, tolerance: float) -> None:
        rows = np.array([self._mark, trial.centre])
        (before, now), (was, violation) = self._formulation.objectives(rows), self._formulation.violations(rows)
        is_mending = was > self._study.tolerance and violation < (1 - LEAST_RELIEF) * was
        # A mark a little beyond a limit may be lighter than anything inside it, and would hide all later progress.
        gains_merit = violation < was and -np.diff(self._search.merit(trial, rows)).item() > tolerance
        if is_mending or gains_merit or before - now > tolerance:
            self._mark, self._effort = trial.centre, 0

    def _tolerance_now(self, trial: Trial) -> float:
        """The margin stands for what a model can't see. Once a long search has found little, less of one is needed."""
        tolerance = self._negligible(trial, self.tolerance)
        self._path.append((self._study.count, trial.centre))
        long_ago = self._study.count - LONG * (trial.origin.size + 1) * self._study.workers.slots
        earlier = [centre for count, centre in self._path if count <= long_ago]
        if not (earlier and self.tolerance.as_stated and trial.is_feasible):
            return tolerance
        relaxed = SEARCHED * self._negligible(trial, self.tolerance.as_stated)
        before, now = self._formulation.objectives(np.array([earlier[-1], trial.centre]))
        return max(tolerance, relaxed) if abs(before - now) < relaxed else tolerance

    def _negligible(self, trial: Trial, tolerance: Tolerance) -> float:
        objectives = self._formulation.objectives(np.r_[trial.centre, np.flatnonzero(self._study.eligible)])
        others = np.r_[objectives[0] + self._study.foretold_changes, objectives[1:]]
        return tolerance.at(objectives[0], others, self._search.modeller.unit)

    def _is_overtaken(self) -> bool:
        """Whether the asynchronous runs that were still under way at the verdict bring real progress."""
        if not self._study.workers.pending:
            return False
        self._mark = judged = self._search.centre
        self._study.workers.finish()
        trial = self._search.ask()
        self._note_progress(trial, max(self._negligible(trial, self.tolerance), trial.noise))
        return self._mark != judged

    def _cut_short(self, cap: Termination) -> Termination:
        """No run is left to tighten the bound, so it is held against the user's own tolerance, without a margin."""
        trial = self._search.ask()
        widest = self._search.widened(trial, max(REACH, ENGINE.expansion * trial.radius))
        tolerance = self._negligible(trial, self.tolerance.as_stated or self.tolerance)
        if trial.is_feasible and not trial.problem.cuts and not self._predicts(widest, tolerance / CAME_TRUE):
            surface_bound = self._bound(trial, tolerance)
            is_unproven = self._unproven(surface_bound, trial)
            if (hidden := surface_bound.bound.hidden) <= tolerance and not is_unproven.any():
                return replace(self._rule, evidence=evidence.cut_short(widest.prediction, hidden, tolerance))
        return replace(cap, evidence=evidence.unchecked(widest.prediction))

    def _with_answer(self, termination: Termination) -> Termination:
        """The design that was checked is the answer, if the study would otherwise name a worse one."""
        study, centre = self._study, self._search.centre
        if termination.converged and (best := study.best()) is not None:
            rival, own = self._formulation.objectives(np.array([best, centre]))
            objectives = self._formulation.objectives(np.flatnonzero(study.eligible))
            if rival > own + self.tolerance.at(own, objectives, self._search.modeller.unit):
                study.answer.best = centre
        return termination

    def _give_up(self, trial: Trial) -> Termination | None:
        """A search that is stuck outside the limits starts again from the best feasible design, if there is one."""
        search, grounds = self._search, evidence.unchecked(trial.prediction)
        rows = np.flatnonzero(self._formulation.are_feasible(np.arange(self._study.count)))
        if not rows.size:
            return replace(INFEASIBLE, evidence=grounds)
        best = int(rows[np.argmin(self._formulation.objectives(rows))])
        if trial.is_feasible or best in self._restarts:
            return replace(NOT_CONFIRMED, evidence=grounds)
        self._restarts.add(best)
        search.centre, self._mark, self._effort = best, best, 0
        return None

    def _rests_on_a_jump(self, trial: Trial) -> bool:
        """Whether a limit holds the step back whose response is far from it, and takes only two values close by."""
        study, limits = self._study, self._study.limits
        if not trial.step.weights[1:].any():
            return False
        rows = np.flatnonzero(study.succeeded)
        rows = rows[np.argsort(self._search.scaling.distance(study.x[rows], trial.origin))[: 2 * trial.origin.size + 2]]
        near = study.y[rows][:, limits.column]
        is_far = limits.excess(study.y[trial.centre]) < -JUMP * study.sizes
        has_two_values = np.sum(np.diff(np.sort(near, axis=0), axis=0) != 0, axis=0) == 1
        return bool(np.any(is_far & has_two_values & np.any(limits.excess(study.y[rows]) > 0, axis=0)))
