"""Gives each free worker the run that is worth most."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...problem._arrays import Array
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
        for _, other in self.under_way:
            measure = measure if other.objectives is None else measure.joined_by(other.objectives)
        found: list[Proposal] = []
        for rule in sorted(rules, key=lambda rule: -rule.hope):
            if any(rival.worth >= rule.hope for rival, _ in self._telling(found, rules, least)):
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
        self._study.workers.submit(*self.order(proposal, iteration, phase))

    def order(self, proposal: Proposal, iteration: int, phase: str | None = None) -> tuple[Array, Note]:
        """Count it as under way, and give what the workers need."""
        study, (rule, infill) = self._study, proposal
        if study.space.is_runaway(infill.x):
            raise Stop(UNBOUNDED)
        self.under_way.append(proposal)
        predicted = None if infill.objectives is None else np.atleast_2d(study.signs * infill.objectives)
        return infill.x, Note(iteration, phase or rule.phase, infill.radius, predicted, may_fail=rule.may_fail)

    def wait(self, iteration: int) -> None:
        """For the batch, or for the next asynchronous run."""
        if self._study.workers.pending:
            self._study.workers.wait(iteration)

    def finished(self) -> list[tuple[Proposal, int]]:
        """The proposals whose results have come since the last call, and their rows."""
        study, is_pending, proposals = self._study, self._study.workers.is_pending, self.under_way
        self.under_way = [proposal for proposal in proposals if is_pending(proposal.infill.x)]
        rows = [None if is_pending(infill.x) else study.row_of(infill.x) for _, infill in proposals]
        return [(proposal, row) for proposal, row in zip(proposals, rows, strict=True) if row is not None]
