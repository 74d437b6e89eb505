"""Shape a cantilever plate with CalculiX, where a coarse mesh does most of the search.

    python examples/calculix_meshes.py [--fine-only]

The plate is as light as it can be while its tip sags by 1 mm at most. The variables are its heights at five stations.
The coarse mesh has 8 by 1 elements, and the fine one 64 by 8. Units are N and mm.
"""

import argparse
import itertools
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om
from numpy.typing import NDArray

from arsm_openmdao import ARSMDriver

LENGTH, THICKNESS, LOAD, YOUNGS_MODULUS, DENSITY = 400.0, 10.0, 5e3, 70e3, 2.7e-6
STATIONS, MOST_SAG = 5, 1.0
FINE, COARSE = 8, 1  # elements over the height; there are eight times as many along the length


class Plate(om.ExternalCodeComp):
    """The mass and the tip's sag, under a load that is spread over the tip."""

    def setup(self) -> None:
        self.add_input("heights", np.full(STATIONS, 120.0), units="mm")
        self.add_input("elements", FINE)
        self.add_output("mass", units="kg")
        self.add_output("sag", units="mm")
        self.options["command"] = ["ccx", "-i", "plate"]
        self.options["env_vars"] = {"OMP_NUM_THREADS": "1"}
        self.options["fail_hard"] = False
        self.options["poll_delay"] = 0.005
        self.options["timeout"] = 60.0
        self.stdout = "ccx.log"

    def compute(self, inputs: Any, outputs: Any) -> None:
        heights, across, results = inputs["heights"], round(inputs["elements"].item()), Path("plate.dat")
        results.write_text("")
        Path("plate.inp").write_text("\n".join(input_deck(heights, across)) + "\n")
        super().compute(inputs, outputs)
        sags = [-float(words[2]) for words in map(str.split, results.read_text().splitlines()) if len(words) == 4]
        if len(sags) != across + 1:
            raise om.AnalysisError(f"CalculiX wrote no displacements: see {Path('ccx.log').resolve()}")
        outputs["sag"] = shares_of_load(across) @ sags
        outputs["mass"] = DENSITY * THICKNESS * LENGTH * np.mean(heights[1:] + heights[:-1]) / 2


def shares_of_load(across: int) -> NDArray[np.float64]:
    return np.r_[0.5, np.ones(across - 1), 0.5] / across


def input_deck(heights: NDArray[np.float64], across: int) -> Iterator[str]:
    along = 8 * across
    numbers = 1 + np.arange((along + 1) * (across + 1)).reshape(along + 1, across + 1)
    yield "*NODE"
    for i, j in itertools.product(range(along + 1), range(across + 1)):
        height = np.interp(i / along, np.linspace(0, 1, STATIONS), heights)
        yield f"{numbers[i, j]}, {LENGTH * i / along:.12e}, {height * (j / across - 0.5):.12e}, 0"
    yield "*ELEMENT, TYPE=CPS4, ELSET=PLATE"
    for number, (i, j) in enumerate(itertools.product(range(along), range(across)), start=1):
        yield f"{number}, {numbers[i, j]}, {numbers[i + 1, j]}, {numbers[i + 1, j + 1]}, {numbers[i, j + 1]}"
    yield from ("*NSET, NSET=ROOT", *map(str, numbers[0]), "*NSET, NSET=TIP", *map(str, numbers[-1]))
    yield from ("*MATERIAL, NAME=ALUMINIUM", "*ELASTIC", f"{YOUNGS_MODULUS}, 0.3")
    yield from ("*SOLID SECTION, ELSET=PLATE, MATERIAL=ALUMINIUM", str(THICKNESS), "*BOUNDARY", "ROOT, 1, 2")
    yield from ("*STEP", "*STATIC", "*CLOAD")
    yield from (f"{node}, 2, {-LOAD * share}" for node, share in zip(numbers[-1], shares_of_load(across), strict=True))
    yield from ("*NODE PRINT, NSET=TIP", "U", "*END STEP")


def build_problem(driver: Any) -> om.Problem:
    problem = om.Problem(driver=driver, reports=False)
    problem.model.add_subsystem("plate", Plate(), promotes=["*"])
    problem.model.add_design_var("heights", lower=20.0, upper=250.0)
    problem.model.add_objective("mass")
    problem.model.add_constraint("sag", upper=MOST_SAG)
    driver.options["run_directories"] = True
    problem.setup()
    return problem


def main() -> None:
    parser = argparse.ArgumentParser(description="Shape a plate with CalculiX, on two meshes.")
    parser.add_argument("--fine-only", action="store_true", help="leave the coarse mesh out, for comparison")
    arguments = parser.parse_args()
    if not shutil.which("ccx"):
        sys.exit("CalculiX (ccx) is missing. On Debian or Ubuntu: apt-get install calculix-ccx")

    driver = ARSMDriver(number_of_evaluations=60)
    if not arguments.fine_only:
        driver.add_low_fidelity({"elements": COARSE}, cost=0.1)
    build_problem(driver).run_driver()


if __name__ == "__main__":
    main()
