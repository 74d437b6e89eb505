"""An I-beam whose dimensions and loads scatter: deterministic, reliable and robust designs side by side.

The beam is Wang's (2003), simply supported and loaded in both directions at mid-span. It is to bend as
little as possible, within limits on its cross-section and its stress. Each design is then checked by
plain Monte Carlo sampling, which only a model as cheap as this one allows.
"""

import argparse
from collections.abc import Mapping
from typing import Any

import numpy as np
import openmdao.api as om
from scipy import stats

from arsm_openmdao import ARSMDriver, SORAARSMDriver

SPAN, MODULUS = 200.0, 2e4  # cm, kN/cm**2
MOST_AREA, MOST_STRESS = 300.0, 9.0  # cm**2, kN/cm**2
PROBABILITY = 0.999

# The start, the bounds and the standard deviation, in cm.
DIMENSIONS = {
    "height": (60.0, 10.0, 80.0, 0.5),
    "width": (35.0, 10.0, 50.0, 0.5),
    "web": (2.0, 0.9, 5.0, 0.05),
    "flange": (2.0, 0.9, 5.0, 0.15),
}
# The mean in kN, and the coefficient of variation. Both loads are lognormal.
LOADS = {"vertical": (600.0, 0.08), "lateral": (50.0, 0.08)}


def beam(values: Mapping[str, Any]) -> dict[str, Any]:
    height, width, web, flange = (values[name] for name in DIMENSIONS)
    inner = height - 2 * flange
    strong = (width * height**3 - (width - web) * inner**3) / 12
    weak = (2 * flange * width**3 + inner * web**3) / 12
    return {
        "deflection": values["vertical"] * SPAN**3 / (48 * MODULUS * strong),
        "area": 2 * width * flange + web * inner,
        "stress": SPAN / 8 * (values["vertical"] * height / strong + values["lateral"] * width / weak),
    }


class Beam(om.ExplicitComponent):
    def setup(self) -> None:
        for name, (start, *_) in DIMENSIONS.items():
            self.add_input(name, start, units="cm")
        for name, (mean, _) in LOADS.items():
            self.add_input(name, mean, units="kN")
        self.add_output("deflection", units="cm")
        self.add_output("area", units="cm**2")
        self.add_output("stress", units="kN/cm**2")
        self.declare_partials("*", "*", method="fd")

    def compute(self, inputs: Any, outputs: Any) -> None:
        for name, value in beam(inputs).items():
            outputs[name] = value


def under_scatter(**options: Any) -> SORAARSMDriver:
    driver = SORAARSMDriver(**options)
    for name, (*_, std) in DIMENSIONS.items():
        driver.add_random_var(name, "normal", std=std)
    for name, (_, cov) in LOADS.items():
        driver.add_random_var(name, "lognormal", cov=cov)
    driver.set_reliability("area", probability=PROBABILITY)
    driver.set_reliability("stress", probability=PROBABILITY)
    return driver


def optimize(name: str, driver: ARSMDriver | SORAARSMDriver) -> dict[str, float]:
    prob = om.Problem(name=f"ibeam_{name}", driver=driver, reports=False)
    prob.model.add_subsystem("beam", Beam(), promotes=["*"])
    for dimension, (_, lower, upper, _) in DIMENSIONS.items():
        prob.model.add_design_var(dimension, lower=lower, upper=upper)
    prob.model.add_objective("deflection")
    prob.model.add_constraint("area", upper=MOST_AREA)
    prob.model.add_constraint("stress", upper=MOST_STRESS)
    prob.setup()
    result = prob.run_driver()
    return {"model runs": result.model_evals} | {key: prob.get_val(key).item() for key in (*DIMENSIONS, "deflection")}


def monte_carlo(design: Mapping[str, float], samples: int) -> dict[str, float]:
    rng = np.random.default_rng(0)
    values = {name: rng.normal(design[name], std, samples) for name, (*_, std) in DIMENSIONS.items()}
    for name, (mean, cov) in LOADS.items():
        values[name] = stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.hypot(1, cov)).rvs(samples, rng)
    outputs = beam(values)
    too_large, too_weak = outputs["area"] > MOST_AREA, outputs["stress"] > MOST_STRESS
    return {
        "deflection, 95th percentile": float(np.percentile(outputs["deflection"], 95)),
        "area fails, %": 100 * float(np.mean(too_large)),
        "stress fails, %": 100 * float(np.mean(too_weak)),
        "either fails, %": 100 * float(np.mean(too_large | too_weak)),
    }


def main(arguments: list[str] | None = None) -> dict[str, dict[str, float]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1_000_000, help="of the Monte Carlo check")
    parser.add_argument("--verbose", action="store_true", help="print every run, and each driver's summary")
    args = parser.parse_args(arguments)
    drivers: dict[str, ARSMDriver | SORAARSMDriver] = {
        "deterministic": ARSMDriver(disp=args.verbose, relative_convergence=0.01),
        "reliable": under_scatter(disp=args.verbose),
        "robust": under_scatter(disp=args.verbose, robust_optimization=True),
    }
    designs = {name: optimize(name, driver) for name, driver in drivers.items()}
    columns = {name: design | monte_carlo(design, args.samples) for name, design in designs.items()}
    print(f"\nLengths are in cm. The target lets a constraint fail {100 * (1 - PROBABILITY):.1f} % of the time.\n")
    print(f"{'':28}" + "".join(f"{name:>15}" for name in columns))
    for row in columns["reliable"]:
        print(f"{row:28}" + "".join(f"{column[row]:15.4g}" for column in columns.values()))
    return columns


if __name__ == "__main__":
    main()
