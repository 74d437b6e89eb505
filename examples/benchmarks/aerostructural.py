"""ARSMDriver beside OpenMDAO's COBYLA, on the wing of ``examples/wing.py``."""

import contextlib
import importlib.util
import tempfile
import warnings
from typing import Any

import numpy as np
import openmdao.api as om
from scipy.stats import gmean

import wing

from .local import endless_arsm
from .tables import announce, ratio_cell, section, table
from .trial import FEASIBLE, Finished

TARGET, BUDGET, STARTS = 0.005, 400, 6


def runs_to_target(driver: Any, seed: int, reference: float, budget: int) -> int:
    """From the documented start (seed 0), or from that with each value scaled by 0.5 to 1.5."""
    prob, rng, designs = wing.build_problem(driver), np.random.default_rng(seed), set()
    prob.final_setup()
    for name in wing.BOUNDS if seed else ():
        prob.set_val(name, prob.get_val(name) * rng.uniform(0.5, 1.5, prob.get_val(name).size))
    solve = prob.model.run_solve_nonlinear

    def counting() -> None:
        designs.add(b"".join(prob.get_val(name).tobytes() for name in wing.BOUNDS))  # none is paid for twice
        solve()
        worst = max(*prob.get_val(wing.FAILURE), *prob.get_val(wing.WALL_FIT), *abs(prob.get_val(wing.LIFT_BALANCE)))
        if len(designs) >= budget or (worst <= FEASIBLE and prob.get_val(wing.FUEL) <= (1 + TARGET) * reference):
            raise Finished

    prob.model.run_solve_nonlinear = counting
    try:
        prob.run_driver()
    except Finished:
        return len(designs)
    except om.AnalysisError:
        pass
    return budget


def run(quick: bool = False) -> str:
    title = "An aerostructural wing"
    if importlib.util.find_spec("openaerostruct") is None:
        return section(title, 'OpenAeroStruct is not installed: pip install ".[wing]"')
    budget, rows = 2 if quick else BUDGET, []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings(action="ignore"):
        reference = 0.0 if quick else wing.reference_fuel()
        for seed in range(1 if quick else STARTS):
            announce(f"wing: start {seed}")
            ours = endless_arsm(budget, on_failed_evaluation="ignore")
            theirs = om.ScipyOptimizeDriver(optimizer="COBYLA", tol=1e-8, maxiter=2 * BUDGET, disp=False)
            rows.append([runs_to_target(driver, seed, reference, budget) for driver in (ours, theirs)])
    named = [*((f"random {i}" if i else "documented", row) for i, row in enumerate(rows)), ("All", gmean(rows))]
    return section(
        title,
        f"Runs to within {100 * TARGET:g} % of the fuel burn that SLSQP finds with analytic derivatives, on the wing "
        "of `examples/wing.py`: 9 variables, an aggregated stress limit and an equality. A random start scales each "
        f"documented value by 0.5 to 1.5. COBYLA runs in `ScipyOptimizeDriver`. A miss counts as {budget} runs.",
        table(
            ["Start", "ARSMDriver", "COBYLA", "Ratio"],
            ([name, f"{ours:.0f}", f"{theirs:.0f}", ratio_cell(ours / theirs)] for name, (ours, theirs) in named),
        ),
    )
