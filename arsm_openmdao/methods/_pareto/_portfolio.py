"""Gives each free worker the run that is worth most, and lets the rules learn from the results."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...problem._note import Note
from ...problem._study import Study
from ...problem._termination import UNBOUNDED, Stop
from ._infill import Infill, InfillRule
from ._measure._hypervolume import Hypervolume


class Proposal(NamedTuple):
    rule: InfillRule
    infill: Infill


class Portfolio:
    """The same calls serve one run at a time, batches and asynchronous runs."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.under_way: list[Proposal] = []

    @property
    def has_room(self) -> bool:
        return len(self._study.workers.pending) < self._study.workers.slots

    def best(self, rules: Sequence[InfillRule], measure: Hypervolume, least: float) -> Proposal | None:
        """Of the proposals that predict a gain above ``least``, beside the runs that are under way.

        Asking costs time, so a rule is asked only while its last prediction might still win.
        """
        for _, infill in self.under_way:
            measure = measure if infill.objectives is None else measure.joined_by(infill.objectives)
        found: list[Proposal] = []
        for rule in sorted(rules, key=lambda rule: -rule.hope):
            if any(other.worth >= rule.hope for other, _ in self._telling(found, rules, least)):
                break
            if (infill := rule.ask(measure)) and infill.gain > (0 if rule.is_guess else least):
                found.append(Proposal(rule, infill))
        return max(self._telling(found, rules, least), key=lambda proposal: proposal.rule.worth, default=None)

    def _telling(self, found: list[Proposal], rules: Sequence[InfillRule], least: float) -> list[Proposal]:
        """A guess that is worth little takes its turn beside true predictions, but never keeps a search going."""
        if any(least < rule.prediction < np.inf for rule in rules if not rule.is_guess):
            return found
        return [proposal for proposal in found if proposal.rule.worth > least]

    def submit(self, proposal: Proposal, iteration: int, phase: str | None = None) -> None:
        study, (rule, infill) = self._study, proposal
        if study.space.is_runaway(infill.x):
            raise Stop(UNBOUNDED)
        predicted = None if infill.objectives is None else np.atleast_2d(study.signs * infill.objectives)
        note = Note(iteration, phase or rule.phase, infill.radius, predicted, may_fail=rule.may_fail)
        study.workers.submit(infill.x, note)
        self.under_way.append(proposal)

    def results(self, iteration: int) -> Iterator[tuple[Proposal, int]]:
        """Wait for the batch, or for the next asynchronous run, and give each finished run's row."""
        study, workers, proposals = self._study, self._study.workers, self.under_way
        workers.spare = None
        if workers.pending:
            workers.wait(iteration)
        self.under_way = [proposal for proposal in proposals if workers.is_pending(proposal.infill.x)]
        for proposal in proposals:
            if not workers.is_pending(proposal.infill.x) and (row := study.row_of(proposal.infill.x)) is not None:
                yield proposal, row
