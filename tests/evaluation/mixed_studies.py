"""Random studies that combine the drivers' features, each with an optimum that is known in closed form."""

import json
import os
import signal
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import numpy as np
import openmdao.api as om

import arsm_openmdao as arsm

CAPS = {"ARSMDriver": 60, "ApproximationLoopDriver": 60, "GlobalARSMDriver": 20, "SORAARSMDriver": 80, "SQPDriver": 80}
LOWER, UPPER = 0.0, 4.0
GAUGES = (0.0, 1.0, 1.5, 2.5, 4.0)
FINISHES = {"bare": 0.5, "coated": 0.0}  # what each adds to the objective
SCATTER, BETA = 0.05, 2.0


@dataclass(frozen=True)
class Plan:
    """Minimize 2 + |x - c|^2 + (t - 1.4)^2 + the finish, with sum(x) + load <= limit, which c breaks."""

    seed: int
    driver: str
    cap: int
    features: frozenset[str]
    stop: str = ""  # how the first leg is cut short
    stop_at: int = 0
    change: str = ""  # of the second leg

    def __contains__(self, feature):
        return feature in self.features

    @property
    def centre(self):
        return np.random.default_rng([self.seed, 1]).uniform(1.8, 2.4, 2)

    @property
    def limit(self):
        return self.centre.sum() - (0.4 if "looser" in self else 0.8)

    def optimum(self):
        excess = self.centre.sum() - self.limit + BETA * SCATTER * (self.driver == "SORAARSMDriver")
        gauge = 1.0 if "held" in self else 1.5 if "gauges" in self else 1.4
        return 2 + excess**2 / 2 * ("no limit" not in self) + (gauge - 1.4) ** 2 + 0.5 * ("finishes" not in self)

    def legs(self):
        if not self.stop:
            return [self]
        first = replace(self, cap=self.stop_at) if self.stop == "cap" else self
        second = replace(self, stop="")
        if self.change in ("looser", "held"):
            second = replace(second, features=self.features | {self.change})
        elif self.change:
            first = replace(first, features=self.features | {self.change.removeprefix("was ")})
        return [first, second]


def draw(seed):
    rng = np.random.default_rng(seed)
    driver = str(rng.choice([*CAPS, "ARSMDriver", "ARSMDriver"]))
    offered = ["units", "ref", "alias", "maximize", "failures", "earlier", "monitor", "workers", "rule"]
    offered += ["cheap", "gauges"] * (driver != "SQPDriver")
    offered += ["finishes", "batches"] * (driver not in ("SQPDriver", "SORAARSMDriver"))
    features = frozenset(name for name in offered if rng.random() < 0.3)
    changes = ["", "", "looser", "held", "was held"]
    changes += ["was no limit"] * (driver != "SORAARSMDriver" and "earlier" not in features)
    stop = str(rng.choice(["", "kill", "interrupt", "callback", "cap"]))
    return Plan(seed, driver, CAPS[driver], features, stop, int(rng.integers(2, 12)), str(rng.choice(changes)))


def objective(centre, x, t, finish):
    return 2 + np.sum((x - centre) ** 2) + (t - 1.4) ** 2 + FINISHES[finish]


class Solver(om.ExplicitComponent):
    def __init__(self, centre, watch):
        super().__init__()
        self.centre, self.watch = centre, watch

    def setup(self):
        self.add_input("x", np.ones(2), units="m")
        self.add_input("t", 1.0)
        self.add_input("load", 0.0)
        self.add_discrete_input("finish", "bare")
        self.add_output("u", np.zeros(3))
        self.add_output("price")
        self.add_output("g")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        x, t, load = inputs["x"], inputs["t"].item(), inputs["load"].item()
        self.watch([*x.round(11), round(t, 11), round(load, 11), discrete_inputs["finish"]])
        outputs["u"], outputs["g"] = np.r_[x - self.centre, t - 1.4], x.sum() + load
        outputs["price"] = FINISHES[discrete_inputs["finish"]]


def watcher(plan, log):
    """Logs each finished call where any process can, fails in a region far from the optimum, and stops the driver."""
    driver = os.getpid()

    def watch(call):
        stopped = log.with_suffix(".stopped")
        if plan.stop in ("kill", "interrupt") and len(calls_in(log)) >= plan.stop_at and not stopped.exists():
            stopped.touch()
            os.kill(driver, signal.SIGKILL if plan.stop == "kill" else signal.SIGINT)
        with log.open("a") as file:
            file.write(json.dumps(call) + "\n")
        if "failures" in plan and call[0] > plan.centre[0] + 0.6:
            raise om.AnalysisError("the mesh folded")

    return mock.Mock(side_effect=watch)  # which keeps it out of the model's digest


def calls_in(log):
    return [tuple(json.loads(line)) for line in log.read_text().splitlines()] if log.exists() else []


def earlier_rows(plan, unit, sign):
    x = np.random.default_rng([plan.seed, 2]).uniform(0.5, 2.0, (4, 2))
    f = [sign * objective(plan.centre, row, 1.0, "bare") for row in x]
    return {"x": x * unit, "t": [1.0] * 4, "finish": ["bare"] * 4, "load": [0.0] * 4, "f": f, "g": x.sum(axis=1)}


def build(plan, resume, log):
    unit, sign = 100 if "units" in plan else 1, -1 if "maximize" in plan else 1
    optional = {
        "failures": {"on_failed_evaluation": "ignore"},
        "cheap": {"cheap": ["post"]},
        "batches": {"points_per_iteration": 2},
        "workers": {"workers": 2},
        "monitor": {"monitor": ["u"]},
        "earlier": {"use_inclusion_matrix": "with_initial", "inclusion_matrix": earlier_rows(plan, unit, sign)},
    }
    options = {key: value for feature, own in optional.items() if feature in plan for key, value in own.items()}
    if plan.stop == "callback":
        options["callback"] = lambda run: run.number >= plan.stop_at
    driver = getattr(arsm, plan.driver)(disp=False, number_of_evaluations=plan.cap, resume=resume, **options)
    prob = om.Problem(name="problem", driver=driver, reports=False)
    model = prob.model
    model.add_subsystem("solver", Solver(plan.centre, watcher(plan, Path(log).resolve())), promotes=["*"])
    model.add_subsystem("post", om.ExecComp(f"f = {sign} * (2 + sum(u**2) + price)", u=np.zeros(3)), promotes=["*"])
    scaling = {"ref": 30.0} if "ref" in plan else {}
    model.add_design_var("x", lower=LOWER, upper=UPPER * unit, units="cm" if unit > 1 else None, **scaling)
    if "held" not in plan:
        model.add_design_var("t", lower=LOWER, upper=UPPER)
        if "gauges" in plan:
            driver.set_levels("t", GAUGES)
    if "finishes" in plan:
        model.add_design_var("finish")
        driver.set_levels("finish", list(FINISHES))
    model.add_objective("f", scaler=sign)
    alias = "total" if "alias" in plan else None
    if "no limit" not in plan:
        model.add_constraint("g", upper=plan.limit, alias=alias, **scaling)
    if "rule" in plan:
        driver.add_input_constraint("step", lambda design: np.diff(design["x"]) / unit, upper=1.0)
    if plan.driver == "SORAARSMDriver":
        driver.add_random_var("load", std=SCATTER)
        driver.set_reliability(alias or "g", beta=BETA)
    prob.setup()
    return prob
