"""What the five drivers share."""

import functools
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np
import openmdao.api as om
from numpy.typing import ArrayLike

from ..adapter import Adapter, OpenMDAODriver
from ..adapter._levels import Levels
from ..adapter.fidelity._coarse import Coarse
from ..evaluation.backends._interrupts import sigterm_as_interrupt
from ..evaluation.backends._ranks import World
from ..methods._decoupling._search import search_decoupled
from ..methods._fidelity._account import account_for_levels
from ..methods._fidelity._search import best_only, search_by_levels, spread_over_front
from ..problem import _termination as terminations
from ..problem._arrays import Array, Indices, Mask
from ..problem._choices import Choices
from ..problem._effects import Effects
from ..problem._history import Evaluation, History
from ..problem._note import Note
from ..problem._statement import Statement, Table
from ..problem._study import Study
from ..problem._task import Task
from ..problem._termination import Termination
from ..problem.setup._size_limits import MOST_VARIABLES, check_free_inputs
from ..problem.setup._task_setup import check_limits, make_task
from ..results._effects import effects_of
from ..results._local_fit import LocalFit
from ..results._what_if import ResponseSurface
from ._backends import check_workers, split_comm, uses_folders
from ._description import description_of
from ._factory import with_coarse_models
from ._input_constraints import InputConstraint, values_of
from ._loading import load_run
from ._report import register_report
from ._session import Session
from ._start import starting_point
from .options._cheap_option import account_for_solvers, structured_task
from .options._options import declare_common

Settings = TypeVar("Settings")
UNCAPPED = 10**9

register_report()  # the entry point does so too, but only for an installed package


class BaseDriver(OpenMDAODriver):
    """A subclass declares its options and gives ``_search``; the other hooks have defaults."""

    _default_evaluations: ClassVar[int | None] = None
    _takes_several_objectives: ClassVar[bool] = False
    _takes_choices: ClassVar[bool] = False
    _takes_related_models: ClassVar[bool] = True  # coarse ones, and earlier ones
    _most_variables: ClassVar[int] = MOST_VARIABLES
    _optimizes: ClassVar[bool] = True  # otherwise it needs no objective, and a success no feasible design
    _keeps_equalities: ClassVar[bool] = True  # among the inputs, in every run
    _finishes_iterations: ClassVar[bool] = False  # if so, its method keeps maximum_execution_time itself

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for feature in (
            "optimization",
            "inequality_constraints",
            "equality_constraints",
            "two_sided_constraints",
            "linear_constraints",
            "linear_only_designvars",
        ):
            if feature in self.supports:
                self.supports[feature] = True
        self.supports["multiple_objectives"] = self._takes_several_objectives
        self.supports["distributed_design_vars"] = False
        self._input_constraints: dict[str, InputConstraint] = {}
        self._levels: dict[str, Levels] = {}
        self._coarse: list[Coarse] = []
        self._session: Session | None = None
        self._remarks: list[str] = []  # for the summary

    def add_input_constraint(
        self,
        name: str,
        function: Callable[[Mapping[str, Any]], ArrayLike],
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        equals: ArrayLike | None = None,
    ) -> None:
        """Add a constraint that is computed from the design variables alone, without a model run.

        Once a design is known that meets these constraints, no run breaks one. Only SQP, and the scatter of
        SORA's random variables, step across an equality.

        Parameters
        ----------
        name : str
            Its name in the summary and the report.
        function : callable
            Takes a dict of the design variables, in their declared units, and returns a number or array.
        lower, upper, equals : float or array_like, optional
            Its limits: ``lower``, ``upper`` or both, or else ``equals``.
        """
        if name in self._input_constraints:
            raise ValueError(f"There is already an input constraint '{name}'.")
        if not callable(function):
            raise TypeError(f"The input constraint '{name}' needs a function of the design variables.")
        if (equals is None) == (lower is None and upper is None):
            raise ValueError(f"The input constraint '{name}' needs lower, upper or both, or else equals.")
        if equals is not None:
            lower = upper = equals
        limits = (-np.inf if lower is None else lower, np.inf if upper is None else upper)
        self._input_constraints[name] = InputConstraint(name, function, *limits)

    def set_levels(self, name: str, levels: ArrayLike | Iterable[Any] | Mapping[Any, Any]) -> None:
        """Let a design variable take only catalogue values, or only some choices that have no order.

        Parameters
        ----------
        name : str
            A design variable, or one element of it such as ``"x[2]"``.
        levels : array_like, list or dict
            Numbers, in the variable's declared units; those outside its bounds are never run. For a discrete input,
            also names or any other values, or a dict of values by name. No order is assumed among those.
        """
        self._levels[name] = Levels.of(name, levels)

    def add_low_fidelity(self, model: Mapping[str, Any] | Callable[[], om.Problem], cost: float) -> None:
        """Add a coarse version of the model, which does most of the search. Call it again for further levels.

        Only a run of the model itself can be the answer. ``number_of_evaluations`` then caps the cost, in such runs.

        Parameters
        ----------
        model : dict or callable
            Values of held inputs that make the model coarse, by name. Or a function without arguments that builds
            another Problem with the same design variables, objectives and constraints.
        cost : float
            The cost of a coarse run, as a share of a fine one's: between 0 and 1.
        """
        if not self._takes_related_models:
            raise ValueError(
                f"{type(self).__name__} can't use a coarse model. ARSMDriver, ApproximationLoopDriver, "
                "SORAARSMDriver and GlobalARSMDriver can."
            )
        self._coarse.append(Coarse.of(model, cost))

    @property
    def history(self) -> History:
        """Every evaluation of the latest run."""
        return self._latest.store.history

    @property
    def surface(self) -> ResponseSurface:
        """The response surface around the best design. Call it with the variables to change."""
        return ResponseSurface(self._local_fit())

    @property
    def effects(self) -> Effects:
        """Each variable's effect near the best design, and what loosening each active limit would gain."""
        return effects_of(self.history, self._local_fit)

    def load(self, run: Evaluation | int) -> bool:
        """Put a run into the model, with its outputs from the saved state and without running a solver.

        Parameters
        ----------
        run : Evaluation or int
            An entry of ``history``, of ``pareto_set`` or of ``History.from_journal(path)``, or the number of a
            run in ``history``. A run of another problem raises ValueError.

        Returns
        -------
        bool
            True if the outputs are the run's. False, with a warning, if only the inputs could be set.
        """
        run = self.history.run(int(run)) if isinstance(run, int | np.integer) else run
        return load_run(run, self._own_problem, self._choices_for, self._session)

    def get_exit_status(self) -> str:
        """Name the rule that stopped the run."""
        termination = self._session and self._session.store.verdict.termination
        return termination.status if termination else "NOT_RUN"

    def run(self) -> bool:
        """Optimize, and return True if that failed, as OpenMDAO expects."""
        self.result.reset()
        self._session = None
        with sigterm_as_interrupt():
            self._session = session = self._open_session()
            dispatcher = session.evaluator.dispatcher
            try:
                session.run(self._search_to_a_converged_run, self._conclude, self._is_normal_end, self._optimizes)
            finally:
                self.result.model_evals, self.result.model_time = dispatcher.runs, dispatcher.seconds
                self.iter_count = sum(bool(run.number) for run in self.history)
                self._after_any_termination()
        if session.store.verdict.termination == terminations.FAILED_EVALUATION:
            raise om.AnalysisError(f"{dispatcher.last_failure}\n{terminations.FAILED_EVALUATION.advice}")
        return not session.store.verdict.success

    def _declare_options(self) -> None:
        declare_common(self.options, self._default_evaluations)
        if self._takes_related_models:
            self.options.declare(
                "on_changed_model",
                "strict",
                values=("strict", "reuse"),
                desc="With reuse, the runs of a model that has since changed guide the resumed study.",
            )

    def _parameters(self) -> Sequence[str]:
        """The inputs that the method varies beside the design variables. They come last in the space."""
        return ()

    def _always_varied(self, statement: Statement) -> Mask:
        """Per input element: whether it stays in the space although its bounds are equal."""
        return np.zeros(sum(variable.size for variable in statement.inputs), bool)

    def _cap(self, task: Task) -> int:
        return int(self.options["number_of_evaluations"] or UNCAPPED)

    def _check(self, task: Task) -> None:
        """Refuse, before any run, what this driver can't do."""

    def _describe(self, task: Task) -> Iterable[Table]:
        """What the journal and the report must state of this driver's problem, beyond its variables."""
        return ()

    def _search(self, study: Study) -> Termination:
        """Run the method. It is called again, with more data, if a resumed run departs from its journal."""
        raise NotImplementedError

    def _add_findings(self, study: Study, termination: Termination) -> None:
        """Add the method's own tables and remarks to the verdict, however it ended."""

    def _why_unchecked(self, study: Study) -> str:
        """The option under which a normal end rests on no check of an optimum, if any."""
        is_off = "confirm_convergence" in self.options and not self.options["confirm_convergence"]
        return "confirm_convergence=False" * is_off

    def _is_normal_end(self, termination: Termination) -> bool:
        """Whether the method finished its work. A feasible best design then makes the run a success."""
        return termination.converged

    def _seeks_front(self) -> bool:
        return False

    def _worth_a_finer_run(self, related: Study) -> Indices:
        """The rows of a coarse or an earlier model's study that the search of the next model starts from."""
        return spread_over_front(related) if self._seeks_front() else best_only(related)

    def _after_any_termination(self) -> None:
        """The report hooks on here: OpenMDAO skips the hooks of ``run_driver`` when that raises."""

    def _local_fit(self) -> LocalFit:
        has_logs = "transform" not in self.options or self.options["transform"] == "auto"
        return LocalFit.of(self._latest.task, self._latest.store.study, has_logs)

    def _reports_folder(self) -> Path | None:
        """None on the MPI ranks that write no report."""
        return self._latest.folder / "reports" if self._latest.world.is_root else None

    def _settings(self, kind: type[Settings]) -> Settings:
        """Fill a method's settings dataclass from the options of the same names."""
        names = [item.name for item in fields(kind)]  # type: ignore[arg-type]
        return kind(**{name: self.options[name] for name in names if name in self.options})

    @property
    def _latest(self) -> Session:
        if self._session is None:
            raise AttributeError("The driver has no results yet. Call run_driver() first.")
        return self._session

    def _open_session(self) -> Session:
        problem, options = self._own_problem, self.options
        world = World(problem.comm, problem.model.comm)
        check_workers(options, world)
        self._check_data_options()
        parameters = self._parameters()
        # A component outside the loop would miss a varied parameter, a coarse value, or the files in a run's folder.
        grouped = not (parameters or self._coarse or uses_folders(options, world))
        adapter = Adapter(problem, parameters, grouped, self._choices_for)
        task = self._make_task(adapter, self._starting_point(adapter, world))
        task, self._remarks = structured_task(task, adapter, options)
        task = with_coarse_models(task, adapter, self._coarse, world)
        self._check(task)
        description = (*self._describe(task), *description_of(task, self))
        task = replace(task, statement=replace(task.statement, description=description))
        self._warn_of_hard_failures(adapter)
        return Session(options, adapter, task, world, self._cap(task), not self._finishes_iterations)

    def _starting_point(self, adapter: Adapter, world: World) -> Array:
        return starting_point(self.options, adapter, world)

    def _choices_for(self, name: str, value: Any) -> Choices | None:
        choices = self._levels[name].choices_for(value) if name in self._levels else None
        if choices and not self._takes_choices:
            raise ValueError(
                f"{type(self).__name__} can't compare the choices of '{name}', which have no order. Run it once for "
                "each, or use ARSMDriver, ApproximationLoopDriver or GlobalARSMDriver."
            )
        return choices

    def _number_of_choice(self, name: str, value: Any) -> int | None:
        if isinstance(value, int | np.integer) or not (choices := self._choices_for(name, value)):
            return None
        return choices.listed.index(choices.names[max(round(choices.place_of(value)), 0)])

    def _make_task(self, adapter: Adapter, start: Array) -> Task:
        statement = adapter.statement
        count = statement.signs.size
        if not statement.design:
            raise ValueError("The model has no design variable. Add one with add_design_var.")
        if not count and self._optimizes:
            raise ValueError("The model has no objective. Add one with add_objective, or use SurveyDriver.")
        if not statement.responses + statement.monitored:
            raise ValueError("The model has no response. Add an objective or a constraint, or set the option monitor.")
        if count > 1 and not self._takes_several_objectives:
            raise ValueError(
                f"{statement.driver} takes one objective, and the model has {count}. Combine them into one, "
                "or find their Pareto front with ApproximationLoopDriver."
            )
        rules = list(self._input_constraints.values())
        unordered = {variable.name for variable in statement.design if variable.choices}
        statement = replace(statement, input_constraints=tuple(rule.declare(statement, start) for rule in rules))
        check_limits(statement.input_constraints, "input constraint")
        check_free_inputs(statement, self._most_variables)
        return make_task(
            statement,
            start,
            {name: levels.catalogue() for name, levels in self._levels.items() if name not in unordered},
            functools.partial(values_of, rules, statement),
            self._always_varied(statement),
            self.options["constraint_violation_tol"] / 100,
            self.options["seed"],
            self._keeps_equalities,
        )

    def _conclude(self, study: Study, termination: Termination) -> None:
        verdict = self._latest.store.verdict
        if verdict.termination and self._is_normal_end(termination) and (cause := self._why_unchecked(study)):
            warning = f"No check was made that this design is an optimum ({cause})."
            verdict.termination = replace(verdict.termination, unchecked=warning)
        self._add_findings(study, termination)
        verdict.remarks += dict.fromkeys(self._remarks)
        account_for_levels(self.history, study)
        account_for_solvers(self.history, self._latest.adapter, self.options)

    def _search_to_a_converged_run(self, study: Study) -> Termination:
        def search(study: Study) -> Termination:
            return search_decoupled(study, self._search_or_run_once, self._remarks.append, self._seeks_front())

        return search_by_levels(study, search, self._worth_a_finer_run) if study.space.size else search(study)

    def _search_or_run_once(self, study: Study) -> Termination:
        if study.space.size:
            return self._search(study)
        study.evaluate(study.space.start, Note(0, "start"))
        return terminations.ALL_FIXED

    def _check_data_options(self) -> None:
        use, matrix = self.options["use_inclusion_matrix"], self.options["inclusion_matrix"]
        if self.options["resume"] and self.options["journal"] is None:
            raise ValueError("resume=True needs a journal, and journal is None.")
        if use != "no" and matrix is None:
            raise ValueError(f"use_inclusion_matrix='{use}' needs inclusion_matrix, which is None.")
        if use == "no" and matrix is not None:
            warnings.warn("inclusion_matrix is ignored while use_inclusion_matrix='no'.", stacklevel=2)

    def _warn_of_no_room(self, task: Task, first_runs: int, wording: str) -> None:
        cap = self._cap(task)
        if task.space.size and not task.levels and cap <= first_runs and self.options["use_inclusion_matrix"] == "no":
            warnings.warn(f"number_of_evaluations={cap} leaves no room after {wording}", stacklevel=3)

    def _warn_of_hard_failures(self, adapter: Adapter) -> None:
        if self.options["on_failed_evaluation"] == "ignore" or self.options["retries"]:
            for component in adapter.external_codes():
                if component.options["fail_hard"]:
                    warnings.warn(
                        f"A bad return code from '{component.pathname}' will end the whole run. Set its option "
                        "fail_hard=False to have that count as a failed evaluation.",
                        stacklevel=2,
                    )

    def _model_comm(self, comm: Any) -> Any:
        return split_comm(comm, self.options)

    def _check_before_recording(self, recorder_files: list[Path]) -> None:
        source = self.options["inclusion_matrix"]
        if isinstance(source, str | Path) and Path(source).resolve() in map(Path.resolve, recorder_files):
            raise ValueError(
                f"'{source}' is both the inclusion matrix and a recorder's file, and the recorder would empty it. "
                "Record to another file."
            )
