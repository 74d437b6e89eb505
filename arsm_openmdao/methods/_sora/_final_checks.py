"""Checks of an optimum that the cycles, with their small steps, can't make. Each returns whether to go on."""

import numpy as np

from ...problem._arrays import Array
from ...problem._note import Note
from ...reliability._parameters import RELIABILITY
from ...trust_region._geometry import untried_neighbour
from ...trust_region._parameters import ENGINE
from ._assessment import Design
from ._batch import Batch
from ._cycles import Cycles, CycleTrial
from ._findings import forward_mpp, is_confirmed
from ._other_regions import look_around
from ._parameters import SORA


class FinalChecks:
    def __init__(self, cycles: Cycles, first_radius: float) -> None:
        self._cycles, self._study, self._assessor = cycles, cycles.study, cycles.assessor
        self._first_radius = first_radius
        self._hopped_from: list[Array] = []
        self._resampled_at: Design | None = None

    def hop(self, iteration: int) -> bool:
        """A dip that is narrower than the scatter makes false minima of the percentile, so look past the scatter."""
        cycles, study, centre = self._cycles, self._study, self._cycles.centre
        targets = self._hop_targets()
        if not targets:
            return False
        self._hopped_from.append(centre.x)
        rows = study.evaluate(np.array(targets), Note(iteration, "hop"))
        cycles.reassess()
        for row in sorted(rows[study.feasible[rows]], key=lambda row: study.objectives[row, 0]):
            if study.objectives[row, 0] < centre.objective and cycles.centre is centre:
                cycles.take(cycles.propose_within(study.x[row], study.x[row]), iteration)
        if cycles.centre is not centre:
            cycles.region.widen_to(self._first_radius)
        return cycles.centre is not centre

    def try_neighbour(self, trial: CycleTrial, iteration: int) -> bool:
        """Run a move of one discrete variable to levels that no cycle has run."""
        cycles, held = self._cycles, self._study.space.discrete
        tried = np.array([design.x for design in cycles.designs])
        if step := untried_neighbour(self._study, trial.problem, cycles.centre.x, tried):
            box = cycles.scaling.box(cycles.centre.x, ENGINE.neighbour_radius, self._study.space)
            cycles.take(cycles.propose_within(*(np.where(held, step.x, side) for side in box)), iteration)
        return step is not None

    def resample(self, negligible: float, iteration: int) -> bool:
        """Revision B: a stall may be the surfaces' fault, so look again from wider move limits while that gains."""
        cycles, earlier = self._cycles, self._resampled_at
        if earlier is not None and earlier.objective - cycles.centre.objective <= negligible:
            return False
        self._resampled_at, reach = cycles.centre, min(2 * self._first_radius, ENGINE.largest_radius)
        cycles.region.widen_to(reach)
        cycles.explore(iteration, reach, self._study.space.size)
        return True

    def refine_betas(self, iteration: int) -> bool:
        """Run the most probable points that matter until they hold still. They may show the design unreliable."""
        design, was_reliable = self._cycles.best, self._assessor.is_reliable(self._cycles.best)
        for _ in range(SORA.most_refinements):
            if not (batch := self._unconfirmed_betas(design)).has_news:
                break
            batch.run(Note(iteration, "optimum"), design)
            self._cycles.reassess()
        return was_reliable and not self._assessor.is_reliable(design)

    def look(self, iteration: int) -> bool:
        """Run the far side and each input's own direction. They may show the design unreliable."""
        design = self._cycles.best
        limits = [measure for measure in design.measures if measure.goal.limit is not None and measure.goal.beta > 0]
        if not limits or not self._assessor.is_reliable(design):
            return False
        mpps, radius = [mpp.u for m in limits for mpp in m.active], max(measure.goal.radius for measure in limits)
        if look_around(self._assessor, design, mpps, radius, iteration, is_thrifty=True):
            self._cycles.reassess()
        return not self._assessor.is_reliable(design)

    def _hop_targets(self) -> list[Array]:
        cycles, x = self._cycles, self._cycles.centre.x
        mpps = [measure.mpps[0] for measure in cycles.centre.measures if measure.goal.limit is None]
        if not mpps or not cycles.centre.is_feasible:
            return []
        way = self._assessor.nataf.points(x, mpps[0].u) - x
        targets = [self._study.admit(x + side * SORA.hop * way) for side in (1, -1)]
        length = max(cycles.scaling.distance(np.array(targets), x)) / SORA.hop
        if self._assessor.models.is_rough(cycles.centre.row):  # one hop may land with its MPP on the dip's rim
            targets += [self._study.admit(x + 2 * side * SORA.hop * way) for side in (1, -1)]
        if any(cycles.scaling.distance(earlier, x) <= length / 2 for earlier in self._hopped_from):
            return []
        targets = [target for target in targets if cycles.scaling.distance(target, x) > length / 2]
        return [t for t in targets if cycles.propose_within(t, t).forecast.violation <= self._study.tolerance]

    def _unconfirmed_betas(self, design: Design) -> Batch:
        """Those of the weakest limit, and of any other near its target."""
        assessor, batch = self._assessor, Batch(self._assessor, design.x)
        limits = [measure for measure in design.measures if measure.goal.limit is not None]
        mpps = [forward_mpp(assessor, design, measure) for measure in limits]
        least = min((mpp.goal.beta for mpp in mpps), default=0.0)
        for measure, mpp in zip(limits, mpps, strict=True):
            beta = mpp.goal.beta
            matters = beta <= max(measure.goal.beta + SORA.near_beta, least) and abs(beta) < RELIABILITY.largest_beta
            if matters and not is_confirmed(assessor, design, measure, mpp):
                batch.add_mpp(mpp.u)
                if beta == least:
                    batch.probe_sphere(mpp, measure)
        return batch
