"""Runs the local ARSM down one basin at a time, for no longer than the basin deserves."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from ...problem._study import Study
from ...surfaces._scaling import step_scaling
from ...trust_region._asynchronous import new_search
from ...trust_region._formulation import Formulation
from ...trust_region._local_model import LocalModeller, ModelOptions
from ...trust_region._parameters import ENGINE
from ...trust_region._search import TrustRegionSearch
from ...trust_region._trial import Trial
from ._expected_improvement import ranking
from ._exploration import Exploration
from ._finish import Finish
from ._parameters import PARAMETERS


class Multistart:
    """Remembers the rows that descents have passed, and the floors where they ended."""

    def __init__(self, study: Study, tolerance: float, has_logs: bool, exploration: Exploration) -> None:
        self._study, self._tolerance = study, tolerance
        self._modeller = LocalModeller(study, ModelOptions(has_logs, screening=PARAMETERS.screening))
        self.finish = Finish(self._modeller, tolerance)
        self._scaling = step_scaling(study.space, has_logs)
        self._exploration = exploration
        self._count = math.ceil(PARAMETERS.descent_share * study.workers.slots)
        self._passed: set[int] = set()
        self._floors: list[int] = []
        self._next_radius = 0.0  # for polishing the best floor

    def new_best(self) -> int | None:
        """The best row, unless a descent has passed it."""
        rows = ranking(self._study)
        return int(rows[0]) if rows.size and rows[0] not in self._passed else None

    def rival(self) -> int | None:
        """The best row that has no better one near it, and so may lie in a basin of its own."""
        study, rows = self._study, ranking(self._study)
        u, size = self._scaling.to_unit(study.x[rows]), study.space.size
        reach = PARAMETERS.isolation * np.sqrt(size) * study.count ** (-1 / size)
        unvisited = (place for place, row in enumerate(rows) if row not in self._passed)
        return next((int(rows[i]) for i in unvisited if np.all(cdist(u[i : i + 1], u[:i]) > reach)), None)

    def descend(self, row: int, iteration: int) -> Iterator[None]:
        """From ``row`` to its basin's floor. Yields after each step."""
        radius = float(np.clip(self._reach(row, self._study.space.size), *PARAMETERS.first_radii))
        yield from self._follow(new_search(Formulation(self._modeller), row, radius, is_alone=False), iteration, np.inf)

    def polish(self, iteration: int) -> Iterator[None]:
        """Look at the best floor more closely than before: a fit from afar may have stalled short of it."""
        if self._next_radius >= self._tolerance:
            search = new_search(
                Formulation(self._modeller), int(ranking(self._study)[0]), self._next_radius, is_alone=False
            )
            search.improve_geometry(search.ask(), iteration, self._study.space.size)
            yield
            yield from self._follow(search, iteration, self._next_radius)

    def confirm(self, iteration: int) -> Iterator[None]:
        """Check that the best floor is an optimum, and go on down if it is not."""
        study, first = self._study, self._study.count
        if self.finish.is_due:
            search = new_search(
                Formulation(self._modeller), int(ranking(study)[0]), max(self._next_radius, self._tolerance)
            )
            yield from self.finish.check(search, iteration, self._count)
            self._leave(search, first)

    def _leave(self, search: TrustRegionSearch, first: int) -> None:
        self._passed.update(set(range(first, self._study.count)) - self._exploration.rows)
        self._floors.append(search.centre)

    def _follow(self, search: TrustRegionSearch, iteration: int, last_radius: float) -> Iterator[None]:
        study, size = self._study, self._study.space.size
        first, quiet, stalled = study.count, 0, 0
        is_polish = last_radius < np.inf
        leads = is_polish or search.centre == ranking(study)[0]
        self._passed.add(search.centre)
        for _ in range(PARAMETERS.steps_per_variable * (size + 1)):
            trial = search.ask()
            if not leads and np.any(
                self._scaling.distance(study.x[self._floors], trial.step.x) < PARAMETERS.same_basin
            ):
                break
            is_short = trial.is_repeat or trial.length < self._tolerance * (1 if is_polish else PARAMETERS.rough)
            is_quiet = is_short or (not leads and self._is_hopeless(trial))
            quiet = quiet + 1 if is_quiet and not trial.is_doubtful else 0
            if quiet < PARAMETERS.quiet_steps and stalled < PARAMETERS.stalled_steps + size // 2:
                _step(search, trial, iteration, self._count)
            elif leads and (neighbour := search.untried_neighbour(trial)):
                search.take(neighbour, iteration)
            else:
                break
            stalled = stalled + 1 if search.centre in self._passed else 0
            self._passed.add(search.centre)
            best = int(ranking(study)[0])
            if best >= first:  # with several slots, an exploration may take the lead meanwhile
                leads = best == search.centre or best not in self._exploration.rows
            yield
        self._leave(search, first)
        if leads:
            self._next_radius = min(self._reach(search.centre, size + 1), last_radius) / PARAMETERS.zoom

    def _reach(self, row: int, neighbours: int) -> float:
        """The radius that holds so many other runs."""
        return float(np.sort(self._scaling.distance(self._study.x, self._study.x[row]))[: neighbours + 1].max())

    def _is_hopeless(self, trial: Trial) -> bool:
        """Whether the floor is in sight, and can't beat the best design."""
        study = self._study
        if trial.length > PARAMETERS.settled:
            return False
        if trial.step.violation > study.tolerance or not study.feasible.any():
            return trial.step.violation > study.tolerance
        best = study.signs[0] * trial.surface.transform.apply(study.y[ranking(study)[0]])[0]
        return bool(trial.step.objective - PARAMETERS.optimism * abs(trial.predicted_reduction) > best)


def _step(search: TrustRegionSearch, trial: Trial, iteration: int, count: int) -> None:
    if trial.is_repeat or search.needs_geometry_step:
        search.improve_geometry(trial, iteration, count)
    else:
        search.take(trial, iteration, count)
    if trial.is_repeat:
        search.shrink(trial, ENGINE.contraction)
