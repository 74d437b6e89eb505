"""What the option cheap finds, saves and refuses."""

import numpy as np
import openmdao.api as om
import pytest
from scipy.optimize import linprog

import arsm_openmdao as arsm
from arsm_openmdao.adapter.cheap._hint import hints
from cheap_models import TIMES, Function, assemble, calibration, decay, solver_runs, squares

DRIVERS = [arsm.ARSMDriver, arsm.ApproximationLoopDriver, arsm.GlobalARSMDriver]


def driver(cheap="post", kind=arsm.ARSMDriver, **options):
    return kind(**{"cheap": cheap, "disp": False} | options)


@pytest.mark.parametrize("kind", DRIVERS)
def test_a_minimax_fit_reaches_the_linear_programs_optimum(kind):
    basis, test = np.vander(TIMES, 3), np.exp(TIMES)
    rows = np.block([[basis, -np.ones((12, 1))], [-basis, -np.ones((12, 1))]])
    best = linprog([0, 0, 0, 1], rows, np.r_[test, -test], bounds=(None, None)).fun
    parts = {
        "solver": Function(lambda x: basis @ x, {"x": np.zeros(3)}, {"u": 12}),
        "post": Function(lambda u: np.abs(u - test).max(), {"u": test}, {"f": 1}),
    }
    problem = assemble(driver(kind=kind, number_of_evaluations=14), parts, {"x": (-2, 2)})
    problem.run_driver()
    assert problem.get_val("f") == pytest.approx(best, rel=1e-3)


@pytest.mark.slow
def test_sora_meets_a_target_on_a_maximum():
    parts = {
        "solver": Function(lambda x, load: load / x, {"x": [3.0, 3.0], "load": [2.0, 1.0]}, {"stress": 2}),
        "post": Function(
            lambda x, stress: (x.sum(), stress.max()), {"x": [3.0, 3.0], "stress": [0, 0]}, {"f": 1, "g": 1}
        ),
    }
    sora = driver(kind=arsm.SORAARSMDriver)
    sora.add_random_var("load", std=0.1)
    sora.set_reliability("g", beta=3)
    problem = assemble(sora, parts, {"x": (0.5, 5)}, {"g": 1.0})
    assert problem.run_driver().success
    assert problem.get_val("x") == pytest.approx([2.3, 1.3], rel=0.005)


@pytest.mark.parametrize("kind", DRIVERS[:2])
def test_separate_solvers_share_their_runs(kind):
    def runs(count):
        parts = {
            f"solver{i}": Function(lambda **x: decay(*x.popitem()[1]), {f"x{i}": [1.0, 1.5]}, {f"u{i}": 12})
            for i in range(count)
        }
        curves = {f"u{i}": TIMES for i in range(count)}
        parts["post"] = Function(lambda **u: sum(squares(v, decay(2, 0.7)) for v in u.values()), curves, {"f": 1})
        problem = assemble(driver(kind=kind), parts, {f"x{i}": (0.1, 4) for i in range(count)})
        assert problem.run_driver().success
        assert problem.get_val("f") == pytest.approx(count, rel=1e-3)
        return [run.iteration for run in problem.driver.history]

    one, four = runs(1), runs(4)
    assert four.count(0) == one.count(0)
    assert len(four) <= 1.5 * len(one)


def test_a_variable_that_reaches_no_solver_costs_no_start_up_run():
    parts = {
        "solver": Function(lambda x: np.exp(x), {"x": 0.2}, {"u": 1}),
        "post": Function(lambda u, y: 1 + (u - 2) ** 2 + np.abs(y - u).sum(), {"u": 1.0, "y": np.ones(5)}, {"f": 1}),
    }
    problem = assemble(driver(), parts, {"x": (0, 1), "y": (0, 3)})
    problem.run_driver()
    assert [run.phase for run in problem.driver.history].count("start-up") == 2
    assert problem.get_val("y") == pytest.approx(np.full(5, 2.0), abs=0.01)


def test_the_calls_on_fitted_values_reach_no_recorder():
    problem = calibration(driver())
    problem.model.post.add_recorder(om.SqliteRecorder("post.sql"))
    result = problem.run_driver()
    problem.cleanup()
    cases = om.CaseReader("model_out/post.sql").list_cases(out_stream=None)
    assert len(cases) == result.model_evals == len(solver_runs(problem)) < len(problem.model.post.calls) / 10


def test_a_components_own_partials_are_used():
    class WithPartials(Function):
        def setup_partials(self):
            self.declare_partials("f", "u")

        def compute_partials(self, inputs, partials):
            partials["f", "u"] = 2 * (inputs["u"] - inputs["test"])

    calls = []
    for kind in (Function, WithPartials):
        parts = {
            "solver": Function(lambda x: np.vander(TIMES, 5) @ x, {"x": np.ones(5)}, {"u": 12}),
            "post": kind(squares, {"u": TIMES, "test": 0.5 + TIMES}, {"f": 1}),
        }
        problem = assemble(driver(number_of_evaluations=10), parts, {"x": (-1, 2)})
        problem.run_driver()
        assert problem.get_val("f") == pytest.approx(1, abs=0.01)
        calls.append(len(parts["post"].calls))
    assert calls[1] < calls[0]


@pytest.mark.parametrize("raises", [False, True])
def test_a_failure_on_a_fitted_value_only_rules_that_trial_out(raises):
    def post(u):
        if raises and u <= 0:
            raise ValueError("a negative area")
        return u - 0.05 * np.log(u) + 1

    parts = {
        "solver": Function(lambda x: x**2 + 0.01, {"x": 1.0}, {"u": 1}),
        "post": Function(post, {"u": 1.0}, {"f": 1}),
    }
    problem = assemble(driver(transform="none", move_limit_fraction=0.5), parts, {"x": (0, 2)})
    assert problem.run_driver().success
    assert min(parts["post"].calls) <= 0
    assert problem.get_val("f") == pytest.approx(post(0.05), rel=1e-3)


@pytest.mark.slow
def test_units_indices_and_a_cheap_group_with_its_own_solver():
    problem = om.Problem(driver=driver("post"), reports=False)
    model = problem.model
    model.add_subsystem("solver", om.ExecComp("u = x**2", x=np.ones(3), u={"shape": 3, "units": "m"}), promotes=["*"])
    post = model.add_subsystem("post", om.Group(), promotes=["f"])
    post.add_subsystem("a", om.ExecComp("p = v[0] + q / 2", v={"shape": 2, "units": "cm"}), promotes=["*"])
    post.add_subsystem("b", om.ExecComp("q = p / 2"), promotes=["*"])
    post.add_subsystem(
        "c", om.ExecComp("f = 9 + abs(p - 400) + abs(v[1] - 25)", v={"shape": 2, "units": "cm"}), promotes=["*"]
    )
    post.nonlinear_solver = om.NonlinearBlockGS(maxiter=50, iprint=-1, atol=1e-12, rtol=1e-12)
    model.connect("u", "post.v", src_indices=[2, 0])
    model.add_design_var("x", lower=0.1, upper=2, indices=[0, 2])
    model.add_objective("f")
    problem.setup()
    problem.run_driver()
    assert problem.get_val("x") == pytest.approx([0.5, 1, np.sqrt(3)], rel=2e-3)


def test_the_surface_and_the_effects_know_the_kink():
    parts = {
        "solver": Function(lambda x: [x[0] - 1, 2 - 2 * x[0]], {"x": 0.5}, {"u": 2}),
        "post": Function(lambda u: 1 + u.max(), {"u": [0, 0]}, {"f": 1}),
    }
    problem = assemble(driver(), parts, {"x": (0, 2)})
    problem.run_driver()
    assert [problem.driver.surface(x=x)["f"].item() for x in (0.9, 1.1)] == pytest.approx([1.2, 1.1], rel=1e-3)
    assert problem.get_val("f") == pytest.approx(1, abs=1e-4)


def coupled(driver):
    problem = om.Problem(driver=driver, reports=False)
    loop = problem.model.add_subsystem("loop", om.Group(), promotes=["*"])
    loop.add_subsystem(
        "solver", Function(lambda x, q: x + q / 9, {"x": 1.0, "q": 0.0}, {"u": 1}, 0.006), promotes=["*"]
    )
    loop.add_subsystem("loads", om.ExecComp("q = u / 999"), promotes=["*"])
    loop.nonlinear_solver = om.NonlinearBlockGS(iprint=-1)
    post = problem.model.add_subsystem("post", om.Group(), promotes=["*"])
    post.add_subsystem("error", om.ExecComp("d = q - 1"), promotes=["*"])
    post.add_subsystem("square", om.ExecComp("f = d**2"), promotes=["*"])
    problem.model.add_design_var("x", lower=0, upper=2)
    problem.model.add_objective("f")
    problem.setup()
    return problem


@pytest.mark.parametrize(
    ("cheap", "message"),
    [
        ("pots", r"matches no component or group\. Did you mean 'post'"),
        ("square", r"Did you mean 'post\.square'"),
        ("*.loads", r"'loop\.loads' lies in a coupling loop with the costly 'loop\.solver'"),
    ],
)
def test_a_bad_name_is_refused_before_any_run(cheap, message):
    problem = coupled(driver(cheap))
    with pytest.raises(ValueError, match=message):
        problem.run_driver()
    assert not problem.model.loop.solver.calls


def test_too_many_fitted_outputs_are_refused():
    parts = {
        "solver": Function(None, {"x": 1.0}, {"u": 50_001}),
        "post": Function(None, {"u": np.ones(50_001)}, {"f": 1}),
    }
    with pytest.raises(ValueError, match="at most 50000 can be fitted"):
        assemble(driver(), parts, {"x": (0, 2)}).run_driver()


@pytest.mark.parametrize("workers", [1, 2])
def test_the_summary_gives_the_line_to_add(workers, capsys, monkeypatch):
    monkeypatch.setattr("arsm_openmdao.adapter.cheap._hint.LEAST_RATIO", 5.0)
    coupled(driver((), disp=True, number_of_evaluations=4, workers=workers)).run_driver()
    assert """prob.driver.options["cheap"] = ['post']""" in capsys.readouterr().out


@pytest.mark.parametrize(("solver", "lines"), [(0.003, 0), (0.03, 1)])
def test_only_a_costly_component_before_the_cheap_one_calls_for_the_line(solver, lines, monkeypatch, capsys):
    timings = [{"solver": solver, "post": 1e-5, "other": 1.0}]
    monkeypatch.setattr("arsm_openmdao.drivers._session.hints", lambda adapter, _: hints(adapter, timings))
    parts = {
        "solver": Function(lambda x: x, {"x": 1.0}, {"u": 1}),
        "post": Function(lambda u: u**2, {"u": 1.0}, {"f": 1}),
        "other": Function(lambda x: x, {"x": 1.0}, {"g": 1}),
    }
    assemble(driver((), disp=True, number_of_evaluations=4), parts, {"x": (0, 2)}, {"g": 5.0}).run_driver()
    assert capsys.readouterr().out.count('options["cheap"]') == lines


@pytest.mark.parametrize(("cheap", "pause"), [("post", 0.01), ((), 0.0)])
def test_there_is_no_such_line_with_the_option_or_without_a_costly_solver(cheap, pause, capsys):
    calibration(driver(cheap, disp=True, number_of_evaluations=4), pause=pause).run_driver()
    assert "cheap" not in capsys.readouterr().out
