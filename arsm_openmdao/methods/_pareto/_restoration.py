"""The way to a first feasible design."""

from collections.abc import Sequence

import numpy as np

from ...problem._termination import INFEASIBLE, Termination
from ...trust_region._local_model import LocalModeller
from ._infill import Infill, InfillRule
from ._margins import Margins
from ._measure._hypervolume import Hypervolume
from ._one_objective import EpsilonConstraint
from ._other_pieces import ExpectedGain, Poll, SpaceFilling
from ._parameters import PARAMETERS
from ._portfolio import Portfolio, Proposal
from ._searches import Descent


class Restoration(InfillRule):
    """Takes the trust-region search's steps while they lessen the violation.

    Where they stall, and for the other workers, it runs the design that the krigings find likeliest to be feasible,
    and now and then one far from all runs, since a limit may be flat where the runs have been.
    """

    phase = "restoration"

    def __init__(
        self,
        modeller: LocalModeller,
        margins: Margins,
        radius: float,
        others: Sequence[ExpectedGain | Poll | SpaceFilling],
    ) -> None:
        """The ``others`` take turns, and the last of them stands in for any that has nothing to propose."""
        super().__init__(modeller.study)
        self._formulation, self._margins = EpsilonConstraint(modeller, 0, margins), margins
        self._radius, self._others = radius, others
        self._descent: Descent | None = None
        self._mark, self._marked_at = np.inf, 0  # the least violation after the last real progress, and its run count

    def propose(self, measure: Hypervolume | None) -> Infill | None:
        return self._descent.step() if self._descent else None

    def advance(self, portfolio: Portfolio, iteration: int) -> Termination | None:
        study = self.study
        self._note_progress()
        if study.count - self._marked_at > PARAMETERS.search_runs * (study.space.size + 1):
            return INFEASIBLE
        if all(rule is not self for rule, _ in portfolio.under_way) and (infill := self.propose(None)):
            portfolio.submit(Proposal(self, infill), iteration)
        while portfolio.has_room:
            turn = (study.count + len(portfolio.under_way)) % len(self._others)
            rules = (self._others[turn], self._others[-1])
            proposal = next((Proposal(rule, infill) for rule in rules if (infill := rule.propose(None))), None)
            if proposal is None:
                break
            portfolio.submit(proposal, iteration, "search")
        if not study.workers.pending:
            return INFEASIBLE
        portfolio.wait(iteration)
        for (rule, infill), row in portfolio.finished():
            self._margins.learn(row, was_aimed=rule is self)
            infill.tell(row, 0.0)
        return None

    def _note_progress(self) -> None:
        study = self.study
        violations = np.where(study.eligible, study.violation, np.inf)
        if violations.min() < (1 - PARAMETERS.least_relief) * self._mark:
            self._mark, self._marked_at = violations.min(), study.count
            if self._descent is None:
                self._descent = Descent(self._formulation, int(violations.argmin()), self._radius)
        elif study.count - self._marked_at >= PARAMETERS.patience * study.workers.slots:
            self._descent = None
