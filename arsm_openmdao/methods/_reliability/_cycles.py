"""SORA's cycles inside move limits: keeps a centre, proposes the next design, and runs it with its spots."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from ...problem._arrays import Array
from ...problem._study import Note
from ...surfaces._failure_cuts import failure_cuts
from ...surfaces._frame import step_frame
from ...surfaces._subproblem import Cuts, Step, Subproblem
from ._assessment import Assessor, Design, Standing
from ._batch import Batch
from ._shifted import Forecast, ShiftedProblem
from ._spots import Spot

GOOD_RATIO, GROWTH, SHRINKAGE = 0.5, 2.0, 0.5
SMALLEST_RADIUS, LARGEST_RADIUS = 1e-8, 1.0
SAME_DESIGN = 1e-9  # nearer than this, a proposal differs from an earlier design by SLSQP's rounding
CLOSE = 0.02  # after a step this short, the design will hardly move again, so probes stay useful
APART = 0.5  # of a longer step: a spot nearer than this to another run of its batch teaches too little
PROBE_REACH = 0.02
SURE_OF_WALL = 4  # failures
MOST_CHECKS = 2  # the first may turn up a new spot, which needs probes of its own
ACTIVE_SHARE = 1e-5
DIFFERENCE = 1e-7


@dataclass(frozen=True, eq=False)
class Proposal:
    forecast: Forecast
    length: float
    gain: float  # in merit: the objective plus the penalty times the violation
    noise: float  # of the merit
    is_held_back: bool  # by the move limits, or by failures that may yet turn out to be chance

    @property
    def x(self) -> Array:
        return self.forecast.step.x

    @property
    def is_repeat(self) -> bool:
        return self.length < SAME_DESIGN


class Cycles:
    def __init__(self, assessor: Assessor, row: int, radius: float, has_logs: bool) -> None:
        self.assessor, self.study, self.radius = assessor, assessor.study, radius
        self.frame = step_frame(self.study.space, has_logs)
        self.centre = self.best = Design(row, self.study.x[row].copy())
        self.designs = [self.centre]
        self._penalty, self.misses = 0.0, 0
        self.reassess()
        self._add_percentile(batch := Batch(assessor, self.centre.x), self.centre.standings)
        if batch.has_news:
            self._run(batch, Note(0, "start-up"), self.centre)

    def propose(self) -> Proposal:
        return self.propose_within(*self.frame.box(self.centre.x, self.radius, self.study.space))

    def propose_within(self, lower: Array, upper: Array) -> Proposal:
        centre, (cuts, support) = self.centre, self._cuts()
        forecast = ShiftedProblem(self.assessor, centre, self.frame, cuts).solve(lower, upper)
        step = forecast.step
        cost, relief = forecast.objective - centre.objective, centre.violation - forecast.violation
        needed = cost / relief if relief > 1e-9 else 0.0
        self._penalty = max(2 * step.price, 2 * needed, self._penalty / 2)
        if not centre.is_feasible and not self._penalty:
            self._penalty = max(abs(cost), 1e-12) / centre.violation
        length = float(self.frame.distance(step.x, centre.x))
        moves = np.abs(self.frame.to_unit(step.x) - self.frame.to_unit(centre.x))[~self.study.space.discrete]
        is_held_back = moves.max(initial=0.0) > 0.99 * self.radius or (step.is_cut and support < SURE_OF_WALL)
        return Proposal(forecast, length, self._penalty * relief - cost, self._noise(step), bool(is_held_back))

    def take(self, proposal: Proposal, iteration: int) -> Design:
        """Run the proposal and its active spots as one batch, and adapt the centre and the move limits."""
        forecast, batch = proposal.forecast, Batch(self.assessor, proposal.x)
        is_close = proposal.length < CLOSE and not proposal.is_held_back
        self._add_percentile(batch, forecast.standings)
        for standing in forecast.standings:
            for spot in standing.active:
                batch.add_spot(spot.u, 0.0 if is_close else APART * proposal.length)
        if is_close:
            self._probe_spheres(batch, forecast.standings)
        predicted = self.assessor.atlas.around(self.centre.row).values(proposal.x)[:1]
        earlier = next((design for design in self.designs if np.array_equal(design.x, proposal.x)), None)
        design = self._run(batch, Note(iteration, "optimum", self.radius, predicted), earlier, forecast.standings)
        self._adapt(proposal, design)
        self._choose()
        return design

    def confirm(self, proposal: Proposal, iteration: int) -> bool:
        """Run what the centre still lacks to be called reliable and optimal. False if that is nothing."""
        design, batch = self.centre, Batch(self.assessor, self.centre.x)
        for spot in self.assessor.unconfirmed(design):
            batch.add_spot(spot.u)
        if design.checks < MOST_CHECKS:
            self._add_weakest(batch, design)
            self._probe_spheres(batch, design.standings)
            self._probe_design(batch, self._directions(proposal.forecast.problem), PROBE_REACH, 0)
        has_news = batch.has_news
        self._run(batch, Note(iteration, "optimum", self.radius), design)
        design.checks += 1
        self._choose()
        return has_news

    def explore(self, iteration: int, reach: float, least: int) -> None:
        """Probe the design around the centre, in ``least`` directions and in any other that is open."""
        batch = Batch(self.assessor, self.centre.x)
        self._probe_design(batch, self._directions(None), reach, least)
        self._run(batch, Note(iteration, "optimum", self.radius), self.centre)
        self.misses = 0
        self._choose()

    def reassess(self) -> None:
        self._update(self.centre)
        self._choose()

    def _run(self, batch: Batch, note: Note, design: Design | None, expected: list[Standing] | None = None) -> Design:
        design = batch.run(note, design)
        if design not in self.designs:
            self.designs.append(design)
        design.is_lost = not self.study.succeeded[design.row]
        if not design.is_lost and (failed := batch.failed_spots()):
            again = Batch(self.assessor, design.x)
            for u in failed:
                again.add_spot(u)
            again.run(note, design)
            design.is_lost = bool(again.failed_spots())
        self._update(design, expected)
        return design

    def _update(self, design: Design, expected: list[Standing] | None = None) -> None:
        if self.study.succeeded[design.row]:
            self.assessor.assess(design, expected or ())
        for other in {self.centre, self.best} - {design}:
            self.assessor.assess(other)

    def _adapt(self, proposal: Proposal, design: Design) -> None:
        if design.is_lost:
            self.radius = max(min(self.radius, proposal.length) / 2, SMALLEST_RADIUS)
            return
        # Noise is added to both gains, so that it can't make a miss of a step too small to judge.
        gain, slack = self._merit(self.centre) - self._merit(design), 2 * proposal.noise
        ratio = (gain + slack) / max(proposal.gain + slack, 1e-300)
        if ratio > GOOD_RATIO:
            self.radius = min(max(self.radius, GROWTH * proposal.length), LARGEST_RADIUS)
        elif ratio <= 0:
            shrunk = SHRINKAGE * min(self.radius, max(GROWTH * proposal.length, self.radius / 4))
            self.radius = max(shrunk, SMALLEST_RADIUS)
        self.misses = 0 if ratio > 0 else self.misses + 1
        if gain > 0 or (design.is_feasible and not self.centre.is_feasible and ratio > 0):
            self.centre = design

    def _choose(self) -> None:
        """The answer so far. A design that runs have confirmed goes before one that only the surfaces call feasible."""
        ran = [design for design in self.designs if self.study.succeeded[design.row]]
        if self.centre.is_lost:
            self.centre = min(ran, key=lambda design: (design.is_lost, self._merit(design)))
            self.assessor.assess(self.centre)

        def order(design: Design) -> tuple[bool, bool, float, float]:
            violation = 0.0 if design.is_feasible else design.violation
            return not self.assessor.is_reliable(design), design.is_lost, violation, self._merit(design)

        self.best = min(ran, key=order)
        self.study.chosen, self.study.held = self.best.row, {design.row for design in ran}

    def _merit(self, design: Design) -> float:
        return design.objective + self._penalty * design.violation

    def _noise(self, step: Step) -> float:
        study, noise = self.study, self.assessor.atlas.around(self.centre.row).noise
        is_near = study.limits.excess(study.y[self.centre.row]) / study.sizes > -study.tolerance - ACTIVE_SHARE
        shares = [0.0, *(noise[study.limits.column] / study.sizes)[is_near & self.assessor.is_plain]]
        for standing in self.centre.standings:
            if standing.goal.limit is not None:
                shares += [spot.surface.noise[0] / study.sizes[standing.goal.limit] for spot in standing.active]
        return float(noise[0] + step.price * max(shares))

    def _cuts(self) -> tuple[Cuts | None, int]:
        succeeded = np.array([design is self.centre or not design.is_lost for design in self.designs])
        if succeeded.all():
            return None, 0
        units = self.frame.to_unit(np.array([design.x for design in self.designs]))
        return failure_cuts(units, succeeded, self.designs.index(self.centre), LARGEST_RADIUS)

    def _add_percentile(self, batch: Batch, standings: list[Standing]) -> None:
        """Designs are compared by it, so it is always run: on both sides, since either may be worse near a minimum."""
        for standing in standings:
            if standing.goal.limit is None:
                spots = standing.spots
                batch.add_spot(spots[0].u)
                batch.add_spot(spots[1].u if len(spots) > 1 else -spots[0].u)

    def _add_weakest(self, batch: Batch, design: Design) -> None:
        """Where no limit is active, the surfaces may never have seen what scatter does near this design."""
        limits = [standing for standing in design.standings if standing.goal.limit is not None]
        if limits and not design.runs and not any(standing.active for standing in limits):
            weakest = max(limits, key=lambda standing: standing.excess / max(standing.slope, standing.slack))
            batch.add_spot(weakest.spots[0].u)
            batch.probe_sphere(weakest.spots[0], weakest)

    def _probe_spheres(self, batch: Batch, standings: list[Standing]) -> None:
        for standing in standings:
            for spot in standing.active:
                batch.probe_sphere(spot, standing)

    def _probe_design(self, batch: Batch, directions: Array, reach: float, least: int) -> None:
        spots: list[Spot] = [spot for standing in self.centre.standings for spot in standing.active[:1]]
        for spot in spots:
            batch.probe_design(spot.u, directions, reach, least)
        if all(goal.limit is not None for goal in self.assessor.goals) or self.assessor.is_plain.any():
            batch.probe_design(None, directions, reach, 0 if spots else least)

    def _directions(self, problem: Subproblem | None) -> Array:
        """A column for each way in which the centre can move: along the active constraints of ``problem``, if given."""
        space, x = self.study.space, self.centre.x
        is_free = ~space.discrete & (space.lower < space.upper)
        if problem is None:
            return np.eye(x.size)[:, is_free]
        axes = np.eye(x.size)[:, is_free & (x > space.lower) & (x < space.upper)]
        points = np.vstack([x, self.frame.from_unit(self.frame.to_unit(x) + DIFFERENCE * axes.T)])
        rule_values = np.array([space.rules.values(point) for point in points])
        shares = np.hstack([problem.limit_shares(problem.surface.warped(points)), problem.rule_shares(rule_values)])
        normals = (shares[1:] - shares[0]).T / DIFFERENCE
        normals = normals[shares[0] > -PROBE_REACH / 10 * np.linalg.norm(normals, axis=1)]
        return axes @ null_space(normals, rcond=1e-5) if normals.size else axes
