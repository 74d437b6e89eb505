"""SurveyDriver's indices against those of the functions themselves, and its own cost on a large study."""

import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import openmdao.api as om

from arsm_openmdao import SurveyDriver

from .survey_functions import FUNCTIONS, Function
from .tables import announce, section, table

SLACK = 0.002  # the error of the true indices, which are sampled too
NEGLIGIBLE = 0.02


def surveyed(function: Callable, lower: np.ndarray, upper: np.ndarray, **options: object) -> SurveyDriver:
    class Model(om.ExplicitComponent):
        def setup(self) -> None:
            self.add_input("x", (lower + upper) / 2)
            self.add_output("y", function(lower))

        def compute(self, inputs: dict, outputs: dict) -> None:
            outputs["y"] = function(inputs["x"])

    prob = om.Problem(driver=SurveyDriver(monitor="y", disp=False, journal=None, **options), reports=False)
    prob.model.add_subsystem("model", Model(), promotes=["*"])
    prob.model.add_design_var("x", lower=lower, upper=upper)
    prob.setup()
    prob.run_driver()
    return prob.driver


def accuracy(name: str, known: Function, seeds: int) -> list[object]:
    announce(name)
    truth, labels = known.truth(), [f"x[{i}]" for i in range(len(known.bounds))]
    spread = known.values(np.random.default_rng(0).uniform(known.lower, known.upper, (1000, len(labels)))).std()
    errors, covered, fits, idle, wrongly_idle = [], [], [], [], 0
    for seed in range(seeds):
        rng = np.random.default_rng(seed)

        def noisy(x: np.ndarray, rng: np.random.Generator = rng) -> np.ndarray:
            return known.values(x[None]) + known.noise * spread * rng.normal()

        driver = surveyed(noisy, known.lower, known.upper, number_of_evaluations=known.runs, seed=seed)
        fits.append((found := driver.sensitivity["y"]).r_squared)
        if np.isnan(total := np.array([found.total[label] for label in labels])).any():
            continue
        errors.append(np.abs(total - truth[1]).max())
        ends = np.array([[own[label] for label in labels] for own in (found.first_interval, found.total_interval)])
        # An index of 0 is too easily covered to count.
        covered += [*((ends[..., 0] - SLACK <= truth) & (truth <= ends[..., 1] + SLACK))[:, truth[1] > SLACK].flat]
        listed = np.isin(labels, driver.negligible(NEGLIGIBLE))
        idle.append(np.array_equal(listed, truth[1] < NEGLIGIBLE))
        wrongly_idle += int(np.sum(truth[1, listed] > 2 * NEGLIGIBLE))
    told = [f"{np.median(errors):.3f}", f"{max(errors):.3f}", f"{np.mean(covered):.0%}"] if errors else ["", "", ""]
    about = [name, len(labels), known.runs, f"{np.median(fits):.3f}", seeds - len(errors)]
    return [*about, *told, sum(idle), wrongly_idle]


def cost(runs: int, variables: int, responses: int) -> list[object]:
    """Every other response depends on all variables, and the rest on a few."""
    rng = np.random.default_rng(0)
    slopes = rng.normal(size=(responses, variables))
    slopes[::2] *= rng.random(slopes[::2].shape) < 0.15
    first, second = rng.integers(variables, size=(2, responses))

    def function(x: np.ndarray) -> np.ndarray:
        return 20 + slopes @ x + 2 * np.sin(3 * x[first] * x[second])

    times = [time.process_time()]
    driver = surveyed(function, np.zeros(variables), np.ones(variables), number_of_evaluations=runs)
    times.append(time.process_time())
    worst = min(found.r_squared for found in driver.sensitivity.values())
    seconds = np.diff([*times, time.process_time()])
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [runs, variables, responses, *(f"{value:.0f}" for value in (*seconds, megabytes)), f"{worst:.4f}"]


def run(quick: bool = False) -> str:
    seeds, names = (1, ["piston"]) if quick else (10, list(FUNCTIONS))
    rows = [accuracy(name, FUNCTIONS[name], seeds) for name in names]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:  # so that the peak is its own
        large = fresh.submit(cost, *((20, 3, 2) if quick else (1000, 50, 100))).result()
    about = ["function", "variables", "runs", "median R²", "can't tell"]
    return section(
        "SurveyDriver",
        f"Each function is surveyed with {seeds} seeds, and the true indices are SciPy's of the function itself. A "
        "survey's error is the largest of its total indices'. Coverage is that of the intervals of all variables that "
        "have an effect. Both leave out the surveys that say that they can't tell. The last columns count the surveys "
        f"whose `negligible({NEGLIGIBLE})` is exactly right, and the variables that any lists though their index is "
        f"over {2 * NEGLIGIBLE}. The noise is 10 % of the wing weight's standard deviation, and 20 % of the piston's.",
        table([*about, "median error", "worst error", "coverage", "exact lists", "wrongly listed"], rows),
        "The driver's own cost on a large study, in seconds of one core:",
        table(["runs", "variables", "responses", "plan and runs", "fits and indices", "peak MB", "least R²"], [large]),
    )
