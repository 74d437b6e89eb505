"""Whether the best design of a global search is a local optimum, and the evidence for the summary."""

from collections.abc import Iterator

from ...problem._termination import Termination
from ...trust_region import _evidence as evidence
from ...trust_region._formulation import Formulation
from ...trust_region._local_model import LocalModeller
from ...trust_region._search import TrustRegionSearch
from ...trust_region._tolerance import Tolerance
from ...trust_region.check._convergence import REACH, ConvergenceCheck
from ._parameters import PARAMETERS

FLOOR = Termination("FLOOR", "a descent has ended", "", converged=True)  # triggers the check, and ends no run
NOT_GLOBAL = " A better basin may lie elsewhere."
TOO_FEW_RUNS = "Evidence: none yet. Too few runs have results to estimate the gain left."


class Finish:
    """Keeps the verdict of the engine's check for as long as the best design is no better than it allows for."""

    def __init__(self, modeller: LocalModeller, least_step: float) -> None:
        self._modeller, self._study = modeller, modeller.study
        step = least_step * self._study.space.span
        self._tolerance = Tolerance(PARAMETERS.relative_tolerance, PARAMETERS.tolerance_near_zero, step=step)
        self._checked: tuple[int, str] | None = None  # a row, and the evidence on it

    @property
    def is_due(self) -> bool:
        return bool(self._study.feasible.any()) and not self._findings()

    def check(self, search: TrustRegionSearch, iteration: int, count: int) -> Iterator[None]:
        """Yields after each step. Like a descent, it gives way to the exploration if it takes long."""
        check = ConvergenceCheck(search, FLOOR, self._tolerance)
        for _ in range(PARAMETERS.steps_per_variable * (search.x.size + 1)):
            verdict = check.advance(iteration, count)
            self._study.answer.evidence = ""  # it would go stale as the search moves on
            if verdict:
                self._checked = (search.centre if verdict.converged else self._study.best() or 0), verdict.evidence
                return
            yield

    def evidence(self) -> str:
        study, best = self._study, self._study.best()
        if findings := self._findings():
            return findings + NOT_GLOBAL
        if best is None or study.succeeded.sum() <= study.space.size:
            return TOO_FEW_RUNS
        return evidence.unchecked(TrustRegionSearch(Formulation(self._modeller), best, REACH).ask().prediction)

    def _findings(self) -> str:
        study, best = self._study, self._study.best()
        if self._checked is None or best is None:
            return ""
        row, findings = self._checked
        objectives = study.objectives[:, 0]
        tolerance = self._tolerance.at(objectives[row], objectives[study.succeeded], self._modeller.unit)
        is_near = self._modeller.scaling.distance(study.x[best], study.x[row]) < PARAMETERS.same_basin
        return findings if is_near and objectives[row] - objectives[best] <= tolerance else ""
