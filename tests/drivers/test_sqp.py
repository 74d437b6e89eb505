"""SQPDriver with finite differences: its options, endings and multipliers."""

import numpy as np
import openmdao.api as om
import pytest

from arsm_openmdao import ARSMDriver, SQPDriver
from benchmarks.problems import CASES
from models import BOWL_LEAST, BOWL_OPTIMUM, bowl, bowl_outputs, calls, from_function

pytestmark = pytest.mark.filterwarnings("ignore:Run .* failed")


def sqp(**options):
    return SQPDriver(**({"disp": False, "journal": None} | options))


def published(name, driver, alter=lambda values: values):
    case = CASES[name]
    count = len(case.function(case.start(0))[1])
    limits = {"g_upper": np.ones(count), "g_lower": np.where(np.arange(count) < count - case.equalities, -1e30, 1.0)}

    def function(x):
        values = alter(np.hstack(case.function(x)))
        return (values[0], values[1:]) if count else values[0]

    bounds = np.array([case.lower, case.upper], float)
    return from_function(driver, function, case.start(0), *bounds, **(limits if count else {}))


def phases(prob):
    return [run.phase for run in prob.driver.history]


@pytest.mark.parametrize("name", ["coil spring", "welded beam", "HS43", "HS71", "HS106", "Trid"])
def test_the_defaults_reach_a_published_optimum(name):
    prob = published(name, sqp())
    result = prob.run_driver()
    assert (result.success, result.exit_status) == (True, "TERMINATION_CRITERIA")
    assert prob.get_val("f") == pytest.approx(CASES[name].optimum, rel=2e-4)


@pytest.mark.parametrize("digits", [7, 4])
def test_the_automatic_step_survives_a_solver_that_prints_few_digits(digits):
    prob = published("hollow cantilever", sqp(), lambda values: [float(f"{value:.{digits}g}") for value in values])
    prob.run_driver()
    assert prob.get_val("f") == pytest.approx(CASES["hollow cantilever"].optimum, rel=max(2e-4, 10.0 ** (2 - digits)))


def test_differences_that_round_to_nothing_are_no_convergence():
    prob = from_function(sqp(), lambda x: round(100 + (x[0] - 3) ** 2, 1), [1.0], 0.0, 5.0)
    prob.run_driver()
    assert prob.get_val("x") == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize(("sensitivity", "moves"), [("forward", [1]), ("central", [1, -1]), ("asymmetric", [1, -0.5])])
def test_sensitivity_and_perturbation_size_place_the_runs(sensitivity, moves):
    prob = bowl(sqp(sensitivity=sensitivity, use_perturbation_size=True, perturbation_size=1e-3), start=(2.0, 0.5))
    assert prob.run_driver().success
    expected = [np.multiply(move, step) for step in ([2e-3, 0], [0, 1e-3]) for move in moves]
    assert calls(prob)[1 : 1 + len(expected)] - [2.0, 0.5] == pytest.approx(np.array(expected))
    assert prob.get_val("x") == pytest.approx(BOWL_OPTIMUM, abs=5e-3)


def test_an_unused_perturbation_size_is_warned_of():
    with pytest.warns(UserWarning, match="use_perturbation_size=False"):
        bowl(sqp(perturbation_size=0.01, maximum_iterations=1)).run_driver()


@pytest.mark.parametrize(
    "option",
    [
        {"maximum_iterations": 0},
        {"design_variable_convergence": -1.0},
        {"termination_criteria": 0.0},
        {"perturbation_size": np.nan},
        {"sensitivity": "backward"},
    ],
)
def test_an_option_out_of_range_is_refused(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        SQPDriver(**option)


def test_workers_make_the_same_runs():
    serial, parallel = (bowl(sqp(workers=workers, sensitivity="central")) for workers in (1, 2))
    for prob in (serial, parallel):
        prob.run_driver()
    assert serial.driver.history.to_dict()["x[0]"] == parallel.driver.history.to_dict()["x[0]"]


def test_maximum_iterations_stops_a_run_and_resume_extends_it():
    whole, part = published("HS43", sqp()), published("HS43", sqp(maximum_iterations=2, journal="runs.jsonl"))
    whole.run_driver()
    result = part.run_driver()
    assert (result.exit_status, result.success, part.driver.history[-1].iteration) == ("MAXIMUM_ITERATIONS", False, 2)
    rest = published("HS43", sqp(journal=part.get_outputs_dir().resolve() / "runs.jsonl", resume=True))
    assert rest.run_driver().success
    assert np.array_equal(np.vstack([calls(part), calls(rest)]), calls(whole))


def test_termination_criteria_trades_runs_for_digits():
    loose, tight = (published("HS43", sqp(termination_criteria=value)) for value in (0.1, 1e-7))
    assert loose.run_driver().model_evals < tight.run_driver().model_evals
    assert loose.driver.result.exit_status == tight.driver.result.exit_status == "TERMINATION_CRITERIA"
    assert tight.get_val("x") == pytest.approx([0, 1, 2, -1], abs=1e-3)


@pytest.mark.parametrize(("factor", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e5), (1, -1)])
def test_convergence_is_blind_to_the_objectives_size_and_offset(factor, offset):
    prob = from_function(sqp(), lambda x: factor * np.cosh(x - [1, 2]).prod() + offset, [3.0, -1.0], -4.0, 4.0)
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx([1, 2], abs=0.02)


def test_design_variable_convergence_stops_a_run_sooner():
    plain, early = (
        published("HS43", sqp(termination_criteria=1e-12, design_variable_convergence=share)) for share in (0.0, 0.2)
    )
    result = early.run_driver()
    assert (result.exit_status, result.success) == ("DESIGN_VARIABLE_CONVERGENCE", True)
    assert result.model_evals < plain.run_driver().model_evals
    assert early.get_val("f") == pytest.approx(-44, rel=0.01)


@pytest.mark.parametrize("least", [0.0, 7.0])
def test_a_start_at_the_optimum_converges_there(least):
    prob = from_function(sqp(), lambda x: least + (x - 2) @ (x - 2), [2.0, 2.0], 0.0, 5.0)
    result = prob.run_driver()
    assert result.success and prob.driver.history[-1].iteration == 1
    assert prob.get_val("x").tolist() == [2.0, 2.0]


def test_linearized_constraints_that_contradict_each_other_are_got_past():
    # At 0.1 the tangent of x^2 >= 4 asks for x >= 20, and the other constraint for x <= 3.
    prob = from_function(sqp(), lambda x: (x[0], [-(x[0] ** 2), x[0]]), [0.1], 0.0, 100.0, g_upper=np.array([-4, 3.0]))
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx(2, abs=1e-4)


def test_constraints_that_truly_contradict_each_other_are_named_so():
    prob = from_function(sqp(), lambda x: (x @ x, [x.sum(), -x.sum()]), [1, 3], -5.0, 5.0, g_upper=np.array([1, -2.0]))
    result = prob.run_driver()
    assert (result.exit_status, result.success, result.lagrange_multipliers) == ("INFEASIBLE", False, {})


def test_a_search_that_is_stuck_on_a_saddle_goes_on_from_a_feasible_trial():
    prob = from_function(sqp(), lambda x: (x @ x, x.prod()), [0.0, 0.0], -5.0, 5.0, g_lower=1.0)
    assert prob.run_driver().success
    assert prob.get_val("f") == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(("lower", "upper", "start"), [(1e-9, 5.0, 1e-9), (1e-9, 1e6, 1.0), (-1e10, 1e10, 0.0)])
def test_bounds_that_say_nothing_of_the_scale_do_no_harm(lower, upper, start):
    prob = bowl(sqp(), start=(start, start), design={"lower": lower, "upper": upper})
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx(BOWL_OPTIMUM, abs=5e-3)


def test_a_far_optimum_is_reached_without_bounds():
    prob = from_function(sqp(), lambda x: np.sum((x - [1000, -500]) ** 2), [1.0, 1.0])
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx([1000, -500], abs=0.5)


def test_a_tolerance_of_zero_is_met():
    prob = published("HS43", sqp(constraint_violation_tol=0))
    assert prob.run_driver().success
    assert prob.get_val("g").max() <= 1
    assert prob.get_val("f") == pytest.approx(-44, rel=2e-4)


def test_a_kink_is_no_convergence():
    prob = from_function(sqp(use_perturbation_size=True), lambda x: 1 + abs(x[0] - 2), [2.0], 0.0, 5.0)
    result = prob.run_driver()
    assert (result.exit_status, result.success) == ("NO_DESCENT", False)


def test_a_failure_in_the_line_search_halves_the_step():
    prob = bowl(sqp(on_failed_evaluation="ignore"), lambda x, count: {"f": np.nan} if count in (4, 5) else {})
    assert prob.run_driver().success
    full, half, quarter = calls(prob)[3:6] - calls(prob)[0]
    assert phases(prob)[3:6] == ["line search"] * 3
    assert (half, quarter) == (pytest.approx(full / 2), pytest.approx(full / 4))


def test_a_failure_in_the_gradient_zeroes_that_component_for_one_iteration():
    prob = bowl(sqp(on_failed_evaluation="ignore"), lambda x, count: {"f": np.nan} if count == 2 else {})
    assert prob.run_driver().success
    assert calls(prob)[3, 0] == 1.0 and calls(prob)[3, 1] > 1.1
    assert prob.get_val("x") == pytest.approx(BOWL_OPTIMUM, abs=5e-3)


def test_a_gradient_that_fails_in_every_component_ends_the_run():
    prob = bowl(sqp(on_failed_evaluation="ignore"), lambda x, count: {"f": np.nan} if count > 1 else {})
    result = prob.run_driver()
    assert (result.exit_status, result.success, result.model_evals) == ("FAILED_GRADIENT", False, 3)


@pytest.mark.parametrize("share", [0.0, 0.9])
def test_a_zeroed_component_never_counts_as_convergence(share):
    driver = sqp(on_failed_evaluation="ignore", design_variable_convergence=share)
    prob = bowl(driver, lambda x, _: {"f": np.nan} if x[0] != 1.0 else {})
    result = prob.run_driver()
    assert (result.exit_status, result.success, driver.lagrange_multipliers) == ("FAILED_GRADIENT", False, {})
    assert prob.get_val("x") == pytest.approx([1.0, 2.0], abs=0.01)


def test_a_model_that_fails_on_one_side_is_differenced_on_the_other():
    prob = bowl(sqp(on_failed_evaluation="ignore"), lambda x, _: {"f": np.nan} if x[0] > 4 else {}, start=(4.0, 0.0))
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx(BOWL_OPTIMUM, abs=5e-3)


# The least f of the bowl is 1 + (5 - limit)^2 / 2, which falls by 1 m per metre of the limit at 4 m.
@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ({}, 1.0),
        ({"design": {"lower": 0.1, "ref": 7.0}, "objective": {"ref": 30.0}, "constraint": {"upper": 4, "ref": -9}}, 1),
        ({"objective": {"units": "mm"}, "constraint": {"upper": 400.0, "units": "cm"}}, 10.0),
        ({"constraint": {"lower": 7.0, "upper": 9.0}}, -2.0),
        ({"constraint": {"equals": 6.0}}, -1.0),
        ({"constraint": {"upper": 9.0}}, 0.0),
        ({"objective": {"scaler": -1.0}, "before": lambda x, _: {"f": -bowl_outputs(x)["f"]}}, 1.0),
    ],
    ids=["plain", "scaled", "units", "lower", "equality", "inactive", "maximized"],
)
def test_a_multiplier_is_the_gain_per_unit_of_its_limit(statement, expected):
    prob = bowl(sqp(), **statement)
    result = prob.run_driver()
    assert prob.driver.lagrange_multipliers == result.lagrange_multipliers == {"g": pytest.approx([expected], rel=0.01)}


def test_the_multipliers_of_rosen_and_suzuki_are_the_published_ones():
    prob = published("HS43", sqp())
    prob.run_driver()
    assert prob.driver.lagrange_multipliers["g"] / [8, 10, 5] == pytest.approx([1, 0, 2], abs=0.03)


def test_the_summary_has_the_multipliers_of_input_constraints_and_bounds(capsys):
    prob = bowl(sqp(disp=True), design={"lower": 0.5, "upper": np.array([5.0, 1.25])})
    prob.driver.add_input_constraint("twice", lambda dv: 2 * dv["x"][0], upper=4.0)
    prob.run_driver()
    assert prob.driver.lagrange_multipliers == {"g": 0, "twice": pytest.approx(1.0, rel=0.01)}
    rows = [line.split() for line in capsys.readouterr().out.split("Lagrange multipliers\n")[1].splitlines()[1:3]]
    assert {row[0]: float(row[1]) for row in rows} == pytest.approx({"twice": 1.0, "x[1]": 1.5}, rel=0.01)


@pytest.mark.parametrize("use", ["with_initial", "without_initial"])
def test_another_drivers_journal_is_polished(use, tmp_path):
    rough = bowl(ARSMDriver(disp=False, number_of_evaluations=6, journal=tmp_path / "arsm.jsonl"))
    rough.run_driver()
    prob = bowl(sqp(use_inclusion_matrix=use, inclusion_matrix=tmp_path / "arsm.jsonl"))
    assert prob.run_driver().success
    assert calls(prob)[0] == pytest.approx(rough.get_val("x"), rel=1e-3)
    assert not set(map(tuple, calls(prob))) & set(map(tuple, calls(rough)))
    assert prob.get_val("f") == pytest.approx(BOWL_LEAST, abs=1e-4)


def test_input_constraints_that_block_the_differences_are_no_convergence():
    prob = bowl(sqp())
    for name, side in (("above", "lower"), ("below", "upper")):
        prob.driver.add_input_constraint(name, lambda dv: dv["x"][0] - dv["x"][1], **{side: 0.0})
    result = prob.run_driver()
    assert (result.success, result.exit_status, result.lagrange_multipliers) == (False, "BLOCKED_GRADIENT", {})


def test_maximum_iterations_bounds_the_search_for_a_design_that_runs():
    prob = from_function(sqp(on_failed_evaluation="ignore", maximum_iterations=4), lambda x: np.nan, [1.0], 0.0, 3.0)
    result = prob.run_driver()
    assert (result.success, result.exit_status) == (False, "MAXIMUM_ITERATIONS")
    assert phases(prob) == ["start", *4 * ["search"]]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("function", "lower"), [(lambda x: -np.exp(x), 0.1), (lambda x: -(x**2), None)])
def test_an_objective_without_a_floor_ends_as_unbounded(function, lower):
    result = from_function(sqp(maximum_iterations=500), function, [1.0], lower).run_driver()
    assert (result.success, result.exit_status) == (False, "UNBOUNDED")


def test_a_discrete_variable_is_refused_by_name():
    prob = bowl(sqp())
    prob.driver.set_levels("x[1]", [1, 2])
    with pytest.raises(ValueError, match=r"'x\[1\]' is discrete. Use ARSMDriver"):
        prob.run_driver()


def test_openmdaos_own_reports_are_written():
    prob = om.Problem(driver=sqp(), reports=["optimizer", "scaling"])
    prob.model.add_subsystem("solver", om.ExecComp("f = (x - 3) ** 2"), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=5.0)
    prob.model.add_objective("f")
    prob.setup()
    prob.run_driver()
    assert "TERMINATION_CRITERIA" in (prob.get_reports_dir() / "opt_report.html").read_text()
