"""Size an I-beam with the approximation loop: the least deflection, under limits on area and stress.

    python examples/loop_ibeam.py [--fit term_selection]

The problem is G. G. Wang's (2003), whose optimum deflects by 0.01307 cm. Units are kN and cm.
"""

import argparse
from collections.abc import Sequence
from typing import Any

import openmdao.api as om

from arsm_openmdao import ApproximationLoopDriver

SPAN, YOUNGS_MODULUS = 200.0, 2e4
VERTICAL_LOAD, LATERAL_LOAD = 600.0, 50.0
# The lower bound, the start and the upper bound.
SIZES = {"height": (10, 50, 80), "width": (10, 30, 50), "web": (0.9, 2, 5), "flange": (0.9, 3, 5)}


class IBeam(om.ExplicitComponent):
    """A simply supported beam with both loads at midspan. Like many solvers, it gives no derivatives."""

    def setup(self) -> None:
        for name, (_, start, _) in SIZES.items():
            self.add_input(name, float(start), units="cm")
        self.add_output("area", units="cm**2")
        self.add_output("deflection", units="cm")
        self.add_output("stress", units="kN/cm**2")

    def compute(self, inputs: Any, outputs: Any) -> None:
        height, width, web, flange = (inputs[name] for name in SIZES)
        inner = height - 2 * flange
        strong = (width * height**3 - (width - web) * inner**3) / 12
        weak = (2 * flange * width**3 + inner * web**3) / 12
        outputs["area"] = 2 * width * flange + web * inner
        outputs["deflection"] = VERTICAL_LOAD * SPAN**3 / (48 * YOUNGS_MODULUS * strong)
        outputs["stress"] = SPAN / 8 * (VERTICAL_LOAD * height / strong + LATERAL_LOAD * width / weak)


def beam_problem(driver: Any, name: str = "ibeam") -> om.Problem:
    """The beam and its design variables, still without objectives or constraints."""
    problem = om.Problem(driver=driver, name=name, reports=False)
    problem.model.add_subsystem("beam", IBeam(), promotes=["*"])
    for size, (lower, _, upper) in SIZES.items():
        problem.model.add_design_var(size, lower=lower, upper=upper)
    return problem


def main(arguments: Sequence[str] | None = None) -> om.Problem:
    parser = argparse.ArgumentParser(description="Size an I-beam with the approximation loop.")
    parser.add_argument("--fit", choices=["adaptive", "term_selection"], default="adaptive")
    problem = beam_problem(ApproximationLoopDriver(fit=parser.parse_args(arguments).fit))
    problem.model.add_objective("deflection")
    problem.model.add_constraint("area", upper=300.0)
    problem.model.add_constraint("stress", upper=6.0)
    problem.setup()
    problem.run_driver()
    return problem


if __name__ == "__main__":
    main()
