"""Find a steel's constants from a bending test, by matching a CalculiX model's force curve to it.

    python examples/calculix_calibration.py [--workers 2]

A clamped strip is bent far into the plastic range. The solver gives the force at each deflection, and a cheap
component sums the squared misfit, so every point of the curve is fitted. The steel hardens by Ludwik's law.
The test is synthetic: it is the model's own curve for known constants, with 0.5 % of scatter. Units are N and mm.
"""

import argparse
import itertools
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om
from numpy.typing import NDArray

from arsm_openmdao import ARSMDriver

LENGTH, HEIGHT, WIDTH, DEFLECTION = 60.0, 6.0, 10.0, 6.0
HARDENING_EXPONENT = 0.5
ALONG, ACROSS, INCREMENTS = 6, 2, 15
# Each constant's true value, start, and bounds, in MPa.
CONSTANTS = {
    "youngs_modulus": (205e3, 150e3, 100e3, 250e3),
    "yield_stress": (320.0, 450.0, 150.0, 600.0),
    "hardening": (900.0, 400.0, 100.0, 2000.0),
}
# A node is its place on a grid: even at the corners of the 8-node elements, and odd midway along their edges.
ELEMENT_NODES = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
ELEMENTS = [
    [(2 * i + di, 2 * j + dj) for di, dj in ELEMENT_NODES] for i, j in itertools.product(range(ALONG), range(ACROSS))
]
NODE_NUMBERS = {node: number for number, node in enumerate(sorted(set().union(*ELEMENTS)), start=1)}


class BendingTest(om.ExternalCodeComp):
    """The force at each of the equal steps of deflection."""

    def setup(self) -> None:
        for name, (_, start, _, _) in CONSTANTS.items():
            self.add_input(name, start, units="MPa")
        self.add_output("force", shape=INCREMENTS, units="N")
        self.options["command"] = ["ccx", "-i", "strip"]
        self.options["env_vars"] = {"OMP_NUM_THREADS": "1"}
        self.options["fail_hard"] = False
        self.options["poll_delay"] = 0.01
        self.options["timeout"] = 60.0
        self.stdout = "ccx.log"

    def compute(self, inputs: Any, outputs: Any) -> None:
        results = Path("strip.dat")
        results.write_text("")
        Path("strip.inp").write_text("\n".join(input_deck(*(inputs[name].item() for name in CONSTANTS))) + "\n")
        super().compute(inputs, outputs)
        forces = re.findall(r"total force.*\s+\S+\s+(\S+)", results.read_text())
        if len(forces) != INCREMENTS:
            raise om.AnalysisError(f"CalculiX stopped after {len(forces)} steps: see {Path('ccx.log').resolve()}")
        outputs["force"] = np.array(forces, float)


def input_deck(youngs_modulus: float, yield_stress: float, hardening: float) -> Iterator[str]:
    yield "*NODE"
    for (i, j), number in NODE_NUMBERS.items():
        yield f"{number}, {LENGTH * i / (2 * ALONG):.6f}, {HEIGHT * j / (2 * ACROSS):.6f}, 0"
    yield "*ELEMENT, TYPE=CPS8R, ELSET=STRIP"
    for number, element in enumerate(ELEMENTS, start=1):
        yield ", ".join(map(str, [number, *(NODE_NUMBERS[node] for node in element)]))
    for name, end in (("ROOT", 0), ("TIP", 2 * ALONG)):
        yield f"*NSET, NSET={name}"
        yield from (str(number) for (i, _), number in NODE_NUMBERS.items() if i == end)
    yield from ("*MATERIAL, NAME=STEEL", "*ELASTIC", f"{youngs_modulus:.12e}, 0.3", "*PLASTIC")
    for strain in 0.2 * np.linspace(0, 1, 15) ** 3:
        yield f"{yield_stress + hardening * strain**HARDENING_EXPONENT:.12e}, {strain:.12e}"
    yield from ("*SOLID SECTION, ELSET=STRIP, MATERIAL=STEEL", str(WIDTH), "*BOUNDARY", "ROOT, 1, 2")
    yield from ("*STEP", "*STATIC, DIRECT", f"1, {INCREMENTS}", "*BOUNDARY", f"TIP, 2, 2, {DEFLECTION}")
    yield from ("*NODE PRINT, NSET=TIP, TOTALS=ONLY", "RF", "*END STEP")


def measure() -> NDArray[np.float64]:
    """Stands in for the laboratory."""
    problem = om.Problem(reports=False)
    problem.model.add_subsystem("strip", BendingTest(), promotes=["*"])
    problem.setup()
    for name, (true, *_) in CONSTANTS.items():
        problem.set_val(name, true)
    problem.run_model()
    return np.array(problem.get_val("force") * np.random.default_rng(0).normal(1, 0.005, INCREMENTS))


def build_problem(driver: Any, measured: NDArray[np.float64]) -> om.Problem:
    problem = om.Problem(driver=driver, reports=False)
    curve = {"val": measured, "units": "N"}
    compare = om.ExecComp("misfit = sum((force / measured - 1) ** 2)", force=curve, measured=curve)
    problem.model.add_subsystem("strip", BendingTest(), promotes=["*"])
    problem.model.add_subsystem("compare", compare, promotes=["*"])
    for name, (_, _, lower, upper) in CONSTANTS.items():
        problem.model.add_design_var(name, lower=lower, upper=upper)
    problem.model.add_objective("misfit")
    driver.options["cheap"] = ["compare"]
    driver.options["run_directories"] = True
    problem.setup()
    return problem


def main() -> None:
    parser = argparse.ArgumentParser(description="Calibrate a CalculiX material against a bending test.")
    parser.add_argument("--workers", type=int, default=1, help="solver runs at a time (default: 1)")
    arguments = parser.parse_args()
    if not shutil.which("ccx"):
        sys.exit("CalculiX (ccx) is missing. On Debian or Ubuntu: apt-get install calculix-ccx")

    problem = build_problem(ARSMDriver(workers=arguments.workers, on_failed_evaluation="ignore"), measure())
    problem.run_driver()

    print(f"\nThe curve is matched to {np.sqrt(problem.get_val('misfit').item() / INCREMENTS):.2%}.")
    for name, (true, *_) in CONSTANTS.items():
        print(f"{name}: {problem.get_val(name).item():.0f} MPa, where the test's steel has {true:.0f}")


if __name__ == "__main__":
    main()
