"""Trade an I-beam's area against its deflection: once along the whole front, and once aimed at desired levels.

    python examples/pareto_ibeam.py [--evaluations 60]

It draws both searches in ibeam_front.png, which takes matplotlib. Each Pareto set is saved as a CSV file.
"""

import argparse
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import openmdao.api as om
from matplotlib.axes import Axes

from arsm_openmdao import ApproximationLoopDriver
from loop_ibeam import beam_problem

LEVELS = {"area": 200.0, "deflection": 0.01}  # more than any beam can meet


def search(name: str, **options: Any) -> om.Problem:
    problem = beam_problem(ApproximationLoopDriver(**options), name)
    # For the distance from the levels, these say that 100 cm**2 of area matter as much as 0.01 cm of deflection.
    problem.model.add_objective("area", ref=100.0)
    problem.model.add_objective("deflection", ref=0.01)
    problem.model.add_constraint("stress", upper=16.0)
    problem.setup()
    problem.run_driver()
    return problem


def draw(ax: Axes, problem: om.Problem, title: str) -> None:
    runs, front = problem.driver.history.to_dict(), problem.driver.pareto_set.to_dict()
    ax.plot(runs["area"], runs["deflection"], "x", color="0.6", markersize=4, label="Dominated or infeasible")
    ax.plot(front["area"], front["deflection"], "o", color="tab:blue", markersize=5, label="Pareto set")
    chosen = problem.get_val("area"), problem.get_val("deflection")
    ax.plot(*chosen, "*", color="tab:orange", markersize=16, markeredgecolor="black", label="Left in the model")
    ax.set(title=f"{title}: {len(runs['area'])} runs", xlabel="Area (cm²)")
    ax.grid(alpha=0.3)


def main(arguments: Sequence[str] | None = None) -> tuple[om.Problem, om.Problem]:
    parser = argparse.ArgumentParser(description="Find an I-beam's front of area against deflection.")
    parser.add_argument("--evaluations", type=int, default=60, help="most runs of each search (default: 60)")
    evaluations = parser.parse_args(arguments).evaluations
    whole = search("whole_front", number_of_evaluations=evaluations)
    aimed = search("aimed_front", number_of_evaluations=evaluations, desired_levels=LEVELS)

    figure, (left, right) = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(10, 4), layout="constrained")
    draw(left, whole, "The whole front")
    draw(right, aimed, "Aimed at desired levels")
    right.plot(LEVELS["area"], LEVELS["deflection"], "P", color="tab:red", markersize=9, label="Desired levels")
    right.legend()
    top = 1.2 * max(whole.driver.pareto_set.to_dict()["deflection"])  # a few exploring runs lie far above the front
    left.set(ylabel="Deflection (cm)", ylim=(0, top))
    figure.savefig("ibeam_front.png", dpi=110)
    plt.close(figure)
    print("\nDrew ibeam_front.png")
    return whole, aimed


if __name__ == "__main__":
    main()
