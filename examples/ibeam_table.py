"""Set Table 2 of Wang (2003) beside each driver's I-beam.

python examples/ibeam_table.py [--rewrite docs/published.md]
"""

import argparse
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import openmdao.api as om

import arsm_openmdao as arsm
from ibeam import BOUNDS, IBeam

PUBLISHED = [
    "| Wang: Method II | formulas | 29 | 79.99, 48.42, 0.90, 2.40 | 0.0131 | 299.97 | 4.48 | |",
    "| Wang: central composite | formulas | 125 | 80.00, 37.05, 1.71, 2.31 | 0.0157 | 299.98 | 6.12 | |",
    "| Wang: MATLAB's optimizer | formulas | 69 | 80.00, 50.00, 0.90, 2.32 | 0.0131 | 300 | 4.43 | |",
]
HEADER = [
    "| Method | Limits | Runs | h, b, tw, tf | Deflection | Area | Stress | Success |",
    "|---|---|--:|---|--:|--:|--:|---|",
]
LIMITS = {"area": 300.0, "stress": 6.0}
PAPERS_RUNS = {"number_of_evaluations": 29}
STUDIES: list[tuple[Any, dict[str, Any], str]] = [
    (arsm.GlobalARSMDriver, {"refine": False} | PAPERS_RUNS, "formulas"),
    (arsm.GlobalARSMDriver, {"refine": False} | PAPERS_RUNS, "outputs"),
    (arsm.GlobalARSMDriver, PAPERS_RUNS, "outputs"),
    (arsm.ARSMDriver, {}, "outputs"),
    (arsm.ApproximationLoopDriver, {}, "outputs"),
    (arsm.SQPDriver, {}, "outputs"),
    (arsm.SORAARSMDriver, {}, "outputs"),
]


def limit_shares(design: Mapping[str, Any]) -> Any:
    outputs: dict[str, Any] = {}
    IBeam().compute(design, outputs)
    return np.ravel([outputs[name] / limit for name, limit in LIMITS.items()])


def table_row(kind: Any, options: dict[str, Any], limits: str) -> str:
    driver = kind(disp=False, journal=None, **options)
    prob = om.Problem(driver=driver, reports=False)
    prob.model.add_subsystem("beam", IBeam(), promotes=["*"])
    for name, (lower, upper) in BOUNDS.items():
        prob.model.add_design_var(name, lower=lower, upper=upper)
    prob.model.add_objective("deflection")
    if limits == "formulas":
        driver.add_input_constraint("limits", limit_shares, upper=1.0)
    else:
        for name, limit in LIMITS.items():
            prob.model.add_constraint(name, upper=limit)
    if kind is arsm.SORAARSMDriver:  # a scatter too small to move the optimum
        driver.add_random_var("tf", std=1e-4)
        driver.set_reliability("area", beta=3.0)
    prob.setup()
    result = prob.run_driver()
    deflection, area, stress = (prob.get_val(name).item() for name in ("deflection", *LIMITS))
    design = ", ".join(f"{prob.get_val(name).item():.2f}" for name in BOUNDS)
    is_wangs = "refine" in options
    label, success = kind.__name__ + "(refine=False)" * is_wangs, "unchecked" if is_wangs else "yes"
    values = f"{deflection:.4f} | {area:.2f} | {stress:.2f}"
    return (
        f"| `{label}` | {limits} | {result.model_evals} | {design} | {values} | {success if result.success else 'no'} |"
    )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rewrite", type=Path, metavar="PAGE", help="replace the table in this page")
    page = parser.parse_args(arguments).rewrite
    table = "\n".join([*HEADER, *PUBLISHED, *(table_row(*study) for study in STUDIES)])
    print(table)
    if page:
        marked = re.compile(r"(?<=<!-- ibeam_table -->\n).*(?=<!-- /ibeam_table -->)", re.DOTALL)
        page.write_text(marked.sub(lambda _: f"\n{table}\n\n", page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
