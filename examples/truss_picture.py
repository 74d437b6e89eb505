"""Size a two-bar truss whose solver fails past buckling, and draw the README's picture of the run.

python examples/truss_picture.py [FILE]
"""

import sys
from typing import Any

import numpy as np
import openmdao.api as om
from matplotlib import pyplot

from arsm_openmdao import ARSMDriver

LOAD, HALF_SPAN, WALL = 150e3, 750.0, 2.5  # N on each support, mm, mm
MODULUS, DENSITY, ALLOWED_STRESS = 210e3, 7.85e-6, 600.0  # MPa, kg/mm^3, MPa
DIAMETERS, HEIGHTS = (30.0, 100.0), (200.0, 1400.0)  # mm
BLUE, ORANGE, RED, GREEN = "#0072b2", "#e69f00", "#d55e00", "#009e73"


def truss(diameter: Any, height: Any) -> dict[str, Any]:
    """Two thin tubes that meet under a load. ``buckling`` is their stress over Euler's."""
    length, area = np.hypot(HALF_SPAN, height), np.pi * diameter * WALL
    stress = LOAD * length / (height * area)
    euler = np.pi**2 * MODULUS * (diameter**2 + WALL**2) / (8 * length**2)
    return {"mass": 2 * DENSITY * area * length, "stress": stress, "buckling": stress / euler}


class Solver(om.ExplicitComponent):
    def setup(self) -> None:
        self.add_input("diameter", 55.0, units="mm")
        self.add_input("height", 1050.0, units="mm")
        self.add_output("mass", units="kg")
        self.add_output("stress", units="MPa")
        self.add_output("buckling")

    def compute(self, inputs: Any, outputs: Any) -> None:
        results = truss(inputs["diameter"], inputs["height"])
        if results["buckling"] > 1:
            raise om.AnalysisError("no equilibrium: the truss has buckled")
        for name, value in results.items():
            outputs[name] = value


def optimize() -> om.Problem:
    prob = om.Problem(name="truss")
    prob.model.add_subsystem("solver", Solver(), promotes=["*"])
    prob.model.add_design_var("diameter", *DIAMETERS)
    prob.model.add_design_var("height", *HEIGHTS)
    prob.model.add_objective("mass")
    prob.model.add_constraint("stress", upper=ALLOWED_STRESS)
    prob.model.add_constraint("buckling", upper=0.8)
    prob.driver = ARSMDriver(on_failed_evaluation="ignore")
    prob.setup()
    prob.run_driver()
    return prob


def draw_design_space(ax: Any) -> None:
    """What the driver can't see: it knows the model only where it has run it."""
    grid = np.meshgrid(np.linspace(*DIAMETERS, 200), np.linspace(*HEIGHTS, 200))
    results = truss(*grid)
    worst = np.maximum(results["stress"] / ALLOWED_STRESS, results["buckling"] / 0.8)
    ax.contour(*grid, results["mass"], 12, colors="0.85", linewidths=0.6)
    ax.contourf(*grid, worst, [1, 1e9], colors=["#fdf0d5"])
    ax.contourf(*grid, results["buckling"], [1, 1e9], colors=["#f6d3bd"])
    ax.contour(*grid, worst, [1], colors=[ORANGE], linewidths=1)
    ax.text(32, 1220, "the solver\nfails here", color=RED)
    ax.text(62, 235, "infeasible", color="#a06f00")
    ax.set(xlabel="diameter (mm)", ylabel="height (mm)")


def draw(history: Any, path: str) -> None:
    runs = {name: np.array(column) for name, column in history.to_dict().items()}
    failed, best = np.isnan(runs["mass"]), history.best.number - 1
    feasible = (runs["stress"] <= 1.005 * ALLOWED_STRESS) & (runs["buckling"] <= 1.005 * 0.8)
    mass = np.where(failed, 1.05 * np.nanmax(runs["mass"]), runs["mass"])

    figure, (space, course) = pyplot.subplots(1, 2, figsize=(9, 3.3), layout="constrained")
    draw_design_space(space)
    for ax, x, y in ((space, runs["diameter"], runs["height"]), (course, runs["number"], mass)):
        ax.plot(x[~failed], y[~failed], color=BLUE, linewidth=0.8, alpha=0.5)
        ax.plot(x[feasible], y[feasible], "o", color=BLUE, markersize=5, label="feasible")
        rest = ~feasible & ~failed
        ax.plot(x[rest], y[rest], "o", color=ORANGE, markerfacecolor="white", markersize=5, label="infeasible")
        ax.plot(x[failed], y[failed], "X", color=RED, markersize=8, label="failed")
        ax.plot(x[best], y[best], "*", color=GREEN, markeredgecolor="black", markersize=14, label="best design")
    space.annotate("start", (runs["diameter"][0], runs["height"][0]), (-34, -3), textcoords="offset points")
    course.set(xlabel="solver run", ylabel="mass (kg)")
    course.locator_params(axis="x", integer=True)
    course.spines[["top", "right"]].set_visible(False)
    course.legend(frameon=False)
    figure.suptitle(
        f"ARSMDriver sizes a two-bar truss in {len(history)} solver runs, counting {failed.sum()} that failed"
    )
    figure.savefig(path, dpi=110)
    pyplot.close(figure)


def main(path: str = "truss.png") -> om.Problem:
    prob = optimize()
    draw(prob.driver.history, path)
    return prob


if __name__ == "__main__":
    main(*sys.argv[1:])
