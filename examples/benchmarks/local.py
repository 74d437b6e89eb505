"""ARSMDriver beside SciPy's local optimizers: on clean and noisy results, and however the problem is stated."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from arsm_openmdao import ARSMDriver

from .peers import LOCAL_PEERS
from .problems import CASES, Array, Case, Responses
from .profiles import draw_profiles
from .race import Race, cost, cost_cell, field, peer_counts, race
from .tables import announce, ratio_cell, section, table
from .trial import FORMS, Trial, run_driver

NOISE = 1e-3
PROFILE = Path("images/data_profile.png")
INNER_OPTIMA = ("hollow cantilever", "three-bar truss", "HS43", "HS100", "HS113", "Rosenbrock", "Trid")
SEVERAL_LIMITS = ("I-beam", "coil spring", "welded beam", "pressure vessel", "three-bar truss", "HS43", "ten-bar truss")
UNITS = (1e-3, 1e3, 1.0, 1e5)
# The trial ends a run, and not the driver's own rules.
ENDLESS = {
    "absolute_convergence": 1e-12,
    "relative_convergence": 1e-12,
    "design_variable_convergence": 1e-12,
    "use_svd": True,
    "constraint_violation_tol": 0.05,
    "disp": False,
}


def endless_arsm(cap: int, **options: Any) -> ARSMDriver:
    return ARSMDriver(number_of_evaluations=cap, **{"journal": None, **ENDLESS, **options})


def run_arsm(trial: Trial, form: str = "ratio", has_bounds: bool = True) -> Trial:
    return run_driver(endless_arsm(trial.budget), trial, form, has_bounds)


def badly_scaled(case: Case) -> Case:
    units = np.resize(UNITS, case.size)
    lower, upper = (list(units * bound) for bound in (case.lower, case.upper))
    return replace(case, function=lambda x: case.function(x / units), lower=lower, upper=upper)


def aggregated(case: Case) -> Case:
    def function(x: Array) -> Responses:
        objective, ratios = case.function(x)
        return objective, [max(ratios)]

    return replace(case, function=function)


def kinks(quick: bool) -> str:
    cases, seeds = field(quick)
    rows = []
    for case in [aggregated(case) for case in cases if case.name in SEVERAL_LIMITS]:
        announce(f"ARSMDriver: {case.name}, aggregated")
        ours = [run_arsm(Trial(case, seed, target=0.01)) for seed in seeds]
        theirs = peer_counts("COBYLA", "largest ratio only", case, seeds, target=0.01)
        rows.append([case.name, cost_cell(ours), cost_cell(theirs), ratio_cell(cost(ours) / cost(theirs))])
    return table(["Case", "ARSMDriver", "COBYLA", "Ratio"], rows)


def statements(clean: Race, quick: bool) -> str:
    cases, seeds = field(quick)
    as_ratios = clean.trials["ARSMDriver"]
    limited = [case for case in cases if Trial(case, 0).count]
    inner = [CASES[name] for name in INNER_OPTIMA if name in as_ratios]
    rows = []
    for title, group, form, has_bounds in (
        *((f"`{form}`, against a limit of 0", limited, form, True) for form in list(FORMS)[1:]),
        ("no bounds, and variables from 1e-3 to 1e5 in size", inner, "ratio", False),
    ):
        announce(f"ARSMDriver: {title}")
        stated = group if has_bounds else [badly_scaled(case) for case in group]
        trials = [run_arsm(Trial(case, seed), form, has_bounds) for case in stated for seed in seeds]
        usual = [trial for case in group for trial in as_ratios[case.name]]
        rows.append([title, len(group), cost_cell(trials), cost_cell(usual)])
    return table(["Stated with", "Cases", "Runs", "Runs as in the first table"], rows)


def profile(results: Race) -> dict[str, Array]:
    return {
        name: np.array([each.cost / (each.case.size + 1) for each in results.pooled(name)]) for name in results.trials
    }


def run(quick: bool = False) -> str:
    clean, noisy = (race({"ARSMDriver": run_arsm}, quick, noise) for noise in (0.0, NOISE))
    panels = {"Clean, to within 0.1 %": profile(clean), "Noisy, to within 1 %": profile(noisy)}
    draw_profiles(panels, LOCAL_PEERS, PROFILE)
    return section(
        "ARSMDriver",
        f"![The share of all starts that each optimizer solves within a budget]({PROFILE.as_posix()})",
        "Runs to within 0.1 % of the optimum:",
        clean.table(),
        f"Runs to within 1 %, when every response has a random error of {100 * NOISE:g} % of the optimum or limit:",
        noisy.table(),
        "Runs when the same clean problems are stated otherwise:",
        statements(clean, quick),
        "Runs to within 1 %, when only the largest of the constraints' ratios is given, which has kinks:",
        kinks(quick),
    )
