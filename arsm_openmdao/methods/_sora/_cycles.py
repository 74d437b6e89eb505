"""SORA's cycles inside move limits: keeps a centre, proposes the next design, and runs it with its MPPs."""

from dataclasses import dataclass, replace

import numpy as np

from ...problem._arrays import Array
from ...problem._study import Note
from ...surfaces._failure_cuts import failure_cuts
from ...surfaces._scaling import step_scaling
from ...surfaces._subproblem import HalfSpaces, Step
from . import _plans as plans
from ._assessment import ACTIVE_BETA, Assessor, Design, PerformanceMeasure
from ._batch import Batch
from ._shifted import FAR_BETA, Forecast, ShiftedProblem

GOOD_RATIO, GROWTH, SHRINKAGE = 0.5, 2.0, 0.5
SMALLEST_RADIUS, LARGEST_RADIUS = 1e-8, 1.0
SAME_DESIGN = 1e-9  # nearer than this, a trial differs from an earlier design by SLSQP's rounding
CLOSE = 0.02  # after a step this short, the design will hardly move again, so probes stay useful
APART = 0.5  # of a longer step: an MPP nearer than this to another run of its batch teaches too little
DELICATE = 0.03  # of the objective: so small a gain is lost in the error of MPPs that weren't run
PROBE_REACH = 0.02
MOST_STEPS_BACK, MOST_RETRIES = 2, 2
SURE_OF_WALL = 4  # failures
MOST_CHECKS = 2  # the first may turn up a new MPP, which needs probes of its own
ACTIVE_SHARE = 1e-5


@dataclass(frozen=True, eq=False)
class CycleTrial:
    forecast: Forecast
    length: float
    gain: float  # in merit: the objective plus the penalty times the violation
    noise: float  # of the merit
    is_held_back: bool  # by the move limits, or by doubtful failures
    is_doubtful: bool  # held back by failures that may yet turn out to be chance

    @property
    def x(self) -> Array:
        return self.forecast.step.x

    @property
    def is_repeat(self) -> bool:
        return self.length < SAME_DESIGN


class Cycles:
    def __init__(self, assessor: Assessor, row: int, radius: float, has_logs: bool) -> None:
        self.assessor, self.study, self.radius = assessor, assessor.study, radius
        self.scaling = step_scaling(self.study.space, has_logs)
        self._space, self._has_logs = self.study.space, has_logs
        self.centre = self.best = Design(row, self.study.x[row].copy())
        self.designs = [self.centre]
        self._penalty, self.misses = 0.0, 0
        self.reassess()
        plans.add_percentile(batch := Batch(assessor, self.centre.x), self.centre.measures)
        if batch.has_news:
            self._run(batch, Note(0, "start-up"), self.centre)

    def propose(self) -> CycleTrial:
        self._grow_open_ranges()
        return self.propose_within(*self.scaling.box(self.centre.x, self.radius, self.study.space))

    def propose_within(self, lower: Array, upper: Array) -> CycleTrial:
        centre, (cuts, support) = self.centre, self._cuts()
        forecast = ShiftedProblem(self.assessor, centre, self.scaling, cuts).solve(lower, upper)
        step = forecast.step
        cost, relief = forecast.objective - centre.objective, centre.violation - forecast.violation
        needed = cost / relief if relief > 1e-9 else 0.0
        self._penalty = max(2 * step.multiplier_norm, 2 * needed, self._penalty / 2)
        if not centre.is_feasible and not self._penalty:
            self._penalty = max(abs(cost), 1e-12) / centre.violation
        length = float(self.scaling.distance(step.x, centre.x))
        moves = np.abs(self.scaling.to_unit(step.x) - self.scaling.to_unit(centre.x))[~self.study.space.discrete]
        is_doubtful = step.is_cut and support < SURE_OF_WALL
        is_held_back = bool(moves.max(initial=0.0) > 0.99 * self.radius) or is_doubtful
        return CycleTrial(forecast, length, self._penalty * relief - cost, self._noise(step), is_held_back, is_doubtful)

    def take(self, trial: CycleTrial, iteration: int) -> Design:
        """Run the trial and its active MPPs as one batch, and adapt the centre and the move limits."""
        design = self._run_design(trial, trial.x, Note(iteration, "optimum", self.radius))
        if not design.is_lost:
            self._adapt(trial, design)
        else:
            design = self._step_back(trial, iteration)
        self._choose()
        return design

    def confirm(self, trial: CycleTrial, iteration: int) -> bool:
        """Run what the centre still lacks to be called reliable and optimal. False if that is nothing."""
        design, batch = self.centre, Batch(self.assessor, self.centre.x)
        for mpp, measure in self.assessor.unconfirmed(design):
            batch.add_active(mpp, measure)
        if design.checks < MOST_CHECKS:
            plans.add_weakest(batch, design)
            plans.survey_percentile(batch, self.assessor, design)
            plans.probe_spheres(batch, design.measures)
            plans.probe_ridges(batch, self.assessor, design)
            ways = plans.ways_along_constraints(trial.forecast.problem, self.study.space, self.scaling, design.x)
            plans.probe_design(batch, self.assessor, design, ways, PROBE_REACH, 0)
        has_news = batch.has_news
        self._run(batch, Note(iteration, "optimum", self.radius), design)
        design.checks += 1
        self._choose()
        return has_news

    def explore(self, iteration: int, reach: float, least: int) -> None:
        """Probe the design around the centre, in ``least`` directions and in any other that is open."""
        batch = Batch(self.assessor, self.centre.x)
        plans.probe_design(batch, self.assessor, self.centre, plans.all_ways(self.study.space), reach, least)
        self._run(batch, Note(iteration, "optimum", self.radius), self.centre)
        self.misses = 0
        self._choose()

    def reassess(self) -> None:
        self._update(self.centre)
        self._choose()

    @property
    def _is_walled(self) -> bool:
        """Whether retries of an MPP have proved futile, so that a failure is more likely a wall than chance."""
        return any(design.is_lost and self.study.succeeded[design.row] for design in self.designs)

    def _grow_open_ranges(self) -> None:
        """A range without a bound was guessed from the start, and would hold back a design that has far to go."""
        if (grown := self._space.widened(self.centre.x)) is not self._space:
            self._space, self.scaling = grown, step_scaling(grown, self._has_logs)
            self.assessor.models.rescale(grown)

    def _run_design(self, trial: CycleTrial, x: Array, note: Note) -> Design:
        expected, batch = trial.forecast.measures, Batch(self.assessor, x)
        is_close = trial.length < CLOSE and not trial.is_held_back
        is_delicate = trial.gain < DELICATE * abs(self.centre.objective)
        plans.add_percentile(batch, expected)
        if self._is_walled:  # a design is then of use only if the MPPs that may become active can be run
            plans.add_mpps(batch, expected, FAR_BETA, 0.0)
        else:
            plans.add_mpps(batch, expected, ACTIVE_BETA, 0.0 if is_close or is_delicate else APART * trial.length)
        if is_close:
            plans.probe_spheres(batch, expected)
        predicted = self.assessor.models.around(self.centre.row).values(x)[:1]
        earlier = next((design for design in self.designs if np.array_equal(design.x, x)), None)
        return self._run(batch, replace(note, predicted=predicted), earlier, expected)

    def _step_back(self, trial: CycleTrial, iteration: int) -> Design:
        x = trial.x
        for _ in range(MOST_STEPS_BACK):
            x = self.study.admit((x + self.centre.x) / 2)
            design = self._run_design(trial, x, Note(iteration, "step back", self.radius))
            if not design.is_lost:
                self.centre = min(self.centre, design, key=self._merit)
                return design
        self.radius = max(min(self.radius, trial.length) / 2, SMALLEST_RADIUS)
        if self._is_walled and not self.centre.runs:  # the centre may be past the wall itself
            plans.add_mpps(batch := Batch(self.assessor, self.centre.x), self.centre.measures, FAR_BETA, 0.0)
            self._run(batch, Note(iteration, "step back"), self.centre)
        return design

    def _run(
        self, batch: Batch, note: Note, design: Design | None, expected: list[PerformanceMeasure] | None = None
    ) -> Design:
        design = batch.run(note, design)
        if design not in self.designs:
            self.designs.append(design)
        for _ in range(1 if self._is_walled else MOST_RETRIES):
            if self.study.succeeded[design.row] and (failed := batch.failed_mpps()):
                batch = Batch(self.assessor, design.x)
                for u in failed:
                    batch.add_mpp(u)
                batch.run(note, design)
        design.is_lost |= not self.study.succeeded[design.row] or bool(batch.failed_mpps())
        self._update(design, expected)
        return design

    def _update(self, design: Design, expected: list[PerformanceMeasure] | None = None) -> None:
        if self.study.succeeded[design.row]:
            self.assessor.assess(design, expected or ())
        for other in {self.centre, self.best} - {design}:
            self.assessor.assess(other)

    def _adapt(self, trial: CycleTrial, design: Design) -> None:
        # Noise is added to both gains, so that it can't make a miss of a step too small to judge.
        gain, slack = self._merit(self.centre) - self._merit(design), 2 * trial.noise
        ratio = (gain + slack) / max(trial.gain + slack, 1e-300)
        if ratio > GOOD_RATIO:
            self.radius = min(max(self.radius, GROWTH * trial.length), LARGEST_RADIUS)
        elif ratio <= 0:
            shrunk = SHRINKAGE * min(self.radius, max(GROWTH * trial.length, self.radius / 4))
            self.radius = max(shrunk, SMALLEST_RADIUS)
        self.misses = 0 if ratio > 0 else self.misses + 1
        if gain > 0 or (design.is_feasible and not self.centre.is_feasible and ratio > 0):
            self.centre = design

    def _choose(self) -> None:
        """The answer so far. A design that runs have confirmed goes before one that only the surfaces call feasible."""
        ran = [design for design in self.designs if self.study.succeeded[design.row]]
        if self.centre.is_lost:
            lost, self.centre = self.centre, min(ran, key=lambda design: (design.is_lost, self._merit(design)))
            self.radius = max(self.radius, float(self.scaling.distance(lost.x, self.centre.x)) / 2)
            self.assessor.assess(self.centre)

        def order(design: Design) -> tuple[bool, bool, float, float]:
            violation = 0.0 if design.is_feasible else design.violation
            return not self.assessor.is_reliable(design), design.is_lost, violation, self._merit(design)

        self.best = min(ran, key=order)
        if self.centre.is_feasible and self.best.is_feasible and self._merit(self.best) < self._merit(self.centre):
            self.centre = self.best  # later runs have shown the centre to be worse than it seemed
            self.assessor.assess(self.centre)
        self.study.chosen, self.study.held = self.best.row, {design.row for design in ran}

    def _merit(self, design: Design) -> float:
        return design.objective + self._penalty * design.violation

    def _noise(self, step: Step) -> float:
        study, noise = self.study, self.assessor.models.around(self.centre.row).noise
        is_near = study.limits.excess(study.y[self.centre.row]) / study.sizes > -study.tolerance - ACTIVE_SHARE
        shares = [0.0, *(noise[study.limits.column] / study.sizes)[is_near & self.assessor.is_plain]]
        own = noise[0]
        for measure in self.centre.measures:
            if measure.goal.limit is None:
                own = measure.mpps[0].surface.noise[0]
            else:
                shares += [mpp.surface.noise[0] / study.sizes[measure.goal.limit] for mpp in measure.active]
        return float(own + step.multiplier_norm * max(shares))

    def _cuts(self) -> tuple[HalfSpaces | None, int]:
        """Walls of failures, moved in so far that the MPPs which may need a run stay clear of them too."""
        study, centre = self.study, self.centre
        if study.succeeded.all():
            return None, 0
        cuts, support = failure_cuts(self.scaling.to_unit(study.x), study.succeeded, centre.row, LARGEST_RADIUS)
        if cuts is None:
            return None, support
        us = [mpp.u for measure in centre.measures for mpp in measure.within(FAR_BETA)]
        points = np.array([centre.x, *(self.assessor.nataf.points(centre.x, u) for u in us)])
        is_designed = study.space.lower < study.space.upper
        heights = self.scaling.to_unit(np.where(is_designed, points, centre.x)) @ cuts.normals.T
        room = np.maximum(cuts.offsets - heights.max(axis=0), 0)
        return HalfSpaces(cuts.normals, heights[0] + room), support
