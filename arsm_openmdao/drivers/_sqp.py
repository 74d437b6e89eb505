"""SQPDriver."""

import warnings
from typing import Any

import numpy as np
import openmdao.api as om

from ..adapter import Adapter
from ..methods._sqp import _sqp
from ..methods._sqp._stopping import FAILED_GRADIENT
from ..problem import _termination as terminations
from ..problem._arrays import Array
from ..problem._history import Table
from ..problem._statement import by_name, describe, labels_of, units_of
from ..problem._study import Study
from ..problem._task import Task
from ..problem._termination import Stop, Termination
from ..problem.setup._size_limits import MOST_SQP_VARIABLES
from ._base import BaseDriver
from .options._help import listing_its_options
from .options._options import NOT_NEGATIVE, POSITIVE, declare_confirmation, declare_count, declare_flag, declare_number


@listing_its_options
class SQPDriver(BaseDriver):
    """Sequential quadratic programming, for one objective of a smooth model.

    Its finite differences run as one batch, stay inside the bounds and survive failed runs. It can also
    take OpenMDAO's total derivatives, and start from another driver's journal to polish that result.

    Parameters
    ----------
    **options
        Any of the driver's options, which ``help`` and the manual list.
    """

    _most_variables = MOST_SQP_VARIABLES
    _takes_related_models = False
    _keeps_equalities = False  # an equality's multiplier comes from the slopes across it

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._method: _sqp.SQP | None = None

    @property
    def lagrange_multipliers(self) -> dict[str, Array]:
        """Each constraint's multipliers by name, in the objective's units over the constraint's.

        Raising a limit by one unit improves the objective by the multiplier, to first order: so it is
        positive at an upper limit, negative at a lower one, and 0 where the constraint is inactive. The
        dict is empty if the last subproblem had contradictory constraints or an incomplete gradient.
        """
        statement = self._latest.task.statement
        if not (found := self._method and self._method.multipliers):
            return {}
        return by_name(statement.constraints + statement.input_constraints, found.on_values[1:] + 0.0)

    def _declare_options(self) -> None:
        super()._declare_options()
        options = self.options
        declare_count(options, "maximum_iterations", 25, 1, "The most iterations: a gradient and a line search each.")
        declare_number(
            options,
            "design_variable_convergence",
            0.0,
            NOT_NEGATIVE,
            "Stop when two designs in a row change each variable by less than this share of its range and start.",
        )
        declare_number(
            options,
            "termination_criteria",
            1e-4,
            POSITIVE,
            "Stop when the Kuhn-Tucker sum is at most this share of the objective's size.",
        )
        options.declare(
            "sensitivity",
            "forward",
            values=("forward", "central", "asymmetric", "analytical"),
            desc="The finite-difference scheme, or OpenMDAO's total derivatives.",
        )
        declare_flag(options, "use_perturbation_size", False, "Use perturbation_size instead of the automatic step.")
        declare_number(options, "perturbation_size", 1e-4, POSITIVE, "The finite-difference step.")
        declare_confirmation(options)

    def _check(self, task: Task) -> None:
        self._method = None
        settings = self._settings(_sqp.Settings)
        for i in np.flatnonzero(task.space.discrete):
            raise ValueError(
                f"SQPDriver needs continuous variables, and '{task.labels[i]}' is discrete. Use ARSMDriver, "
                "or hold that variable with equal bounds."
            )
        if settings.sensitivity == "analytical":
            for path in Adapter(self._own_problem).without_derivatives():
                raise ValueError(
                    f"sensitivity='analytical' needs derivatives, and '{path}' declares no partials. Declare them, "
                    "or set sensitivity='forward'."
                )
            if settings.use_perturbation_size:
                warnings.warn("use_perturbation_size is ignored while sensitivity='analytical'.", stacklevel=2)
        elif not settings.use_perturbation_size and settings.perturbation_size != _sqp.Settings.perturbation_size:
            warnings.warn("perturbation_size is ignored while use_perturbation_size=False.", stacklevel=2)

    def _search(self, study: Study) -> Termination:
        self._method = _sqp.SQP(study, self._settings(_sqp.Settings), self._totals)
        return self._method.optimize()

    def _add_findings(self, study: Study, termination: Termination) -> None:
        self.result.lagrange_multipliers = self.lagrange_multipliers
        if found := self._method and self._method.multipliers:
            self._latest.store.verdict.tables["multipliers"] = _table(self._latest.task, found, termination.converged)

    def _totals(self, row: int) -> Array:
        """OpenMDAO's derivatives at a design that was run, NaN where they fail and failures are ignored."""
        session, study = self._latest, self._latest.store.study
        # A design from a file has no state, and takes the one run that a best design may.
        study.answer.best = row
        try:
            state = session.evaluator.best_state(may_run=True)
        finally:
            study.answer.best = None
        if state is None:
            raise Stop(FAILED_GRADIENT if session.store.history[-1].failure else terminations.BUDGET)
        session.adapter.restore(state)
        try:
            jacobian, cause = session.adapter.totals()[:, session.task.columns], "some are not finite"
        except om.AnalysisError as error:
            jacobian, cause = np.full((study.y.shape[1], study.space.size), np.nan), str(error)
        if not np.isfinite(jacobian).all():
            design = describe(session.task.statement.inputs, session.task.expand(study.x[row]))
            session.evaluator.last_failure = f"The derivatives failed at {design}: {cause}"
            if self.options["on_failed_evaluation"] == "terminate":
                raise Stop(terminations.FAILED_EVALUATION)
            warnings.warn(session.evaluator.last_failure, RuntimeWarning, stacklevel=2)
        return jacobian


def _table(task: Task, found: _sqp.Multipliers, has_converged: bool) -> Table:
    """The multipliers that are not 0: the constraints', and then the bounds'."""
    statement = task.statement
    on_bounds = np.zeros(task.template.size)
    on_bounds[task.columns] = found.on_bounds
    groups = (
        ("limit", statement.constraints + statement.input_constraints, found.on_values[1:]),
        ("bound", statement.inputs, on_bounds),
    )
    rows = [
        [label, float(value), _ratio(statement.objectives[0].units, units), kind]
        for kind, variables, values in groups
        for label, units, value in zip(labels_of(variables), units_of(variables), values, strict=True)
        if value
    ]
    title = "Lagrange multipliers" + ("" if has_converged else " (estimates from the last iteration)")
    return Table(title, ["name", "gain per unit raised", "units", "of its"], rows)


def _ratio(above: str | None, below: str | None) -> str | None:
    return f"{above or 1} per {below}" if below else above
