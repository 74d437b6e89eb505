"""Size an I-beam from a CalculiX solid model, and check the result against beam theory.

    python examples/calculix_ibeam.py [--workers 2]

The problem is G. G. Wang's (2003): a simply supported beam with a vertical and a lateral load at
midspan is to deflect as little as possible, under limits on its area and bending stress.
Units are kN and cm. x runs along the beam, y across the flanges and z up the web.
"""

import argparse
import itertools
import shutil
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import openmdao.api as om
from numpy.typing import NDArray

from arsm_openmdao import ARSMDriver

SPAN = 200.0
VERTICAL_LOAD, LATERAL_LOAD = 600.0, 50.0
YOUNGS_MODULUS, POISSONS_RATIO = 2e4, 0.3
MAX_AREA, MAX_STRESS = 300.0, 6.0


class Section(NamedTuple):
    """Height, flange width, web thickness and flange thickness."""

    h: float
    b: float
    tw: float
    tf: float

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Section":
        return cls(*(np.asarray(values[name]).item() for name in cls._fields))

    @property
    def web_height(self) -> float:
        return self.h - 2 * self.tf

    @property
    def area(self) -> float:
        return 2 * self.b * self.tf + self.tw * self.web_height


START = Section(h=65.0, b=45.0, tw=1.2, tf=2.4)
# Wang lets the height fall to 10, where the thickest flanges would leave no web to mesh.
LOWER = Section(h=20.0, b=10.0, tw=0.9, tf=0.9)
UPPER = Section(h=80.0, b=50.0, tw=5.0, tf=5.0)

# Half the span is meshed, on a grid that stretches with the design. The mesh never changes in
# any other way, which keeps the responses smooth. A node is its place (i, j, k) on the grid:
# even at the corners of the 20-node bricks, and odd midway along their edges.
Node = tuple[int, int, int]
BRICKS_ALONG = 8
MIDSPAN = 2 * BRICKS_ALONG
BRICKS_IN_SECTION = [(0, 0), (2, 0), (4, 0), (2, 2), (2, 4), (0, 6), (2, 6), (4, 6)]
BRICK_NODE_OFFSETS = [
    tuple(map(int, digits))
    for digits in "000 200 220 020 002 202 222 022 100 210 120 010 102 212 122 012 001 201 221 021".split()  # noqa: SIM905
]
BRICKS = [
    [(i + di, j + dj, k + dk) for di, dj, dk in BRICK_NODE_OFFSETS]
    for i, (j, k) in itertools.product(range(0, MIDSPAN, 2), BRICKS_IN_SECTION)
]
NODE_NUMBERS = {node: number for number, node in enumerate(sorted(set().union(*BRICKS)), start=1)}
LOADED_NODE = (MIDSPAN, 2, 4)
# A strain gauge on the flange's outer corner, at quarter span: clear of the load's local stresses.
GAUGE_NODES = ((MIDSPAN // 2 - 2, 0, 0), (MIDSPAN // 2 + 2, 0, 0))
GAUGE_LENGTH = SPAN / BRICKS_ALONG


class CalculixBeam(om.ExternalCodeComp):
    """Midspan deflection and peak bending stress of a section."""

    def setup(self) -> None:
        for name, size in START._asdict().items():
            self.add_input(name, size, units="cm")
        self.add_output("deflection", units="cm")
        self.add_output("stress", units="kN/cm**2")
        self.options["command"] = ["ccx", "-i", "beam"]
        self.options["external_output_files"] = ["beam.dat"]
        self.options["env_vars"] = {"OMP_NUM_THREADS": "1"}
        self.options["fail_hard"] = False
        self.options["poll_delay"] = 0.01
        self.options["timeout"] = 60.0
        self.stdout = "ccx.log"

    def compute(self, inputs: Any, outputs: Any) -> None:
        Path("beam.dat").unlink(missing_ok=True)
        Path("beam.inp").write_text("\n".join(input_deck(Section.of(inputs))) + "\n")
        super().compute(inputs, outputs)
        loaded, gauge_start, gauge_end = read_displacements(Path("beam.dat"), [LOADED_NODE, *GAUGE_NODES])
        outputs["deflection"] = -loaded[2]
        # The bending moment at midspan is twice that at the gauge.
        outputs["stress"] = 2 * YOUNGS_MODULUS * (gauge_end[0] - gauge_start[0]) / GAUGE_LENGTH


def input_deck(section: Section) -> Iterator[str]:
    yield from mesh_cards(section)
    yield from support_cards()
    yield from ("*MATERIAL, NAME=STEEL", "*ELASTIC", f"{YOUNGS_MODULUS}, {POISSONS_RATIO}")
    yield "*SOLID SECTION, ELSET=BEAM, MATERIAL=STEEL"
    yield from ("*NSET, NSET=PROBES", *(str(NODE_NUMBERS[node]) for node in (LOADED_NODE, *GAUGE_NODES)))
    yield from ("*STEP", "*STATIC", "*CLOAD")
    yield f"{NODE_NUMBERS[LOADED_NODE]}, 2, {-LATERAL_LOAD / 2}"
    yield f"{NODE_NUMBERS[LOADED_NODE]}, 3, {-VERTICAL_LOAD / 2}"
    yield from ("*NODE PRINT, NSET=PROBES", "U", "*END STEP")


def mesh_cards(section: Section) -> Iterator[str]:
    x = np.linspace(0, SPAN / 2, MIDSPAN + 1)
    y = with_midpoints([-section.b, -section.tw, section.tw, section.b]) / 2
    z = with_midpoints([-section.h, -section.web_height, 0, section.web_height, section.h]) / 2
    yield "*NODE"
    for (i, j, k), number in NODE_NUMBERS.items():
        # CalculiX silently cuts a number off after 20 characters.
        yield f"{number}, {x[i]:.12e}, {y[j]:.12e}, {z[k]:.12e}"
    yield "*ELEMENT, TYPE=C3D20R, ELSET=BEAM"
    for number, brick in enumerate(BRICKS, start=1):
        entries = [str(number), *(str(NODE_NUMBERS[node]) for node in brick)]
        yield ", ".join(entries[:16]) + ",\n" + ", ".join(entries[16:])


def with_midpoints(corners: list[float]) -> NDArray[np.float64]:
    return np.interp(np.arange(2 * len(corners) - 1) / 2, np.arange(len(corners)), corners)


def support_cards() -> Iterator[str]:
    """A support at one end and symmetry at the other, where a stiffener spreads the load."""
    midspan = [number for node, number in NODE_NUMBERS.items() if node[0] == MIDSPAN]
    loaded = NODE_NUMBERS[LOADED_NODE]
    yield "*BOUNDARY"
    yield from (f"{number}, 2, 3" for node, number in NODE_NUMBERS.items() if node[0] == 0)
    yield from (f"{number}, 1, 1" for number in midspan)
    yield "*EQUATION"
    for number, direction in itertools.product(midspan, (2, 3)):
        if number != loaded:
            yield f"2\n{number}, {direction}, 1., {loaded}, {direction}, -1."


def read_displacements(path: Path, nodes: list[Node]) -> NDArray[np.float64]:
    rows = {words[0]: words[1:] for words in map(str.split, path.read_text().splitlines()) if len(words) == 4}
    try:
        return np.array([rows[str(NODE_NUMBERS[node])] for node in nodes], dtype=float)
    except (KeyError, ValueError):
        # CalculiX can give up and still exit with 0.
        raise om.AnalysisError(f"CalculiX wrote no displacements: see {Path('ccx.log').resolve()}") from None


def beam_theory(section: Section) -> dict[str, float]:
    """Timoshenko's beam, in which the web carries the shear between the flanges' centres."""
    h, b, tw, tf = section
    vertical_inertia = (b * h**3 - (b - tw) * section.web_height**3) / 12
    lateral_inertia = (2 * tf * b**3 + section.web_height * tw**3) / 12
    shear_modulus = YOUNGS_MODULUS / (2 * (1 + POISSONS_RATIO))
    bending = VERTICAL_LOAD * SPAN**3 / (48 * YOUNGS_MODULUS * vertical_inertia)
    shear = VERTICAL_LOAD * SPAN / (4 * shear_modulus * tw * (h - tf))
    stress = SPAN / 8 * (VERTICAL_LOAD * h / vertical_inertia + LATERAL_LOAD * b / lateral_inertia)
    return {"deflection": bending + shear, "stress": stress}


def section_area(design: Mapping[str, Any]) -> float:
    return Section.of(design).area


def build_problem(driver: Any) -> om.Problem:
    """The beam, set up for any driver of this package."""
    problem = om.Problem(driver=driver, reports=False)
    problem.model.add_subsystem("beam", CalculixBeam(), promotes=["*"])
    for name, lower, upper in zip(Section._fields, LOWER, UPPER, strict=True):
        problem.model.add_design_var(name, lower=lower, upper=upper)
    problem.model.add_objective("deflection")
    problem.model.add_constraint("stress", upper=MAX_STRESS)
    # The area needs no solver, so no run is spent on a section that is too heavy.
    driver.add_input_constraint("area", section_area, upper=MAX_AREA)
    driver.options["run_directories"] = True
    problem.setup()
    return problem


def main() -> None:
    parser = argparse.ArgumentParser(description="Size an I-beam with CalculiX.")
    parser.add_argument("--workers", type=int, default=1, help="solver runs at a time (default: 1)")
    parser.add_argument("--evaluations", type=int, default=40, help="most solver runs (default: 40)")
    arguments = parser.parse_args()
    if not shutil.which("ccx"):
        sys.exit("CalculiX (ccx) is missing. On Debian or Ubuntu: apt-get install calculix-ccx")

    problem = build_problem(ARSMDriver(number_of_evaluations=arguments.evaluations, workers=arguments.workers))
    problem.run_driver()

    best = Section.of(problem)
    sizes = ", ".join(f"{name} = {size:.3f}" for name, size in best._asdict().items())
    print(f"\nBest section: {sizes} cm, area {best.area:.1f} cm^2")
    for name, theory in beam_theory(best).items():
        computed = problem.get_val(name).item()
        print(f"{name}: CalculiX {computed:.5g}, beam theory {theory:.5g} ({computed / theory - 1:+.1%})")


if __name__ == "__main__":
    main()
