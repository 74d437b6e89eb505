"""ARSMDriver."""

from ..methods._arsm import _arsm
from ..methods._arsm._stopping import NOISE
from ..methods._choices._comparison import Comparison
from ..problem._statement import labels_of
from ..problem._study import Study
from ..problem._task import Task
from ..problem._termination import Termination
from ..problem.setup._size_limits import check_size
from ._base import BaseDriver
from .options._cheap_option import declare_cheap
from .options._help import listing_its_options
from .options._options import (
    FINITE,
    POSITIVE,
    check_start_up,
    declare_concurrency,
    declare_confirmation,
    declare_count,
    declare_number,
    declare_start_up,
    declare_transform,
)


@listing_its_options
class ARSMDriver(BaseDriver):
    """Local optimization on adaptive response surfaces, for one objective.

    After N + 1 runs it fits a surface to each response, runs the optimum that it finds on them inside
    move limits, and fits again. It needs no derivatives, and takes noise and failed runs.

    Parameters
    ----------
    **options
        Any of the driver's options, which ``help`` and the manual list.
    """

    _default_evaluations = 25
    _takes_choices = True

    def _declare_options(self) -> None:
        super()._declare_options()
        options = self.options
        for name, default, desc in (
            ("absolute_convergence", 0.001, "the objective by less than this share of its start value"),
            ("relative_convergence", 1.0, "the objective by less than this percentage"),
            ("design_variable_convergence", 0.001, "each variable by less than this share of its range and start"),
        ):
            declare_number(options, name, default, POSITIVE, f"Stop when two designs in a row change {desc}.")
        declare_confirmation(options)
        declare_start_up(options, move_limit_fraction=0.15)
        declare_transform(options)
        declare_cheap(options)
        declare_number(
            options,
            "constraint_screening",
            50.0,
            FINITE,
            "Constraints with a wider margin, in percent, enter a step only if it breaks them. Below 0: all enter.",
        )
        options.declare(
            "response_surface",
            "SORS",
            values=("SORS", "SRSM"),
            desc="A full quadratic, or linear and square terms from fewer first runs, for many variables.",
        )
        declare_count(options, "sample_points", 0, 0, "SRSM's first runs, the start among them. 0 is automatic.")
        options.declare(
            "solver",
            "SQP",
            values=("SQP", "Hybrid"),
            desc="How the surface is searched. Hybrid adds a global, mixed-integer search.",
        )
        declare_concurrency(options)
        options.declare(
            "revision",
            "A-multi",
            values=("A", "B", "A-multi", "B-multi"),
            desc="B resamples from wider move limits before it accepts convergence. Only multi ones run batches.",
        )

    def _check(self, task: Task) -> None:
        settings = self._settings(_arsm.Settings)
        check_start_up(self.options)
        check_size(task, settings.model_options.cross_terms)
        for name, usual in (("points_per_iteration", 1), ("asynchronous", False)):
            if self.options[name] != usual and not settings.together:
                raise ValueError(
                    f"{name}={self.options[name]} needs a revision that runs batches. "
                    f"Set revision='{settings.revision}-multi'."
                )
        if settings.sample_points and settings.response_surface == "SORS":
            raise ValueError("sample_points has no effect on SORS. Set response_surface='SRSM', or leave it at 0.")
        first = settings.first_runs(task.space.size)
        way_out = "Raise it, or start from fewer runs with response_surface='SRSM' and sample_points."
        self._warn_of_no_room(task, first, f"the first {first} runs. {way_out}")

    def _search(self, study: Study) -> Termination:
        settings = self._settings(_arsm.Settings)
        if not study.space.choices:
            return _arsm.optimize(study, settings)
        comparison = Comparison(study, settings.model_options, study.workers.slots)
        comparison.start(settings, settings.together)
        return comparison.then(lambda winner: _arsm.optimize(winner, settings))

    def _add_findings(self, study: Study, termination: Termination) -> None:
        if termination == NOISE:
            noise = _arsm.noise_levels(study, self._settings(_arsm.Settings))
            labels = labels_of(self._latest.task.statement.responses)
            named = [f"{level:.2g} in '{label}'" for label, level in zip(labels, noise, strict=True) if level]
            if named:
                self._latest.store.verdict.remarks.append(f"The fit finds noise of about {', '.join(named[:5])}.")
