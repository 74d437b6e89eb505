"""Small OpenMDAO models that count their own runs."""

from unittest import mock

import numpy as np
import openmdao.api as om


class Function(om.ExplicitComponent):
    """``function(**inputs)`` returns a dict of outputs. Every call is kept in ``calls``."""

    def __init__(self, function, inputs, outputs, units=None):
        super().__init__()
        self.function, self.calls = function, []
        self._start, self._shapes, self._units = inputs, outputs, units or {}

    def setup(self):
        for name, value in self._start.items():
            self.add_input(name, value, units=self._units.get(name))
        for name, shape in self._shapes.items():
            self.add_output(name, shape=shape, units=self._units.get(name))

    def compute(self, inputs, outputs):
        values = {name: inputs[name].copy() for name in self._start}
        self.calls.append(np.concatenate([value.ravel() for value in values.values()]))
        for name, value in self.function(**values).items():
            outputs[name] = value


class Discrete(om.ExplicitComponent):
    """``f = function(x, setting)``, with a discrete ``setting``. Every value of it is kept in ``seen``."""

    def __init__(self, setting, function):
        super().__init__()
        self._setting, self.function, self.seen = setting, function, []

    def setup(self):
        self.add_input("x", 1.0)
        self.add_discrete_input("setting", self._setting)
        self.add_output("f")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        self.seen.append(discrete_inputs["setting"])
        outputs["f"] = self.function(inputs["x"].item(), self.seen[-1])


def of_parts(driver, **parts):
    """A problem, not yet set up, that minimizes ``f`` over ``x`` from 0 to 5."""
    prob = om.Problem(driver=driver, reports=False, name="problem")
    for name, part in parts.items():
        prob.model.add_subsystem(name, part, promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=5.0)
    prob.model.add_objective("f")
    return prob


def solved(prob):
    prob.setup()
    return prob.run_driver()


def new_problem(driver, component, reports=False):
    prob = om.Problem(driver=driver, reports=reports, name="problem")
    prob.model.add_subsystem("solver", component, promotes=["*"])
    return prob


def calls(prob):
    return np.array(prob.model.solver.calls)


def from_function(driver, function, start, lower=None, upper=None, **limits):
    """A set-up problem on an array ``x``. ``function(x)`` gives f, or f and the g that ``g_upper`` and so on limit."""

    def compute(x):
        return dict(zip("fg", function(x), strict=True)) if limits else {"f": function(x)}

    start = np.array(start, float)
    sizes = {"f": 1, "g": max(map(np.size, limits.values()))} if limits else {"f": 1}
    prob = new_problem(driver, Function(compute, {"x": start}, sizes))
    prob.model.add_design_var("x", lower=lower, upper=upper)
    prob.model.add_objective("f")
    if limits:
        prob.model.add_constraint("g", **{side.removeprefix("g_"): value for side, value in limits.items()})
    prob.setup()
    return prob


BOWL_OPTIMUM, BOWL_LEAST = np.array([2.5, 1.5]), 1.5


def bowl_outputs(x):
    return {"f": 1 + (x[0] - 3) ** 2 + (x[1] - 2) ** 2, "g": x[0] + x[1], "extra": x[0] * x[1]}


def bowl(driver, before=None, start=(1.0, 1.0), design=None, objective=None, constraint=None, set_up=True):
    """Minimize 1 + |x - (3, 2)|^2 with x[0] + x[1] <= 4. ``before(x, count)`` may raise, or return outputs."""
    hook = mock.Mock(side_effect=before, return_value=None)  # a test's faults are no part of the model's digest

    def compute(x):
        return bowl_outputs(x) | (hook(x, len(component.calls)) or {})

    component = Function(compute, {"x": np.array(start)}, {"f": 1, "g": 1, "extra": 1}, dict.fromkeys("xfg", "m"))
    prob = new_problem(driver, component)
    prob.model.add_design_var("x", **({"lower": 0.0, "upper": 5.0} | (design or {})))
    prob.model.add_objective("f", **(objective or {}))
    prob.model.add_constraint("g", **(constraint or {"upper": 4.0}))
    if set_up:
        prob.setup()
    return prob
