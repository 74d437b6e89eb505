"""Counts the model runs that an optimizer spends on a case, from inside the model."""

import contextlib
import tempfile
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import openmdao.api as om

from .problems import Array, Case, Responses

FEASIBLE = 1e-3

# How a user may state ``ratio <= 1``: the response, and its limit.
FORMS: dict[str, tuple[Callable[[Array], Array], str, float]] = {
    "ratio": (lambda ratio: ratio, "upper", 1.0),
    "ratio - 1": (lambda ratio: ratio - 1, "upper", 0.0),
    "allowed - value": (lambda ratio: 250 - 250 * ratio, "lower", 0.0),
}


class Finished(BaseException):
    """Ends a trial at its target or its budget, whatever the optimizer's own rules say."""


class Trial:
    """A case's function that keeps the gap of the best feasible run so far."""

    def __init__(self, case: Case, seed: int, noise: float = 0.0, target: float | None = None) -> None:
        self.case, self.seed, self.noise = case, seed, noise
        self.budget = 40 * (case.size + 1)
        self.target = target or (1e-2 if noise else 1e-3)
        self.start = case.start(seed)
        self.count = len(case.function(self.start)[1])
        self.gaps: list[float] = []

    @property
    def has_missed(self) -> bool:
        return not self.gaps or self.gaps[-1] > self.target

    @property
    def cost(self) -> int:
        """The runs to the target. A miss counts as twice the budget."""
        return 2 * self.budget if self.has_missed else len(self.gaps)

    def __call__(self, x: Array) -> Responses:
        objective, ratios = self.case.function(np.array(x, float))
        excess = np.subtract(ratios, 1)
        worst = np.r_[0, excess, -excess[excess.size - self.case.equalities :]].max()
        gap = (objective - self.case.optimum) / self.case.scale if worst <= FEASIBLE else np.inf
        self.gaps.append(min([gap, *self.gaps[-1:]]))
        if not self.has_missed or len(self.gaps) >= self.budget:
            raise Finished
        # The same design always gets the same error, as from a solver that meshes it anew.
        errors = np.random.default_rng(np.array(x, float).view(np.uint64)).normal(0, self.noise, excess.size + 1)
        return objective + errors[0] * self.case.scale, ratios + errors[1:]


class CaseComponent(om.ExplicitComponent):
    def __init__(self, trial: Trial, form: str) -> None:
        super().__init__()
        self.trial, self.restate = trial, FORMS[form][0]

    def setup(self) -> None:
        self.add_input("x", self.trial.start)
        self.add_output("f")
        if self.trial.count:
            self.add_output("g", shape=self.trial.count)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["f"], ratios = self.trial(inputs["x"])
        if self.trial.count:
            outputs["g"] = self.restate(ratios)


def run_driver(driver: Any, trial: Trial, form: str = "ratio", has_bounds: bool = True) -> Trial:
    """State the case as a user would, with no scaling and no derivatives, and run ``driver`` on it."""
    case, (_, side, limit) = trial.case, FORMS[form]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        prob = om.Problem(driver=driver, reports=False)
        prob.model.add_subsystem("case", CaseComponent(trial, form), promotes=["*"])
        bounds = {"lower": np.array(case.lower, float), "upper": np.array(case.upper, float)}
        prob.model.add_design_var("x", **(bounds if has_bounds else {}))
        prob.model.add_objective("f")
        inequalities, equalities = np.split(np.arange(trial.count), [trial.count - case.equalities])
        if inequalities.size:
            prob.model.add_constraint("g", indices=inequalities, **{side: limit})
        if equalities.size:
            prob.model.add_constraint("g", indices=equalities, equals=limit, alias="h")
        prob.setup()
        with contextlib.suppress(Finished):
            prob.run_driver()
    return trial
