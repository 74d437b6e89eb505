"""ApproximationLoopDriver on one objective, with each of its fits, beside SciPy's local optimizers."""

from functools import partial

from arsm_openmdao import ApproximationLoopDriver

from .race import race
from .tables import section
from .trial import Trial, run_driver

FITS = ("adaptive", "term_selection")


def run_loop(trial: Trial, fit: str) -> Trial:
    limits = {"number_of_evaluations": trial.budget, "maximum_iterations": trial.budget, "convergence_tolerance": 1e-12}
    driver = ApproximationLoopDriver(fit=fit, constraint_violation_tol=0.05, disp=False, journal=None, **limits)
    return run_driver(driver, trial)


def run(quick: bool = False) -> str:
    return section(
        "ApproximationLoopDriver, one objective",
        "Runs to within 0.1 % of the optimum, with each value of `fit`. The peers are those of "
        "[ARSMDriver's first table](#arsmdriver).",
        race({f"`{fit}`": partial(run_loop, fit=fit) for fit in FITS}, quick).table(show_peers=False),
    )
