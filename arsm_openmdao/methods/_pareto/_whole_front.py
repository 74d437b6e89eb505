"""The hypervolume sort: a search for the whole front."""

from functools import partial

import numpy as np

from ...problem._arrays import Array
from ...problem._note import Note
from ...problem._study import Study
from ...problem._termination import MAXIMUM_ITERATIONS, NOT_CONFIRMED, OUT_OF_TIME, Termination
from ...trust_region._spares import rationed
from .._loop._approximation import Approximator
from .._loop._pipeline import passes
from .._loop._settings import CONVERGED, Scalarization, Settings
from ._answer import choose, confirmed_ends
from ._end_checks import EndChecks
from ._gaps import LocalFronts, Midpoints
from ._infill import InfillRule
from ._krigings import Krigings
from ._margins import Margins
from ._measure._front import Front
from ._other_pieces import ExpectedGain, Poll, SpaceFilling
from ._parameters import PARAMETERS
from ._portfolio import Portfolio, Proposal
from ._restoration import Restoration
from ._searches import Correction, End, Miss


def optimize(study: Study, settings: Settings, scalarization: Scalarization) -> Termination:
    approximator = Approximator(study, settings)
    approximator.initialize()
    search = FrontSearch(approximator)
    for iteration in passes(study, 1, settings.maximum_iterations):
        choose(study, scalarization)
        if settings.is_late():
            return OUT_OF_TIME
        if termination := search.advance(iteration):
            return termination
    return MAXIMUM_ITERATIONS


class FrontSearch:
    """It has converged once no rule predicts a gain, each end is a checked optimum, and runs far off found nothing."""

    def __init__(self, approximator: Approximator) -> None:
        study, modeller, settings = approximator.study, approximator.modeller, approximator.settings
        self._study, self._settings, self._tolerance = study, settings, settings.convergence_tolerance
        self._front = front = Front(study)
        self._margins = margins = Margins(study)
        radius, krigings = settings.initial_design_space_size / 2, Krigings(modeller)
        kriging, poll = ExpectedGain(modeller, krigings, front), Poll(modeller, krigings, front)
        self._far = SpaceFilling(modeller)
        self._ends = [End(modeller, front, margins, i, radius) for i in range(study.signs.size)]
        self._local, self._correction = LocalFronts(approximator, front, margins), Correction(modeller, front, margins)
        self._fillers = [self._local, Midpoints(modeller, front), kriging, poll, self._far]
        self._restoration = Restoration(modeller, margins, radius, [kriging, poll, self._far])
        self._portfolio, self._checks = Portfolio(study), EndChecks(approximator, front)
        self._calm = 0  # iterations in a row without a gain, predicted or true
        self._fruitless = 0.0  # runs far from all others, since the last of them that gained

    def advance(self, iteration: int) -> Termination | None:
        """One batch of runs, or one result of asynchronous ones."""
        study = self._study
        study.workers.spare = None
        if not study.feasible.any():
            return self._restoration.advance(self._portfolio, iteration)
        self._learn()
        if not self._checks.is_running:
            if self._settings.always_reinitialize:
                self._local.reinitialize(iteration)
            proposal = self._first_proposal()
            if not (self._is_slow(proposal) and self._checks.begin()):
                return self._fill(proposal, iteration)
        study.workers.spare = rationed(self._spare, study)
        return self._checks.advance(iteration)

    def _fill(self, proposal: Proposal | None, iteration: int) -> Termination | None:
        """Without a proposal, only far runs are still wanted. But an end that failed its check bars the verdict."""
        portfolio, workers = self._portfolio, self._study.workers
        is_ending = not proposal and self._checks.are_passed
        self._calm = 0 if proposal else self._calm + 1
        if is_ending and self._has_explored and not workers.pending:
            return CONVERGED if self._calm >= self._settings.converged_cycles else None
        if proposal and portfolio.has_room:
            portfolio.submit(proposal, iteration)
        while portfolio.has_room and (proposal := self._exploration() if is_ending else self._best(0.0)):
            portfolio.submit(proposal, iteration)
        if not workers.pending and not is_ending:
            return NOT_CONFIRMED
        portfolio.wait(iteration)
        return None

    def _spare(self, iteration: int) -> tuple[Array, Note] | None:
        """For a worker that an end's check leaves free."""
        self._learn()
        proposal = self._portfolio.best(self._fillers, self._front.measure, 0.0)
        return proposal and self._portfolio.order(proposal, iteration)

    def _first_proposal(self) -> Proposal | None:
        """The best that predicts more than the tolerance. A front that is whole in the coarse scale gets its own."""
        proposal = self._best(self._tolerance)
        if self._front.is_coarse and (proposal is None or self._is_slow(proposal)):
            self._front.is_coarse = False
            self._front.update()
            for rule in self._rules:
                rule.prediction = np.inf
            return self._best(self._tolerance)
        return proposal

    def _best(self, least: float) -> Proposal | None:
        return self._portfolio.best(self._rules, self._front.measure, least)

    def _exploration(self) -> Proposal | None:
        if self._has_explored:
            return None
        if infill := self._far.ask(self._front.measure):
            return Proposal(self._far, infill)
        self._fruitless = np.inf  # no design is left
        return None

    def _learn(self) -> None:
        """Judge the new results against the front as it was without them, and then enter them."""
        if not self._front.rows.size:
            self._portfolio.under_way.clear()  # they sought feasibility, and predicted no gain
        for (rule, infill), row in self._portfolio.finished():
            gain = rule.gain_of(row, self._front.measure)
            infill.tell(row, gain)
            self._margins.learn(row, was_aimed=rule in (*self._ends, self._correction, self._local))
            rule.learn(infill.gain, gain)
            if rule is not self._correction:
                radius = infill.radius or self._settings.minimum_design_space_size
                self._correction.consider(row, Miss(radius, partial(rule.learn, infill.gain)))
            self._calm *= gain <= self._tolerance
            if rule is self._far:
                self._fruitless = 0 if gain > self._tolerance else self._fruitless + 1
        self._front.update()

    @property
    def _rules(self) -> list[InfillRule]:
        """An end's search takes one step at a time, and none once the end is confirmed."""
        busy = [rule for rule, _ in self._portfolio.under_way]
        ends = [end for end, is_done in zip(self._ends, confirmed_ends(self._study), strict=True) if not is_done]
        return [*(end for end in ends if end not in busy), self._correction, *self._fillers]

    @property
    def _has_explored(self) -> bool:
        wanted = PARAMETERS.explorations * (self._study.space.size + 1)
        return self._fruitless >= wanted or not self._settings.confirm_convergence

    def _is_slow(self, proposal: Proposal | None) -> bool:
        """Whether little is to be had. Not so where the surfaces keep promising much in vain: they are only poor."""
        most = self._tolerance / PARAMETERS.end_worth
        is_worthless = proposal is None or proposal.rule.worth <= self._tolerance
        return is_worthless and all(rule.prediction <= most for rule in self._rules if not rule.is_guess)
