"""Options that several drivers share, and their checks."""

import math
import os
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, TypeAlias

import openmdao.api as om

Options: TypeAlias = om.OptionsDictionary
Check = Callable[[str, Any], None]


def declare_count(options: Options, name: str, default: int | None, least: int, desc: str) -> None:
    options.declare(name, default, types=Integral, lower=least, allow_none=default is None, desc=desc)


def declare_number(options: Options, name: str, default: float | None, check: Check, desc: str) -> None:
    options.declare(name, default, types=Real, check_valid=check, allow_none=default is None, desc=desc)


def declare_flag(options: Options, name: str, default: bool, desc: str) -> None:
    options.declare(name, default, types=bool, desc=desc)


def requiring(holds: Callable[[float], bool], wording: str) -> Check:
    """A check for ranges that OpenMDAO's closed ``lower`` and ``upper`` can't state. It refuses NaN too."""

    def check(name: str, value: Any) -> None:
        if value is not None and not (math.isfinite(value) and holds(value)):
            raise ValueError(f"Option '{name}' must be {wording}, not {value}.")

    return check


def between(low: float, high: float) -> Check:
    return requiring(lambda value: low < value < high, f"above {low:g} and below {high:g}")


FINITE = requiring(lambda value: True, "finite")
POSITIVE = requiring(lambda value: value > 0, "above 0")
NOT_NEGATIVE = requiring(lambda value: value >= 0, "0 or more")


def declare_common(options: Options, evaluations: int | None) -> None:
    declare_count(options, "number_of_evaluations", evaluations, 1, "Hard cap on model runs, failed ones included.")
    declare_number(
        options,
        "constraint_violation_tol",
        0.5,
        NOT_NEGATIVE,
        "The violation that still counts as feasible, in percent of the limit's size.",
    )
    declare_count(options, "seed", 0, 0, "The same seed gives the same run.")
    declare_flag(options, "disp", True, "Print a row per run, and a summary.")
    _declare_stopping(options)
    _declare_failures(options)
    _declare_data(options)
    _declare_workers(options)


def _declare_stopping(options: Options) -> None:
    declare_number(
        options, "maximum_execution_time", None, POSITIVE, "Hours after which no run begins; in the Loop, no iteration."
    )
    options.declare(
        "callback",
        None,
        check_valid=_such_that(callable, "a function that takes a finished run"),
        recordable=False,
        desc="Called with each finished run. It ends the study by returning True or raising StopIteration.",
    )


def _declare_failures(options: Options) -> None:
    options.declare(
        "on_failed_evaluation",
        "terminate",
        values=("terminate", "ignore"),
        desc="Whether a failed run raises AnalysisError, or is warned of and steered away from.",
    )
    declare_count(options, "max_failed_evaluations", 20000, 0, "With 'ignore', stop past this many failed runs.")
    declare_count(options, "retries", 0, 0, "Reruns of a failed point. Each counts as a run.")
    declare_number(options, "evaluation_timeout", None, POSITIVE, "Seconds after which a run is ended, and has failed.")


def _declare_data(options: Options) -> None:
    options.declare(
        "use_inclusion_matrix",
        "no",
        values=("no", "with_initial", "without_initial"),
        desc="Whether to start from earlier results, and if so whether the start point is run too.",
    )
    options.declare(
        "inclusion_matrix",
        None,
        check_valid=_such_that(
            lambda value: isinstance(value, str | os.PathLike) or hasattr(value, "keys"), "a path or a dict"
        ),
        recordable=False,
        desc="Earlier results: a CSV file, a case database, a journal, or a dict of arrays.",
    )
    options.declare(
        "journal",
        "evaluations.jsonl",
        types=(str, os.PathLike),
        allow_none=True,
        desc="The file that every run is written to. A relative name lands in the outputs folder.",
    )
    declare_flag(options, "resume", False, "Go on from the journal.")
    options.declare(
        "monitor",
        (),
        types=(list, tuple, str),
        desc="Further outputs to keep for each run in the journal, history and report: names, or patterns with *.",
    )


def _declare_workers(options: Options) -> None:
    declare_count(options, "workers", 1, 1, "Local processes for a batch.")
    options.declare(
        "executor",
        None,
        check_valid=_such_that(
            lambda value: hasattr(value, "submit") and not hasattr(value, "get_executor"),
            "a concurrent.futures.Executor (for Dask: client.get_executor())",
        ),
        recordable=False,
        desc="A concurrent.futures.Executor that runs the batches. Needs problem_factory.",
    )
    options.declare(
        "problem_factory",
        None,
        check_valid=_such_that(callable, "a function that returns a Problem"),
        recordable=False,
        desc="A function without arguments that builds the Problem in a worker.",
    )
    declare_flag(options, "run_parallel", False, "Under MPI, share each batch among the ranks.")
    declare_count(options, "procs_per_model", 1, 1, "With run_parallel, the ranks that each model gets.")
    declare_flag(options, "run_directories", False, "Make each run in a fresh folder. Always on for parallel runs.")
    options.declare("run_files", (), types=(list, tuple), desc="Files and folders to copy into each run's folder.")


def declare_concurrency(options: Options) -> None:
    declare_count(options, "points_per_iteration", 1, 1, "The runs of each iteration, made as one batch.")
    declare_flag(
        options,
        "asynchronous",
        False,
        "Give a free worker a new design at once. The runs then depend on which of them ends first.",
    )


def declare_transform(options: Options) -> None:
    options.declare(
        "transform",
        "auto",
        values=("auto", "none"),
        desc="Whether surfaces may be fitted in logarithms of variables and responses.",
    )


def declare_confirmation(options: Options) -> None:
    declare_flag(
        options,
        "confirm_convergence",
        True,
        "Have a stopping rule trigger a check for better designs nearby. False takes the documented rules alone.",
    )


def declare_start_up(options: Options, move_limit_fraction: float) -> None:
    """The options of the N + 1 start and the first move limit."""
    options.declare(
        "initial_linear_move",
        "by_dv_initial",
        values=("by_dv_initial", "by_dv_bounds"),
        desc="Whether the first moves are shares of the start values or of the ranges.",
    )
    declare_number(
        options,
        "move_limit_fraction",
        move_limit_fraction,
        between(0, 1),
        "The first move limit, as a share of the range.",
    )
    declare_number(
        options,
        "initial_input_perturbation",
        1.1,
        requiring(lambda value: value != 0, "other than 0"),
        "Multiplies the first moves. A negative value turns them around.",
    )
    declare_number(
        options, "minimal_move_factor", 0.1, between(0, 1), "Sets the smallest first move. At most move_limit_fraction."
    )
    declare_flag(options, "use_svd", False, "Go on, instead of stopping, when the surface offers no new design.")


def check_start_up(options: Options) -> None:
    if options["minimal_move_factor"] > options["move_limit_fraction"]:
        raise ValueError(
            f"minimal_move_factor ({options['minimal_move_factor']}) must not be above "
            f"move_limit_fraction ({options['move_limit_fraction']}). Lower the first, or raise the second."
        )


def _such_that(holds: Callable[[Any], bool], wording: str) -> Check:
    def check(name: str, value: Any) -> None:
        if value is not None and not holds(value):
            raise TypeError(f"Option '{name}' must be {wording}, not {type(value).__name__}.")

    return check
