"""Gives each combination of choices a turn on one shared surface. A method's own search then finishes the winner."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ...problem._arrays import Array
from ...problem._study import Study
from ...problem._termination import NO_NEW_DESIGNS, OUT_OF_TIME, Termination
from ...problem._view import View
from ...subproblem._mixed_search import rank
from ...trust_region._initial_designs import StartUp, find_a_success, run_linear_start
from ...trust_region._local_model import LocalModeller, ModelOptions
from ._combinations import Combination, combination_of, indicators, rivals
from ._standings import Standings
from ._turns import Turns


class Comparison:
    """The choices have had a fair try once no combination of them can still beat the best design.

    With several objectives, they are compared by ``score``. A batch has up to ``count`` runs.
    """

    def __init__(
        self, study: Study, options: ModelOptions, count: int = 1, score: Callable[[Array], Array] | None = None
    ) -> None:
        self._whole, self._count = study, count
        everything = np.ones(study.space.size, bool)
        self._study = View(study, study.space.start, everything, score) if score else study
        self._modeller = LocalModeller(self._study, options)
        self._standings = Standings(self._study)
        self._turns = Turns(self._modeller, self._standings, count)

    def start(self, start_up: StartUp, together: bool = True, most_tries: float = np.inf) -> None:
        """One run for each variable and each other choice."""
        study = self._study
        run_linear_start(study, start_up.moves(study.space), together)
        find_a_success(study, self._modeller.scaling, start_up.move_limit_fraction, self._count, most_tries)

    def steps(self) -> Iterator[None]:
        """The likeliest winner goes first. Yields after each batch."""
        turns, standings, done = self._turns, self._standings, set[Combination]()
        while waiting := [each for each in rivals(self._study.space, standings.leader) if each not in done]:
            leader, outlooks = standings.leader, turns.outlooks(waiting)
            waiting.sort(key=lambda each: rank(outlooks[each]))
            for place, combination in enumerate(waiting):
                done.add(combination)
                yield from turns.take(combination, waiting[place + 1 : place + self._count])
                if standings.leader != leader:
                    done.discard(leader)  # it was not pressed while it led
                if combination == leader or standings.leader != leader:
                    break
        self._whole.answer.has_compared_choices = True

    def then(self, method: Callable[[Study], Termination], is_late: Callable[[], bool] = lambda: False) -> Termination:
        """Compare, and let ``method`` finish the winner, so that its own stopping rules give the verdict."""
        for _ in itertools.chain([None], self.steps()):
            if is_late():
                return OUT_OF_TIME
        standings = self._standings
        if indicators(self._whole.space).all():
            return NO_NEW_DESIGNS
        endings = {standings.leader: self._finish(standings.best, method)}
        # A turn ends on a rough optimum, which can't decide a close race.
        if (row := standings.close_runner_up()) is not None:
            endings[combination_of(self._study, row)] = self._finish(row, method)
        while (leader := standings.leader) not in endings:
            endings[leader] = self._finish(standings.best, method)
        return endings[leader]

    def _finish(self, row: int, method: Callable[[Study], Termination]) -> Termination:
        study, whole, standings = self._study, self._whole, self._standings
        view = View(whole, study.x[row], ~indicators(whole.space), iterations=standings.iteration)
        view.may_choose = row == standings.best
        try:
            return method(view)
        finally:
            standings.iteration, whole.answer.best = view.iterations, None
            if isinstance(study, View):
                study.catch_up()
                whole.answer.best = study.whole_row(standings.best)
