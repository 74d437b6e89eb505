"""Under the option cheap, a solver's runs outlive the arithmetic that follows them."""

import shutil
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest

from arsm_openmdao import ARSMDriver
from arsm_openmdao.evaluation.journal._history import read_history
from cheap_models import TIMES, Function, assemble, calibration, decay, solver_runs, squares

JOURNAL = Path("model_out/evaluations.jsonl")
OTHER = (2.2, 0.8)


def driver(cheap="post", **options):
    return ARSMDriver(cheap=cheap, disp=False, **options)


def ran(problem):
    problem.run_driver()
    return problem


def assert_is_of(history, truth):
    for run in history:
        assert run.responses["f"] == pytest.approx(squares(decay(*run.design["x"]), decay(*truth)))


def test_a_resumed_run_is_the_unbroken_one():
    whole = ran(calibration(driver(), name="whole"))
    first = ran(calibration(driver(number_of_evaluations=4)))
    second = ran(calibration(driver(resume=True)))
    np.testing.assert_array_equal(first.model.solver.calls + second.model.solver.calls, whole.model.solver.calls)


class Misfit(Function):
    def initialize(self):
        self.options.declare("truth", (2.0, 0.7))

    def compute(self, inputs, outputs):
        outputs["f"] = squares(inputs["u"], decay(*self.options["truth"]))


def by_an_option(driver, truth=(2.0, 0.7)):
    post = Misfit(None, {"u": TIMES}, {"f": 1})
    post.options["truth"] = truth
    solver = Function(lambda x: decay(*x), {"x": [1.0, 1.5]}, {"u": TIMES.size})
    return assemble(driver, {"solver": solver, "post": post}, {"x": ([0.5, 0.1], [4.0, 3.0])})


def by_its_code(driver, truth=(2.0, 0.7)):
    return calibration(driver, misfit=lambda u, test: squares(u, decay(*truth)))


@pytest.mark.filterwarnings("error:.*(journal|inclusion|earlier)")
@pytest.mark.parametrize("build", [calibration, by_an_option, by_its_code])
def test_a_changed_cheap_component_reuses_every_run(build):
    first = ran(build(driver()))
    second = ran(build(driver(resume=True), OTHER))
    assert second.get_val("x") == pytest.approx(OTHER, rel=0.01)
    assert solver_runs(first).isdisjoint(solver_runs(second))
    assert len(second.driver.history) == len(solver_runs(first) | solver_runs(second))
    assert_is_of(second.driver.history, OTHER)
    assert_is_of(read_history(JOURNAL), OTHER)


def test_an_old_run_is_left_in_the_model_with_the_new_data_and_no_solver_run():
    ran(calibration(driver(number_of_evaluations=5)))
    problem = ran(calibration(driver(number_of_evaluations=5, resume=True), OTHER))
    assert not solver_runs(problem)
    assert problem.get_val("test") == pytest.approx(decay(*OTHER))
    assert problem.get_val("f") == pytest.approx(squares(decay(*problem.get_val("x")), decay(*OTHER)))


def test_runs_made_without_the_option_are_fitted_once_it_is_added():
    ran(calibration(driver(cheap=(), number_of_evaluations=4)))
    problem = ran(calibration(driver(resume=True), OTHER))
    assert {run.phase for run in problem.driver.history[4:6]} == {"optimum"}
    assert problem.get_val("x") == pytest.approx(OTHER, rel=0.01)
    assert_is_of(problem.driver.history, OTHER)


def test_a_change_is_refused_where_the_solvers_outputs_are_lost():
    ran(calibration(driver(cheap=(), number_of_evaluations=4)))
    shutil.rmtree(f"{JOURNAL}.states")
    with pytest.raises(ValueError, match="4 of the journal's runs lack the solver outputs"):
        ran(calibration(driver(resume=True), OTHER))


def test_a_component_with_a_hidden_input_cannot_rewrite_the_journal():
    problem = calibration(driver(cheap=(), number_of_evaluations=4), misfit=lambda u, test: len(solver_runs(problem)))
    problem.run_driver()
    before = JOURNAL.read_bytes()
    problem.driver.options.update({"cheap": "post", "resume": True})
    with pytest.raises(ValueError, match="'post' gives other outputs"):
        problem.run_driver()
    assert JOURNAL.read_bytes() == before


def test_runs_on_which_a_changed_component_fails_come_back_with_the_old_one():
    def picky(u, test):
        return squares(u, test) if u[0] > 1.0 else np.nan

    options = {"number_of_evaluations": 5, "on_failed_evaluation": "ignore"}
    ran(calibration(driver(**options)))
    assert ran(calibration(driver(resume=True, **options), misfit=picky)).driver.history[0].failure
    assert_is_of(ran(calibration(driver(resume=True, **options))).driver.history, (2.0, 0.7))


def test_a_changed_component_before_the_solver_is_a_changed_model():
    def build(scale=1.0, shift=0.0, **options):
        parts = {
            "mesh": Function(lambda x, scale: scale * x + shift, {"x": 1.0, "scale": scale}, {"y": 1}),
            "solver": Function(lambda y: np.exp(y), {"y": 1.0}, {"u": 1}),
            "post": Function(lambda u: (u - 2) ** 2, {"u": 1.0}, {"f": 1}),
        }
        return assemble(driver(["mesh", "post"], number_of_evaluations=3, **options), parts, {"x": (0, 2)})

    ran(build())
    with pytest.raises(ValueError, match=r"mesh\.scale"):
        ran(build(resume=True, scale=2.0))
    with pytest.warns(UserWarning) as caught:
        best = ran(build(resume=True, shift=0.1)).driver.history.best
    assert any("another model" in str(item.message) and "'mesh'" in str(item.message) for item in caught)
    assert best.responses["f"] == pytest.approx((np.exp(best.design["x"] + 0.1) - 2) ** 2)


@pytest.mark.filterwarnings("error:.*(journal|inclusion|earlier)")
@pytest.mark.parametrize("kind", ["journal", "csv", "database", "dict"])
def test_earlier_data_with_the_solvers_outputs_serves_other_test_data(kind):
    first = calibration(driver(), name="first")
    first.driver.add_recorder(om.SqliteRecorder(Path("cases.sql").resolve()))
    first.driver.recording_options["includes"] = ["*"]
    history = ran(first).driver.history
    first.cleanup()
    history.to_csv("runs.csv")
    designs = [run.design["x"] for run in history]
    source = {
        "journal": "first_out/evaluations.jsonl",
        "csv": "runs.csv",
        "database": "cases.sql",
        "dict": {"x": designs, "u": [decay(*x) for x in designs]},
    }[kind]
    second = ran(calibration(driver(use_inclusion_matrix="without_initial", inclusion_matrix=source), OTHER))
    assert sum(not run.number for run in second.driver.history) == len(history)
    assert "start-up" not in {run.phase for run in second.driver.history}
    assert second.get_val("x") == pytest.approx(OTHER, rel=0.01)
    assert_is_of(second.driver.history, OTHER)


def test_earlier_data_with_the_responses_alone_is_no_obstacle():
    designs = [(1.0, 1.5), (1.5, 1.0), (3.0, 0.5)]
    data = {"x": designs, "f": [squares(decay(*x), decay(2.0, 0.7)) for x in designs]}
    with pytest.warns(UserWarning, match="3 rows lack some of the solvers' outputs"):
        problem = ran(calibration(driver(use_inclusion_matrix="with_initial", inclusion_matrix=data)))
    assert problem.get_val("x") == pytest.approx((2.0, 0.7), rel=0.01)


@pytest.mark.parametrize("more", [{}, {"problem_factory": calibration}], ids=["forked", "factory"])
def test_workers_bring_back_the_solvers_outputs(more):
    problem = ran(calibration(driver(workers=2, number_of_evaluations=6, **more)))
    columns = read_history(JOURNAL).to_dict()
    assert columns["u[0]"] == columns["x[0]"]
    assert problem.get_val("x") == pytest.approx((2.0, 0.7), rel=0.1)
