"""ApproximationLoopDriver on one objective."""

import itertools
import time

import numpy as np
import openmdao.api as om
import pytest
from scipy.optimize import differential_evolution, minimize

from arsm_openmdao import ApproximationLoopDriver
from models import BOWL_LEAST, BOWL_OPTIMUM, bowl, calls, from_function


def loop(**options):
    return ApproximationLoopDriver(**({"disp": False, "journal": None} | options))


def solved(function, start, lower=-5.0, upper=5.0, **options):
    prob = from_function(loop(**options), function, start, lower, upper)
    prob.run_driver()
    return prob


def optima(prob):
    return [run for run in prob.driver.history if run.phase == "optimum"]


def sizes(prob):
    return [2 * run._details["move_limits"] for run in optima(prob)]


def slope(x):
    return 100 - x.sum()


def valley(x):
    return 1 + (x[0] - 1) ** 2 + 10 * (x[0] ** 2 - x[1]) ** 2


@pytest.mark.parametrize(("size", "rows"), [(1, 2), (3, 4), (4, 8), (11, 12)])
def test_the_first_runs_are_the_smallest_orthogonal_array_from_the_start(size, rows):
    prob = solved(slope, np.linspace(0, 5, size), maximum_iterations=1)
    first = np.array([run.design["x"] for run in prob.driver.history if run.iteration == 0])
    assert len(first) == rows and np.array_equal(first[0], np.linspace(0, 5, size))
    signs = np.sign(first - first.mean(axis=0))
    assert np.array_equal(signs.T @ signs, rows * np.eye(size))


def test_the_first_step_goes_from_the_best_first_run_to_the_edge_of_its_local_space():
    prob = solved(lambda x: slope(x) + x[0] / 2, [0, 0], initial_design_space_size=0.2, maximum_iterations=1)
    assert calls(prob)[-1] == pytest.approx(calls(prob)[:4].max(axis=0) + 1)
    assert prob.driver.get_exit_status() == "MAXIMUM_ITERATIONS" and not prob.driver.result.success


def test_an_accurate_approximation_is_kept_and_an_inaccurate_one_is_fitted_again_in_less_space():
    def bent(x):
        return 100 - x[0] + 0.02 * x[0] ** 2

    options = {"initial_design_space_size": 0.2, "reduction_factor": 0.9, "maximum_iterations": 4, "transform": "none"}
    kept, refitted = (solved(bent, [-4], acceptable_error=error, **options) for error in (0.5, 0.0))
    assert sizes(kept) == [0.2] * 4
    assert np.diff([run._details["predicted_objective"] for run in optima(kept)], 2) == pytest.approx(0, abs=1e-9)
    assert sizes(refitted) == pytest.approx(0.2 * 0.9 ** np.arange(4))
    assert optima(refitted)[-1]._details["predicted_objective"] == pytest.approx(refitted.get_val("f"), abs=0.01)


def test_a_worse_design_is_rejected_and_the_next_step_starts_from_the_old_centre():
    options = {"reduction_factor": 0.1, "minimum_design_space_size": 0.01, "acceptable_error": 1e9}
    prob = solved(lambda x: (x[0] - 1.5) ** 2, [0], initial_design_space_size=0.8, maximum_iterations=2, **options)
    assert sizes(prob) == pytest.approx([0.8, 0.08])
    start, centre, rejected, last = calls(prob).ravel()
    assert (start, centre, rejected) == pytest.approx((0, 1, 5)) and abs(last - centre) <= 0.4 + 1e-9


def test_an_improvement_at_the_minimum_size_expands_the_space():
    options = {"initial_design_space_size": 0.05, "minimum_design_space_size": 0.05, "expansion_factor": 2.5}
    assert sizes(solved(slope, [-4, -4], maximum_iterations=3, **options)) == pytest.approx([0.05, 0.125, 0.125])


@pytest.mark.parametrize("fit", ["adaptive", "term_selection"])
def test_reinitializing_fills_each_local_space_for_a_full_quadratic(fit):
    options = {"initial_design_space_size": 0.3, "maximum_iterations": 3}
    prob = solved(valley, [-3, 3], always_reinitialize=True, fit=fit, **options)
    runs = list(prob.driver.history)
    assert sum(run.phase == "hypercube" for run in runs) >= 4
    for optimum in optima(prob)[1:]:
        earlier = [run for run in runs if run.iteration < optimum.iteration and run.phase != "hypercube"]
        centre = min(earlier, key=lambda run: run.responses["f"]).design["x"]
        offsets = np.abs(calls(prob)[: optimum.number - 1] - centre).max(axis=1)
        assert np.sum(offsets <= 10 * optimum._details["move_limits"] + 1e-9) >= 6


def test_term_selection_is_exact_on_a_quadratic_once_it_has_the_points():
    prob = bowl(loop(fit="term_selection", transform="none", acceptable_error=0.0))
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx(BOWL_OPTIMUM, abs=1e-5)


def test_the_tolerance_and_the_cycles_set_when_it_stops():
    settings = [(0.05, 1), (0.05, 3), (1e-6, 3)]
    probs = [solved(valley, [0, 1], -2.0, 2.0, convergence_tolerance=t, converged_cycles=c) for t, c in settings]
    assert all(len(calls(a)) < len(calls(b)) for a, b in itertools.pairwise(probs))
    assert probs[0].driver.get_exit_status() == "CONVERGENCE_TOLERANCE"
    assert probs[-1].get_val("x") == pytest.approx([1, 1], abs=0.01)


def test_noise_ends_the_run_near_the_optimum():
    def noisy(x):
        return 1 + x @ x + np.random.default_rng(x.view(np.uint64)).normal(0, 0.01)

    prob = solved(noisy, [2, -3], convergence_tolerance=0.0)
    assert prob.driver.get_exit_status() == "MINIMUM_DESIGN_SPACE_SIZE" and prob.driver.result.success
    assert np.linalg.norm(prob.get_val("x")) < 0.25 and len(calls(prob)) < 60


def test_the_time_limit_stops_between_iterations_and_the_run_resumes():
    prob = bowl(loop(maximum_execution_time=1e-6, journal="runs.jsonl"), lambda *_: time.sleep(0.002))
    result = prob.run_driver()
    assert (result.exit_status, result.success, result.model_evals) == ("MAXIMUM_EXECUTION_TIME", False, 4)
    prob = bowl(loop(maximum_execution_time=1.0, journal="runs.jsonl", resume=True))
    assert prob.run_driver().success and len(calls(prob)) == len(prob.driver.history) - 4


@pytest.mark.parametrize("penalty", [{"penalty_multiplier": 1e-3}, {"penalty_base": 10.0}, {"penalty_exponent": 1.0}])
def test_the_answer_is_feasible_whatever_the_penalty(penalty):
    prob = bowl(loop(initial_design_space_size=0.15, **penalty), start=(3.0, 2.0))
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx(BOWL_OPTIMUM, abs=0.02)


@pytest.mark.parametrize(
    ("optimizer", "options"),
    [
        ("differential_evolution", {"maxiter": 3, "population_size": 8, "mutation": 0.6}),
        (minimize, {"method": "SLSQP"}),
        (differential_evolution, {"maxiter": 2, "popsize": 4, "rng": 0, "polish": False}),
    ],
)
def test_other_techniques_reach_the_optimum(optimizer, options):
    prob = bowl(loop(optimizer=optimizer, optimizer_options=options, maximum_iterations=12))
    prob.run_driver()
    assert prob.get_val("f") == pytest.approx(BOWL_LEAST, abs=0.3 if optimizer is differential_evolution else 1e-3)


def test_a_callable_sees_the_unit_cube_and_decides_the_step():
    def corner(fun, x0, bounds, constraints, side):
        assert x0 == pytest.approx([0.5]) and fun(bounds.ub) < fun(x0) < fun(bounds.lb) and not constraints
        return [side]

    options = {"optimizer_options": {"side": 0.25}, "initial_design_space_size": 0.4, "maximum_iterations": 1}
    _, centre, step = calls(solved(slope, [0], optimizer=corner, **options))
    assert step == pytest.approx(centre - 1)
    with pytest.raises(ValueError, match="optimizer must return 1 finite"):
        solved(slope, [0], optimizer=lambda *_, **__: None)


def test_slsqps_options_reach_it():
    rough = solved(valley, [0, 1], optimizer_options={"maxiter": 1}, maximum_iterations=5)
    assert not np.allclose(calls(rough)[-1], calls(solved(valley, [0, 1], maximum_iterations=5))[-1])


def test_several_points_an_iteration_are_one_batch():
    prob = bowl(loop(points_per_iteration=3, maximum_iterations=2))
    prob.run_driver()
    assert [run.iteration for run in prob.driver.history] == [0] * 4 + [1] * 3 + [2] * 3


def test_there_is_no_pareto_set_for_one_objective():
    prob = solved(slope, [0], maximum_iterations=1)
    with pytest.raises(AttributeError, match="several objectives"):
        _ = prob.driver.pareto_set
    assert not (prob.get_outputs_dir() / "pareto_set.csv").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reduction_factor": 1.0}, "above 0 and below 1"),
        ({"expansion_factor": 0.5}, "1 or more"),
        ({"initial_design_space_size": 0.05}, "must not be above initial_design_space_size"),
        ({"optimizer": "COBYLA"}, "or a callable"),
        ({"optimizer": lambda fun: 0}, "is called as"),
        ({"optimizer_options": {"maxitr": 5}}, "no setting 'maxitr'.*maxiter"),
        ({"optimizer_options": {"ftol": "tight"}}, "must be a number"),
        ({"optimizer": "differential_evolution", "optimizer_options": {"strategy": "best"}}, "refuses"),
        ({"multi_objective": True}, "two or more objectives"),
        ({"desired_levels": [1.0]}, "has one objective"),
    ],
)
def test_bad_options_are_refused_before_any_run(options, message):
    def before(*_):
        raise om.AnalysisError("a run was made")

    with pytest.raises((ValueError, TypeError), match=message):
        bowl(loop(**options), before).run_driver()
