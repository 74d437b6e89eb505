"""SciPy's local optimizers, each at its best: on a unit box with a unit objective, paying for no point twice."""

import contextlib
import warnings
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

from .problems import Array
from .trial import Finished, Trial

LOCAL_PEERS = ("COBYQA", "COBYLA", "SLSQP")
FIRST_RADIUS, LAST_RADIUS = 0.15, 1e-9
EXACT_STEP, NOISY_STEP = 1e-7, 1e-2  # SLSQP's finite differences


def run_scipy(trial: Trial, method: str, step: float | None = None) -> Trial:
    case = trial.case
    lower, span = np.array(case.lower, float), np.subtract(case.upper, case.lower)
    size = max(abs(case.function(trial.start)[0]), case.scale)

    @cache
    def responses(*shares: float) -> Array:
        return np.hstack(trial(lower + np.array(shares) * span))

    def ratios(part: slice, least: float) -> NonlinearConstraint:
        return NonlinearConstraint(lambda shares: responses(*np.clip(shares, 0, 1))[1:][part], least, 1.0)

    split = trial.count - case.equalities
    constraints = [ratios(slice(split), -np.inf)] if split else []
    constraints += [ratios(slice(split, None), 1.0)] if case.equalities else []
    options: dict[str, dict[str, Any]] = {
        "COBYQA": {"initial_tr_radius": FIRST_RADIUS, "final_tr_radius": LAST_RADIUS},
        "COBYLA": {"rhobeg": FIRST_RADIUS, "tol": LAST_RADIUS},
        "SLSQP": {"eps": step or (NOISY_STEP if trial.noise else EXACT_STEP), "ftol": 1e-12},
    }
    with contextlib.suppress(Finished), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        minimize(
            lambda shares: responses(*np.clip(shares, 0, 1))[0] / size,
            (trial.start - lower) / span,
            method=method,
            bounds=[(0, 1)] * case.size,
            constraints=constraints,
            options={"maxiter": 2 * trial.budget, **options[method]},
        )
    return trial
