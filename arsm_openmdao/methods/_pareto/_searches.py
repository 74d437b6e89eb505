"""The trust-region searches of a front: one for each end, and one for each gap that a first run failed to close."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...problem._arrays import Array
from ...subproblem._mixed_search import NEARLY_FEASIBLE
from ...trust_region._local_model import LocalModeller
from ...trust_region._parameters import ENGINE
from ...trust_region._search import TrustRegionSearch
from ._infill import Infill, InfillRule, is_spaced
from ._margins import Margins
from ._measure._front import Front
from ._measure._hypervolume import Hypervolume
from ._one_objective import EpsilonConstraint
from ._parameters import PARAMETERS

NEW_GROUND = 0.1  # of the range
SHORTER = 16  # than the step that missed: a correction's first radius, since a long one would miss again
EASING = 0.02  # of the front's extent


class Descent:
    """A search that proposes one run at a time, so that several can share a batch."""

    def __init__(self, formulation: EpsilonConstraint, centre: int, radius: float) -> None:
        self._formulation, self._study = formulation, formulation.study
        self.search = TrustRegionSearch(formulation, centre, radius)
        self.aims_at_feasible = True  # the latest step does

    def step(self, widest: float = 0.0) -> Infill | None:
        """Its gain is left to the caller. A geometry step has the objectives of the step that it serves.

        The trust region grows up to ``widest``, if only that lets the step reach a feasible design.
        """
        search, study = self.search, self._study
        search.pending = study.workers.pending
        trial = search.ask()
        while trial.step.violation > NEARLY_FEASIBLE and ENGINE.expansion * trial.radius <= widest:
            trial = search.widened(trial, ENGINE.expansion * trial.radius)
        x, self.aims_at_feasible = trial.step.x, trial.step.violation <= study.tolerance
        objectives = self._formulation.objectives_at(trial.surface, x)
        is_step = is_spaced(study, x) and not search.needs_geometry_step
        if not is_step:
            x = study.admit(search.geometry_points(trial, search.x, search.radius, 1)[0])

        def tell(row: int, _: float) -> None:
            if not is_step:
                rows = np.array([search.centre, row])
                radius = search.radius / (2 if trial.is_repeat else 1)
                self.search = TrustRegionSearch(
                    self._formulation, int(rows[np.argmin(search.merit(trial, rows))]), radius
                )
            elif search.tell(trial, np.array([row])):
                search.hidden_constraints.suspect()
                search.region.shrink_to(trial.length / 2)
            elif self.aims_at_feasible and not study.feasible[row]:  # whatever its merit, it adds nothing to a front
                search.region.shrink_to(min(search.radius, trial.length / 2))

        return Infill(x, 0.0, objectives, trial.radius, tell) if is_spaced(study, x) else None


class End(InfillRule):
    """Minimizes one objective alone. Its gain is the volume that a longer front is expected to win."""

    phase, shelf_life = "end", np.inf

    def __init__(self, modeller: LocalModeller, front: Front, margins: Margins, objective: int, radius: float) -> None:
        super().__init__(modeller.study)
        self._front, self._objective, self._radius = front, objective, radius
        self._formulation = EpsilonConstraint(modeller, objective, margins)
        self._descent: Descent | None = None
        self._from = -1

    @property
    def hope(self) -> float:
        """Another rule may have found a better end far from this search, perhaps on another piece."""
        return self.trust * PARAMETERS.most_gain if self._distance_to_new_end() > NEW_GROUND else self.worth

    def propose(self, measure: Hypervolume) -> Infill | None:
        end, distance = self._front.end(self._objective), self._distance_to_new_end()
        if self._descent is None or distance:
            radius = max(self._descent.search.radius, distance) if self._descent else np.inf
            self._descent = Descent(self._formulation, end, min(radius, self._radius))
        self._from = end
        if not (infill := self._descent.step()) or infill.objectives is None:
            return None
        return replace(infill, gain=self._advance(infill.objectives, measure))

    def _distance_to_new_end(self) -> float:
        end = self._front.end(self._objective)
        if self._descent is None or end == self._from:
            return 0.0
        return float(self._descent.search.scaling.distance(self.study.x[end], self._descent.search.x))

    def gain_of(self, row: int, measure: Hypervolume) -> float:
        return self._advance(self.study.objectives[row], measure) if self.study.feasible[row] else 0.0

    def _advance(self, objectives: Array, measure: Hypervolume) -> float:
        advances = (-scale.weight * scale.apply(objectives)[self._objective] for scale in measure.scales)
        return PARAMETERS.end_worth * max(*advances, 0.0)


class Miss(NamedTuple):
    radius: float  # of the step that missed
    reward: Callable[[float], None]  # tells the rule that took it what the miss came to in the end
    steps: int = 0  # of correction so far


class Correction(InfillRule):
    """Goes on from a run that landed ahead of the front but outside the limits, with the other objectives bounded."""

    phase, shelf_life = "gap", np.inf

    def __init__(self, modeller: LocalModeller, front: Front, margins: Margins) -> None:
        super().__init__(modeller.study)
        self._modeller, self._front, self._margins = modeller, front, margins
        self._open: dict[int, Miss] = {}  # by the row to go on from
        self.prediction = 0.0

    def consider(self, row: int, miss: Miss) -> None:
        study = self.study
        if study.eligible[row] and not study.feasible[row] and miss.steps < PARAMETERS.most_tries:
            self._open[row] = miss
            self.prediction = max(self.prediction, float(self._front.measure.gain(study.objectives[row])))

    def propose(self, measure: Hypervolume) -> Infill | None:
        study = self.study
        while self._open:
            rows = np.array(list(self._open))
            gains = measure.gain(study.objectives[rows])
            row = int(rows[np.argmax(gains)])
            miss = self._open.pop(row)
            if gains.max() <= 0:
                self._open.clear()
            elif infill := self._step(row, miss, measure):
                return infill
        return None

    def _step(self, row: int, miss: Miss, measure: Hypervolume) -> Infill | None:
        """It frees the objective in which the run has most to spare."""
        objectives, extent = self.study.objectives[row], self._front.extent
        eased = measure.gain(objectives + np.diag(EASING * extent))
        free = int(np.argmax(eased))
        bounds = np.where(np.arange(objectives.size) == free, np.inf, objectives)
        descent = Descent(
            EpsilonConstraint(self._modeller, free, self._margins, (bounds, extent)), row, miss.radius / SHORTER
        )
        if not (infill := descent.step(miss.radius)) or infill.objectives is None or not descent.aims_at_feasible:
            return None

        def tell(result: int, gain: float) -> None:
            if gain > 0:
                miss.reward(gain)
            nearer = result if self.study.violation[result] < self.study.violation[row] else row
            if not self.study.feasible[result]:
                self.consider(nearer, Miss(miss.radius / 2, miss.reward, miss.steps + 1))

        return replace(infill, gain=float(measure.gain(infill.objectives)), tell=tell)
