"""SurveyDriver."""

import warnings
from numbers import Real
from typing import Any

import numpy as np

from ..methods._survey._factors import Factors
from ..methods._survey._parameters import SURVEY
from ..methods._survey._survey import survey
from ..problem import _termination as terminations
from ..problem._arrays import Array
from ..problem._effects import Effects, Sensitivity, negligible
from ..problem._statement import labels_of
from ..problem._study import Study
from ..problem._task import Task
from ..problem._termination import Termination
from ..reporting._survey_tables import FITS, fit_table, remarks
from ..results._survey import Survey, outputs_of, results_of
from ..results._what_if import ResponseSurface
from ._base import BaseDriver
from .options._help import listing_its_options
from .options._options import declare_concurrency, declare_flag

MOST_NAMED = 5


@listing_its_options
class SurveyDriver(BaseDriver):
    """A design of experiments over the whole space, a fit of each response, and a ranking of the variables.

    It needs bounds on every variable, and no objective. It covers the objectives, the constraints and the outputs
    that ``monitor`` names. By default it makes 10 N runs for N variables. Its journal starts any other driver.

    Parameters
    ----------
    **options
        Any of the driver's options, which ``help`` and the manual list.
    """

    _optimizes = False
    _takes_related_models = False
    _takes_choices = True
    _takes_several_objectives = True
    _most_variables = SURVEY.most_variables

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._findings: tuple[object, Survey] | None = None

    @property
    def surface(self) -> ResponseSurface:
        """The fits, which hold over the whole space. Call it with the variables to change."""
        return ResponseSurface(self._survey)

    @property
    def sensitivity(self) -> dict[str, Sensitivity]:
        """For each element of a response or monitored output, such as ``"g[1]"``, how much each variable matters."""
        return self._survey.sensitivity

    @property
    def effects(self) -> Effects:
        """Empty, since a survey makes no runs around one design."""
        return Effects(notes=["A survey has no effects near one design. Its sensitivity holds over the whole space."])

    def negligible(self, threshold: float = 0.02) -> list[str]:
        """List the variables that matter to no response.

        Parameters
        ----------
        threshold : float
            A share of the variance. Every total index of a listed variable is below it, with an interval that ends
            below twice that.

        Returns
        -------
        list of str
            Single elements such as ``"x[2]"``, in the declared order. It is empty, with a warning, while some
            response's fit can't tell.
        """
        if not (isinstance(threshold, Real) and 0 < float(threshold) < 1):
            raise ValueError(f"The threshold is a share of the variance, above 0 and below 1, and not {threshold!r}.")
        for name, own in self.sensitivity.items():
            if np.isnan(list(own.total.values())).any():
                warnings.warn(f"No variable can be called negligible, because of '{name}'. {own.note}", stacklevel=2)
                return []
        return negligible(self.sensitivity, threshold, self._survey.variables)

    @property
    def _survey(self) -> Survey:
        key = self._latest, len(self.history)  # a callback may ask before the last run
        if self._findings is None or self._findings[0] != key:
            self._findings = key, Survey(self._latest.task, self.history)
        return self._findings[1]

    def _declare_options(self) -> None:
        super()._declare_options()
        declare_flag(self.options, "adaptive", False, "After the first 3 N runs, put most where the fits are worst.")
        declare_concurrency(self.options)

    def _cap(self, task: Task) -> int:
        has_data = self.options["use_inclusion_matrix"] != "no"  # a table of designs may be of any length
        return int(self.options["number_of_evaluations"] or (super()._cap(task) if has_data else _usual_runs(task)))

    def _check(self, task: Task) -> None:
        space, outputs = task.space, len(labels_of(outputs_of(task.statement)))
        if unbounded := [f"'{task.labels[i]}'" for i in np.flatnonzero(np.isinf(space.upper - space.lower))]:
            more = f" and {len(unbounded) - MOST_NAMED} more" if len(unbounded) > MOST_NAMED else ""
            raise ValueError(
                f"A survey needs a lower and an upper bound on {', '.join(unbounded[:MOST_NAMED])}{more}. "
                "Give both in add_design_var."
            )
        if (runs := self.options["number_of_evaluations"] or 0) > SURVEY.most_runs:
            raise ValueError(f"number_of_evaluations is {runs}, and a survey fits at most {SURVEY.most_runs} runs.")
        if outputs > SURVEY.most_outputs:
            raise ValueError(
                f"The responses and monitored outputs have {outputs} elements, and a survey fits at most "
                f"{SURVEY.most_outputs}. TrialPoint some by indices, or aggregate them by region, as om.KSComp does."
            )

    def _search(self, study: Study) -> Termination:
        study.answer.has_compared_choices = True
        return survey(study, self._wanted, self._results if self.options["adaptive"] else None)

    def _wanted(self) -> int:
        """Under a cap it is never 0, so that the cap itself ends the survey."""
        task, options, runs = self._latest.task, self.options, [run for run in self.history if run.number]
        if options["number_of_evaluations"] is None and options["use_inclusion_matrix"] != "no":
            is_table = any(run.phase == "included" for run in runs)
            return 0 if is_table else _usual_runs(task) - self._latest.store.study.count
        # A batch's retries follow it, and need room.
        return max((self._cap(task) - len(runs)) // (1 + options["retries"]), 1)

    def _results(self) -> Array:
        store = self._latest.store
        runs = [store.history[store.position_of(row)] for row in range(store.study.count)]
        return results_of(store.task.statement, runs)

    def _add_findings(self, study: Study, termination: Termination) -> None:
        """The fits take time, so they wait until someone asks, unless the summary does."""
        if self.options["disp"] and self._is_normal_end(termination):
            verdict = self._latest.store.verdict
            verdict.tables[FITS] = fit_table(self.sensitivity)
            verdict.remarks += remarks(self.sensitivity, self._survey.variables)

    def _is_normal_end(self, termination: Termination) -> bool:
        return termination.converged or termination in (terminations.BUDGET, terminations.OUT_OF_TIME)


def _usual_runs(task: Task) -> int:
    return SURVEY.runs_per_variable * max(Factors(task.space).size, 1)
