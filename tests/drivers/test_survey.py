"""SurveyDriver: its plan, its fits, what it says of the variables, and what follows from its journal."""

import pickle

import numpy as np
import openmdao.api as om
import pytest
from scipy.stats import qmc

from arsm_openmdao import ARSMDriver, ResponseSurface, SurveyDriver
from arsm_openmdao._command import main
from benchmarks.survey_functions import FUNCTIONS, MATTERING
from models import Discrete, Function, bowl, calls, new_problem
from pages import Page

JOURNAL = "problem_out/evaluations.jsonl"


def surveyed(function, lower, upper, driver=None, size_of_y=1, reports=False, **options):
    """Of the monitored output ``y = function(x)``, with neither an objective nor a constraint."""
    driver = driver or SurveyDriver()
    driver.options.update({"disp": False, "monitor": ["y"]} | options)
    start = (np.array(lower, float) + upper) / 2
    prob = new_problem(driver, Function(lambda x: {"y": function(x)}, {"x": start}, {"y": size_of_y}), reports)
    prob.model.add_design_var("x", lower=np.array(lower, float), upper=np.array(upper, float))
    prob.setup()
    assert prob.run_driver().success
    return prob


def of_unit_box(function, size, runs, **options):
    return surveyed(function, np.zeros(size), np.ones(size), number_of_evaluations=runs, **options)


def of_known(name, **options):
    known = FUNCTIONS[name]
    prob = surveyed(
        lambda x: known.values(x[None]), known.lower, known.upper, number_of_evaluations=known.runs, **options
    )
    return prob.driver


def ordered(values, size):
    return np.array([values[f"x[{i}]"] for i in range(size)])


def random_discrepancy(count, size):
    return np.median([qmc.discrepancy(np.random.default_rng(seed).random((count, size))) for seed in range(9)])


def test_the_plan_is_even_and_a_resume_extends_it_as_if_unbroken():
    first = calls(of_unit_box(np.sum, 4, 17))
    more = calls(of_unit_box(np.sum, 4, 40, resume=True))
    unbroken = calls(of_unit_box(np.sum, 4, 40))
    assert np.array_equal(np.vstack([first, more]), unbroken)
    assert qmc.discrepancy(unbroken) < random_discrepancy(40, 4) / 3
    assert np.diff(np.sort(unbroken, axis=0), axis=0).max() < 3 / 40
    assert not np.array_equal(calls(of_unit_box(np.sum, 4, 17, seed=1)), first)


def test_the_plan_fills_what_earlier_data_leaves_empty():
    x = qmc.Halton(2, rng=0).random(20) * [0.5, 1]
    data = {"use_inclusion_matrix": "without_initial", "inclusion_matrix": {"x": x, "y": x.sum(axis=1)}}
    new = calls(of_unit_box(np.sum, 2, 20, **data))
    assert np.mean(new[:, 0] > 0.5) > 0.8
    assert qmc.discrepancy(np.vstack([x, new])) < random_discrepancy(40, 2) / 3


def test_by_default_it_makes_ten_runs_a_variable_and_without_an_objective_leaves_the_model_alone():
    prob = of_unit_box(np.sum, 2, None)
    assert len(calls(prob)) == 20 and prob.driver.history.best is None
    assert prob.get_val("x").tolist() == [0.5, 0.5]


def test_a_table_of_designs_is_run_as_it_is(tmp_path):
    (tmp_path / "designs.csv").write_text("x[0],x[1]\n0.1,0.9\n0.25,0.5\n1,0\n")
    table = {"use_inclusion_matrix": "without_initial", "inclusion_matrix": tmp_path / "designs.csv"}
    assert calls(of_unit_box(np.sum, 2, None, **table)).tolist() == [[0.1, 0.9], [0.25, 0.5], [1, 0]]
    assert len(calls(of_unit_box(np.sum, 2, 8, **table))) == 8


@pytest.mark.parametrize("size", [2, pytest.param(7, marks=pytest.mark.slow)])
def test_the_plan_is_even_within_the_input_constraints(size):
    """Uniform in a simplex, each variable's mean is 1 / (size + 1). With 7, one point in 5040 lies inside."""
    driver = SurveyDriver()
    driver.add_input_constraint("sum", lambda dv: dv["x"].sum(), upper=1.0)
    with pytest.warns(UserWarning, match="start breaks") if size > 2 else np.errstate():
        x = calls(of_unit_box(np.sum, size, 40, driver=driver))
    assert x.sum(axis=1).max() <= 1
    assert x.mean(axis=0) == pytest.approx(np.full(size, 1 / (size + 1)), rel=0.25)


@pytest.mark.slow
def test_an_equality_holds_in_every_run_and_the_surface_warns_off_it():
    driver = SurveyDriver()
    driver.add_input_constraint("sum", lambda dv: dv["x"].sum(), equals=1.5)
    prob = of_unit_box(lambda x: x @ [1, 2, 4], 3, 15, driver=driver)
    assert calls(prob).sum(axis=1) == pytest.approx(np.full(15, 1.5))
    assert len(driver.sensitivity["y"].total) == 2
    assert driver.surface(x=[0.2, 0.4, 0.9])["y"] == pytest.approx(4.6, rel=0.01)
    with pytest.warns(UserWarning, match="breaks an equality"):
        driver.surface(x=[0.2, 0.2, 0.2])


def with_a_choice(runs, levels=None, **options):
    driver = SurveyDriver(disp=False, number_of_evaluations=runs, **options)
    driver.set_levels("setting", {"steel": 0.0, "alloy": 3.0, "wood": 1e-6})
    if levels:
        driver.set_levels("x", levels)
    prob = new_problem(driver, Discrete(0.0, lambda x, setting: 1 + x + setting))
    prob.model.add_design_var("x", lower=0.0, upper=6.0)
    prob.model.add_design_var("setting")
    prob.model.add_objective("f")
    prob.setup()
    assert prob.run_driver().success
    return prob


def test_a_choice_is_dealt_evenly_and_ranked_as_one_variable():
    prob = with_a_choice(18)
    assert prob.model.solver.seen.count(3.0) == 6
    found = prob.driver.sensitivity["f"]
    assert found.total == pytest.approx({"x": 3 / 5, "setting": 2 / 5}, abs=0.01)  # variances of 3 and 2
    assert dict(zip(*found.main_effects["setting"], strict=True)) == pytest.approx(
        {"steel": 4, "alloy": 7, "wood": 4}, abs=0.05
    )


@pytest.mark.slow
def test_a_small_grid_is_run_once_and_its_levels_count_equally(no_matplotlib):
    prob = with_a_choice(50, [0.0, 1.0, 2.0, 5.0])
    assert len(prob.driver.history) == 12 and prob.driver.result.exit_status == "NO_NEW_DESIGNS"
    assert prob.driver.sensitivity["f"].first["x"] == pytest.approx(3.5 / 5.5, abs=0.01)
    main([JOURNAL, "-o", "page.html"])
    assert "x 0.64, setting 0.36" in Page("page.html").text


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [("wing weight", 0.02), ("piston", 0.04), ("Ishigami", 0.04)],
)
@pytest.mark.slow
def test_the_indices_are_scipys_of_the_function_itself(name, tolerance):
    found, truth = of_known(name).sensitivity["y"], FUNCTIONS[name].truth()
    for values, ends, true in zip(
        (found.first, found.total), (found.first_interval, found.total_interval), truth, strict=True
    ):
        assert ordered(values, true.size) == pytest.approx(true, abs=tolerance)
        lower, upper = ordered(ends, true.size).T
        assert np.mean((lower - 2e-3 <= true) & (true <= upper + 2e-3)) > 0.65
    assert list(found.total.values()) == sorted(found.total.values(), reverse=True)


@pytest.mark.slow
def test_forty_runs_find_five_variables_among_fifty():
    assert of_known("5 of 50").negligible(0.02) == [f"x[{i}]" for i in range(50) if i not in MATTERING]


@pytest.mark.slow
def test_many_responses_are_ranked_with_less_tuning():
    slopes = np.linspace(0.2, 3, 21)
    found = of_unit_box(lambda x: x[0] + slopes * x[1], 2, 10, size_of_y=21).driver.sensitivity
    assert [own.total["x[0]"] for own in found.values()] == pytest.approx(1 / (1 + slopes**2), abs=0.02)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Run .* failed")
def test_adaptive_runs_keep_away_from_failures():
    def function(x):
        return np.nan if x[0] > 0.6 else np.sin(6 * x[0]) * np.exp(x[1])

    later = calls(of_unit_box(function, 2, 36, adaptive=True, on_failed_evaluation="ignore"))[12:]
    assert np.mean(later[:, 0] > 0.6) < 0.35


def test_a_variable_is_negligible_only_if_it_is_so_for_every_response():
    driver = of_unit_box(lambda x: [x[0] + 0.01 * x[2], x[1] ** 2, 7.0], 3, 15, size_of_y=3).driver
    assert driver.negligible() == ["x[2]"]
    assert driver.sensitivity["y[2]"].total["x[0]"] == 0 and driver.surface(x=[0, 1, 0])["y"][2] == 7
    with pytest.raises(ValueError, match="share of the variance"):
        driver.negligible(2)


@pytest.mark.parametrize("runs", [3, 24])
def test_a_poor_fit_says_that_it_can_not_tell(runs, capsys):
    rng = np.random.default_rng(0)
    driver = of_unit_box(lambda x: rng.normal(), 4, runs, disp=True).driver
    found = driver.sensitivity["y"]
    assert np.isnan(list(found.total.values())).all() and found.total_interval["x[0]"] == (0, 1)
    assert (
        found.more_runs >= 17
        and f"can't tell what matters. Add about {found.more_runs} runs" in capsys.readouterr().out
    )
    with pytest.warns(UserWarning, match="can't tell"):
        assert driver.negligible() == []
    with (
        pytest.warns(UserWarning, match="left-out runs badly") if runs > 3 else pytest.raises(ValueError, match="5 res")
    ):
        driver.surface()


def test_the_surface_holds_everywhere_within_its_error_and_is_kept():
    def function(x):
        return np.exp(3 * x[0]) * (2 + np.sin(4 * x[1]))

    driver = of_unit_box(function, 2, 16).driver
    surface, points = driver.surface, np.random.default_rng(0).random((40, 2))
    misses = np.array([abs(surface(x=x)["y"].item() - function(x)) for x in points])
    errors = np.array([surface.error(x=x)["y"].item() for x in points])
    assert np.mean(misses < 3 * errors) > 0.85 and errors.mean() < 0.5 and surface.r_squared["y"] > 0.99
    assert driver.sensitivity["y"].transform != "none"
    for kept in (pickle.loads(pickle.dumps(surface)), ResponseSurface.from_journal(JOURNAL)):
        assert kept(x=points[0]) == surface(x=points[0]) and kept.error(x=points[0]) == surface.error(x=points[0])
    with pytest.warns(UserWarning, match=r"x\[1\] = 1.5 is outside"):
        surface(x=[0.5, 1.5])


def test_a_local_surface_has_no_error_estimate():
    prob = bowl(ARSMDriver(disp=False, number_of_evaluations=6))
    prob.run_driver()
    with pytest.raises(ValueError, match="SurveyDriver"):
        prob.driver.surface.error()


@pytest.mark.parametrize("scale", [1e-200, 1e300])
def test_the_size_of_a_response_changes_nothing(scale):
    total = of_unit_box(lambda x: scale * (2 * x[0] + x[1]), 2, 10).driver.sensitivity["y"].total
    assert total == pytest.approx({"x[0]": 0.8, "x[1]": 0.2}, abs=0.01)


@pytest.mark.slow
def test_adaptive_runs_gather_where_the_response_is_hard():
    def function(x):
        return x[0] + x[1] + 2 * np.exp(-40 * np.sum((x - 0.25) ** 2))

    def near_the_peak(**options):
        return np.sum(np.linalg.norm(calls(of_unit_box(function, 2, 40, **options)) - 0.25, axis=1) < 0.3)

    assert near_the_peak(adaptive=True, points_per_iteration=2) > 1.3 * near_the_peak()


@pytest.mark.slow
def test_the_report_shows_what_matters_and_where_runs_failed():
    def function(x):
        return np.nan if x[1] > 0.8 else x[0] + 0.5 * x[1]

    with pytest.warns(RuntimeWarning, match="no monitored output is finite"):
        of_unit_box(function, 3, 20, on_failed_evaluation="ignore", reports="arsm")
    page = Page("problem_out/arsm_report.html")
    assert all(
        title in page.text for title in ("What matters", "Main effects", "Predicted against", "Where runs failed")
    )
    assert "could not be drawn" not in page.text and "x[0] 0.80, x[1] 0.20" in page.text


def test_its_journal_starts_an_optimizer_in_which_a_variable_is_frozen():
    def problem(driver, *names):
        prob = new_problem(driver, om.ExecComp("f = 1 + sum((x - 0.7)**2) + 1e-3 * idle", x=np.full(2, 0.2), idle=0.33))
        for name in names:
            prob.model.add_design_var(name, lower=0.0, upper=1.0)
        return prob

    first = problem(
        SurveyDriver(disp=False, number_of_evaluations=15, monitor="f", journal="survey.jsonl"), "x", "idle"
    )
    first.setup()
    first.run_driver()
    assert first.driver.negligible() == ["idle"]
    second = problem(
        ARSMDriver(disp=False, use_inclusion_matrix="with_initial", inclusion_matrix="problem_out/survey.jsonl"), "x"
    )
    second.model.add_objective("f")
    second.setup()
    second.set_val("idle", 0.5)
    assert second.run_driver().success and second.get_val("x") == pytest.approx([0.7, 0.7], abs=0.02)
    assert sum(not run.number for run in second.driver.history) == 15


@pytest.mark.parametrize(
    ("upper", "size", "options", "message"),
    [
        ([1, 1e30], 1, {}, r"upper bound on 'x\[1\]'"),
        ([1, 1], 1, {"number_of_evaluations": 2001}, "at most 2000 runs"),
        ([1] * 101, 1, {}, "at most 100"),
        ([1, 1], 501, {}, "at most 500"),
        ([1, 1], 1, {"monitor": []}, "no response"),
    ],
)
def test_what_it_can_not_survey_is_refused_before_any_run(upper, size, options, message):
    with pytest.raises(ValueError, match=message):
        surveyed(lambda x: 1 / 0, np.zeros(len(upper)), upper, size_of_y=size, **options)
