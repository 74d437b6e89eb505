"""ApproximationLoopDriver on one objective, with each of its fits, beside SciPy's local optimizers."""

import contextlib
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize
from scipy.stats import gmean

from arsm_openmdao import ApproximationLoopDriver

from .problems import CASES, Array
from .sqp import EXACT_STEP, cost, run_slsqp
from .trial import Finished, Trial, run_driver

STARTS = 3
FIRST_RADIUS, LAST_RADIUS = 0.15, 1e-9


def run_ours(trial: Trial, fit: str) -> Trial:
    limits = {"number_of_evaluations": trial.budget, "maximum_iterations": trial.budget, "convergence_tolerance": 1e-12}
    driver = ApproximationLoopDriver(fit=fit, constraint_violation_tol=0.05, disp=False, journal=None, **limits)
    return run_driver(driver, trial)


def run_powell(trial: Trial, method: str, **options: float) -> Trial:
    """COBYLA or COBYQA, on a unit box with a unit objective. No point is paid for twice."""
    case = trial.case
    lower, span = np.array(case.lower, float), np.subtract(case.upper, case.lower)
    size = max(abs(case.function(trial.start)[0]), case.scale)
    least = np.where(np.arange(trial.count) < trial.count - case.equalities, -np.inf, 1.0)

    @cache
    def responses(*shares: float) -> Array:
        return np.hstack(trial(lower + np.array(shares) * span))

    ratios = NonlinearConstraint(lambda shares: responses(*np.clip(shares, 0, 1))[1:], least, 1.0)
    with contextlib.suppress(Finished), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        minimize(
            lambda shares: responses(*np.clip(shares, 0, 1))[0] / size,
            (trial.start - lower) / span,
            method=method,
            bounds=[(0, 1)] * case.size,
            constraints=[ratios] if trial.count else [],
            options={"maxiter": 2 * trial.budget, **options},
        )
    return trial


OURS: dict[str, Callable[[Trial], Trial]] = {fit: partial(run_ours, fit=fit) for fit in ("adaptive", "term_selection")}
PEERS: dict[str, Callable[[Trial], Trial]] = {
    "COBYQA": partial(run_powell, method="COBYQA", initial_tr_radius=FIRST_RADIUS, final_tr_radius=LAST_RADIUS),
    "COBYLA": partial(run_powell, method="COBYLA", rhobeg=FIRST_RADIUS, tol=LAST_RADIUS),
    "SLSQP": partial(run_slsqp, step=EXACT_STEP),
}


def cell(trials: Sequence[Trial]) -> str:
    misses = sum(trial.has_missed for trial in trials)
    return f"{cost(trials):.0f}" + (f" ({misses} missed)" if misses else "")


def row(name: str, variables: object, groups: Sequence[Sequence[Trial]], ratios: Sequence[float]) -> str:
    shown = (f"**{ratio:.2f}**" if ratio > 1 else f"{ratio:.2f}" for ratio in ratios)
    return f"| {name} | {variables} | {' | '.join([*map(cell, groups), *shown])} |"


def run(quick: bool = False) -> str:
    cases, starts = ([CASES["three-bar truss"]], 1) if quick else (list(CASES.values()), STARTS)
    entrants = [*OURS.values(), *PEERS.values()]
    lines, results, ratios = [], [], []
    for case in cases:
        print(f"loop: {case.name}", file=sys.stderr, flush=True)
        results.append(groups := [[optimize(Trial(case, seed)) for seed in range(starts)] for optimize in entrants])
        ratios.append([cost(group) / min(map(cost, groups[len(OURS) :])) for group in groups[: len(OURS)]])
        lines.append(row(case.name, case.size, groups, ratios[-1]))
    pooled = [[trial for groups in results for trial in groups[i]] for i in range(len(entrants))]
    header = ["Case", "Variables", *(f"Loop, `{fit}`" for fit in OURS), *PEERS, *(f"Ratio, `{fit}`" for fit in OURS)]
    about = (
        "Model runs to a design within 0.1 % of the optimum that breaks no limit by more than 0.1 %: the geometric "
        f"mean over {starts} random starts. A start that needs more than 40 (n + 1) runs is missed, and counts twice "
        "that. A ratio is to whichever SciPy optimizer is best on the case. Lost cases are in bold."
    )
    table = [f"| {' | '.join(header)} |", "|---" * len(header) + "|", *lines, row("All", "", pooled, gmean(ratios))]
    return "\n".join(["## ApproximationLoopDriver, one objective", "", about, "", *table, ""])
