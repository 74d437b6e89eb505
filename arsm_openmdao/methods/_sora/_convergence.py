"""The check that a success rests on: the engine's criticality step, for cycles whose limits hold at their MPPs."""

from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from ...problem._arrays import Array
from ...problem._note import Note
from ...problem._termination import NOT_CONFIRMED, Stop, Termination
from ...trust_region import _evidence as evidence
from ...trust_region._far_look import FarLook
from ...trust_region._noise import NoiseGauge, noise_ceiling
from ...trust_region._parameters import ENGINE
from ...trust_region._poisedness import tangent_space
from ...trust_region._probe import probe
from ...trust_region._search import TrustRegionSearch
from ...trust_region._tolerance import Tolerance
from ...trust_region._trial import Trial
from ._assessment import Assessor, Design
from ._batch import Batch
from ._parameters import SORA
from ._plans import all_ways, probe_design


class CheckedCycles(Protocol):
    assessor: Assessor
    search: TrustRegionSearch

    @property
    def centre(self) -> Design: ...

    def confirm(self, batch: Batch, iteration: int) -> bool:
        """Run ``batch`` with whatever else the centre lacks. False if that is nothing."""


class ConvergenceCheck:
    """Once a stopping rule is met, ``advance`` makes the runs that a success still lacks."""

    def __init__(self, cycles: CheckedCycles, criteria: float, is_on: bool) -> None:
        """Unless it ``is_on``, it only has the centre's MPPs and slopes run."""
        self._cycles, self._assessor, self._study = cycles, cycles.assessor, cycles.assessor.study
        self._tolerance, self._is_on = Tolerance(criteria, criteria), is_on
        self._mark = (np.inf, np.inf)  # the objective and the violation at the last real progress
        self._effort = self._probes = 0  # batches since then
        self._gauge, self._may_step, self._evidence = NoiseGauge(self._assessor.models.limit_noise), True, ""

    def advance(self, trial: Trial, iteration: int, resolution: float = 0.0) -> bool:
        """Run one batch, or else return False. A gain under ``resolution`` can't be told from none."""
        cycles, study = self._cycles, self._study
        if not self._is_on:
            return cycles.confirm(self._poising(trial, np.inf), iteration)
        objective = cycles.centre.objective
        others = objective + SORA.offset_from * (study.objectives[study.succeeded, 0] - objective)
        stated = max(self._tolerance.at(objective, others, study.objective_units[0]), resolution)
        within = partial(self._noise_within, trial, iteration)
        if trial.noise > stated and self._gauge.measure(trial, within):
            return True
        self._note_progress(tolerance := max(stated, trial.noise))
        wide = cycles.search.widened(trial, min(max(SORA.check_radius, ENGINE.expansion * trial.radius), 1.0))
        offers = trial.is_doubtful or _offers(trial, tolerance) or _offers(wide, tolerance)
        study.answer.evidence = evidence.unchecked(_offer(wide))
        if self._effort > SORA.check_patience + study.space.size:
            return self._give_up(trial)
        if not (offers and self._may_step) and cycles.confirm(probes := self._poising(trial, tolerance), iteration):
            self._may_step = True
        elif offers:
            self._leap(trial, wide, tolerance, iteration)
        elif self._look_far(trial, tolerance, iteration):
            self._effort = 0
        elif not trial.is_feasible or probes.is_barred or self._is_beside_a_jump(wide):
            return self._give_up(trial)
        elif self._probes < ENGINE.most_check_probes and (
            hopeful := probe(study, wide, SORA.hidden_gain * tolerance, ENGINE.check_deviations)
        ):
            self._probes += 1
            cycles.search.sample(hopeful.step.x[None], trial, iteration, "check")
        elif tolerance > stated and self._gauge.confirm(trial, self._assessor.models.noise_ceiling, within):
            self._effort = 0
        else:
            self._evidence = evidence.confirmed(_offer(wide), tolerance, tolerance > stated, wide.step.is_cut)
            return False
        self._effort += 1
        return True

    def test_what_holds(self, trial: Trial, iteration: int) -> bool:
        """Probe the slopes that press the design on its limits. This comes last, since most other runs serve for it."""
        if not (self._is_on and trial.is_feasible):
            return False
        ways = all_ways(self._study.space)
        if tangent_space(trial.problem, trial.origin).shape[1] == ways.shape[1]:
            return False
        probes = self._probes_along(trial, ways, _holding_radius(trial, ways))
        return probes.size > 1 and self._cycles.confirm(probes, iteration)

    def verdict(self, rule: Termination) -> Termination:
        """For when ``advance`` has found nothing to run."""
        return replace(rule, evidence=self._evidence)

    def _give_up(self, trial: Trial) -> bool:
        """An infeasible centre is left to its stopping rule, which then gives no success."""
        if trial.is_feasible or self._study.answer.best != self._cycles.centre.row:
            raise Stop(NOT_CONFIRMED)
        self._evidence = ""
        return False

    def _leap(self, trial: Trial, wide: Trial, tolerance: float, iteration: int) -> None:
        """Take the shortest step that offers enough to tell."""
        cycles, before = self._cycles, self._cycles.centre
        while not (trial.is_doubtful or _offers(trial, tolerance)):
            radius = SORA.leap_growth * trial.radius
            trial = cycles.search.widened(trial, radius) if radius < wide.radius else wide
        cycles.search.region.widen_to(trial.radius)
        cycles.search.take(trial, iteration)
        self._may_step = cycles.centre.row != before.row

    def _look_far(self, trial: Trial, tolerance: float, iteration: int) -> bool:
        """Test the guessed ranges over which a variable hardly matters. False if there is none."""
        study, models, centre = self._study, self._assessor.models, self._cycles.centre.row
        look, designs, first = FarLook(study, centre, tolerance), models.of_designs, study.count
        if not (faint := look.faint_variables(models.around(centre), designs.space, designs.ranges.untested)).any():
            return False
        run = partial(study.evaluate, note=Note(iteration, "probe", candidate=False, may_fail=True))
        models.correct_ranges(faint, look.wider_ranges(faint, designs.space, run))
        # At a saddle, no surface's slope leads to the better design.
        objectives = np.where(study.succeeded & (study.violation <= study.tolerance), study.objectives[:, 0], np.inf)
        if np.any(objectives[first:] < objectives[centre] - tolerance):
            self._cycles.search.sample(study.x[[first + np.argmin(objectives[first:])]], trial, iteration, "check")
        return True

    def _note_progress(self, tolerance: float) -> None:
        centre, (objective, violation) = self._cycles.centre, self._mark
        is_mending = violation > self._study.tolerance and centre.violation < (1 - ENGINE.least_relief) * violation
        if is_mending or objective - centre.objective > tolerance:
            self._mark, self._effort, self._probes = (centre.objective, centre.violation), 0, 0

    def _poising(self, trial: Trial, tolerance: float) -> Batch:
        """Probes where the design is free to move, so close that the Lagrangian changes little."""
        if not trial.is_feasible:
            return self._probes_along(trial, all_ways(self._study.space), SORA.close)
        free = tangent_space(trial.problem, trial.origin)
        return self._probes_along(trial, free, trial.level_radius(free, SORA.level_height * tolerance))

    def _probes_along(self, trial: Trial, ways: Array, reach: float) -> Batch:
        batch, reach = Batch(self._assessor, trial.origin), max(reach, trial.noise_floor(trial.origin))
        probe_design(batch, self._assessor, self._cycles.centre, ways, reach, 0, is_zoomed=True)
        return batch

    def _noise_within(self, trial: Trial, iteration: int, radius: float) -> Array:
        study, x = self._study, trial.origin
        lower, upper = trial.problem.scaling.box(x, radius, study.space)
        near = study.admit(np.where(study.space.discrete, x, np.where(upper - x > x - lower, upper, lower)))
        rows = study.evaluate(np.array([(x + near) / 2, near]), Note(iteration, "probe", candidate=False))
        return noise_ceiling(study, np.r_[trial.centre, rows])

    def _is_beside_a_jump(self, wide: Trial) -> bool:
        """A limit that is only ever passed or failed has no slope that could show the design to be its best."""
        study, discrete = self._study, self._study.space.discrete
        rows = np.flatnonzero(study.succeeded & np.all(study.x[:, discrete] == wide.origin[discrete], axis=1))
        distances = self._assessor.models.scaling.distance(study.x[rows], wide.origin)
        excess = study.limits.excess(study.y[rows]) / study.sizes
        is_near = np.any(excess[distances <= wide.radius] > study.tolerance, axis=0)
        kinds = [np.unique(own) for own in excess.T[is_near]]
        return any(own.size == 2 < rows.size / 2 and own[0] < -ENGINE.jump for own in kinds)


def _holding_radius(trial: Trial, ways: Array) -> float:
    """Over which the Lagrangian bends little, beside the slope with which the objective presses on its limits."""
    scaling, x, weights = trial.problem.scaling, trial.origin, trial.step.weights
    pressure = np.linalg.norm(trial.surface.transformed_jacobian(x)[0] / scaling.slope(x) @ ways)
    for radius in np.geomspace(SORA.check_radius, SORA.close / 10, 9):
        points = scaling.from_unit(scaling.to_unit(x) + radius * np.vstack([ways.T, -ways.T]))
        ahead, behind = np.split((trial.surface.transformed(points) - trial.surface.transformed(x)) @ weights, 2)
        if np.abs(ahead + behind).max() <= SORA.harmless_bend * radius * pressure:
            break
    return float(radius)


def _offer(trial: Trial) -> evidence.Offer:
    """What a step gains by passing a limit is no gain."""
    return replace(trial.offer, gain=min(trial.offer.gain, trial.predicted_reduction))


def _offers(trial: Trial, tolerance: float) -> bool:
    if (violations := trial.offer.violations) is not None:
        return bool(violations[1] < (1 - ENGINE.least_relief) * violations[0])
    return _offer(trial).gain > tolerance
