"""A mast in wind from any direction, sized to first order and by sampling.

The bending moment is the length of a vector of two loads, so the limit wraps around the means. First order sees one
side of it. Plain Monte Carlo on the true model shows how often each design fails.
"""

import warnings
from typing import Any

import numpy as np
import openmdao.api as om

from arsm_openmdao import SORAARSMDriver

MEANS, STD = np.array([10.0, 0.0]), 20.0  # of the two bending moments, in kN m
WALL, STRENGTH = 0.008, 235e3  # m, and kN/m^2
ALLOWED = 0.001
SAMPLES = 2_000_000


def stress(diameter: Any, moments: Any) -> Any:
    return np.hypot(*moments) / (np.pi / 4 * diameter**2 * WALL)


class Mast(om.ExplicitComponent):
    def setup(self) -> None:
        self.add_input("diameter", 0.4)
        self.add_input("moments", MEANS)
        self.add_output("area")
        self.add_output("stress")

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["area"] = np.pi * inputs["diameter"] * WALL
        outputs["stress"] = stress(inputs["diameter"], inputs["moments"])


def size(method: str) -> om.Problem:
    driver = SORAARSMDriver(reliability_method=method, disp=False)
    driver.add_random_var("moments", std=STD)
    driver.set_reliability("stress", probability=1 - ALLOWED)

    prob = om.Problem(name=f"mast_{method}", driver=driver, reports=False)
    prob.model.add_subsystem("mast", Mast(), promotes=["*"])
    prob.model.add_design_var("diameter", lower=0.1, upper=0.6)
    prob.model.add_objective("area")
    prob.model.add_constraint("stress", upper=STRENGTH)
    prob.setup()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "First order is far off")  # the table shows it
        prob.run_driver()
    return prob


def main() -> dict[str, tuple[bool, float]]:
    """By method: whether the driver claimed success, and the true probability of failure."""
    moments, found = np.random.default_rng(0).normal(MEANS, STD, (SAMPLES, 2)).T, {}
    print(f"The mast may fail {100 * ALLOWED:g} % of the time.\n")
    print("method    success  runs  diameter  stated, %  95 % interval, %  Monte Carlo, %")
    for method in ("form", "sampling"):
        prob = size(method)
        diameter, result, stated = (
            prob.get_val("diameter").item(),
            prob.driver.result,
            prob.driver.reliability["stress"],
        )
        found[method] = result.success, float(np.mean(stress(diameter, moments) > STRENGTH))
        high, low = 100 * (1 - np.array(stated.probability_interval))
        print(
            f"{method:9} {result.success!s:7} {result.model_evals:5} {diameter:9.4f} "
            f"{100 * (1 - stated.probability):10.3f} {low:8.3f} to {high:.3f} {100 * found[method][1]:15.3f}"
        )
    return found


if __name__ == "__main__":
    main()
