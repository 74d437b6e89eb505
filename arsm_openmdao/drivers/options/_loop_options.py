"""ApproximationLoopDriver's options, and their checks."""

import inspect
from collections.abc import Mapping
from numbers import Integral, Real
from os import PathLike
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from ...methods._loop._settings import Settings
from ...methods._pareto._amga import AmgaSettings
from ._cheap_option import declare_cheap
from ._options import (
    NOT_NEGATIVE,
    POSITIVE,
    Options,
    between,
    declare_concurrency,
    declare_confirmation,
    declare_count,
    declare_flag,
    declare_number,
    declare_transform,
    requiring,
)

SHARE = requiring(lambda value: 0 < value <= 1, "above 0 and at most 1")
PROBABILITY = requiring(lambda value: 0 <= value <= 1, "from 0 to 1")
NUMBERS = (
    ("initial_design_space_size", SHARE, "The first local design space's width, as a share of the range."),
    ("minimum_design_space_size", SHARE, "The width below which the local design space is not reduced."),
    ("reduction_factor", between(0, 1), "Multiplies the width after a rejection or too large an error."),
    (
        "expansion_factor",
        requiring(lambda value: value >= 1, "1 or more"),
        "Multiplies the width after an improvement at the minimum width.",
    ),
    ("convergence_tolerance", NOT_NEGATIVE, "The relative change of ObjectiveAndPenalty that counts as none."),
    ("acceptable_error", NOT_NEGATIVE, "The largest relative error of any response that counts as accurate."),
    ("penalty_base", NOT_NEGATIVE, "Added to ObjectiveAndPenalty if any constraint is violated."),
    ("penalty_multiplier", POSITIVE, "Multiplies the sum of the violations' powers."),
    ("penalty_exponent", POSITIVE, "The power of each violation in the penalty."),
)
COUNTS = (
    ("maximum_iterations", "The most sub-optimizations."),
    ("converged_cycles", "The iterations in a row that must meet convergence_tolerance."),
)
# A whole number is the least that a count may be; a function checks a real number; None is left to SciPy.
AMGA_KEYS: dict[str, Any] = {
    "initial_size": 4,
    "population_size": 4,
    "evaluations": 4,
    "archive_size": 4,
    "pareto_size": 1,
    "crossover_probability": PROBABILITY,
    "crossover_index": NOT_NEGATIVE,
    "mutation_probability": PROBABILITY,
    "mutation_index": NOT_NEGATIVE,
}
OPTIMIZER_KEYS: dict[str, dict[str, Any]] = {
    "SLSQP": {"maxiter": 1, "ftol": POSITIVE},
    "differential_evolution": {
        "maxiter": 1,
        "population_size": 6,
        "recombination": PROBABILITY,
        "tol": NOT_NEGATIVE,
        "mutation": None,
        "strategy": None,
    },
}


def declare_loop(options: Options) -> None:
    for name, check, desc in NUMBERS:
        declare_number(options, name, getattr(Settings, name), check, desc)
    for name, desc in COUNTS:
        declare_count(options, name, getattr(Settings, name), 1, desc)
    declare_flag(options, "always_reinitialize", False, "Fit a full quadratic inside each local design space.")
    declare_transform(options)
    declare_cheap(options)
    declare_confirmation(options)
    declare_concurrency(options)
    options.declare(
        "fit",
        "adaptive",
        values=("adaptive", "term_selection"),
        desc="The fit that ARSMDriver uses, or least squares with terms chosen by sequential replacement.",
    )
    options.declare(
        "optimizer",
        "SLSQP",
        check_valid=_check_optimizer,
        recordable=False,
        desc="The technique on the surface: 'SLSQP', 'differential_evolution', or a callable like SciPy's minimize.",
    )
    _declare_dict(options, "optimizer_options", "The technique's own settings.")
    _declare_objectives(options)


def _declare_objectives(options: Options) -> None:
    options.declare(
        "multi_objective",
        None,
        values=(None, True, False),
        desc="Whether to find a Pareto set. None follows the number of objectives; False takes their weighted sum.",
    )
    options.declare(
        "pareto_sort",
        None,
        values=(None, "hypervolume", "weighted_sum", "chebyshev"),
        desc="How the approximate Pareto set is sorted. None is 'chebyshev' with desired_levels, else 'hypervolume'.",
    )
    options.declare("weights", None, desc="The objectives' weights: a dict by name, or one number for each in order.")
    options.declare("desired_levels", None, desc="The values to aim at, in the objectives' units, given like weights.")
    _declare_dict(options, "amga_options", "The settings of AMGA, which finds each approximate Pareto set.")
    options.declare(
        "pareto_file",
        "pareto_set.csv",
        types=(str, PathLike),
        allow_none=True,
        desc="The CSV file for the Pareto set. A relative name lands in the outputs folder.",
    )


def check_loop(options: Options) -> None:
    if options["minimum_design_space_size"] > options["initial_design_space_size"]:
        raise ValueError(
            f"minimum_design_space_size ({options['minimum_design_space_size']}) must not be above "
            f"initial_design_space_size ({options['initial_design_space_size']}). Lower the first, or raise the second."
        )
    for name in ("cheap", "decouple") if options["fit"] != "adaptive" else ():
        if options[name]:
            raise ValueError(
                f"{name} needs fit='adaptive': term selection fits the responses themselves. Change either."
            )
    _check_amga(options["amga_options"] or {})
    optimizer, settings = options["optimizer"], options["optimizer_options"] or {}
    if callable(optimizer):
        _check_signature(optimizer, settings)
        return
    _check_entries("optimizer_options", settings, OPTIMIZER_KEYS[optimizer])
    if left_to_scipy := {key: settings[key] for key in ("mutation", "strategy") if key in settings}:
        try:
            differential_evolution(np.sum, [(0, 1)], maxiter=1, polish=False, rng=0, **left_to_scipy)
        except (TypeError, ValueError) as error:
            raise ValueError(f"optimizer_options: differential_evolution refuses {left_to_scipy}: {error}") from error


def _declare_dict(options: Options, name: str, desc: str) -> None:
    options.declare(name, None, types=Mapping, allow_none=True, recordable=False, desc=desc)


def _check_optimizer(name: str, value: Any) -> None:
    if not callable(value) and not (isinstance(value, str) and value in OPTIMIZER_KEYS):
        raise ValueError(f"Option '{name}' must be 'SLSQP', 'differential_evolution' or a callable, not {value!r}.")


def _check_signature(optimizer: Any, settings: Mapping[str, Any]) -> None:
    try:
        inspect.signature(optimizer).bind(None, x0=None, bounds=None, constraints=None, **settings)
    except TypeError as error:
        raise TypeError(
            f"optimizer is called as optimizer(fun, x0=, bounds=, constraints=, **optimizer_options), but {error}."
        ) from error
    except ValueError:  # a compiled function may have no signature
        pass


def _check_amga(given: Mapping[str, Any]) -> None:
    _check_entries("amga_options", given, AMGA_KEYS)
    settings = AmgaSettings(**given)
    for small, large in (("initial_size", "evaluations"), ("population_size", "archive_size")):
        if getattr(settings, small) > getattr(settings, large):
            raise ValueError(
                f"amga_options: {small} ({getattr(settings, small)}) must not be above {large} "
                f"({getattr(settings, large)}). Lower the first, or raise the second."
            )


def _check_entries(option: str, given: Mapping[str, Any], known: Mapping[str, Any]) -> None:
    for key, value in given.items():
        if key not in known:
            raise ValueError(f"{option} has no setting {key!r}. Its settings are {', '.join(known)}.")
        rule, name = known[key], f"{option}['{key}']"
        if isinstance(rule, int) and not (isinstance(value, Integral) and int(value) >= rule):
            raise ValueError(f"{name} must be a whole number, {rule} or more, not {value!r}.")
        if callable(rule):
            if not isinstance(value, Real):
                raise ValueError(f"{name} must be a number, not {value!r}.")
            rule(name, value)
