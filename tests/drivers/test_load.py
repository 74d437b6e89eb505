"""``driver.load``, in the script that made a run and in a new one."""

import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from all_drivers import every_driver
from arsm_openmdao import ApproximationLoopDriver, ARSMDriver, History, SORAARSMDriver
from models import Function, bowl, calls

JOURNAL = Path("problem_out/evaluations.jsonl")
STATES = Path("problem_out/evaluations.jsonl.states")
pytestmark = pytest.mark.filterwarnings("ignore:Run .* failed", "ignore:number_of_evaluations")


class RandomSolver(om.ExplicitComponent):
    def __init__(self, weights):
        super().__init__()
        self.weights, self.count = weights, 0

    def setup(self):
        self.add_input("length", np.full(self.weights.shape[1], 1.5), units="m")
        self.add_input("heat", 300.0, units="degK")
        self.add_discrete_input("material", {"density": 1.0})
        self.add_discrete_input("ribs", 2)
        self.add_output("mass", units="kg")
        self.add_output("stress", shape=3, units="Pa")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        self.count += 1
        y = np.sin(self.weights @ inputs["length"] + inputs["heat"] / 50 + discrete_inputs["ribs"])
        outputs["mass"], outputs["stress"] = discrete_inputs["material"]["density"] * (2 + y[0]), 1e6 * y[1:]


def random_model(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 5))
    driver = [ARSMDriver, ApproximationLoopDriver][rng.integers(2)](number_of_evaluations=10, disp=False)
    prob = om.Problem(driver=driver, reports=False, name="problem")
    prob.model.add_subsystem("solver", RandomSolver(rng.normal(size=(4, size))), promotes=["*"])
    prob.model.add_subsystem("price", om.ExecComp("cost = 3 * mass", mass={"units": "kg"}), promotes=["*"])
    units, factor = [("m", 1.0), ("mm", 1e3), ("ft", 1 / 0.3048)][rng.integers(3)]
    indices = rng.permutation(size)[: rng.integers(1, size)].tolist() if rng.integers(2) else None
    scaling = [{}, {"ref": 7.0, "ref0": 2.0}, {"scaler": 0.1, "adder": 3.0}][rng.integers(3)]
    prob.model.add_design_var("length", lower=factor, upper=2 * factor, units=units, indices=indices, **scaling)
    if rng.integers(2):
        prob.model.add_design_var("heat", lower=0.0, upper=80.0, units="degC")
    if rng.integers(2):
        prob.model.add_design_var("material")
        driver.set_levels("material", {"steel": {"density": 1.0}, "alloy": {"density": 0.9}})
    if rng.integers(2):
        prob.model.add_design_var("ribs", lower=1, upper=5)
    prob.model.add_objective("mass", units="lbm", ref=3.0)
    prob.model.add_constraint("stress", indices=[2, 0], upper=0.5, units="MPa", alias="tip")
    prob.setup()
    return prob


def assert_holds(prob, run):
    mass = run.responses["mass"]
    assert prob.get_val("mass", "lbm") == pytest.approx(mass, rel=1e-10)
    assert prob.get_val("stress", "MPa")[[2, 0]] == pytest.approx(run.responses["tip"], abs=1e-10)
    assert prob.get_val("cost") == pytest.approx(3 * om.convert_units(mass, "lbm", "kg"), rel=1e-10)


def check_every_run(seed):
    prob = random_model(seed)
    prob.run_driver()
    for model, history in ((prob, prob.driver.history), (random_model(seed), History.from_journal(JOURNAL))):
        for run in history:
            count = model.model.solver.count
            assert model.driver.load(run) is True
            assert model.model.solver.count == count
            assert_holds(model, run)
            model.run_model()  # the inputs are the run's too
            assert_holds(model, run)
    shutil.rmtree(STATES)
    for run in history:
        with pytest.warns(UserWarning, match="Only the inputs .* must be run"):
            assert model.driver.load(run) is False
        model.run_model()
        assert_holds(model, run)


def test_each_run_of_a_model_with_units_indices_and_choices_gives_its_responses():
    check_every_run(1)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_each_run_of_a_random_model_gives_its_responses(seed):
    check_every_run(seed)


@every_driver
def test_every_driver_loads_a_run_by_its_number(make):
    prob = bowl(make(number_of_evaluations=5))
    prob.run_driver()
    before, run = len(calls(prob)), prob.driver.history.run(2)
    assert prob.driver.load(2)
    assert (prob.get_val("x").tolist(), prob.get_val("f")) == (run.design["x"].tolist(), run.responses["f"])
    assert len(calls(prob)) == before


def beam(driver=None, load=2.0, size=3, indices=(0, 2), goal="f", formula=None):
    prob = om.Problem(driver=driver or ARSMDriver(number_of_evaluations=6, disp=False), reports=False, name="problem")

    def compute(x, load):
        return {"f": np.sum((x - 2) ** 2) + load, "g": np.sum(x) * load}

    solver = Function(compute, {"x": np.ones(size), "load": load}, {"f": 1, "g": 1})
    prob.model.add_subsystem("solver", formula or solver, promotes=["*"])
    prob.model.add_subsystem("after", om.ExecComp("twice = 2 * g"), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=5.0, indices=indices and list(indices))
    prob.model.add_objective(goal)
    prob.setup()
    return prob


@pytest.fixture
def run():
    beam().run_driver()
    return History.from_journal(JOURNAL).run(5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"load": 3.0}, r"load' is \[2.0\] there and \[3.0\] here"),
        ({"size": 4}, "size 3 there and 4 here"),
        ({"indices": (0,)}, "holds fixed"),
        ({"formula": om.ExecComp("g = sum(x)", x=np.ones(3)), "goal": "g"}, "response 'f'"),
    ],
)
def test_a_run_of_another_problem_is_refused_and_changes_nothing(run, change, message):
    other = beam(**change)
    with pytest.raises(ValueError, match=f"another problem.*{message}"):
        other.driver.load(run)
    assert np.all(other.get_val("x") == 1)


@pytest.mark.filterwarnings("ignore:Only the inputs")
def test_a_later_stage_takes_the_run_and_never_shows_a_stale_output(run):
    later = beam(indices=None, goal="twice")
    if not later.driver.load(run):
        later.run_model()
    x = np.insert(run.design["x"], 1, 1.0)
    assert later.get_val("x").tolist() == x.tolist()
    assert later.get_val("twice") == pytest.approx(4 * x.sum())


def test_a_run_from_before_a_variable_was_freed_keeps_its_state(run):
    beam(ARSMDriver(number_of_evaluations=8, disp=False, resume=True), indices=None).run_driver()
    other = beam(indices=None)
    assert other.driver.load(History.from_journal(JOURNAL).run(5))
    assert (other.get_val("f"), len(calls(other))) == (run.responses["f"], 0)


def test_the_state_of_a_study_that_took_the_journals_place_is_not_used():
    beam().run_driver()
    start = History.from_journal(JOURNAL)[0]
    beam(load=3.0).run_driver()
    other = beam()
    with pytest.warns(UserWarning, match="no saved state"):
        assert not other.driver.load(start)
    assert other.get_val("load") == 2


def test_a_changed_model_gets_only_the_inputs():
    class Meshed(Function):
        def initialize(self):
            self.options.declare("cells", 10)

    def meshed(cells):
        solver = Meshed(lambda x: {"f": np.sum(x**2) + 1 / cells, "g": 1}, {"x": np.ones(3)}, {"f": 1, "g": 1})
        solver.options["cells"] = cells
        return beam(formula=solver)

    meshed(10).run_driver()
    finer, run = meshed(20), History.from_journal(JOURNAL).run(3)
    with pytest.warns(UserWarning, match="model has changed"):
        assert not finer.driver.load(run)
    assert finer.get_val("x")[[0, 2]].tolist() == run.design["x"].tolist()


def test_a_changed_formula_gets_only_the_inputs():
    def with_power(power):
        return beam(formula=om.ExecComp([f"f = sum(x**{power})", "g = sum(x)"], x=np.ones(3)))

    with_power(2).run_driver()
    with pytest.warns(UserWarning, match="model has changed.*solver"):
        assert not with_power(3).driver.load(History.from_journal(JOURNAL).run(3))


def test_a_failed_run_can_be_loaded_to_find_its_cause():
    driver = ARSMDriver(number_of_evaluations=4, disp=False, on_failed_evaluation="ignore")
    prob = bowl(driver, lambda x, count: {"f": np.nan} if count == 2 else {})
    prob.run_driver()
    with pytest.warns(UserWarning, match="run 2 were set: it failed"):
        assert not driver.load(2)
    assert prob.get_val("x").tolist() == calls(prob)[1].tolist()


def test_a_run_is_loaded_after_its_recorder_was_closed():
    prob = beam()
    prob.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    prob.run_driver()
    prob.cleanup()
    assert prob.driver.load(2)
    assert len(om.CaseReader("problem_out/cases.sql").list_cases(out_stream=None)) == len(prob.driver.history) + 1


@pytest.mark.parametrize("part", [{"level": 1}, {"mismatch": 0.1}])
def test_a_run_of_less_than_the_whole_model_gives_only_its_inputs(run, part):
    with pytest.warns(UserWarning, match="coarse model|single pass"):
        assert not beam().driver.load(replace(run, **part))


def test_soras_runs_bring_their_random_parameters():
    prob = beam(SORAARSMDriver(number_of_evaluations=8, disp=False))
    prob.model.add_constraint("g", upper=9.0)
    prob.driver.add_random_var("load", std=0.2)
    prob.driver.set_reliability("g", beta=2.0)
    prob.setup()
    prob.run_driver()
    assert len({run.design["load"].item() for run in prob.driver.history}) > 1
    for run in prob.driver.history:
        assert prob.driver.load(run)
        assert (prob.get_val("load"), prob.get_val("g")) == (run.design["load"], run.responses["g"])


def test_what_is_no_run_or_has_no_model_gets_a_clear_error(run):
    with pytest.raises(TypeError, match="one run"):
        beam().driver.load(run.design)
    with pytest.raises(RuntimeError, match="setup"):
        ARSMDriver().load(run)
    with pytest.raises(RuntimeError, match="setup"):
        om.Problem(driver=ARSMDriver(), reports=False).driver.load(run)


@pytest.mark.slow
def test_a_new_script_loads_a_run_and_leaves_the_journal_alone(run):
    script = f"""
import sys
sys.path[:0] = {[str(Path(__file__).parent), str(Path(__file__).parents[1])]!r}
from arsm_openmdao import History
run = History.from_journal({str(JOURNAL)!r}).run(5)
from test_load import beam
prob = beam()
print(prob.driver.load(run), prob.get_val("f").item(), len(prob.model.solver.calls))
"""
    before = JOURNAL.read_bytes()
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert printed.split() == ["True", str(run.responses["f"].item()), "0"]
    assert JOURNAL.read_bytes() == before
