"""Find the stiffest I-beam under limits on its area and stress, with ARSMDriver on its default options.

    python examples/ibeam.py

The problem is from G. G. Wang, "Adaptive Response Surface Method Using Inherited Latin Hypercube Design
Points", Journal of Mechanical Design 125 (2003). Its optimum is a deflection of 0.013074 cm.
"""

import json
from typing import Any

import openmdao.api as om

from arsm_openmdao import ARSMDriver

SPAN = 200.0  # cm, simply supported
VERTICAL_LOAD, LATERAL_LOAD = 600.0, 50.0  # kN, at midspan
YOUNGS_MODULUS = 2e4  # kN/cm**2
BOUNDS = {"h": (10.0, 80.0), "b": (10.0, 50.0), "tw": (0.9, 5.0), "tf": (0.9, 5.0)}


class IBeam(om.ExplicitComponent):
    """Stands in for a slow solver: it gives values, and no derivatives."""

    def setup(self) -> None:
        self.add_input("h", 45.0, units="cm", desc="height")
        self.add_input("b", 30.0, units="cm", desc="flange width")
        self.add_input("tw", 3.0, units="cm", desc="web thickness")
        self.add_input("tf", 3.0, units="cm", desc="flange thickness")
        self.add_output("deflection", units="cm")
        self.add_output("area", units="cm**2")
        self.add_output("stress", units="kN/cm**2")

    def setup_partials(self) -> None:
        self.declare_partials("*", "*", method="fd")  # ARSMDriver never asks; without them OpenMDAO warns

    def compute(self, inputs: Any, outputs: Any) -> None:
        h, b, tw, tf = (inputs[name] for name in BOUNDS)
        web = h - 2 * tf
        strong_inertia = (b * h**3 - (b - tw) * web**3) / 12
        weak_inertia = (2 * tf * b**3 + web * tw**3) / 12
        outputs["deflection"] = VERTICAL_LOAD * SPAN**3 / (48 * YOUNGS_MODULUS * strong_inertia)
        outputs["area"] = 2 * b * tf + tw * web
        outputs["stress"] = SPAN / 8 * (VERTICAL_LOAD * h / strong_inertia + LATERAL_LOAD * b / weak_inertia)


def build_problem(driver: Any) -> om.Problem:
    prob = om.Problem()
    prob.model.add_subsystem("beam", IBeam(), promotes=["*"])
    for name, (lower, upper) in BOUNDS.items():
        prob.model.add_design_var(name, lower=lower, upper=upper)
    prob.model.add_objective("deflection")
    prob.model.add_constraint("area", upper=300.0)
    prob.model.add_constraint("stress", upper=6.0)
    prob.driver = driver
    prob.setup()
    return prob


def main() -> None:
    driver = ARSMDriver()
    driver.add_recorder(om.SqliteRecorder("cases.sql"))
    prob = build_problem(driver)
    prob.run_driver()
    prob.cleanup()

    database = prob.get_outputs_dir() / "cases.sql"
    print(f"\nRead back from {database}:")
    print(f"{'phase':<10}" + "".join(f"{name:>8}" for name in BOUNDS) + f"{'deflection':>12}")
    for case in om.CaseReader(database).get_cases("driver"):
        design = "".join(f"{case.get_val(name).item():8.2f}" for name in BOUNDS)
        print(f"{json.loads(case.msg)['phase']:<10}{design}{case.get_val('deflection').item():12.6f}")


if __name__ == "__main__":
    main()
