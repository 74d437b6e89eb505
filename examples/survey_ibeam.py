"""A whole study of an I-beam: survey its variables, freeze those that don't matter, optimize, and assess the design.

The beam is that of reliable_ibeam.py, with a fillet and a coat of paint whose sizes its designer is unsure of.
"""

import argparse
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import openmdao.api as om

from arsm_openmdao import ARSMDriver, SORAARSMDriver, SurveyDriver
from reliable_ibeam import LOADS, MOST_AREA, beam

MOST_STRESS = 5.4  # kN/cm**2
SAFETY_FACTOR = 1.2
# The start and the bounds, in cm.
SIZES = {
    "height": (60.0, 30.0, 80.0),
    "width": (35.0, 20.0, 50.0),
    "web": (2.0, 0.9, 5.0),
    "flange": (2.0, 0.9, 5.0),
    "fillet": (1.0, 0.5, 1.5),
    "paint": (0.02, 0.01, 0.03),
}


class CoatedBeam(om.ExplicitComponent):
    def setup(self) -> None:
        for name, (start, *_) in SIZES.items():
            self.add_input(name, start, units="cm")
        for name, (mean, _) in LOADS.items():
            self.add_input(name, mean, units="kN")
        self.add_output("deflection", units="cm")
        self.add_output("area", units="cm**2")
        self.add_output("stress", units="kN/cm**2")

    def compute(self, inputs: Any, outputs: Any) -> None:
        for name, value in beam(inputs).items():
            outputs[name] = value
        outline = 2 * inputs["height"] + 4 * inputs["width"]
        outputs["area"] += (4 - np.pi) * inputs["fillet"] ** 2 + 0.15 * outline * inputs["paint"]  # as steel


def run(name: str, driver: Any, free: Iterable[str], most_stress: float, values: Mapping[str, Any]) -> om.Problem:
    prob = om.Problem(name=f"ibeam_{name}", driver=driver, reports="arsm")
    prob.model.add_subsystem("beam", CoatedBeam(), promotes=["*"])
    for size in free:
        prob.model.add_design_var(size, lower=SIZES[size][1], upper=SIZES[size][2])
    prob.model.add_objective("deflection")
    prob.model.add_constraint("area", upper=MOST_AREA)
    prob.model.add_constraint("stress", upper=most_stress)
    prob.setup()
    for size, value in values.items():
        prob.set_val(size, value)
    prob.run_driver()
    return prob


def main(arguments: list[str] | None = None) -> dict[str, Any]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--verbose", action="store_true", help="print every run, and each driver's summary")
    disp, allowed = parser.parse_args(arguments).verbose, MOST_STRESS / SAFETY_FACTOR

    survey = run("survey", SurveyDriver(number_of_evaluations=30, disp=disp), SIZES, allowed, {})
    print(f"\n{'Total indices':14}" + "".join(f"{size:>8}" for size in SIZES) + f"{'R²':>8}")
    for name, found in survey.driver.sensitivity.items():
        print(f"{name:14}" + "".join(f"{found.total[size]:8.2f}" for size in SIZES) + f"{found.r_squared:8.3f}")

    # The frozen sizes take stock values, which no run had. The survey's runs still guide the search.
    frozen = {size: {"fillet": 1.2, "paint": 0.015}[size] for size in survey.driver.negligible(0.02)}
    free = [size for size in SIZES if size not in frozen]
    earlier = {
        "use_inclusion_matrix": "without_initial",
        "inclusion_matrix": survey.get_outputs_dir() / "evaluations.jsonl",
    }
    optimum = run("optimum", ARSMDriver(disp=disp, **earlier), free, allowed, frozen)
    design = {size: optimum.get_val(size).item() for size in SIZES}
    print(f"\nFrozen: {', '.join(frozen)}. The optimum took {optimum.driver.result.model_evals} more runs:")
    print(", ".join(f"{name} = {optimum.get_val(name).item():.4g}" for name in (*free, "deflection", "stress")))

    assessor = SORAARSMDriver(optimize=False, disp=disp)
    for name, (_, cov) in LOADS.items():
        assessor.add_random_var(name, "lognormal", cov=cov)
    assessor.set_reliability("stress", probability=0.99)
    run("assessment", assessor, free, MOST_STRESS, design)
    holds = assessor.reliability["stress"].probability
    print(f"\nUnder scattering loads the stress passes {MOST_STRESS:g} with a probability of {1 - holds:.2g}.")
    print(
        "The report of all three: arsm-report",
        *(f"ibeam_{n}_out/evaluations.jsonl" for n in ("survey", "optimum", "assessment")),
    )
    return {"frozen": frozen, "design": design, "success": optimum.driver.result.success, "fails": 1 - holds}


if __name__ == "__main__":
    main()
