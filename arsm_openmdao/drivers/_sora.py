"""SORAARSMDriver."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..adapter import Adapter
from ..evaluation.backends._ranks import World
from ..methods._sora._settings import Settings
from ..methods._sora._sora import Sora
from ..problem._arrays import Array, Mask
from ..problem._choices import Choices
from ..problem._history import Verdict
from ..problem._statement import Statement, Table, labels_of, slices_of
from ..problem._study import Study
from ..problem._task import Task, no_dependents
from ..problem._termination import Termination
from ..problem.setup._size_limits import check_size
from ..problem.setup._task_setup import make_task
from ..results._reliability import Reliability, Results
from ._base import BaseDriver
from ._random_inputs import RandomInputs, RandomVar
from ._reliability import System, place_targets, stated, without_targets
from .options._cheap_option import declare_cheap
from .options._help import listing_its_options
from .options._options import (
    POSITIVE,
    between,
    check_start_up,
    declare_confirmation,
    declare_count,
    declare_flag,
    declare_number,
    declare_start_up,
    declare_transform,
)

LARGEST_TARGET = 10.0
UNCONFIRMED = "No design was confirmed as reliable. The one left in the model is the nearest to that so far."
NO_EFFECT = "The scatter had no effect: give a constraint a target with set_reliability, or set robust_optimization."


@listing_its_options
class SORAARSMDriver(BaseDriver):
    """Reliability-based and robust design on adaptive response surfaces, for one objective.

    It follows Du and Chen's sequential optimization and reliability assessment: optimize with each
    constraint shifted to its inverse most probable point, find those points again, and repeat. With
    ``reliability_method="sampling"`` it goes on from there until each target is met by the probability itself.
    With ``optimize=False`` it only assesses the design that is in the model.

    Parameters
    ----------
    **options
        Any of the driver's options, which ``help`` and the manual list.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._random_vars: dict[str, RandomVar] = {}
        self._correlations: dict[tuple[str, str], float] = {}
        self._betas: dict[str, Array] = {}
        self._systems: dict[str, System] = {}
        self._sora: Sora | None = None
        self._reliability: dict[str, Reliability] | None = None
        self._overall: Reliability | None = None

    def add_random_var(
        self,
        name: str,
        distribution: Any = "normal",
        std: ArrayLike | None = None,
        cov: ArrayLike | None = None,
        units: str | None = None,
    ) -> None:
        """Let a design variable or another independent input scatter. Its value is the mean.

        Parameters
        ----------
        name : str
            The variable, or one element of it such as ``"x[2]"``. Elements scatter independently.
        distribution : str or frozen scipy.stats distribution
            "normal", "lognormal", "uniform", "triangular", "exponential", "weibull" or "gumbel". A frozen
            distribution is taken as it is, except that a design variable's is moved along with its mean.
        std : float or array_like, optional
            The standard deviation of a named distribution.
        cov : float or array_like, optional
            In place of ``std``, its ratio to the mean. The scatter then follows the mean as that moves.
        units : str, optional
            Of ``std`` or the frozen distribution. By default, those of the variable.
        """
        if name in self._random_vars:
            raise ValueError(f"add_random_var: '{name}' is already random.")
        self._random_vars[name] = RandomVar(name, distribution, std, cov, units)

    def set_correlation(self, first: str, second: str, correlation: float) -> None:
        """Correlate two random variables, by Nataf's transform.

        Parameters
        ----------
        first, second : str
            Random variables or elements. Two arrays of one size are paired element by element.
        correlation : float
            Pearson's coefficient, above -1 and below 1.
        """
        values = _within("set_correlation", "the correlation, to be positive definite,", correlation, -1, 1)
        if values.size != 1:
            raise ValueError("set_correlation takes one number. Call it once for each pair of elements.")
        self._correlations.pop((first, second), None)
        self._correlations[first, second] = float(values[0])

    def set_reliability(self, name: str, probability: ArrayLike | None = None, beta: ArrayLike | None = None) -> None:
        """Ask that a constraint holds under scatter. Those without a target have to hold at the means only.

        Parameters
        ----------
        name : str
            A constraint, or one element of it such as ``"stress[2]"``. The target is for each of its limits.
        probability : float or array_like, optional
            The probability that a limit holds, above 0 and below 1.
        beta : float or array_like, optional
            In place of ``probability``, the reliability index: 3 stands for 0.99865.
        """
        betas = _betas("set_reliability", name, probability, beta)
        self._betas.pop(name, None)
        self._betas[name] = betas

    def set_system_reliability(
        self,
        names: str | Sequence[str],
        probability: float | None = None,
        beta: float | None = None,
        name: str = "system",
    ) -> None:
        """Ask that several constraints all hold together under scatter. It needs ``reliability_method="sampling"``.

        Parameters
        ----------
        names : str or sequence of str
            Constraints, or elements such as ``"stress[2]"``. The system fails if any of their limits is passed.
        probability : float, optional
            The probability that all hold, above 0 and below 1.
        beta : float, optional
            In place of ``probability``, the reliability index: 3 stands for 0.99865.
        name : str
            The system's key in ``reliability``, and its name in the summary. Each further system needs its own.
        """
        caller = "set_system_reliability"
        members = tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)
        if not members or not all(isinstance(text, str) and text for text in (*members, name)):
            raise ValueError(f"{caller} takes the names of one or more constraints, and a name for the system.")
        if (betas := _betas(caller, name, probability, beta)).size != 1:
            raise ValueError(f"{caller}: '{name}' takes one target, for all its constraints together.")
        if name in self._systems and set(self._systems[name].names) != set(members):
            raise ValueError(f"{caller}: there is already a '{name}' of other constraints. Give this one another name.")
        self._systems[name] = System(members, float(betas[0]))

    @property
    def reliability(self) -> dict[str, Reliability]:
        """For each constraint or system with a target, by name: its beta, probability and most probable point."""
        if self._reliability is None:
            raise AttributeError("The driver has no results yet. Call run_driver() first.")
        return self._reliability

    @property
    def overall_reliability(self) -> Reliability | None:
        """For all inequalities together, with or without a target: ``1 - probability`` is the chance that any fails.

        It is sampled on the surfaces with either method, and is None if scatter reaches no limit.
        """
        if self._reliability is None:
            raise AttributeError("The driver has no results yet. Call run_driver() first.")
        return self._overall

    def _declare_options(self) -> None:
        super()._declare_options()
        options = self.options
        declare_flag(options, "optimize", True, "False assesses the design that is in the model, and moves nothing.")
        declare_count(options, "maximum_iterations", 25, 1, "The most cycles after the first N + 1 runs.")
        declare_number(
            options,
            "angle_convergence_tol",
            0.25,
            POSITIVE,
            "An inverse search ends when its point and the gradient are within this many degrees.",
        )
        declare_flag(options, "robust_optimization", False, "Optimize a percentile of the objective.")
        declare_number(options, "robust_min_percent", 95.0, between(50, 100), "The percentile that is minimized.")
        declare_number(options, "robust_max_percent", 5.0, between(0, 50), "The percentile that is maximized.")
        declare_number(
            options,
            "termination_criteria",
            1e-4,
            POSITIVE,
            "Stop at a reliable design when the objective or the variables change by less than this.",
        )
        declare_start_up(options, move_limit_fraction=0.1)
        declare_transform(options)
        declare_confirmation(options)
        declare_cheap(options)
        options.declare(
            "reliability_method",
            "form",
            values=("form", "sampling"),
            desc="Meet the targets to first order, or by probabilities that are sampled on adaptive surfaces.",
        )
        options.declare(
            "revision", "A", values=("A", "B"), desc="B resamples from wider move limits before it accepts convergence."
        )
        declare_count(options, "verification_samples", 0, 0, "Model runs that sample the final design's reliability.")

    def _parameters(self) -> list[str]:
        self._sora = self._reliability = self._overall = None
        self._random = RandomInputs(
            list(self._random_vars.values()), Adapter(self._own_problem, choices_for=self._choices_for)
        )
        return self._random.parameters

    def _choices_for(self, name: str, value: Any) -> Choices | None:
        if self.options["optimize"] or name not in self._levels:
            return super()._choices_for(name, value)
        return self._levels[name].choices_for(value)

    def _starting_point(self, adapter: Adapter, world: World) -> Array:
        return super()._starting_point(adapter, world) if self.options["optimize"] else adapter.inputs()

    def _make_task(self, adapter: Adapter, start: Array) -> Task:
        """A design that is assessed stays as it is, whatever its bounds, levels and input constraints."""
        statement, options = adapter.statement, self.options
        if options["optimize"]:
            return super()._make_task(adapter, start)
        if options["robust_optimization"] and statement.signs.size != 1:
            raise ValueError(f"robust_optimization needs one objective, and the model has {statement.signs.size}.")
        slices = slices_of(statement.design)
        design = tuple(replace(v, lower=start[slices[v.name]], upper=start[slices[v.name]]) for v in statement.design)
        statement = replace(statement, design=design)
        tolerance = options["constraint_violation_tol"] / 100
        return make_task(
            statement, start, {}, no_dependents, self._always_varied(statement), tolerance, options["seed"], False
        )

    def _always_varied(self, statement: Statement) -> Mask:
        is_random = super()._always_varied(statement)
        for name in self._random_vars:
            is_random[self._random.elements(name, statement.inputs)] = True
        return is_random

    def _check(self, task: Task) -> None:
        check_start_up(self.options)
        check_size(task)
        self._nataf = self._random.nataf(task, self._correlations)
        self._targets = place_targets(self._betas, self._systems, task.statement)
        if not (self._targets or self.options["optimize"]):
            self._targets = without_targets(task.statement)
            if not (self._targets or self.options["robust_optimization"]):
                raise ValueError(
                    "optimize=False has nothing to assess. Add an inequality with add_constraint, or set "
                    "robust_optimization=True for a percentile of the objective."
                )
        if self._systems and self.options["reliability_method"] == "form":
            raise ValueError(
                "set_system_reliability needs reliability_method='sampling': first order has no probability for "
                "several limits together."
            )
        samples, cap = self.options["verification_samples"], self._cap(task)
        if samples and not self._targets:
            raise ValueError("verification_samples needs a constraint with a target. Give one with set_reliability.")
        if samples == 1:
            raise ValueError("verification_samples=1 gives no confidence interval. A few hundred make a useful one.")
        if samples and samples + task.space.size + 1 >= cap:
            raise ValueError(
                f"verification_samples={samples} counts toward number_of_evaluations={cap}, and leaves no room to "
                "work in. Raise number_of_evaluations, or set it to None."
            )

    def _describe(self, task: Task) -> list[Table]:
        return stated(self._random_vars.values(), self._correlations, self._betas, self._systems)

    def _why_unchecked(self, study: Study) -> str:
        return super()._why_unchecked(study) if self.options["optimize"] else ""

    def _search(self, study: Study) -> Termination:
        self._sora = Sora(study, self._nataf, self._targets, self._settings(Settings))
        return self._sora.run()

    def _add_findings(self, study: Study, termination: Termination) -> None:
        sora, verdict = self._sora, self._latest.store.verdict
        self._reliability = {}
        if sora is None or sora.study is not study or sora.stage is None:
            return
        results = Results(
            self._latest.task, self._nataf.columns.tolist(), sora.findings, sora.overall, sora.is_sampling
        )
        self._reliability, self._overall = results.by_name(), results.overall()
        verdict.tables.update(results.tables())
        if self.options["robust_optimization"]:
            verdict.tables["robustness"] = self._percentile_table(study, sora.stage.row, sora.stage.objective)
        verdict.tables["random inputs"] = self._random.table(self._latest.task, self._nataf, study.x[sora.stage.row])
        self._remark(verdict, sora, results)

    def _is_normal_end(self, termination: Termination) -> bool:
        sora = self._sora
        return (
            termination.converged and sora is not None and sora.study is self._latest.store.study and sora.is_reliable
        )

    def _percentile_table(self, study: Study, row: int, signed: float) -> Table:
        sign, name = float(study.signs[0]), labels_of(self._latest.task.statement.objectives)[0]
        cells = [name, float(self._settings(Settings).percentile(sign)), sign * signed, float(study.y[row, 0])]
        return Table("Robust objective", ["name", "percent", "percentile", "at the means"], [cells])

    def _remark(self, verdict: Verdict, sora: Sora, results: Results) -> None:
        if self._targets and not sora.is_reliable and self.options["optimize"]:
            verdict.remarks.append(UNCONFIRMED)
        if not self._targets and not self.options["robust_optimization"]:
            verdict.remarks.append(NO_EFFECT)
        doubts = list(results.warnings())
        if sora.failed_samples:
            doubts.append(f"{sora.failed_samples} samples failed and are left out, which may flatter the design.")
        verdict.remarks += [*doubts, *results.hints()]
        for text in doubts:
            warnings.warn(text, stacklevel=2)


def _betas(caller: str, name: str, probability: ArrayLike | None, beta: ArrayLike | None) -> Array:
    if (probability is None) == (beta is None):
        raise ValueError(f"{caller}: '{name}' needs either probability or beta, and not both.")
    if beta is None:
        return ndtri(_within(caller, f"the probability of '{name}'", probability, 0, 1))
    return _within(caller, f"the beta of '{name}'", beta, -LARGEST_TARGET, LARGEST_TARGET)


def _within(caller: str, what: str, given: Any, low: float, high: float) -> Array:
    try:
        values = np.ravel(np.asarray(given, float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if not values.size or not np.all((values > low) & (values < high)):
        raise ValueError(f"{caller}: {what} must be above {low:g} and below {high:g}, not {given}.")
    return values
