"""SQPDriver beside SciPy's SLSQP, both with forward differences."""

from dataclasses import replace

import numpy as np

from arsm_openmdao import SQPDriver

from .peers import EXACT_STEP, run_scipy
from .problems import Array, Case, Responses
from .race import Race, field
from .tables import announce, section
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


def against_slsqp(cases: list[Case], seeds: range, step: float) -> str:
    announce(f"SQPDriver, and SLSQP with a step of {step:g}")
    ours = {case.name: [run_sqp(Trial(case, seed)) for seed in seeds] for case in cases}
    theirs = {case.name: [run_scipy(Trial(case, seed), "SLSQP", step) for seed in seeds] for case in cases}
    return Race(["SQPDriver"], {"SQPDriver": ours, "SLSQP": theirs}).table()


def run(quick: bool = False) -> str:
    cases, seeds = field(quick)
    header, rule, *_, overall = against_slsqp([rounded(case) for case in cases], seeds, ROUNDED_STEP).splitlines()
    return section(
        "SQPDriver",
        "Runs to within 0.1 % of the optimum, finite differences included. SQPDriver has its automatic step, and "
        f"SLSQP a step of {EXACT_STEP:g} of the range:",
        against_slsqp(cases, seeds, EXACT_STEP),
        f"The same with every result rounded to {DIGITS} digits, and a step of {ROUNDED_STEP:g} for SLSQP:",
        "\n".join([header, rule, overall]),
    )
