"""ApproximationLoopDriver on several objectives."""

import csv
import itertools
import json
from pathlib import Path

import moocore
import numpy as np
import openmdao.api as om
import pytest
from scipy.optimize import brentq

from arsm_openmdao import ApproximationLoopDriver
from models import Function, calls, new_problem
from processes import needs_fork

pytestmark = pytest.mark.filterwarnings("ignore:Run .* failed")
PARETO_FILE = Path("problem_out/pareto_set.csv")


def loop(**options):
    quick = {"disp": False, "number_of_evaluations": 10, "amga_options": {"evaluations": 100}}
    return ApproximationLoopDriver(**(quick | options))


def two_wells(driver, before=None, cost=None, merit=None, constraint=None):
    """With x[1] >= 0.5, the Pareto set is x = (t, 0.5) for t from 0 to 2. ``merit`` is maximized."""

    def compute(x):
        outputs = {"cost": x @ x, "merit": 10 - (x[0] - 2) ** 2 - x[1] ** 2, "g": x[1], "extra": x.sum()}
        return outputs | ((before and before(x, len(component.calls))) or {})

    outputs = dict.fromkeys(["cost", "merit", "g", "extra"], 1)
    component = Function(compute, {"x": np.array([1.2, 1.5])}, outputs, {"cost": "m"})
    prob = new_problem(driver, component)
    prob.model.add_design_var("x", lower=-1.0, upper=3.0)
    prob.model.add_objective("cost", **(cost or {}))
    prob.model.add_objective("merit", **(merit or {"scaler": -1.0}))
    prob.model.add_constraint("g", **(constraint or {"lower": 0.5}))
    prob.setup()
    return prob


def solved(before=None, **options):
    prob = two_wells(loop(**options), before)
    prob.run_driver()
    return prob


def corners(driver, count):
    """An array objective: the squared distances from ``count`` corners of a polygon, whose inside is the Pareto set."""
    angles = 2 * np.pi * np.arange(count) / count
    points = np.c_[np.cos(angles), np.sin(angles)]
    component = Function(lambda x: {"f": np.sum((x - points) ** 2, axis=1)}, {"x": np.full(2, 1.2)}, {"f": count})
    prob = new_problem(driver, component)
    prob.model.add_design_var("x", lower=-2.0, upper=2.0)
    prob.model.add_objective("f")
    prob.setup()
    return prob


def designs(runs):
    return np.array([run.design["x"] for run in runs])


def assert_exact_pareto_set(prob):
    """Against a comparison of every pair of feasible runs."""
    runs = [run for run in prob.driver.history if run.responses["g"] >= 0.5 * 0.995 and run.phase != "restore"]
    values = [np.r_[run.responses["cost"], -run.responses["merit"]] for run in runs]
    best = [run for run, v in zip(runs, values, strict=True) if not any(all(w <= v) and any(w < v) for w in values)]
    assert list(prob.driver.pareto_set) == sorted(best, key=lambda run: run.responses["cost"])
    assert np.array_equal(prob.get_val("x"), prob.driver.pareto_set.best.design["x"])
    assert prob.get_val("extra") == prob.get_val("x").sum()


def test_the_whole_front_is_found_and_reported_in_the_users_units_and_signs(capsys):
    prob = two_wells(loop(number_of_evaluations=22, disp=True), cost={"units": "cm", "ref": 7.0})
    result = prob.run_driver()
    assert (result.success, result.exit_status) == (True, "NUMBER_OF_EVALUATIONS")
    assert_exact_pareto_set(prob)
    front, x = prob.driver.pareto_set.to_dict(), designs(prob.driver.pareto_set)
    assert all(np.all(calls(prob) == point, axis=1).sum() == 1 for point in x)
    assert np.diff(np.r_[0, np.sort(x[:, 0]), 2]).max() < 0.35 and np.median(x[:, 1]) == pytest.approx(0.5, abs=0.003)
    assert front["cost"] == pytest.approx(100 * np.sum(x**2, axis=1))
    assert front["merit"] == pytest.approx(10 - np.sum((x - [2, 0]) ** 2, axis=1))
    assert prob.get_val("x") == pytest.approx([1, 0.5], abs=0.2)  # the knee
    saved = list(csv.DictReader(PARETO_FILE.read_text().splitlines()))
    assert [float(row["merit"]) for row in saved] == front["merit"]
    table = capsys.readouterr().out.split("Pareto set\n")[1]
    assert all(f"{value:.6g}" in table for value in front["cost"]) and "pareto_set.csv" in table


def test_weights_move_the_compromise_along_the_front():
    assert solved(weights={"cost": 8}, number_of_evaluations=14).get_val("x")[0] < 0.7


def test_the_search_of_the_front_converges_on_its_hypervolume():
    prob = solved(convergence_tolerance=0.03, number_of_evaluations=None)
    assert prob.driver.get_exit_status() == "CONVERGENCE_TOLERANCE" and 3 <= len(prob.driver.pareto_set) < 15


@pytest.mark.parametrize(("levels", "weights"), [([0, 10], [1, 1]), ([1, 9.5], [1, 3]), ([3.5, 7], [1, 1])])
def test_desired_levels_end_at_the_nearest_point_of_the_front(levels, weights):
    def imbalance(t):
        return weights[0] * (t**2 + 0.25 - levels[0]) - weights[1] * (levels[1] - 9.75 + (t - 2) ** 2)

    named = dict(zip(["cost", "merit"], levels, strict=True))
    prob = solved(desired_levels=named, weights=weights, number_of_evaluations=40)
    assert prob.driver.get_exit_status() == "CONVERGENCE_TOLERANCE"
    assert prob.get_val("x") == pytest.approx([brentq(imbalance, 0, 2), 0.5], abs=0.005)
    assert_exact_pareto_set(prob)


@pytest.mark.parametrize("mode", [{"pareto_sort": "weighted_sum"}, {"multi_objective": False, "amga_options": None}])
def test_a_weighted_sum_counts_each_objective_by_its_weight_over_its_ref(mode):
    prob = two_wells(loop(weights={"cost": 2.0}, number_of_evaluations=40, **mode), merit={"ref": -1 / 6})
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx([1.5, 0.5], abs=0.01)
    assert PARETO_FILE.exists() == ("pareto_sort" in mode)


def test_the_summary_tells_of_an_objective_that_hardly_counts(capsys):
    solved(pareto_sort="weighted_sum", weights=[1e-6, 1], number_of_evaluations=5, disp=True)
    assert "'cost' hardly counts beside 'merit'" in capsys.readouterr().out


@pytest.mark.parametrize("count", [3, 6])
def test_an_array_of_three_or_more_objectives(count):
    prob = corners(loop(number_of_evaluations=18), count)
    prob.run_driver()
    x = designs(prob.driver.pareto_set)
    assert np.sum(np.linalg.norm(x, axis=1) < 1.05) >= 7 and np.all(np.ptp(x, axis=0) > 0.7)
    assert moocore.is_nondominated([run.responses["f"] for run in prob.driver.pareto_set]).all()


def test_levels_for_an_array_objective_go_by_its_name_or_its_elements():
    prob = corners(loop(desired_levels={"f": 0.2, "f[0]": 0.95}, number_of_evaluations=30), 3)
    prob.run_driver()
    assert prob.get_val("x") == pytest.approx([-0.25, 0], abs=0.005)  # there f[0] - f[1] = -3 x[0] = 0.75


@pytest.mark.parametrize("sort", ["hypervolume", "weighted_sum"])
def test_the_points_of_an_iteration_are_a_hundredth_of_some_range_apart(sort):
    prob = solved(pareto_sort=sort, points_per_iteration=4, maximum_iterations=3, number_of_evaluations=None)
    assert prob.driver.result.success
    batches = [designs(run for run in prob.driver.history if run.iteration == i) for i in (1, 2, 3)]
    assert max(map(len, batches)) == 4
    gaps = np.array([np.abs(a - b) for batch in batches for a, b in itertools.combinations(batch, 2)])
    assert gaps.max(axis=1).min() >= 0.04 > gaps.min()  # being close in one variable is no reason to drop a point


@pytest.mark.parametrize("options", [{"fit": "term_selection"}, {"always_reinitialize": True}])
def test_the_other_fits_find_the_front_too(options):
    prob = solved(number_of_evaluations=18, **options)
    assert np.sum(np.abs(designs(prob.driver.pareto_set)[:, 1] - 0.5) < 0.01) >= 4
    assert any(run.phase == "hypercube" for run in prob.driver.history) == ("always_reinitialize" in options)


def test_the_front_may_lie_on_an_equality():
    prob = two_wells(loop(number_of_evaluations=14), constraint={"equals": 1.0})
    prob.run_driver()
    x = designs(prob.driver.pareto_set)
    assert x[:, 1] == pytest.approx(1, abs=0.005) and len(x) >= 6 and np.ptp(x[:, 0]) > 1


def test_levels_and_input_constraints_hold_and_a_finite_front_ends_the_run():
    prob = two_wells(loop(number_of_evaluations=40))
    prob.driver.set_levels("x", levels := [0.0, 0.5, 1.0, 1.5, 2.0])
    prob.driver.add_input_constraint("first", lambda dv: dv["x"][0], upper=1.6)
    assert prob.run_driver().exit_status != "NUMBER_OF_EVALUATIONS"
    assert set(calls(prob).ravel()) <= set(levels) and calls(prob)[:, 0].max() == 1.5
    assert designs(prob.driver.pareto_set).tolist() == [[t, 0.5] for t in levels[:4]]


def test_without_a_feasible_run_the_set_is_empty_and_the_run_a_failure():
    prob = two_wells(loop(), constraint={"lower": 4.0})
    assert not prob.run_driver().success
    assert not prob.driver.pareto_set and prob.get_val("g") == pytest.approx(3.0)
    assert len(PARETO_FILE.read_text().splitlines()) == 1


def test_the_file_reads_back_as_an_inclusion_matrix():
    first = solved(pareto_file=Path("fronts/first.csv").absolute())
    second = solved(
        use_inclusion_matrix="without_initial", inclusion_matrix="fronts/first.csv", number_of_evaluations=8
    )
    included = [run for run in second.driver.history if not run.number]
    assert np.array_equal(designs(included), designs(first.driver.pareto_set))
    assert [run.responses for run in included] == [run.responses for run in first.driver.pareto_set]
    assert len(second.driver.pareto_set) > len(included)
    assert_exact_pareto_set(second)


@pytest.mark.filterwarnings("ignore:The best design came from a file")
def test_no_name_in_the_file_is_a_formula():
    def build(**options):
        component = Function(lambda x: {"f": [x[0], 1 - x[0]]}, {"x": 0.5}, {"f": 2})
        prob = new_problem(loop(number_of_evaluations=3, **options), component)
        prob.model.add_design_var("x", lower=0.0, upper=1.0)
        prob.model.add_objective("f", index=0, alias="=SUM(A1)")
        prob.model.add_objective("f", index=1, alias="@other")
        prob.setup()
        prob.run_driver()
        return prob

    build()
    assert not any(name.startswith(("=", "@")) for name in next(csv.reader(PARETO_FILE.read_text().splitlines())))
    again = build(use_inclusion_matrix="without_initial", inclusion_matrix=PARETO_FILE)
    assert [run.number for run in again.driver.history[:4]] == [0, 0, 0, 1]


def test_a_file_that_cannot_be_written_costs_only_a_warning():
    with pytest.warns(UserWarning, match="not saved"):
        prob = solved(lambda *_: PARETO_FILE.mkdir(exist_ok=True), number_of_evaluations=5)
    assert_exact_pareto_set(prob)
    assert solved(pareto_file=None, number_of_evaluations=5).driver.result.success


def test_recorders_get_each_run_with_its_predictions_and_the_compromise_last():
    driver = loop(number_of_evaluations=7)
    driver.add_recorder(om.SqliteRecorder("cases.sql"))
    prob = two_wells(driver)
    prob.run_driver()
    prob.cleanup()
    *cases, last = om.CaseReader(prob.get_outputs_dir() / "cases.sql").get_cases("driver", recurse=False)
    assert np.array_equal([case.get_val("x") for case in cases], calls(prob))
    predicted = json.loads(cases[-1].msg)["predicted_objective"]
    assert len(predicted) == 2 and predicted[1] > 0
    assert np.array_equal(last.get_val("x"), prob.get_val("x"))


def test_a_region_that_fails_is_steered_away_from():
    prob = solved(
        lambda x, _: {"cost": np.nan} if x[0] < 0.6 else {}, on_failed_evaluation="ignore", number_of_evaluations=22
    )
    assert 0 < sum(bool(run.failure) for run in prob.driver.history) <= 8 <= len(prob.driver.pareto_set)
    assert_exact_pareto_set(prob)


@pytest.mark.parametrize("error", [om.AnalysisError, KeyboardInterrupt])
@pytest.mark.parametrize("options", [{}, {"desired_levels": [0, 10]}])
def test_a_broken_run_leaves_its_front_and_resumes_to_the_same_end(error, options):
    def break_at_7(x, count):
        if count == 7:
            raise error("the mesh folded")

    whole = solved(journal=None, number_of_evaluations=8, **options)
    broken = two_wells(loop(**options), break_at_7)
    with pytest.raises(error):
        broken.run_driver()
    assert_exact_pareto_set(broken)
    assert len(PARETO_FILE.read_text().splitlines()) == len(broken.driver.pareto_set) + 1
    resumed = solved(resume=True, number_of_evaluations=8 + (error is om.AnalysisError), **options)
    assert np.array_equal(calls(resumed), calls(whole)[6:])
    assert np.array_equal(designs(resumed.driver.pareto_set), designs(whole.driver.pareto_set))


@needs_fork
def test_workers_make_the_same_runs():
    serial, parallel = (solved(points_per_iteration=3, workers=workers) for workers in (1, 2))
    assert np.array_equal(designs(parallel.driver.history), calls(serial)) and not len(calls(parallel))
    assert_exact_pareto_set(parallel)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": {"mass": 1}}, "'mass' is not an objective. The objectives are cost, merit"),
        ({"weights": [1, 2, 3]}, "length 3"),
        ({"weights": {"cost": [1, 2]}}, r"weights\['cost'\] has length 2"),
        ({"weights": [1, np.nan]}, "finite"),
        ({"weights": [1, -1]}, "negative scaler"),
        ({"weights": [0, 0]}, "not all 0"),
        ({"weights": "equal"}, "must hold numbers"),
        ({"desired_levels": {"cost": 1, "mass": 1}}, "'mass' is not an objective"),
        ({"desired_levels": {"cost": 1}}, "no value for 'merit'"),
        ({"desired_levels": 1.0}, "length 1"),
        ({"desired_levels": {"cost": 1, "merit": np.inf}}, "finite"),
        ({"desired_levels": [1, 1], "pareto_sort": "hypervolume"}, "makes no use"),
        ({"desired_levels": [1, 1], "multi_objective": False}, "multi_objective is False"),
        ({"pareto_sort": "chebyshev"}, "needs desired_levels"),
        ({"amga_options": {"generations": 5}}, "no setting 'generations'"),
        ({"amga_options": {"population_size": 2.5}}, "whole number"),
        ({"amga_options": {"mutation_probability": 2}}, "from 0 to 1"),
        ({"amga_options": {"evaluations": 10}}, "initial_size"),
        ({"pareto_file": "evaluations.jsonl"}, "journal"),
        ({"pareto_file": "."}, "no file can be written"),
    ],
)
def test_bad_options_are_refused_before_any_run(options, message):
    prob = two_wells(loop(**options))
    with pytest.raises(ValueError, match=message):
        prob.run_driver()
    assert not len(calls(prob))


def test_a_front_that_breaks_off_is_found_beyond_the_gap():
    def compute(x):  # a hump around 0.5 parts the front
        return {"f": [x[0], 1 - x[0] + np.clip(1 - np.abs(x[0] - 0.5) / 0.25, 0, 1)]}

    driver = loop(number_of_evaluations=24, initial_design_space_size=0.2)
    prob = new_problem(driver, Function(compute, {"x": 0.1}, {"f": 2}))
    prob.model.add_design_var("x", lower=0.0, upper=1.0)
    prob.model.add_objective("f")
    prob.setup()
    prob.run_driver()
    x = designs(driver.pareto_set)
    assert np.sum(x < 0.3) >= 3 and np.sum(x > 0.65) >= 3


def beyond_a_plateau(driver, limit=0.5):
    """The limit is level wherever x[0] < 2.5, and holds from 3 on. The Pareto set is x = (3, t), t from -1 to 1."""

    def compute(x):
        return {"near": np.sum((x - [0, 1]) ** 2), "far": np.sum((x - [0, -1]) ** 2), "g": np.clip(3.5 - x[0], 0, 1)}

    prob = new_problem(driver, Function(compute, {"x": np.array([-4.0, 2.0])}, dict.fromkeys(["near", "far", "g"], 1)))
    prob.model.add_design_var("x", lower=-5.0, upper=5.0)
    prob.model.add_objective("near")
    prob.model.add_objective("far")
    prob.model.add_constraint("g", upper=limit)
    prob.setup()
    return prob


@pytest.mark.parametrize(
    "options", [{}, {"pareto_sort": "weighted_sum"}, {"points_per_iteration": 3, "number_of_evaluations": 45}]
)
def test_the_feasible_region_is_found_from_where_a_limit_is_flat(options):
    prob = beyond_a_plateau(loop(**({"number_of_evaluations": 30} | options)))
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx([3.0, 0.0], abs=1.0)


def test_the_search_for_the_feasible_region_counts_as_iterations():
    prob = beyond_a_plateau(loop(number_of_evaluations=None, maximum_iterations=6), limit=-1.0)
    result = prob.run_driver()
    assert (result.success, result.exit_status) == (False, "MAXIMUM_ITERATIONS")
    assert "search" in [run.phase for run in prob.driver.history] and len(calls(prob)) <= 4 + 6
