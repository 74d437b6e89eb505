"""A success means an optimum, however awkwardly the problem is stated."""

import itertools

import numpy as np
import openmdao.api as om
import pytest
from openmdao.test_suite.scripts.circle_opt import CircleOpt

from all_drivers import DRIVERS
from arsm_openmdao import SORAARSMDriver
from models import Function, calls, from_function, new_problem

pytestmark = pytest.mark.filterwarnings("ignore:Run .* failed", "ignore:number_of_evaluations")
ENGINE_DRIVERS, LOCAL_DRIVERS = ("arsm", "loop"), ("arsm", "loop", "sora", "sqp")


def each(names):
    return pytest.mark.parametrize("name", names)


def driver(name, **options):
    """On its own tolerances."""
    defaults = {"relative_convergence": 1.0} if name == "arsm" else {}
    return DRIVERS[name](**({"number_of_evaluations": 150, "journal": None} | defaults | options))


def patient(name):
    return driver(name, number_of_evaluations=300, **({} if name == "arsm" else {"maximum_iterations": 200}))


def least(prob):
    assert prob.run_driver().success
    return prob.get_val("f").item()


def dish(x):
    return 2 + (x[0] - 0.5) ** 2 + 3 * (x[1] + 1) ** 2 + (x[0] - 0.5) * (x[1] + 1)


def beale(x):
    return 1 + np.sum((np.array([1.5, 2.25, 2.625]) - x[0] * (1 - x[1] ** np.arange(1, 4))) ** 2)


@each(LOCAL_DRIVERS)
def test_bounds_that_stand_for_none(name):
    assert least(from_function(driver(name), dish, [4.0, 1.0], -1e5, 1e5)) == pytest.approx(2, rel=5e-3)


@pytest.mark.parametrize("seed", [0, 3])
def test_a_slanted_valley_a_million_times_stiffer_across_than_along(seed):
    axes = np.linalg.qr(np.random.default_rng(seed).normal(size=(5, 5)))[0]

    def valley(x):
        return np.geomspace(0.05, 5e4, 5) @ (axes @ (x - [1, 2, -1, 3, -4])) ** 2

    assert least(from_function(driver("arsm"), valley, [1.0] * 5)) < 0.01


def test_sqp_from_a_start_far_outside_twenty_equalities():
    prob = om.Problem(CircleOpt(), driver("sqp", number_of_evaluations=400), reports=False)
    prob.setup()
    assert prob.run_driver().success
    assert prob.get_val("circle.area") == pytest.approx(np.pi, rel=1e-3)


@each(DRIVERS)
@pytest.mark.parametrize(("size", "best"), [(1, 0.06), (3, 0.06), (1, 0.004)])
def test_a_start_on_a_bound_with_the_optimum_just_inside(name, size, best):
    made = driver(name, **({"number_of_evaluations": 60} if name == "global" else {}))
    prob = from_function(made, lambda x: 1 + 0.36 * np.sum((x / best - 1) ** 2), np.zeros(size), 0.0, 1.0)
    assert least(prob) == pytest.approx(1, abs=0.01)


@pytest.mark.slow
@each(("arsm", "loop", "sqp"))
@pytest.mark.parametrize("unit", [1.0, 1e-12])
def test_a_calibration_finds_its_constants_in_any_units(name, unit):
    volts = np.linspace(0.3, 0.6, 10)

    def misfit(x):
        return np.sum((x[0] * np.exp(x[1] * volts) - 2 * unit * np.exp(14 * volts)) ** 2)

    prob = from_function(patient(name), misfit, [unit, 16.0], np.array([0.0, 5.0]), np.array([10 * unit, 20.0]))
    assert prob.run_driver().success
    assert prob.get_val("x") / [unit, 1] == pytest.approx([2, 14], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("start", [[30.0, 0.01], [100.0, 0.05]])
def test_a_rate_so_high_that_all_curves_are_alike_is_no_optimum(start):
    times = np.linspace(0, 3000, 13)

    def misfit(x):
        return np.sum((x[0] * (1 - np.exp(-x[1] * times)) - 80 * (1 - np.exp(-1e-3 * times))) ** 2)

    prob = from_function(driver("arsm", relative_convergence=1.0), misfit, start, 0.0, np.array([200.0, 1.0]))
    prob.run_driver()
    assert prob.get_val("x") == pytest.approx([80, 1e-3], rel=0.05)


@pytest.mark.slow
@each(LOCAL_DRIVERS)
def test_whichever_single_run_fails_a_success_is_true(name):
    def attempt(failing):
        numbers = itertools.count(1)

        def flaky(x):
            if next(numbers) == failing:
                raise om.AnalysisError("the node went down")
            return dish(x) + 0.1 * (x[0] - 0.5) ** 4

        prob = from_function(driver(name, on_failed_evaluation="ignore"), flaky, [4.0, 1.0], -5.0, 5.0)
        return prob.run_driver(), prob.get_val("f").item()

    runs = attempt(0)[0].model_evals
    ends = [attempt(number) for number in np.random.default_rng(0).permutation(runs)[:12] + 1]
    assert all(value < 2.02 for result, value in ends if result.success)
    assert sum(result.success for result, _ in ends) >= 0.75 * len(ends)


@each(ENGINE_DRIVERS)
def test_a_curved_valley(name):
    assert least(from_function(driver(name), beale, [1.0, 1.0])) == pytest.approx(1, rel=5e-3)


@each(LOCAL_DRIVERS)
def test_an_offset_does_not_hide_the_gain(name):
    prob = from_function(driver(name), lambda x: 5e5 + dish(x), [4.0, 1.0], -5.0, 5.0)
    assert least(prob) - 5e5 == pytest.approx(2, abs=0.05)


@each(ENGINE_DRIVERS)
def test_variables_twelve_decades_apart(name):
    sizes = np.array([2e-7, 3e5])
    prob = from_function(driver(name), lambda x: dish(x / sizes - 3), sizes, 0.0, np.array([1.0, 1e9]))
    assert least(prob) == pytest.approx(2, rel=5e-3)


@each(LOCAL_DRIVERS)
@pytest.mark.parametrize("start", [1e-4, 1e-7, 1e-13])
def test_a_start_that_is_tiny_beside_the_way_to_go(name, start):
    prob = from_function(driver(name), lambda x: 1 + np.sum((x - 1) ** 2), [5.0, start])
    assert least(prob) == pytest.approx(1, rel=5e-3)


@each(LOCAL_DRIVERS)
def test_a_start_a_hair_off_a_saddle(name):
    prob = from_function(driver(name), lambda x: 1 + (x[0] - 3) ** 2 + (x[1] ** 2 - 1) ** 2, [2.0, 1e-9])
    assert least(prob) == pytest.approx(1, rel=5e-3)


@each(LOCAL_DRIVERS)
def test_a_limit_that_only_a_variable_with_a_tiny_start_can_meet(name):
    prob = from_function(driver(name), lambda x: (1 + (x[0] - 1) ** 2 + x[1] ** 2 / 10, x[1]), [2.0, 1e-9], g_lower=1.0)
    assert least(prob) == pytest.approx(1.1, rel=5e-3)


@each(LOCAL_DRIVERS)
def test_two_starts_that_are_tiny_by_different_degrees(name):
    prob = from_function(patient(name), lambda x: 1 + np.sum((x - [3, 1, -2]) ** 2), [2.0, 1e-5, 1e-9])
    assert least(prob) == pytest.approx(1, rel=5e-3)


@each(LOCAL_DRIVERS)
def test_one_range_ten_thousand_times_too_wide_does_not_hold_the_others_back(name):
    def soft_cone(x):
        return 1 + np.sum(np.sqrt(1 + 4 * (x / [1.0, 1e-4, 1.0] - [2, 1.5, -1]) ** 2) - 1)

    prob = from_function(patient(name), soft_cone, [0.3, 2e-4, -4.0], -1e3, 1e3)
    may_give_up = not prob.run_driver().success and name == "loop"  # whether it gets there depends on rounding
    assert may_give_up or prob.get_val("f").item() == pytest.approx(1, rel=1e-2)


@each(("arsm", "loop", "sqp"))
def test_no_cap_gives_a_success_before_a_guessed_range_is_tested(name):
    for cap in range(5, 17):
        prob = from_function(driver(name, number_of_evaluations=cap), lambda x: 1 + np.sum((x - 1) ** 2), [2.0, 1e-9])
        assert not prob.run_driver().success or prob.get_val("f").item() < 1.02


@each(("arsm", "loop", "sqp"))
def test_a_variable_that_changes_nothing_stays_near_its_start(name):
    prob = from_function(driver(name), dish, [4.0, 1.0, 7.0])
    assert least(prob) == pytest.approx(2, rel=5e-3)
    assert abs(prob.get_val("x")[2]) < 50


@each(LOCAL_DRIVERS)
def test_a_solver_that_fails_only_at_absurd_values_of_an_idle_variable_ends_no_study(name):
    def brittle(x):
        if abs(x[2]) > 100:
            raise om.AnalysisError("no mesh")
        return dish(x)

    prob = from_function(driver(name, on_failed_evaluation="terminate"), brittle, [4.0, 1.0, 7.0])
    assert least(prob) == pytest.approx(2, rel=5e-3)
    assert any(run.failure for run in prob.driver.history)


def test_a_start_that_is_huge_beside_the_optimum():
    prob = from_function(driver("arsm"), lambda x: 1 + (x[0] - 3) ** 2 + x[1] ** 2, [0.5, 1e9])
    assert least(prob) == pytest.approx(1, rel=5e-3)


def test_a_wall_far_below_the_start():
    prob = from_function(driver("arsm"), lambda x: x[0] + 4 / x[0], [2500.0], 1e-7)
    assert least(prob) == pytest.approx(4, rel=5e-3)


@each(("arsm", "loop", "sqp"))
def test_a_start_of_one_whose_ref_says_millions(name):
    model = Function(lambda x: {"f": 1 + (x[1] - 2) ** 2, "g": x[0]}, {"x": np.ones(2)}, {"f": 1, "g": 1})
    prob = new_problem(driver(name), model)
    prob.model.add_design_var("x", lower=0.0, ref=np.array([1e6, 1.0]))
    prob.model.add_objective("f")
    prob.model.add_constraint("g", equals=4.2e6)
    prob.setup()
    assert least(prob) == pytest.approx(1, rel=5e-3)
    assert prob.get_val("x")[0] == pytest.approx(4.2e6, rel=5e-3)


def test_limits_of_very_different_steepness():
    """Hock and Schittkowski's problem 106, a heat exchanger, in its own units."""

    def exchanger(x):
        a, b, c, d, e, f, g, h = x
        flows = [a * f - 833.33252 * d - 100 * a + 83333.333, b * g - 1250 * e - b * d + 1250 * d]
        shares = [1 - 0.0025 * (d + f), 1 - 0.0025 * (e + g - d), 1 - 0.01 * (h - e)]
        return a + b + c, np.array([*shares, *flows, c * h - 1.25e6 - c * e + 2500 * e])

    lower, upper = np.r_[100, 1e3, 1e3, [10] * 5], np.r_[[1e4] * 3, [1e3] * 5]
    start = [5000, 5000, 5000, 200, 350, 150, 225, 425]
    prob = from_function(driver("arsm"), exchanger, start, lower, upper, g_lower=np.zeros(6))
    assert least(prob) == pytest.approx(7049.25, rel=5e-3)
    assert len(calls(prob)) < 80


@each(LOCAL_DRIVERS)
def test_a_balance_that_is_only_round_off(name):
    def balanced(x):
        return dish(x), 0.7 * (x[0] + x[1]) - 0.7 * x[0] - 0.7 * x[1]

    assert least(from_function(driver(name), balanced, [4.0, 1.0], -5.0, 5.0, g_equals=0.0)) == pytest.approx(
        2, rel=5e-3
    )


@each(LOCAL_DRIVERS)
def test_an_equality_that_is_stated_twice(name):
    def on_a_circle(x):
        return 3 * x[0] + 4 * x[1], np.array([x @ x, 4 * np.sqrt(x @ x) - 4])

    prob = from_function(driver(name), on_a_circle, [0.5, -1.5], -3.0, 3.0, g_equals=np.full(2, 4.0))
    assert least(prob) == pytest.approx(-10, rel=5e-3)


@each(ENGINE_DRIVERS)
def test_a_huge_value_that_stands_for_a_failure(name):
    prob = from_function(driver(name), lambda x: 1e12 if x[0] > 4.3 else dish(x), [4.0, 1.0], -5.0, 5.0)
    assert least(prob) == pytest.approx(2, rel=5e-3)


@each(ENGINE_DRIVERS)
def test_a_solver_that_fails_for_good_gives_no_success(name):
    results = []

    def expiring(x):
        if len(results) == 4:
            raise om.AnalysisError("the licence has expired")
        results.append(dish(x))
        return results[-1]

    prob = from_function(
        driver(name, on_failed_evaluation="ignore", number_of_evaluations=50), expiring, [4.0, 3.0], -5, 5
    )
    assert not prob.run_driver().success
    assert prob.get_val("f").item() == min(results)


@each(ENGINE_DRIVERS)
def test_a_pass_or_fail_limit_gives_no_false_success(name):
    prob = from_function(driver(name), lambda x: (x @ x, float(x.sum() < 2)), [3.0, 0.5], -4.0, 4.0, g_upper=0.5)
    success = prob.run_driver().success
    assert prob.get_val("g").item() == 0
    assert not success or prob.get_val("f").item() == pytest.approx(2, rel=0.05)


def test_a_steep_smooth_valley_is_not_taken_for_noise():
    def trench(x):
        return 1e5 * (1e3 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 1) ** 2 - 0.02) ** 2

    result = from_function(driver("arsm", number_of_evaluations=60), trench, [0.8, 0.7]).run_driver()
    assert result.exit_status != "NOISE_LEVEL"


def test_sora_does_not_take_curvature_for_noise_in_a_box_that_is_far_too_wide():
    def pressed_quartic(x):
        shifted = 1e4 * x - [-1.6, -2.8]
        excess = shifted[1] - 2 * shifted[0]
        return 1 + np.array([0.3, 1]) @ (shifted**2 + 0.3 * shifted**4) - excess, 1 + excess

    sora = SORAARSMDriver(number_of_evaluations=150, maximum_iterations=100, journal=None, disp=False)
    sora.add_random_var("x", std=1e-9)
    upper = np.array([1.0, 0.3])
    assert least(from_function(sora, pressed_quartic, [-2.8e-4, 0.0], -upper, upper, g_upper=1.0)) < 1.02


@pytest.mark.parametrize("options", [{}, {"use_svd": True}, {"use_svd": True, "confirm_convergence": False}])
def test_limits_that_contradict_each_other_are_named(options):
    prob = from_function(
        driver("arsm", **options), lambda x: (x[0], np.r_[x + 1, 3 - x]), [0.0], -4, 4, g_upper=np.ones(2)
    )
    result = prob.run_driver()
    assert (result.success, result.exit_status) == (False, "INFEASIBLE")


def test_the_documented_rules_alone_stop_short():
    alone, checked = (from_function(driver("arsm", confirm_convergence=c), beale, [1.0, 1.0]) for c in (False, True))
    assert least(alone) - 1 > 1e-3 > 10 * (least(checked) - 1)


@pytest.mark.parametrize(
    ("name", "loose"), [("arsm", {"relative_convergence": 20.0}), ("loop", {"convergence_tolerance": 0.2})]
)
def test_a_looser_tolerance_ends_earlier(name, loose):
    rough, usual = (from_function(driver(name, **options), beale, [1.0, 1.0]) for options in (loose, {}))
    assert least(rough) > least(usual)
    assert len(calls(rough)) < len(calls(usual))


@each(ENGINE_DRIVERS)
@pytest.mark.parametrize(
    ("options", "words", "success"),
    [
        ({}, "fix its slopes in every direction. The surface through them puts the gain left", True),
        ({"confirm_convergence": False}, "no check has shown an optimum. The last surface puts the gain left", True),
        ({"number_of_evaluations": 7}, "no check has shown an optimum. The last surface puts the gain left", False),
        ({"number_of_evaluations": 2}, "The start-up needs", False),
    ],
)
def test_the_summary_gives_the_evidence(name, options, words, success, capsys):
    result = from_function(driver(name, disp=True, **options), dish, [4.0, 1.0], -5.0, 5.0).run_driver()
    assert words in " ".join(capsys.readouterr().out.split())
    assert result.success == success
