"""The check that each end of a front is an optimum of its objective."""

import numpy as np

from ...problem._termination import UNBOUNDED, Termination
from ...trust_region._search import TrustRegionSearch
from ...trust_region._tolerance import Tolerance
from ...trust_region.check._convergence import ConvergenceCheck
from .._loop._approximation import Approximator
from .._loop._parameters import LOOP
from .._loop._settings import CONVERGED
from ._answer import confirmed_ends
from ._measure._dominance import without_round_off
from ._measure._front import Front
from ._measure._parameters import MEASURE
from ._one_objective import EpsilonConstraint
from ._parameters import PARAMETERS


class EndChecks:
    """Runs the shared check on one end after another. An end is checked again only once a better one is found."""

    def __init__(self, approximator: Approximator, front: Front) -> None:
        self._approximator, self._study, self._front = approximator, approximator.study, front
        self._tried: dict[int, float] = {}  # per objective: its best value when its last check ended
        self._running: tuple[int, ConvergenceCheck] | None = None

    @property
    def is_running(self) -> bool:
        return self._running is not None

    @property
    def are_passed(self) -> bool:
        return not self._approximator.settings.confirm_convergence or bool(confirmed_ends(self._study).all())

    def begin(self) -> bool:
        """False if no check is due."""
        study, settings = self._study, self._approximator.settings
        is_constant = np.ptp(without_round_off(study.objectives[study.eligible]), axis=0) == 0
        for i in np.flatnonzero(~confirmed_ends(study) & settings.confirm_convergence).tolist():
            if is_constant[i]:
                study.answer.ends[i] = self._best(i) - self._tolerance(i)
            elif self._best(i) < self._tried.get(i, np.inf) - self._tolerance(i):
                formulation = EpsilonConstraint(self._approximator.modeller, i)
                radius = LOOP.check_share * settings.minimum_design_space_size
                search = TrustRegionSearch(formulation, self._front.end(i), radius)
                self._running = i, ConvergenceCheck(search, CONVERGED, Tolerance(0.0, 0.0, self._tolerance(i)))
                return True
        return False

    def advance(self, iteration: int) -> Termination | None:
        """One batch of runs. Only an objective without a least value ends the study."""
        assert self._running
        (i, check), study = self._running, self._study
        check.tolerance = Tolerance(0.0, 0.0, self._tolerance(i))
        if verdict := check.advance(iteration, study.workers.slots):
            self._running, self._tried[i] = None, self._best(i)
            if verdict.converged:
                study.answer.ends[i] = self._best(i) - self._tolerance(i)
        return verdict if verdict == UNBOUNDED else None

    def _best(self, objective: int) -> float:
        return float(self._study.objectives[self._study.feasible, objective].min())

    def _tolerance(self, objective: int) -> float:
        """An advance that is worth the tolerance. An end that is small beside the front's extent is held closer."""
        share = max(self._approximator.settings.convergence_tolerance, 1e-9) / PARAMETERS.end_worth
        extent = self._front.extent[objective]
        return float(share * np.clip(abs(self._best(objective)), MEASURE.least_extent * extent, extent))
