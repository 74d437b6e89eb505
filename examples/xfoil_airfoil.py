"""Minimize an airfoil's drag at a fixed lift with XFOIL, which often fails to converge.

    python examples/xfoil_airfoil.py [--workers 2]

The wing is a small drone's: at its low Reynolds number, laminar separation bubbles make the flow
hard to solve. The thickness and the camber line each have three weights of a class-shape
transformation (Kulfan, 2008).
"""

import argparse
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om
from numpy.typing import NDArray

from arsm_openmdao import ARSMDriver

LIFT_COEFFICIENT = 1.0
REYNOLDS_NUMBER = 1e5
MIN_THICKNESS = 0.12
# Close to a NACA 2412.
START_THICKNESS, START_CAMBER = (0.342, 0.282, 0.29), (0.09, 0.08, 0.07)

STATIONS = (1 - np.cos(np.linspace(0, np.pi, 101))) / 2
SHAPES = np.column_stack([(1 - STATIONS) ** 2, 2 * STATIONS * (1 - STATIONS), STATIONS**2])
TRAILING_EDGE_GAP = 0.002

# An empty line leaves a menu, or declines a file that XFOIL offers to write.
COMMANDS = f"""\
LOAD airfoil.dat
PANE
OPER
VISC {REYNOLDS_NUMBER:g}
PACC
polar.txt

CL {LIFT_COEFFICIENT}
PACC

QUIT
"""


class XfoilAirfoil(om.ExternalCodeComp):
    """Drag coefficient and angle of attack at the given lift."""

    def setup(self) -> None:
        self.add_input("thickness", np.array(START_THICKNESS))
        self.add_input("camber", np.array(START_CAMBER))
        self.add_output("drag")
        self.add_output("angle_of_attack", units="deg")
        self.options["command"] = ["xfoil"]
        self.options["external_output_files"] = ["polar.txt"]
        self.options["fail_hard"] = False
        self.options["poll_delay"] = 0.01
        self.options["timeout"] = 20.0
        self.stdin, self.stdout = "xfoil.in", "xfoil.log"

    def compute(self, inputs: Any, outputs: Any) -> None:
        # XFOIL appends to a polar that it finds.
        Path("polar.txt").unlink(missing_ok=True)
        Path("xfoil.in").write_text(COMMANDS)
        points = outline(inputs["thickness"], inputs["camber"])
        np.savetxt("airfoil.dat", points, fmt="%.10f", header="airfoil", comments="")
        super().compute(inputs, outputs)
        outputs["angle_of_attack"], outputs["drag"] = read_polar(Path("polar.txt"))


def local_thickness(weights: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.sqrt(STATIONS) * (1 - STATIONS) * (SHAPES @ weights) + TRAILING_EDGE_GAP * STATIONS


def outline(thickness: NDArray[np.float64], camber: NDArray[np.float64]) -> NDArray[np.float64]:
    """Points from the trailing edge over the top to the nose, and back underneath."""
    camber_line = STATIONS * (1 - STATIONS) * (SHAPES @ camber)
    top = np.column_stack([STATIONS, camber_line + local_thickness(thickness) / 2])
    bottom = np.column_stack([STATIONS, camber_line - local_thickness(thickness) / 2])
    return np.vstack([top[::-1], bottom[1:]])


def read_polar(path: Path) -> tuple[float, float]:
    """Angle of attack and drag, from the row below the polar's line of dashes."""
    try:
        angle, _lift, drag = map(float, path.read_text().rpartition("-----")[2].split()[:3])
    except ValueError:
        # XFOIL exits with 0 all the same: the missing row is the only sign.
        raise om.AnalysisError("XFOIL did not converge") from None
    return angle, drag


def greatest_thickness(design: Mapping[str, Any]) -> float:
    return float(local_thickness(design["thickness"]).max())


def build_problem(driver: Any) -> om.Problem:
    """The airfoil, set up for any driver of this package. Run it inside `x_display()`."""
    problem = om.Problem(driver=driver, reports=False)
    problem.model.add_subsystem("airfoil", XfoilAirfoil(), promotes=["*"])
    problem.model.add_design_var("thickness", lower=0.1, upper=0.5)
    problem.model.add_design_var("camber", lower=0.0, upper=0.3)
    problem.model.add_objective("drag")
    driver.add_input_constraint("greatest_thickness", greatest_thickness, lower=MIN_THICKNESS)
    driver.options["on_failed_evaluation"] = "ignore"
    driver.options["run_directories"] = True
    problem.setup()
    return problem


@contextmanager
def x_display() -> Iterator[None]:
    """Give all runs one invisible screen, because Debian's XFOIL crashes with its graphics off."""
    former_display = os.environ.get("DISPLAY")
    if former_display and not shutil.which("Xvfb"):
        yield
        return
    # Xvfb picks a free display, and prints its number once it is ready.
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            number = server.stdout.readline().strip() if server.stdout else ""
            if not number:
                raise RuntimeError(f"Xvfb did not start. To see why, run: {' '.join(command)}")
            os.environ["DISPLAY"] = f":{number}"
            yield
        finally:
            server.terminate()
            os.environ.pop("DISPLAY", None)
            if former_display is not None:
                os.environ["DISPLAY"] = former_display


def main() -> None:
    parser = argparse.ArgumentParser(description="Minimize an airfoil's drag with XFOIL.")
    parser.add_argument("--workers", type=int, default=1, help="solver runs at a time (default: 1)")
    parser.add_argument("--evaluations", type=int, default=60, help="most solver runs (default: 60)")
    arguments = parser.parse_args()
    if not shutil.which("xfoil") or not (shutil.which("Xvfb") or os.environ.get("DISPLAY")):
        sys.exit("XFOIL or Xvfb is missing. On Debian or Ubuntu: apt-get install xfoil xvfb xfonts-base")

    problem = build_problem(ARSMDriver(number_of_evaluations=arguments.evaluations, workers=arguments.workers))
    with x_display():
        problem.run_driver()

    print(
        f"\nBest airfoil: drag coefficient {problem.get_val('drag').item():.5f} "
        f"at {problem.get_val('angle_of_attack').item():.2f} degrees, {greatest_thickness(problem):.2%} thick"
    )


if __name__ == "__main__":
    main()
