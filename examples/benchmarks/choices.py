"""A beam with four materials, three section types and four sizes, against optimizing each combination in turn."""

import itertools
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import openmdao.api as om
from scipy.optimize import minimize

from arsm_openmdao import ApproximationLoopDriver, ARSMDriver

from .problems import Array
from .tables import announce, ratio_cell, section, table


class Material(NamedTuple):
    stiffness: float  # MPa
    strength: float  # MPa, with its safety factor
    density: float  # kg per litre
    price: float  # per kg


MATERIALS = {
    "steel": Material(210e3, 235.0, 7.85, 1.0),
    "aluminium": Material(70e3, 160.0, 2.7, 4.0),
    "titanium": Material(114e3, 550.0, 4.43, 25.0),
    "magnesium": Material(45e3, 100.0, 1.77, 7.0),
}
SECTIONS = ("I", "box", "channel")
LOWER, UPPER = np.array([60.0, 40.0, 1.5, 1.5]), np.array([400.0, 250.0, 20.0, 20.0])  # height, width, web, flange
WITHIN = 0.01  # of the optimum


@dataclass(frozen=True)
class Duty:
    """A simply supported beam with two loads at midspan. Its cost is its material's, and a charge on its mass."""

    span: float  # mm
    vertical: float  # N
    lateral: float
    charge: float  # per kg

    def __call__(self, material: str, kind: str, sizes: Array) -> tuple[float, Array]:
        """The cost, and the stress, deflection, and web and flange slenderness over their limits."""
        (height, width, web, flange), made = sizes, MATERIALS[material]
        webs, depth = (2 if kind == "box" else 1), height - 2 * flange
        area = 2 * width * flange + webs * web * depth
        strong = (width * height**3 - (width - webs * web) * depth**3) / 12
        offset = 0.0 if kind == "I" else (width - web) / 2  # of a web from the flanges' middle
        shift = offset * web * depth / area if kind == "channel" else 0.0
        weak = flange * width**3 / 6 + webs * depth * web * (web**2 / 12 + offset**2) - area * shift**2
        stress = self.span / 4 * (self.vertical * height / 2 / strong + self.lateral * (width / 2 + shift) / weak)
        deflection = self.vertical * self.span**3 / (48 * made.stiffness * strong)
        slender = np.sqrt(made.stiffness / made.strength)
        outstand = {"I": 0.5 / 0.45, "box": 1 / 1.3, "channel": 1 / 0.45}[kind] * width
        ratios = stress / made.strength, deflection / (self.span / 300), depth / web / (3 * slender)
        cost = 1e-6 * area * self.span * made.density * (made.price + self.charge)
        return cost * {"I": 1.0, "box": 1.1, "channel": 1.03}[kind], np.array([*ratios, outstand / flange / slender])


DUTIES = {
    "floor": Duty(4000.0, 30e3, 0.3e3, 0.0),
    "crane": Duty(3000.0, 40e3, 12e3, 12.0),
    "airframe": Duty(1500.0, 120e3, 10e3, 300.0),
    "gantry": Duty(6000.0, 12e3, 0.5e3, 5.0),
}


class Beam(om.ExplicitComponent):
    def __init__(self, duty: Duty, material: str, kind: str, sizes: Array) -> None:
        super().__init__()
        self._duty, self._start = duty, (material, kind, sizes)

    def setup(self) -> None:
        self.add_discrete_input("material", self._start[0])
        self.add_discrete_input("section", self._start[1])
        self.add_input("sizes", self._start[2], units="mm")
        self.add_output("cost")
        self.add_output("ratios", shape=4)

    def compute(self, inputs: Any, outputs: Any, chosen: Any = None, discrete_outputs: Any = None) -> None:
        outputs["cost"], outputs["ratios"] = self._duty(chosen["material"], chosen["section"], inputs["sizes"])


def start(seed: int) -> tuple[str, str, Array]:
    rng = np.random.default_rng(seed)
    return (
        list(MATERIALS)[rng.integers(4)],
        SECTIONS[rng.integers(3)],
        LOWER + rng.uniform(0.1, 0.9, 4) * (UPPER - LOWER),
    )


def build_problem(driver: Any, beam: Beam, has_choices: bool = True) -> om.Problem:
    prob = om.Problem(driver=driver, reports=False)
    prob.model.add_subsystem("beam", beam, promotes=["*"])
    prob.model.add_design_var("sizes", lower=LOWER, upper=UPPER)
    prob.model.add_objective("cost")
    prob.model.add_constraint("ratios", upper=1.0)
    if has_choices:
        prob.model.add_design_var("material")
        prob.model.add_design_var("section")
        driver.set_levels("material", list(MATERIALS))
        driver.set_levels("section", SECTIONS)
    prob.setup()
    return prob


def exact_optima(duty: Duty) -> dict[tuple[str, str], float]:
    """Of each combination, by SLSQP on the equations. Infinite where it finds nothing feasible."""

    def least(material: str, kind: str) -> float:
        def logs(sizes: Array) -> Array:
            return np.log(np.append(*duty(material, kind, np.exp(sizes))))

        bounds, limits = np.log([LOWER, UPPER]).T, {"type": "ineq", "fun": lambda sizes: -logs(sizes)[1:]}
        found = minimize(
            lambda sizes: logs(sizes)[0], np.log(0.7 * UPPER), bounds=bounds, constraints=limits, tol=1e-10
        )
        return float(np.exp(found.fun)) if found.success else np.inf

    return {combination: least(*combination) for combination in itertools.product(MATERIALS, SECTIONS)}


def solve(kind: type, beam: Beam, has_choices: bool) -> tuple[float, int]:
    """The cost, infinite without a success, and the runs to the driver's own end."""
    prob = build_problem(kind(number_of_evaluations=400, disp=False, journal=None), beam, has_choices)
    with warnings.catch_warnings(action="ignore"):
        result = prob.run_driver()
    return prob.get_val("cost").item() if result.success else np.inf, result.model_evals


def compare(kind: type, name: str, starts: int) -> list[object]:
    duty, optima = DUTIES[name], exact_optima(DUTIES[name])
    announce(f"{kind.__name__}, {name}")
    costs, runs = np.transpose([solve(kind, Beam(duty, *start(seed)), True) for seed in range(starts)])
    # Each combination is taken from another of the starts.
    in_turn = sum(solve(kind, Beam(duty, *each, start(i % starts)[2]), False)[1] for i, each in enumerate(optima))
    winner = min(optima, key=optima.__getitem__)
    hits = f"{np.sum(costs <= (1 + WITHIN) * optima[winner])} of {starts}"
    return [kind.__name__, name, " ".join(winner), hits, round(runs.mean()), in_turn, ratio_cell(runs.mean() / in_turn)]


def run(quick: bool = False) -> str:
    cases = [*((ARSMDriver, name) for name in DUTIES), (ApproximationLoopDriver, "floor")][: 1 if quick else None]
    return section(
        "Choices without an order",
        "A beam of four materials, three section types and four sizes. A hit is a success within 1 % of the best of "
        "the twelve exact optima. The runs are counted to the driver's own end, with its default tolerances.",
        table(
            ["Driver", "Duty", "Best", "Hits", "Mean runs", "Each combination in turn", "Ratio"],
            [compare(kind, name, 1 if quick else 10) for kind, name in cases],
        ),
    )
