"""SQPDriver beside SciPy's SLSQP, both with forward differences."""

from dataclasses import replace

import numpy as np

from arsm_openmdao import SQPDriver

from .peers import EXACT_STEP
from .problems import Array, Case, Responses
from .race import cost, cost_cell, field, peer_counts, race
from .tables import announce, ratio_cell, section
from .trial import Trial, run_driver

DIGITS = 7
ROUNDED_STEP = 3e-4  # SLSQP's, on the unit box: near the root of the results' precision


def rounded(case: Case) -> Case:
    """The case as a solver that prints few digits would give it."""

    def function(x: Array) -> Responses:
        objective, *ratios = (float(f"{value:.{DIGITS}g}") for value in np.hstack(case.function(x)))
        return objective, ratios

    return replace(case, function=function)


def run_sqp(trial: Trial) -> Trial:
    limits = {"number_of_evaluations": trial.budget, "maximum_iterations": trial.budget}
    driver = SQPDriver(termination_criteria=1e-12, constraint_violation_tol=0.05, disp=False, journal=None, **limits)
    return run_driver(driver, trial)


def with_few_digits(quick: bool) -> str:
    announce(f"SQPDriver: {DIGITS} digits")
    cases, seeds = field(quick)
    cases = [rounded(case) for case in cases]
    ours = [run_sqp(Trial(case, seed)) for case in cases for seed in seeds]
    theirs = [each for case in cases for each in peer_counts("SLSQP", f"{DIGITS} digits", case, seeds, ROUNDED_STEP)]
    return (
        f"With every result rounded to {DIGITS} digits, SQPDriver needs {cost_cell(ours)} runs, and SLSQP with a step "
        f"of {ROUNDED_STEP:g} needs {cost_cell(theirs)}: a ratio of {ratio_cell(cost(ours) / cost(theirs))}."
    )


def run(quick: bool = False) -> str:
    return section(
        "SQPDriver",
        "Runs to within 0.1 % of the optimum, finite differences included. SQPDriver has its automatic step. The "
        f"ratio is to SLSQP in [ARSMDriver's first table](#arsmdriver), whose step is {EXACT_STEP:g} of the range.",
        race({"SQPDriver": run_sqp}, quick, peers=["SLSQP"]).table(show_peers=False),
        with_few_digits(quick),
    )
