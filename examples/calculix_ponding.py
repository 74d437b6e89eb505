"""Size a flat roof's beam under ponding rain, with CalculiX in a loop that the driver cuts.

    python examples/calculix_ponding.py [--whole]

The beam sags under the water, the sag holds more water, and that bends it further. One run of the model converges
that loop with many calls of CalculiX. With ``decouple=True`` a run is one call. Units are N and m.
"""

import argparse
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om
from numpy.typing import NDArray

from arsm_openmdao import ARSMDriver

SPAN, SPACING, ELEMENTS = 8.0, 2.5, 8
YOUNGS_MODULUS, WATER = 11e9, 9810.0  # of timber, and the weight of a cubic metre
DEPTH, MOST_SAG, MOST_STRESS = 0.06, 0.05, 9e6  # of the water over a level roof, and the limits
STATIONS = np.linspace(0, SPAN / 2, 2 * ELEMENTS + 1)  # the nodes of half the span
SAMPLED = slice(4, None, 4)  # the nodes whose sag is passed on
SAMPLES = STATIONS[SAMPLED].size


class Rain(om.ExplicitComponent):
    """The depth of the water, and its bending moment at midspan, from the sag at a few nodes."""

    def setup(self) -> None:
        self.add_input("sag", np.zeros(SAMPLES), units="m")
        self.add_output("depth", np.full(SAMPLES, DEPTH), units="m")
        self.add_output("moment", units="N*m", res_ref=1e4)

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["depth"] = DEPTH + inputs["sag"]
        outputs["moment"] = nodal_loads(outputs["depth"]) @ STATIONS


class CalculixJoist(om.ExternalCodeComp):
    """The sag of a simply supported beam of solid timber, under water of the given depths."""

    def setup(self) -> None:
        self.add_input("width", 0.16, units="m")
        self.add_input("height", 0.36, units="m")
        self.add_input("depth", np.full(SAMPLES, DEPTH), units="m")
        self.add_output("sag", np.zeros(SAMPLES), units="m")
        self.options["command"] = ["ccx", "-i", "joist"]
        self.options["external_output_files"] = ["joist.dat"]
        self.options["env_vars"] = {"OMP_NUM_THREADS": "1"}
        self.options["fail_hard"] = False
        self.options["poll_delay"] = 0.01
        self.stdout = "ccx.log"

    def compute(self, inputs: Any, outputs: Any) -> None:
        Path("joist.dat").unlink(missing_ok=True)
        deck = input_deck(inputs["width"].item(), inputs["height"].item(), inputs["depth"])
        Path("joist.inp").write_text("\n".join(deck) + "\n")
        super().compute(inputs, outputs)
        rows = [words for words in map(str.split, Path("joist.dat").read_text().splitlines()) if len(words) == 4]
        if len(rows) != STATIONS.size:
            raise om.AnalysisError("CalculiX wrote no displacements: see ccx.log")
        outputs["sag"] = -np.array(rows, float)[SAMPLED, 2]


def nodal_loads(depth: NDArray[np.float64]) -> NDArray[np.float64]:
    """By Simpson's rule, as a quadratic element takes a distributed load."""
    weights = np.r_[1, np.tile([4, 2], ELEMENTS)[:-1], 1] * STATIONS[1] / 3
    return WATER * SPACING * weights * np.interp(STATIONS, np.r_[0, STATIONS[SAMPLED]], np.r_[DEPTH, depth])


def input_deck(width: float, height: float, depth: NDArray[np.float64]) -> Iterator[str]:
    last = STATIONS.size
    yield "*NODE, NSET=ALL"
    yield from (f"{node}, {x:.12e}, 0, 0" for node, x in enumerate(STATIONS, 1))
    yield "*ELEMENT, TYPE=B32R, ELSET=JOIST"
    yield from (f"{i + 1}, {2 * i + 1}, {2 * i + 2}, {2 * i + 3}" for i in range(ELEMENTS))
    yield from ("*MATERIAL, NAME=TIMBER", "*ELASTIC", f"{YOUNGS_MODULUS:.12e}, 0.0")
    yield from ("*BEAM SECTION, ELSET=JOIST, MATERIAL=TIMBER, SECTION=RECT", f"{width:.12e}, {height:.12e}", "0, 0, 1")
    yield from ("*BOUNDARY", "1, 2, 3", f"{last}, 1, 1", f"{last}, 3, 6", "*STEP", "*STATIC", "*CLOAD")
    yield from (f"{node}, 2, {-load:.12e}" for node, load in enumerate(nodal_loads(depth), 1))
    yield from ("*NODE PRINT, NSET=ALL", "U", "*END STEP")


def sag_by_beam_theory(width: float, height: float) -> float:
    """At midspan: the sag under the level water, amplified by the water that a sine-shaped sag holds."""
    stiffness = YOUNGS_MODULUS * width * height**3 / 12 / (WATER * SPACING * SPAN**4)
    return float(5 / 384 * DEPTH / stiffness / (1 - 1 / (np.pi**4 * stiffness)))


def build_problem(driver: Any) -> om.Problem:
    problem = om.Problem(driver=driver, reports=False)
    model = problem.model
    roof = model.add_subsystem("roof", om.Group(), promotes=["*"])
    roof.add_subsystem("rain", Rain(), promotes=["*"])
    roof.add_subsystem("joist", CalculixJoist(), promotes=["*"])
    roof.nonlinear_solver = om.NonlinearBlockGS(maxiter=100, atol=1e-6, iprint=-1)
    lengths = {name: {"units": "m"} for name in ("width", "height")}
    formulas = ["area = width * height", "stress = 6 * moment / (width * height**2)", "slenderness = height / width"]
    model.add_subsystem("section", om.ExecComp(formulas, moment={"units": "N*m"}, **lengths), promotes=["*"])
    model.set_input_defaults("width", 0.16, units="m")
    model.set_input_defaults("height", 0.36, units="m")
    model.add_design_var("width", lower=0.1, upper=0.3)
    model.add_design_var("height", lower=0.26, upper=0.6)
    model.add_objective("area")
    model.add_constraint("sag", upper=MOST_SAG, indices=[-1])
    model.add_constraint("stress", upper=MOST_STRESS)
    model.add_constraint("slenderness", upper=3.0)
    driver.options["run_directories"] = True
    problem.setup()
    return problem


def main() -> None:
    parser = argparse.ArgumentParser(description="Size a roof beam under ponding rain with CalculiX.")
    parser.add_argument("--whole", action="store_true", help="converge the loop in every run, to compare")
    arguments = parser.parse_args()
    if not shutil.which("ccx"):
        sys.exit("CalculiX (ccx) is missing. On Debian or Ubuntu: apt-get install calculix-ccx")

    cheap = ["section"] if arguments.whole else ["section", "roof.rain"]
    problem = build_problem(ARSMDriver(cheap=cheap, decouple=not arguments.whole))
    problem.run_driver()
    width, height = (problem.get_val(name).item() for name in ("width", "height"))
    print(f"\nBest beam: {width:.3f} by {height:.3f} m, after {problem.model.roof.joist.iter_count} calls of CalculiX")
    print(f"Sag: CalculiX {problem.get_val('sag')[-1]:.4f} m, beam theory {sag_by_beam_theory(width, height):.4f} m")


if __name__ == "__main__":
    main()
