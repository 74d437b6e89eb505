"""A model with a fine and a coarse version, whose optima are known in closed form."""

import numpy as np
import openmdao.api as om

COST = 0.05
WEIGHTS = np.array([1.0, 2.0, 3.0])


def least_mass(load=1.0):
    """Of sum(x) with sum(load * WEIGHTS / x) <= 10, by Lagrange's rule."""
    return load * np.sqrt(WEIGHTS).sum() ** 2 / 10


def close(x, load):
    return 0.9 * load * np.sum((WEIGHTS + np.array([0.2, 0.0, -0.1])) / x)


class Bars(om.ExplicitComponent):
    """Three bars in series. Under 10 cells, ``coarse(x, load)`` gives their sag."""

    def __init__(self, coarse=close, cells=100.0):
        super().__init__()
        self._coarse, self._cells, self.calls = coarse, cells, []

    def setup(self):
        self.add_input("x", np.full(3, 3.0))
        self.add_input("cells", self._cells)
        self.add_input("load", 1.0)
        self.add_output("mass")
        self.add_output("sag")

    def compute(self, inputs, outputs):
        x, load, is_fine = inputs["x"].copy(), inputs["load"].item(), inputs["cells"].item() >= 10
        self.calls.append((inputs["cells"].item(), *x))
        outputs["mass"] = x.sum()
        outputs["sag"] = load * np.sum(WEIGHTS / x) if is_fine else self._coarse(x, load)


def bars(driver=None, coarse=close, cells=100.0, is_front=False, has_level=True):
    prob = om.Problem(driver=driver, reports=False, name="bars" if driver else None)
    prob.model.add_subsystem("bars", Bars(coarse, cells), promotes=["*"])
    prob.model.add_design_var("x", lower=0.1, upper=5.0)
    prob.model.add_objective("mass")
    if is_front:
        prob.model.add_objective("sag")
    else:
        prob.model.add_constraint("sag", upper=10.0)
    if driver and has_level:
        driver.add_low_fidelity({"cells": 4.0}, cost=COST)
    prob.setup()
    return prob


def coarse_bars():
    return bars(cells=4.0)


def cost_of(driver):
    return sum(run.cost for run in driver.history if run.number)
