"""Small models of a solver followed by arithmetic, whose optima are known in closed form."""

import time

import numpy as np
import openmdao.api as om

TIMES = np.linspace(0, 2, 12)


def decay(size, rate):
    return size * np.exp(-rate * TIMES)


class Function(om.ExplicitComponent):
    """``function`` takes the inputs by name and returns the outputs in order. ``calls`` has each call's inputs."""

    def __init__(self, function, inputs, outputs, pause=0.0):
        super().__init__()
        self.function, self.given, self.made, self.pause, self.calls = function, inputs, outputs, pause, []

    def setup(self):
        for name, value in self.given.items():
            self.add_input(name, value)
        for name, size in self.made.items():
            self.add_output(name, shape=size)

    def compute(self, inputs, outputs):
        if self.pause:
            time.sleep(self.pause)
        self.calls.append(np.concatenate([inputs[name] for name in self.given]))
        values = self.function(**{name: inputs[name] for name in self.given})
        for name, value in zip(self.made, values if len(self.made) > 1 else [values], strict=True):
            outputs[name] = value


def assemble(driver, parts, bounds, limits=None, name="model"):
    """It minimizes ``f``. ``limits`` are upper ones."""
    problem = om.Problem(name=name, driver=driver, reports=False)
    for path, part in parts.items():
        problem.model.add_subsystem(path, part, promotes=["*"])
    for variable, (lower, upper) in bounds.items():
        problem.model.add_design_var(variable, lower=lower, upper=upper)
    problem.model.add_objective("f")
    for response, upper in (limits or {}).items():
        problem.model.add_constraint(response, upper=upper)
    problem.setup()
    return problem


def squares(u, test):
    return 1 + np.sum((u - test) ** 2)


def calibration(driver=None, truth=(2.0, 0.7), misfit=squares, pause=0.0, name="model"):
    """Its optimum is ``truth``."""
    parts = {
        "solver": Function(lambda x: decay(*x), {"x": [1.0, 1.5]}, {"u": TIMES.size}, pause),
        "post": Function(misfit, {"u": TIMES, "test": decay(*truth)}, {"f": 1}),
    }
    return assemble(driver, parts, {"x": ([0.5, 0.1], [4.0, 3.0])}, name=name)


def solver_runs(problem):
    return {tuple(call) for call in problem.model.solver.calls}
