"""Writes a folder of pickles with whichever release is on the path: python write_pickles.py FOLDER."""

import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import openmdao.api as om

import arsm_openmdao as arsm


class Beam(om.ExplicitComponent):
    def setup(self):
        self.add_input("x", 1.0, units="m")
        self.add_discrete_input("material", 1.0)
        self.add_discrete_input("ribs", 2)
        self.add_output("f", units="kg")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        outputs["f"] = discrete_inputs["material"] + (inputs["x"] - 2) ** 2 + 0.1 * (discrete_inputs["ribs"] - 3) ** 2


def run(driver, parts, lower=0.5, upper=5.0, discrete=False, limit=None):
    prob = om.Problem(driver=driver, reports=False)
    for name, part in parts.items():
        prob.model.add_subsystem(name, part, promotes=["*"])
    prob.model.add_design_var("x", lower=lower, upper=upper)
    prob.model.add_objective("f")
    if discrete:
        prob.model.add_design_var("material")
        prob.model.add_design_var("ribs", lower=1, upper=5)
    if limit:
        prob.model.add_constraint("g", upper=limit)
    prob.setup()
    prob.run_driver()
    return driver


def formulas(*lines, size=2, **more):
    return {"part": om.ExecComp(list(lines), x=np.ones(size), **more)}


def local(**options):
    return arsm.ARSMDriver(disp=False, number_of_evaluations=30, **options)


def studies():
    bowl = ("f = 1 + (x[0] - 3)**2 + (x[1] - 2)**2", "g = x[0] * x[1]")
    yield "logarithms", run(local(), formulas("f = x[0] * x[1]**2", "g = 5 / (x[0]**2 * x[1])"), limit=2.0)
    yield "diagonal", run(local(response_surface="SRSM"), formulas(*bowl), limit=4.0)
    yield "fixed", run(local(), formulas(*bowl), lower=np.ones(2), upper=np.ones(2))
    driver = local()
    driver.set_levels("material", {"steel": 1.0, "aluminium": 0.7, "titanium": 1.4})
    yield "choices", run(driver, {"part": Beam()}, discrete=True)
    driver = local()
    driver.add_input_constraint("sum", lambda dv: dv["x"].sum(), equals=3.0)
    yield "equality", run(driver, formulas("f = 1 + sum((x - 2)**2) + x[0]", size=3))
    worst = "g = maximum(2 * x[0] + x[1], x[0] + 2 * x[1])"
    yield "kink", run(local(), formulas("f = 1 + sum((x - 3)**2)", worst), limit=6.0)
    parts = formulas("s = x**2", s=np.ones(2)) | {"sum": om.ExecComp("f = 1 + sum((s - 4)**2)", s=np.ones(2))}
    yield "cheap", run(local(cheap=["sum"]), parts)
    if hasattr(arsm, "SurveyDriver"):
        rippled = "g = sin(2 * x[0]) * x[1] + abs(x[1] - 2)"
        yield "survey", run(arsm.SurveyDriver(disp=False), formulas("f = x[0] * x[1]**2", rippled), limit=4.0)
    driver = arsm.SORAARSMDriver(disp=False)
    driver.add_random_var("x", std=0.05)
    driver.add_random_var("load", "lognormal", std=0.05)
    driver.set_reliability("g", beta=2.0)
    yield "sora", run(driver, formulas(bowl[0], "g = load * x[0] * x[1]"), limit=4.0)


def answers(surface, design):
    """Near the best design and far from it: the changes, the estimates, and what is warned of."""
    for factor in (1.0, 1.02, 0.5) if surface._surface else (1.0,):
        changes = {"x": (design["x"] * factor).tolist()} | ({"material": "steel"} if "material" in design else {})
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            values = {name: value.tolist() for name, value in surface(changes).items()}
        yield {"changes": changes, "values": values, "warnings": [str(warning.message) for warning in caught]}


if __name__ == "__main__":
    folder, expected = Path(sys.argv[1]), {}
    for name, driver in studies():
        (folder / f"{name}.pickle").write_bytes(data := pickle.dumps(driver.surface))
        expected[name] = list(answers(pickle.loads(data), driver.history.best.design))
        if name in ("choices", "sora"):
            results = {"history": driver.history, "best": driver.history.best, "effects": driver.effects}
            results |= {"reliability": driver.reliability} if name == "sora" else {}
            (folder / f"{name}_results.pickle").write_bytes(pickle.dumps(results))
            expected[f"{name}_results"] = {"table": driver.history.to_dict(), "slopes": driver.effects.slopes}
    expected["sora_results"]["beta"] = driver.reliability["g"].beta
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
