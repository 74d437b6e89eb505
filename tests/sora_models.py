"""Small problems under scatter, for SORA's tests."""

import numpy as np

from arsm_openmdao import SORAARSMDriver
from models import Function, bowl, new_problem


def sora(**options):
    return SORAARSMDriver(**({"disp": False} | options))


def plane(std=0.1, beta=3.0, before=None, **options):
    """The bowl, whose limit x[0] + x[1] <= 4 moves in by beta * std * sqrt(2)."""
    driver = sora(**options)
    driver.add_random_var("x", std=std)
    driver.set_reliability("g", beta=beta)
    return bowl(driver, before)


PLANE_OPTIMUM = np.array([2.5, 1.5]) - 0.3 / np.sqrt(2)


def bar(driver, load=10.0, start=5.0, lower=0.1, upper=100.0, units=None, stress=lambda x, load: load.sum() / x):
    """The least area ``x`` with a stress of at most 1."""
    component = Function(
        lambda x, load: {"f": x, "g": stress(x, load)}, {"x": start, "load": load}, {"f": 1, "g": 1}, units
    )
    prob = new_problem(driver, component)
    prob.model.add_design_var("x", lower=lower, upper=upper)
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=1.0)
    prob.setup()
    return prob


def loaded(*args, options=(), beta=3.0, name="load", **scatter):
    driver = sora(**dict(options))
    driver.add_random_var(name, *args, **scatter)
    driver.set_reliability("g", beta=beta)
    return driver


def phases(prob):
    return [run.phase for run in prob.driver.history]
