"""One combination's turn: a first run where the shared surface expects its optimum, and a descent from there."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...problem._arrays import Array
from ...sampling._coverage import latin_hypercube
from ...subproblem._mixed_search import branch_and_bound
from ...subproblem._subproblem import Step
from ...surfaces._surface import FittedSurface
from ...trust_region._local_model import LocalModeller
from ...trust_region._parameters import ENGINE
from ._combinations import Combination, indicators, pinned, rows_of, rows_with, with_combination
from ._descent import Descent
from ._parameters import CHOICES
from ._standings import Standings


class Turns:
    def __init__(self, modeller: LocalModeller, standings: Standings, count: int) -> None:
        self._study, self._modeller, self._standings, self._count = modeller.study, modeller, standings, count
        self._size = int(np.sum(~indicators(self._study.space)))
        self._searched: set[tuple[int, int]] = set()  # the choices that failed, and were tried all over the space

    def outlooks(self, combinations: Sequence[Combination]) -> dict[Combination, Step]:
        """Each one's optimum on the surface around the best design."""
        return self._look_ahead(combinations)[1]

    def take(self, combination: Combination, next_ones: Sequence[Combination] = ()) -> Iterator[None]:
        """The first runs of the ``next_ones`` share a batch with its own. Yields after each batch."""
        study = self._study
        if combination != self._standings.leader and combination not in self._standings.forecasts:
            self._first_runs([combination, *(each for each in next_ones if each not in self._standings.forecasts)])
            yield
        with pinned(study, combination):
            for guess in self._other_guesses(combination):
                if not rows_of(study, combination).size:
                    study.evaluate(guess, self._standings.note())
                    yield
            if rows_of(study, combination).size and self._size:
                yield from Descent(self._modeller, self._standings, combination, self._count).steps()

    def _look_ahead(self, combinations: Sequence[Combination]) -> tuple[FittedSurface, dict[Combination, Step]]:
        study, modeller, x = self._study, self._modeller, self._study.x[self._standings.best]
        modeller.measure_from(x)
        problem = modeller.subproblem(surface := modeller.fit(self._standings.best, sign=study.signs[0]))
        corners = (x, *modeller.scaling.box(x, CHOICES.first_reach, study.space))
        return surface, {
            each: branch_and_bound(problem, *(with_combination(study.space, point, each) for point in corners))
            for each in combinations
        }

    def _first_runs(self, combinations: Sequence[Combination]) -> None:
        study, (surface, outlooks), points = self._study, self._look_ahead(combinations), []
        for combination in combinations:
            with pinned(study, combination):
                points.append(study.admit(outlooks[combination].x))
        rows = study.evaluate(np.array(points), self._standings.note())
        for combination, row in zip(combinations, rows.tolist(), strict=True):
            self._standings.forecasts[combination] = row, surface.values(study.x[row])

    def _other_guesses(self, combination: Combination) -> Iterator[Array]:
        """For when its runs fail. A choice that has never run is tried all over the space, once."""
        study, scaling, space = self._study, self._modeller.scaling, self._study.space
        failing = {choice for choice in enumerate(combination) if not rows_with(study, *choice).size}
        if rows_of(study, combination).size or failing & self._searched:
            return
        yield from (study.x[self._standings.best], space.start)
        if failing and self._size and not rows_of(study, combination).size:
            self._searched |= failing
            box = scaling.box(space.start, ENGINE.largest_radius, space)
            yield from latin_hypercube(CHOICES.searches_per_variable * (self._size + 1), *box, scaling, study.rng)
