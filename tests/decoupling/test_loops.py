"""What the option decouple cuts, what it leaves whole, and that the answer is the converged model's."""

import time

import numpy as np
import openmdao.api as om
import pytest

from arsm_openmdao import ApproximationLoopDriver, ARSMDriver, SORAARSMDriver
from coupled_models import (
    SOLVERS,
    Solver,
    assert_converged,
    assert_solved,
    calls,
    disciplines,
    first,
    group,
    second,
    sellar,
    true_coupling,
)
from models import of_parts, solved

pytestmark = pytest.mark.filterwarnings("ignore:.*computes gradients", "ignore:.*already exists")
slow = pytest.mark.slow
Z = np.array([5.0, 2.0])


def arsm(cheap=("totals",), **options):
    return ARSMDriver(**{"decouple": True, "cheap": list(cheap), "disp": False, "number_of_evaluations": 80} | options)


def remarks(prob):
    return "\n".join(prob.driver.history._verdict.remarks)


def passes(prob):
    return [run for run in prob.driver.history if run.mismatch is not None]


@pytest.mark.parametrize(
    "solver", [name if name == "gauss-seidel" else pytest.param(name, marks=slow) for name in SOLVERS]
)
def test_a_pass_calls_each_solver_once_and_the_answer_is_converged(solver):
    prob = sellar(arsm(), group(solver, **disciplines()))
    own = prob.model.loop.nonlinear_solver
    prob.run_driver()
    assert_solved(prob)
    assert all(run._costs["loop.first"][0] == run._costs["loop.second"][0] == 1 for run in passes(prob))
    assert sum(row[1] for row in prob.driver.history._verdict.tables["solvers"].rows) == calls(prob) < 80
    assert prob.model.loop.nonlinear_solver is own


class Residual(om.ImplicitComponent):
    """The second discipline, which can't solve itself."""

    def setup(self):
        self.add_input("z", Z)
        self.add_input("y1")
        self.add_output("y2", 10.0)
        self.declare_partials("*", "*", method="fd")

    def apply_nonlinear(self, inputs, outputs, residuals):
        residuals["y2"] = 1e3 * (outputs["y2"] - second(inputs["z"], inputs["y1"])["y2"])


def with_a_balance():
    again = Solver(lambda z, y1: {"again": second(z, y1)["y2"]}, {"z": Z, "y1": 1.0}, {"again": 1})
    balance = om.BalanceComp("y2", lhs_name="miss", rhs_val=0.0, val=10.0)
    return group(
        "newton", first=disciplines()["first"], second=again, miss=om.ExecComp("miss = again - y2"), balance=balance
    )


def nested():
    half = Solver(lambda z, y1, w: {"y2": (second(z, y1)["y2"] + w) / 2}, {"z": Z, "y1": 1.0, "w": 1.0}, {"y2": 1})
    return group(
        "gauss-seidel", first=disciplines()["first"], inner=group("gauss-seidel", half=half, back=om.ExecComp("w = y2"))
    )


@slow
@pytest.mark.parametrize(
    ("loop", "cheap", "count"),
    [
        (lambda: None, [], 1),
        (
            lambda: group(
                "gauss-seidel", first=disciplines()["first"], second=om.ExecComp("y2 = abs(y1)**0.5 + sum(z)", z=Z)
            ),
            ["*.second", "totals"],
            1,
        ),
        (lambda: group("newton", first=disciplines()["first"], second=Residual()), ["totals"], 1),
        (with_a_balance, ["*.miss", "totals"], 1),
        (nested, ["*.back", "totals"], 2),
    ],
    ids=["nothing cheap", "cheap in the loop", "implicit", "balance", "nested"],
)
def test_kinds_of_loop(loop, cheap, count):
    (prob := sellar(arsm(cheap), loop())).run_driver()
    assert_solved(prob)
    assert f"cut, at {count} coupling value" in remarks(prob) and len(passes(prob)) >= len(prob.driver.history) - 3


class Converting(om.ExplicitComponent):
    """The second discipline, which reads centimetres and gives its result among others."""

    def setup(self):
        self.add_input("z", Z)
        self.add_input("y1", units="cm")
        self.add_output("field", np.ones(3), units="mm", ref=1e3)

    def compute(self, inputs, outputs):
        outputs["field"] = np.array([0, 1e3, 5]) * second(inputs["z"], inputs["y1"] / 100)["y2"]


@slow
@pytest.mark.filterwarnings("ignore:.*has no units")
def test_units_indices_and_scaling_on_a_cut_connection():
    pick = om.ExecComp("y2 = part", part={"units": "m"})
    loop = group(
        "gauss-seidel",
        pick=pick,
        first=Solver(first, {"x": 1.0, "z": Z, "y2": 1.0}, {"y1": 1}, {"y1": "m"}),
        second=Converting(),
    )
    loop.connect("field", "part", src_indices=[1])
    prob = sellar(arsm(["*.pick", "totals"]), loop)
    prob.run_driver()
    assert_solved(prob)


@slow
def test_a_loop_that_amplifies_its_mismatch_fiftyfold():
    there = Solver(
        lambda x, b: {"a": 0.98 * b + 0.02 * np.array([x[0], x[0] ** 2 / 4])}, {"x": 1.0, "b": np.zeros(2)}, {"a": 2}
    )
    loop = group("gauss-seidel", there=there, back=Solver(lambda a: {"b": a}, {"a": np.zeros(2)}, {"b": 2}))
    loop.nonlinear_solver.options["maxiter"] = 2000
    prob = of_parts(arsm(["cost"]), loop=loop, cost=om.ExecComp("f = 5 - b[0] + b[1]", b=np.zeros(2)))
    assert solved(prob).success
    assert prob.get_val("f") == pytest.approx(4, rel=1e-3)  # 5 - x + x**2 / 4, at x = 2


class Flagging(Solver):
    def setup(self):
        super().setup()
        self.add_discrete_input("regime", 0) if "x" in self._start else self.add_discrete_output("regime", 0)

    def compute(self, inputs, outputs, *discrete):
        super().compute(inputs, outputs)


def with_a_flag():
    parts = {name: Flagging(part.function, part._start, part._shapes) for name, part in disciplines().items()}
    return group("gauss-seidel", **parts)


def with_a_field():
    spread = Solver(lambda z, y1: {"field": np.full(200, second(z, y1)["y2"])}, {"z": Z, "y1": 1.0}, {"field": 200})
    mean = om.ExecComp("y2 = sum(field) / 200", field=np.ones(200))
    return group("gauss-seidel", mean=mean, first=disciplines()["first"], second=spread)


@pytest.mark.parametrize(
    ("loop", "cheap", "reason"),
    [(with_a_flag, [], "the discrete value 'loop.second.regime'"), (with_a_field, ["*.mean"], "200 coupling values")],
)
def test_what_cannot_be_cut_stays_whole_and_the_summary_says_why(loop, cheap, reason, capsys):
    (prob := sellar(arsm(cheap, number_of_evaluations=5, disp=True), loop())).run_driver()
    summary = " ".join(capsys.readouterr().out.split())
    assert "the loop in 'loop' stays whole" in summary and reason in summary and not passes(prob)
    assert_converged(prob)


@slow
def test_a_solver_behind_many_variables_costs_what_its_own_inputs_do():
    shell = om.ExecComp(["mass = sum(t)", "give = sum(1 / t)"], t=np.full(20, 2.0))
    base = Solver(lambda mass, give: {"tilt": np.sqrt(give) + mass / 200}, {"mass": 1.0, "give": 1.0}, {"tilt": 1})
    prob = om.Problem(group(shell=shell, base=base), arsm(["shell"]), reports=False)
    prob.model.add_design_var("t", lower=0.2, upper=5.0)
    prob.model.add_objective("mass")
    prob.model.add_constraint("tilt", upper=np.sqrt(20) + 0.1)
    assert solved(prob).success and calls(prob) < 20
    assert prob.get_val("mass") == pytest.approx(20, rel=5e-3)


@slow
def test_a_loop_with_a_hidden_memory_is_found_out():
    """The first solver reads part of y2 from a shared object, which a pass leaves at another design's value."""
    shared = {"y2": 1.0}

    def reading(x, z, y2):
        return first(x, z, (y2 + shared["y2"]) / 2)

    def writing(z, y1):
        shared.update(result := second(z, y1))
        return result

    (
        prob := sellar(arsm(number_of_evaluations=150), group("gauss-seidel", **disciplines(reading, writing)))
    ).run_driver()
    assert_converged(prob)
    assert not prob.driver.result.success or prob.get_val("f") == pytest.approx(3.18339, rel=0.01)


@slow
def test_the_loop_driver():
    (
        prob := sellar(ApproximationLoopDriver(decouple=True, cheap="totals", disp=False, number_of_evaluations=80))
    ).run_driver()
    assert_solved(prob)
    assert calls(prob) < 90


@slow
def test_every_design_of_a_front_is_converged():
    driver = ApproximationLoopDriver(decouple=True, cheap="totals", disp=False, number_of_evaluations=36)
    (prob := sellar(driver, second_objective=True)).run_driver()
    assert driver.result.success and len(driver.pareto_set) >= 5 and len(driver.history) <= 36
    for run in driver.pareto_set:
        assert run.responses["y1"] == pytest.approx(true_coupling(run.design["x"], run.design["z"])[0], rel=1e-6)
    assert_converged(prob)


@slow
def test_sora_finds_the_design_that_it_finds_without_the_option():
    def study(**options):
        driver = SORAARSMDriver(disp=False, cheap="totals", **options)
        driver.add_random_var("z", std=0.05)
        driver.set_reliability("y1", beta=3.0)
        (prob := sellar(driver)).run_driver()
        assert driver.result.success
        assert_converged(prob)
        return prob

    whole, cut = study(), study(decouple=True)
    assert cut.get_val("f") == pytest.approx(whole.get_val("f"), rel=3e-3) and calls(cut) < calls(whole) / 2


def test_the_option_is_suggested_when_a_loop_took_most_of_the_time():
    def sleeping(z, y1):
        time.sleep(0.002)
        return second(z, y1)

    prob = sellar(
        arsm([], decouple=False, number_of_evaluations=5), group("gauss-seidel", **disciplines(second=sleeping))
    )
    prob.run_driver()
    assert '["decouple"] = True' in remarks(prob) and "'loop.second'" in remarks(prob)


@pytest.mark.parametrize("gain", [0.9, pytest.param(0.99, marks=slow)])
def test_a_converged_start_on_a_bound_does_not_hide_the_loops_gain(gain):
    """One pass shows a rise of the objective with x. Only the loop turns that into a fall, to the other bound."""
    there = Solver(lambda x, b: {"a": gain * b + (1 - gain) * (10 + x)}, {"x": 0.0, "b": 10.0}, {"a": 1})
    loop = group("gauss-seidel", there=there, back=Solver(lambda a: {"b": a}, {"a": 10.0}, {"b": 1}))
    loop.nonlinear_solver.options["maxiter"] = 3000
    prob = of_parts(arsm(["cost"]), loop=loop, cost=om.ExecComp("f = 20 + x / 2 - b", x=0.0))
    prob.setup()
    prob.run_model()
    assert prob.run_driver().success and prob.get_val("x") == pytest.approx(5)
