"""Whether a success can be believed, on problems that we did not choose. Only the caps differ from the defaults.

pip install ".[cutest]"
python examples/benchmark.py cutest --into docs             # the table and the picture of the manual
cd examples && python -m benchmarks.cutest HS71 BEALE --drivers sqp
"""

import argparse
import contextlib
import os
import tempfile
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om
from scipy.optimize import Bounds, minimize
from scipy.stats import gmean

from arsm_openmdao import ApproximationLoopDriver, ARSMDriver, SQPDriver

from .cutest_problems import GAP, MOST_TERMS, NEARBY, SELECTION, Judge, Problem, catalogue, remembered
from .peers import LOCAL_PEERS
from .problems import Array
from .profiles import draw_profiles
from .stored import PEER_COUNTS
from .tables import announce, ratio_cell, section, table
from .trial import Finished

DRIVERS = {"arsm": ARSMDriver, "loop": ApproximationLoopDriver, "sqp": SQPDriver}
VERDICTS = {"right": "Right", "false": "False success", "other": "Other optimum", "gave up": "Gave up"}
PROFILE = Path("images/cutest_profile.png")
QUICK_PROBLEMS = ("HS21", "HS35")
EVERY = 4  # the whole catalogue takes more than an hour


@dataclass(frozen=True)
class Outcome:
    verdict: str
    cost: float  # the runs to the first right design, or twice the budget without one
    runs: float  # both per variable and one


class Meter:
    """The problem's function. It counts the runs, and keeps the best feasible design."""

    def __init__(self, judge: Judge) -> None:
        self.judge, self.problem = judge, judge.problem
        self.are_right: list[bool] = []
        self.best, self._least = self.problem.start, np.inf

    def __call__(self, x: Array) -> Array:
        if len(self.are_right) >= self.problem.budget:
            raise Finished
        values = self.problem.values(x)
        self.are_right.append(self.judge.is_right(values))
        if self.problem.is_feasible(values) and values[0] < self._least:
            self.best, self._least = x.copy(), values[0]
        return values


class Component(om.ExplicitComponent):
    def __init__(self, meter: Meter) -> None:
        super().__init__()
        self.meter = meter

    def setup(self) -> None:
        self.add_input("x", self.meter.problem.start)
        self.add_output("values", shape=self.meter.problem.equalities.stop)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["values"] = self.meter(inputs["x"].copy())


def run_driver(kind: str, meter: Meter) -> tuple[Array, bool]:
    problem = meter.problem
    driver = DRIVERS[kind](
        number_of_evaluations=problem.budget, on_failed_evaluation="ignore", disp=False, journal=None
    )
    if "maximum_iterations" in driver.options:
        driver.options["maximum_iterations"] = problem.budget
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        prob = om.Problem(driver=driver, reports=False)
        prob.model.add_subsystem("problem", Component(meter), promotes=["*"])
        prob.model.add_design_var("x", lower=np.maximum(problem.lower, -1e30), upper=np.minimum(problem.upper, 1e30))
        prob.model.add_objective("values", index=0)
        for side, part in (("upper", problem.inequalities), ("equals", problem.equalities)):
            if rows := list(range(part.start, part.stop)):
                prob.model.add_constraint("values", indices=rows, alias=side, **{side: 0.0})
        prob.setup()
        success = prob.run_driver().success
        return prob.get_val("x").copy(), bool(success)


def run_peer(method: str, meter: Meter) -> tuple[Array, bool]:
    problem, values = meter.problem, remembered(meter)
    statement = {"bounds": Bounds(problem.lower, problem.upper), "constraints": problem.constraints(values)}
    try:
        options = {"maxiter": 2 * problem.budget}
        found = minimize(lambda x: values(x)[0], problem.start, method=method, options=options, **statement)
    except Finished:
        return meter.best, False
    return found.x, bool(found.success)


def attempt(optimizer: str, judge: Judge) -> Outcome:
    meter, problem = Meter(judge), judge.problem
    try:
        x, success = (run_driver if optimizer in DRIVERS else run_peer)(optimizer, meter)
    except Exception as error:  # a crash is a result too, and must not cost the hours before it
        announce(f"{problem.name}: {optimizer} raised {error!r}")
        x, success = problem.start, False
    cost = meter.are_right.index(True) + 1 if any(meter.are_right) else 2 * problem.budget
    return Outcome(judge.verdict(x, success), cost / (x.size + 1), len(meter.are_right) / (x.size + 1))


def measure(optimizers: Sequence[str], name: str) -> dict[str, Outcome]:
    """Empty for a problem that is left out."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem = Problem(name)
        if problem.terms > MOST_TERMS or (judge := Judge.of(problem)) is None:
            announce(f"{name}: left out")
            return {}
        outcomes = {optimizer: attempt(optimizer, judge) for optimizer in optimizers}
    announce(f"{name}: " + ", ".join(f"{optimizer} {outcome.verdict}" for optimizer, outcome in outcomes.items()))
    return outcomes


def measure_all(names: Sequence[str], drivers: Sequence[str], processes: int) -> list[dict[str, Outcome]]:
    """A peer is run only where its outcome is not stored."""

    def completed(name: str, outcomes: dict[str, Outcome]) -> dict[str, Outcome]:
        def of(peer: str) -> Outcome:
            return Outcome(*PEER_COUNTS.get(f"{peer}, CUTEst", name, "scipy", lambda: astuple(outcomes[peer])))

        return {driver: outcomes[driver] for driver in drivers} | {peer: of(peer) for peer in LOCAL_PEERS}

    due = [[*drivers, *(p for p in LOCAL_PEERS if not PEER_COUNTS.has(f"{p}, CUTEst", name))] for name in names]
    with ProcessPoolExecutor(processes) as pool:
        return [completed(name, each) for name, each in zip(names, pool.map(measure, due, names), strict=True) if each]


def report(names: Sequence[str], drivers: Sequence[str], choice: str, processes: int) -> str:
    results = measure_all(names, drivers, processes)
    if not results:
        raise SystemExit("All of these problems were left out: they are too large, or have no reference optimum.")
    labels = {name: DRIVERS[name].__name__ if name in DRIVERS else name for name in results[0]}
    outcomes = {label: [each[name] for each in results] for name, label in labels.items()}
    costs = {label: np.array([outcome.cost for outcome in column]) for label, column in outcomes.items()}
    draw_profiles({f"{len(results)} CUTEst problems, to within {100 * GAP:g} %": costs}, LOCAL_PEERS, PROFILE)
    best_peer = min(gmean(costs[peer]) for peer in LOCAL_PEERS)
    rows = [
        [
            label,
            *(f"{100 * np.mean([outcome.verdict == verdict for outcome in column]):.1f} %" for verdict in VERDICTS),
            ratio_cell(gmean(costs[label]) / best_peer),
            f"{np.median([outcome.runs for outcome in column]):.1f}",
        ]
        for label, column in outcomes.items()
    ]
    return section(
        "CUTEst",
        f"These are {len(results)} problems: {choice}. Left out are those of more than {MOST_TERMS} terms, those that "
        "start at their optimum, and those that SLSQP with exact derivatives can't solve. Each keeps its own start, "
        "bounds and scales. Every optimizer stops by itself or at 40 (N + 1) runs: its own caps are raised to allow "
        'that, and our drivers have `on_failed_evaluation="ignore"`. Other settings are the defaults.',
        f"![The share of the problems that each optimizer solves within a budget]({PROFILE.as_posix()})",
        table(["Optimizer", *VERDICTS.values(), "Ratio", "Median runs / (N + 1)"], rows),
        f"An answer is right if it is feasible and within {100 * GAP:g} % of that optimum. A success is false if it "
        f"is infeasible, or if a design {100 * GAP:g} % better lies within {100 * NEARBY:g} % of it. The ratio "
        "compares the runs to the first right design with those of the peer that is best overall.",
    )


def from_catalogue(every: int) -> tuple[list[str], str]:
    share = f"one in {every}, in alphabetical order," if every > 1 else "all"
    limits = "{mindim} to {maxdim} variables and at most {maxcon} constraints".format(**SELECTION)
    return catalogue()[::every], f"{share} of CUTEst's with {limits}"


def run(quick: bool = False) -> str:
    names, choice = (list(QUICK_PROBLEMS), "a quick sample") if quick else from_catalogue(EVERY)
    return report(names, list(DRIVERS), choice, 1 if quick else os.cpu_count() or 1)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="PROBLEM", help="by default, a share of the catalogue")
    parser.add_argument("--drivers", nargs="+", choices=DRIVERS, default=list(DRIVERS))
    parser.add_argument("--every", type=int, default=EVERY, help="take one in so many of the catalogue")
    parser.add_argument("--processes", type=int, default=os.cpu_count() or 1)
    parser.add_argument("--into", type=Path, default=Path(), help=f"the folder for {PROFILE.as_posix()}")
    options = parser.parse_args(arguments)
    if min(options.every, options.processes) < 1:
        parser.error("--every and --processes must be at least 1.")
    if unknown := sorted(set(options.names) - set(catalogue())):
        parser.error(f"'{unknown[0]}' is not among {from_catalogue(1)[1]}.")
    names, choice = (options.names, "those named") if options.names else from_catalogue(options.every)
    options.into.mkdir(parents=True, exist_ok=True)
    with contextlib.chdir(options.into):
        print(report(names, options.drivers, choice, options.processes))


if __name__ == "__main__":
    main()
