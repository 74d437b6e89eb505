"""Size the ten-bar truss under a limit on its worst stress, with and without the option ``cheap``.

    python examples/worst_stress_truss.py

The solver gives each bar's stress. Two cheap components make the responses: the weight, and the largest stress of
either sign. The lightest truss weighs 1593.2 lb (Schmit and Miura, 1976). Units are kip and inch.
"""

from typing import Any

import numpy as np
import openmdao.api as om

from arsm_openmdao import ARSMDriver

NODES = 360.0 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])  # the last two are on the wall
BARS = np.array([(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)])
SPANS = NODES[BARS[:, 1]] - NODES[BARS[:, 0]]
LENGTHS = np.linalg.norm(SPANS, axis=1)
LOADS = np.array([(0, 0), (0, -100), (0, 0), (0, -100)])
YOUNGS_MODULUS, DENSITY, MAX_STRESS = 1e4, 0.1, 25.0


class Truss(om.ExplicitComponent):
    """Stands in for a costly finite-element run."""

    def setup(self) -> None:
        self.add_input("area", np.full(10, 10.0))
        self.add_output("stress", shape=10)

    def compute(self, inputs: Any, outputs: Any) -> None:
        ends = np.eye(len(NODES))[BARS[:, 1]] - np.eye(len(NODES))[BARS[:, 0]]
        strains = (ends[:, :4, None] * SPANS[:, None] / LENGTHS[:, None, None] ** 2).reshape(10, 8)
        stiffness = strains.T @ np.diag(YOUNGS_MODULUS * inputs["area"] * LENGTHS) @ strains
        outputs["stress"] = YOUNGS_MODULUS * strains @ np.linalg.solve(stiffness, LOADS.ravel())


def build_problem(driver: Any) -> om.Problem:
    problem = om.Problem(driver=driver, reports=False)
    model, bars = problem.model, np.full(10, 10.0)
    model.add_subsystem("truss", Truss(), promotes=["*"])
    post = model.add_subsystem("post", om.Group(), promotes=["*"])
    weigh = om.ExecComp(f"weight = {DENSITY} * dot(length, area)", length=LENGTHS, area=bars)
    post.add_subsystem("weigh", weigh, promotes=["*"])
    post.add_subsystem("check", om.ExecComp("worst = max(abs(stress))", stress=bars), promotes=["*"])
    model.add_design_var("area", lower=0.1, upper=20.0)
    model.add_objective("weight")
    model.add_constraint("worst", upper=MAX_STRESS)
    problem.setup()
    return problem


def main() -> None:
    for cheap in (["post"], []):
        problem = build_problem(ARSMDriver(cheap=cheap, number_of_evaluations=60, disp=False))
        result = problem.run_driver()
        weight, worst = (problem.get_val(name).item() for name in ("weight", "worst"))
        print(
            f"cheap={cheap}: {weight:.1f} lb at {worst:.2f} ksi after {result.model_evals} runs, {result.exit_status}"
        )


if __name__ == "__main__":
    main()
