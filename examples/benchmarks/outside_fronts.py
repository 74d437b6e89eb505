"""Pareto fronts of problems that other packages define, beside NSGA-II and Optuna's Bayesian optimizer.

    pip install pymoo jmetalpy modact optuna torch
    pip install --no-deps enoppy

``outside_fronts.json`` has each reference front's best and worst values and its hypervolume. A reference holds every
point of a run of NSGA-II with 20,000 evaluations, or 8,000 for MODAct. For the RE problems it also holds the front that
Tanabe and Ishibuchi (2020) published. So a search can pass 100 %, and is then counted as 100 %.
"""

import contextlib
import importlib
import json
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import moocore
import numpy as np

from arsm_openmdao import ApproximationLoopDriver

from .fronts import CORNER, Front, run_nsga2
from .pareto import NSGA2_POPULATION, problem_of
from .problems import Array, Responses
from .tables import announce, section, table

REFERENCES = json.loads(Path(__file__).with_suffix(".json").read_text(encoding="utf-8"))
EARLY, CAP, SEEDS = 60, 150, 3
FEASIBLE = 0.005  # the drivers' default tolerance
WHOLE = 0.9  # a search that says "converged" with less is wrong

Definition = tuple[Callable[[Array], tuple[Any, Any]], Any, Any]  # objectives and excesses, and the bounds


def _of_pymoo(title: str) -> Definition:
    problem = importlib.import_module("pymoo.problems").get_problem(title)
    return lambda x: problem.evaluate(x, return_values_of=["F", "G"]), problem.bounds()[0], problem.bounds()[1]


def _of_enoppy(title: str) -> Definition:
    problem = vars(importlib.import_module("enoppy.paper_based.moeosma_2023"))[f"{title}Problem"]()
    return lambda x: (problem.get_objs(x), problem.get_cons(x)), problem.lb, problem.ub


def _of_jmetal(title: str) -> Definition:
    module = importlib.import_module(f"jmetal.problem.multiobjective.{'re' if title[:2] == 'RE' else 'rwa'}")
    problem = vars(module)[title]()

    def responses(x: Array) -> tuple[Any, Any]:
        design = problem.create_solution()
        design.variables = list(x)
        return problem.evaluate(design).objectives, ()

    return responses, problem.lower_bound, problem.upper_bound


def _of_modact(title: str) -> Definition:
    """Its weights say what is maximized, and which side of a limit is feasible."""
    problem = importlib.import_module("modact.problems").get_problem(title)

    def responses(x: Array) -> tuple[Any, Any]:
        objectives, limits = problem(x)
        return -np.array(problem.weights) * objectives, np.array(problem.c_weights) * limits

    return responses, problem.bounds()[0], problem.bounds()[1]


PACKAGES = {"pymoo": _of_pymoo, "enoppy": _of_enoppy, "jmetal": _of_jmetal, "modact": _of_modact}


def load(name: str) -> Front:
    package, title = name.split(":")
    responses, lower, upper = PACKAGES[package](title)

    def function(x: Array) -> Responses:
        with np.errstate(all="ignore"):
            objectives, excesses = zip(*map(responses, np.atleast_2d(x.T).copy()), strict=True)
        tables = np.array(objectives, float).T, 1 + np.array(excesses, float).T
        return (tables[0], tables[1]) if x.ndim > 1 else (tables[0][:, 0], tables[1][:, 0])

    return Front(name, function, list(lower), list(upper))


def shares(front: Front, x: Array, counts: Sequence[int]) -> list[float]:
    """Of the reference's hypervolume, after so many of the designs ``x``."""
    known, (objectives, ratios) = REFERENCES[front.name], front.evaluate(x)
    points = (objectives - known["ideal"]) / np.subtract(known["nadir"], known["ideal"])
    is_good = np.all(ratios <= 1 + FEASIBLE, axis=1) & np.isfinite(points).all(axis=1)
    found = (points[:count][is_good[:count]] for count in counts)
    return [min(moocore.hypervolume(part, ref=CORNER) / known["volume"], 1.0) if len(part) else 0.0 for part in found]


class Outcome(NamedTuple):
    early: float
    last: float
    has_converged: bool


def run_ours(front: Front, seed: int, cap: int = CAP) -> Outcome:
    driver = ApproximationLoopDriver(
        number_of_evaluations=cap, maximum_iterations=cap, on_failed_evaluation="ignore", seed=seed, journal=None
    )
    driver.options["disp"] = False
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings(action="ignore"):
        result = problem_of(front, driver, seed).run_driver()
    early, last = shares(front, np.array([run.design["x"] for run in driver.history]), (EARLY, cap))
    return Outcome(early, last, result.exit_status == "CONVERGENCE_TOLERANCE")


def run_optuna(front: Front, runs: int, seed: int) -> Array:
    """The designs that GPSampler tries. It is told that the model has no noise."""
    import optuna

    def objectives(trial: optuna.Trial) -> list[float]:
        tried.append(front.designs(np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(front.size)])))
        values, ratios = front.function(tried[-1])
        trial.set_user_attr("excesses", np.nan_to_num(np.subtract(ratios, 1), nan=1e6).tolist())
        return list(values)

    tried: list[Array] = []
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    count, limits = map(len, front.function(front.designs(np.full(front.size, 0.5))))
    excesses = (lambda trial: trial.user_attrs["excesses"]) if limits else None
    with warnings.catch_warnings(action="ignore"):
        sampler = optuna.samplers.GPSampler(seed=seed, deterministic_objective=True, constraints_func=excesses)
        optuna.create_study(sampler=sampler, directions=["minimize"] * count).optimize(objectives, runs)
    return np.array(tried)


def measure(name: str, seeds: int, cap: int, with_optuna: bool) -> list[float]:
    """The means over the seeds of the shares in the table's order, and then our verdicts and the wrong ones."""
    announce(f"outside fronts: {name}")
    front, rows = load(name), []
    for seed in range(seeds):
        ours = run_ours(front, seed, cap)
        bayesian = shares(front, run_optuna(front, EARLY, seed), [EARLY]) if with_optuna else [np.nan]
        genetic = shares(front, run_nsga2(front, cap, NSGA2_POPULATION, seed), [EARLY, cap])
        verdicts = seeds * ours.has_converged, seeds * (ours.has_converged and ours.last < WHOLE)
        rows.append([ours.early, *bayesian, genetic[0], ours.last, genetic[1], *verdicts])
    return list(np.mean(rows, axis=0))


def run(quick: bool = False) -> str:
    names, seeds, cap = (["pymoo:srn"], 1, 20) if quick else (list(REFERENCES), SEEDS, CAP)
    figures = np.array([measure(name, seeds, cap, with_optuna=not quick) for name in names])
    about = (
        f"The percentage of the reference front's hypervolume that is found, up to {CORNER} times its extent: the mean "
        f"of {seeds} random starts. The Loop has its default settings, but for caps of {cap} runs and iterations, and "
        f"goes on after a failed run. It said that it had converged in {figures[:, -2].sum():.0f} searches, and "
        f"{figures[:, -1].sum():.0f} of those had under {100 * WHOLE:.0f} % of the front."
    )
    early = (f"{method}, {EARLY} runs" for method in ("Loop", "GPSampler", "NSGA-II"))
    header = ["Case", *early, f"Loop, up to {cap}", f"NSGA-II, {cap}"]
    table_of_shares = 100 * np.vstack([figures, figures.mean(axis=0)])[:, :-2]
    rows = [[name, *map("{:.1f}".format, row)] for name, row in zip([*names, "Mean"], table_of_shares, strict=True)]
    return section("Fronts from other packages", about, table(header, rows))
