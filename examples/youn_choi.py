"""Youn and Choi's (2004) reliability problem, with a plot of the runs. Needs matplotlib.

Two normal design variables scatter by 0.3, and three constraints have to hold with a beta of 3.
The reliable optimum is the lowest centre of a circle of radius 0.9 that fits between the limits.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import openmdao.api as om

from arsm_openmdao import SORAARSMDriver

STD, BETA = 0.3, 3.0
PICTURE = "youn_choi.png"


def margins(a: Any, b: Any) -> list[Any]:
    """Each is positive where its constraint holds."""
    return [a**2 * b / 20 - 1, (a + b - 5) ** 2 / 30 + (a - b - 12) ** 2 / 120 - 1, 80 / (a**2 + 8 * b + 5) - 1]


class Model(om.ExplicitComponent):
    def setup(self) -> None:
        self.add_input("x", [5.0, 5.0])
        self.add_output("cost")
        self.add_output("margin", shape=3)
        self.declare_partials("*", "*", method="fd")

    def compute(self, inputs: Any, outputs: Any) -> None:
        outputs["cost"], outputs["margin"] = inputs["x"].sum(), margins(*inputs["x"])


def plot(driver: SORAARSMDriver, best: np.ndarray) -> None:
    figure, axes = plt.subplots(figsize=(6.4, 6), layout="constrained")
    a, b = np.meshgrid(np.linspace(1, 7, 200), np.linspace(1, 7, 200))
    least = np.min(margins(a, b), axis=0)
    axes.contourf(a, b, least, [-np.inf, 0], colors="0.88")
    for margin in margins(a, b):
        axes.contour(a, b, margin, [0], colors="0.35", linewidths=1)
    axes.fill([], [], color="0.88", label="a constraint fails")
    for phases, style, label in (
        (("start-up",), "sC7", "first runs"),
        (("optimum",), "o-C0", "designs"),
        (("MPP", "probe", "check", "look"), "xC1", "runs under scatter"),
    ):
        runs = np.reshape([run.design["x"] for run in driver.history if run.phase in phases], (-1, 2))
        axes.plot(*runs.T, style, label=label)
    result = driver.reliability["margin"]
    points = result.most_probable_point["x"][result.beta < BETA + 0.1]
    axes.plot(*points.T, "oC3", markersize=12, fillstyle="none", label="most probable points")
    axes.add_patch(plt.Circle(tuple(best), BETA * STD, fill=False, color="C2", label=f"beta = {BETA:g}"))
    axes.plot(*best, "*C2", markersize=16, label="reliable optimum")
    title = f"Youn and Choi's problem in {len(driver.history)} runs"
    axes.set(xlabel="x[0]", ylabel="x[1]", aspect="equal", title=title)
    axes.legend(loc="upper left", framealpha=1)
    figure.savefig(PICTURE, dpi=110)
    plt.close(figure)


def main() -> om.Problem:
    driver = SORAARSMDriver()
    driver.add_random_var("x", "normal", std=STD)
    driver.set_reliability("margin", beta=BETA)

    prob = om.Problem(name="youn_choi", driver=driver, reports=False)
    prob.model.add_subsystem("model", Model(), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=10.0)
    prob.model.add_objective("cost")
    prob.model.add_constraint("margin", lower=0.0)
    prob.setup()
    prob.run_driver()

    plot(driver, prob.get_val("x"))
    print(f"The published optimum costs 6.7257. The picture is {PICTURE}.")
    return prob


if __name__ == "__main__":
    main()
