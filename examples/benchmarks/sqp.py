"""SQPDriver beside SciPy's SLSQP, both with forward differences."""

import contextlib
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import minimize
from scipy.stats import gmean

from arsm_openmdao import SQPDriver

from .problems import CASES, Array, Case, Responses
from .trial import Finished, Trial, run_driver

STARTS = 5
DIGITS = 7
# SLSQP's step on the unit box: near the root of the results' precision.
EXACT_STEP, ROUNDED_STEP = 1e-7, 3e-4


def rounded(case: Case) -> Case:
    """The case as a solver that prints few digits would give it."""

    def function(x: Array) -> Responses:
        objective, *ratios = (float(f"{value:.{DIGITS}g}") for value in np.hstack(case.function(x)))
        return objective, ratios

    return replace(case, function=function)


def run_ours(trial: Trial) -> Trial:
    limits = {"number_of_evaluations": trial.budget, "maximum_iterations": trial.budget}
    driver = SQPDriver(termination_criteria=1e-12, constraint_violation_tol=0.05, disp=False, journal=None, **limits)
    return run_driver(driver, trial)


def run_slsqp(trial: Trial, step: float) -> Trial:
    """SLSQP is given a unit box and a unit objective, and pays for no point twice."""
    case = trial.case
    lower, span = np.array(case.lower, float), np.subtract(case.upper, case.lower)
    size, split = max(abs(case.function(trial.start)[0]), case.scale), 1 + trial.count - case.equalities

    @cache
    def responses(*shares: float) -> Array:
        objective, ratios = trial(lower + np.clip(shares, 0, 1) * span)
        return np.r_[objective / size, 1 - np.asarray(ratios)]

    constraints = [
        {"type": "ineq", "fun": lambda shares: responses(*shares)[1:split]},
        {"type": "eq", "fun": lambda shares: responses(*shares)[split:]},
    ]
    with contextlib.suppress(Finished), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        minimize(
            lambda shares: responses(*shares)[0],
            (trial.start - lower) / span,
            method="SLSQP",
            bounds=[(0, 1)] * case.size,
            constraints=constraints,
            options={"eps": step, "ftol": 1e-12, "maxiter": trial.budget},
        )
    return trial


def cost(trials: Sequence[Trial]) -> float:
    return float(gmean([trial.cost for trial in trials]))


def cells(ours: Sequence[Trial], theirs: Sequence[Trial]) -> list[str]:
    misses = [sum(trial.has_missed for trial in trials) for trials in (ours, theirs)]
    notes = [f" ({count} missed)" if count else "" for count in misses]
    ratio = cost(ours) / cost(theirs)
    shown = f"**{ratio:.2f}**" if ratio > 1 else f"{ratio:.2f}"
    return [f"{cost(ours):.0f}{notes[0]}", f"{cost(theirs):.0f}{notes[1]}", shown]


def run(quick: bool = False) -> str:
    cases, seeds = ([CASES["three-bar truss"], CASES["HS71"]], range(1)) if quick else (CASES.values(), range(STARTS))
    rows = []
    everything: list[list[Trial]] = [[], [], [], []]
    for case in cases:
        print(f"sqp: {case.name}", file=sys.stderr, flush=True)
        groups = []
        for variant, step in ((case, EXACT_STEP), (rounded(case), ROUNDED_STEP)):
            groups.append([run_ours(Trial(variant, seed)) for seed in seeds])
            groups.append([run_slsqp(Trial(variant, seed), step) for seed in seeds])
        everything = [before + group for before, group in zip(everything, groups, strict=True)]
        rows.append([case.name, str(case.size), *cells(*groups[:2]), *cells(*groups[2:])])
    rows.append(["All", "", *cells(*everything[:2]), *cells(*everything[2:])])
    header = ["Case", "Variables", "SQPDriver", "SLSQP", "Ratio"]
    header += [f"{name}, {DIGITS} digits" for name in header[2:]]
    table = ["| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows)]
    about = (
        "Model runs to a design within 0.1 % of the optimum that breaks no limit by more than 0.1 %, finite "
        f"differences included: the geometric mean over {len(seeds)} random starts. A start that needs more than "
        "40 (n + 1) runs is missed, and counts twice that. The last three columns round every result to "
        f"{DIGITS} digits. SQPDriver has its automatic step throughout; SLSQP has a scaled problem and a step to "
        f"suit the precision ({EXACT_STEP:g} and {ROUNDED_STEP:g} of the range). Lost cases are in bold."
    )
    return "\n".join(["## SQPDriver", "", about, "", *table, ""])
