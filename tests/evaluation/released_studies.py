"""The studies whose journals and saved states lie in ``released/``, in a folder for the commit that wrote them.

Never write those files anew, nor change what these models compute: they stand for what users have stored.
"""

import numpy as np
import openmdao.api as om

import arsm_openmdao as arsm

RUNS = 6
PRICES = {"steel": 0.5, "brass": 0.0}


def solve(x, metal="brass"):
    """The deviations ``u``, the total ``g``, a price, and ``product``, which no study declared."""
    return {"u": x - [3.0, 2.0], "g": x.sum(), "price": PRICES[metal], "product": x.prod()}


def objective(x, metal="brass"):
    return 1 + PRICES[metal] + np.sum(solve(x)["u"] ** 2)


class Solver(om.ExplicitComponent):
    def __init__(self, has_choice):
        super().__init__()
        self.has_choice, self.calls = has_choice, []

    def setup(self):
        self.add_input("x", np.ones(2))
        if self.has_choice:
            self.add_discrete_input("metal", "steel")
        for name, value in solve(np.ones(2)).items():
            self.add_output(name, value)

    def compute(self, inputs, outputs, discrete_inputs=None, discrete_outputs=None):
        metal = discrete_inputs["metal"] if self.has_choice else "brass"
        self.calls.append((*inputs["x"], metal))
        for name, value in solve(inputs["x"], metal).items():
            outputs[name] = value


def plain(has_choice=False, most_product=None, **options):
    prob = om.Problem(driver=arsm.ARSMDriver(disp=False, **options), reports=False)
    prob.model.add_subsystem("solver", Solver(has_choice), promotes=["*"])
    prob.model.add_subsystem("post", om.ExecComp("f = 1 + price + sum(u**2)", u=np.ones(2)), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=5.0)
    if has_choice:
        prob.model.add_design_var("metal")
        prob.driver.set_levels("metal", list(PRICES))
    prob.model.add_objective("f")
    prob.model.add_constraint("g", upper=4.0)
    if most_product:
        prob.model.add_constraint("product", upper=most_product)
    prob.setup()
    return prob


STUDIES = {
    "plain": plain,
    "choices": lambda **options: plain(has_choice=True, **options),
    "fitted": lambda **options: plain(has_choice=True, cheap=["post"], **options),
}
