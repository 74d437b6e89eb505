"""Each option and stopping rule of ARSMDriver, by its effect."""

import numpy as np
import pytest

from arsm_openmdao import ARSMDriver
from models import BOWL_OPTIMUM, bowl, calls, from_function

NEVER = {"absolute_convergence": 1e-14, "relative_convergence": 1e-14, "design_variable_convergence": 1e-14}


def driver(**options):
    return ARSMDriver(**{"disp": False, "number_of_evaluations": 60, "journal": None} | options)


def run(function, start, lower=None, upper=None, limits=None, **options):
    prob = from_function(driver(**options), function, start, lower, upper, **(limits or {}))
    prob.run_driver()
    return prob


def phases(prob):
    return [run.phase for run in prob.driver.history]


def valley(x):
    return 5 + np.cosh(x[0] - 1) + (x[1] - 2 + 0.3 * x[0]) ** 2


@pytest.mark.filterwarnings("ignore:number_of_evaluations")
@pytest.mark.parametrize(
    ("start", "lower", "upper", "options", "move"),
    [
        (4.0, 0.0, 10.0, {}, 1.1 * 0.15 * 4),
        (-4.0, -10.0, 10.0, {}, 1.1 * 0.15 * 4),
        (4.0, 0.0, 10.0, {"initial_linear_move": "by_dv_bounds"}, 1.1 * 0.15 * 10),
        (0.0, -5.0, 5.0, {}, 1.1 * 0.15 * 10),
        (4.0, 0.0, 10.0, {"initial_input_perturbation": -2.0, "move_limit_fraction": 0.2}, -2 * 0.2 * 4),
        (9.5, 0.0, 10.0, {}, -1.1 * 0.15 * 9.5),
        (0.01, 0.0, 0.5, {}, 0.1 * 0.5),
        (0.01, 0.0, 10.0, {"minimal_move_factor": 0.05}, 0.05),
        (4.0, 0.0, 10.0, {"initial_input_perturbation": 0.1}, 0.1 * 4),
        (4.0, 3.0, 5.0, {"initial_input_perturbation": 0.1}, 0.1 * 2),
    ],
)
def test_the_first_move_follows_the_documented_formulas(start, lower, upper, options, move):
    prob = run(np.sum, [start], lower, upper, number_of_evaluations=2, **options)
    assert calls(prob)[:, 0] == pytest.approx([start, start + move])


@pytest.mark.parametrize("fraction", [0.1, 0.2])
def test_move_limits_start_at_the_fraction_and_double_while_the_surface_is_right(fraction):
    prob = run(np.sum, [40.0], -50.0, 50.0, move_limit_fraction=fraction, transform="none")
    assert calls(prob)[2:4, 0] == pytest.approx([40 - 100 * fraction, 40 - 300 * fraction])


def test_move_limits_shrink_after_a_step_that_gains_nothing():
    prob = run(lambda x: 1 + x[0] ** 2, [0.5], -50.0, 50.0, transform="none")
    first, second = (run._details["move_limits"] for run in prob.driver.history[2:4])
    assert first == 0.15 and second < first


def test_a_variable_that_passes_zero_does_not_freeze():
    prob = run(lambda x: 1 + (x[0] + 3) ** 2 + (x[1] - 1) ** 2, [1e-9, 2.0], -5.0, 5.0)
    assert prob.get_val("x") == pytest.approx([-3.0, 1.0], abs=0.05)


@pytest.mark.parametrize(
    ("option", "loose", "tight"),
    [
        ("absolute_convergence", 0.05, 1e-6),
        ("relative_convergence", 5, 1e-4),
        ("design_variable_convergence", 0.06, 1e-3),
    ],
)
def test_each_convergence_rule_stops_the_run_when_two_designs_in_a_row_meet_it(option, loose, tight):
    start, counts = np.array([3.0, 4.0]), []
    for value in (loose, tight):
        prob = run(valley, start, -5.0, 5.0, use_svd=True, **NEVER | {option: value})
        assert (prob.driver.result.exit_status, prob.driver.result.success) == (option.upper(), True)
        designs = calls(prob)[np.equal(phases(prob), "optimum")]
        f = np.array([valley(x) for x in designs])
        meets = {
            "absolute_convergence": np.abs(np.diff(f)) < value * valley(start),
            "relative_convergence": np.abs(np.diff(f)) / f[:-1] < value / 100,
            "design_variable_convergence": np.all(np.abs(np.diff(designs, axis=0)) < value * start, axis=1),
        }[option]
        twice = meets[1:] & meets[:-1]
        assert twice[-1] and not twice[:-1].any()
        counts.append(len(calls(prob)))
    assert counts[0] < counts[1]


def test_no_rule_accepts_an_infeasible_design():
    limits = {"g_lower": 9.0}
    prob = run(lambda x: (1.0, x[0]), [0.5], 0.0, 10.0, limits, move_limit_fraction=0.01, minimal_move_factor=0.01)
    assert prob.driver.result.success and prob.get_val("x") >= 9 * 0.995


def test_a_repeated_proposal_stops_the_run_unless_use_svd_is_set():
    stopped, continued = (run(np.sum, [2.0, 2.0], 1.0, 3.0, use_svd=flag) for flag in (False, True))
    assert stopped.driver.result.exit_status == "SOFT_CONVERGENCE"
    assert phases(continued)[len(calls(stopped))] == "spreading"
    assert continued.driver.result.exit_status == "DESIGN_VARIABLE_CONVERGENCE"
    assert stopped.get_val("x").tolist() == continued.get_val("x").tolist() == [1.0, 1.0]


def test_screening_keeps_fewer_constraints_and_takes_back_those_that_a_step_would_break():
    def ladder(x):
        return -x.sum(), np.r_[x.sum() / np.array([3.0, 5.0, 10.0, 600.0]), x[0] / 1.0]

    kept = {}
    for screening in (-1.0, 95.0, 1.0):
        prob = run(ladder, [0.7, 0.9], 0.0, 9.0, {"g_upper": np.ones(5)}, constraint_screening=screening)
        kept[screening] = prob.driver.history[3]._details["limits_kept"]
        assert prob.get_val("f") == pytest.approx(-3.0, rel=1e-3)
        assert prob.driver.history[3].responses["g"].max() < 1.1
    assert kept[-1.0] == 5 and kept[95.0] == 4 and 1 <= kept[1.0] < 4


@pytest.mark.parametrize(("sample_points", "first_runs"), [(0, 11), (4, 4), (40, 40)])
def test_srsm_starts_from_its_sample_points(sample_points, first_runs):
    options = {"response_surface": "SRSM", "sample_points": sample_points, "number_of_evaluations": first_runs + 4}
    prob = run(lambda x: x @ x, np.full(30, 2.0), -5.0, 5.0, **options)
    assert phases(prob).count("start-up") == first_runs
    assert np.all(calls(prob)[1:first_runs] != 2.0)
    assert prob.get_val("f") < 0.5 * 120


def test_only_sors_learns_cross_terms():
    def tilted(x):
        return 1 + (x[0] - x[1]) ** 2 + 0.01 * (x[0] + x[1] - 2) ** 2

    gaps = {}
    for surface in ("SORS", "SRSM"):
        options = NEVER | {"response_surface": surface, "number_of_evaluations": 14, "transform": "none"}
        gaps[surface] = run(tilted, [-3.0, -1.0], -5.0, 5.0, **options).get_val("f").item() - 1
    assert gaps["SORS"] < 1e-6 and gaps["SRSM"] > 100 * gaps["SORS"]


def test_hybrid_finds_the_far_optimum_of_a_concave_surface():
    x = np.linspace(-0.9, 0.4, 6)
    known = {"use_inclusion_matrix": "without_initial", "inclusion_matrix": {"x": x[2:], "f": -(x[2:] ** 2)}}
    ends = {
        solver: run(lambda x: -(x[0] ** 2), [0.4], -1.0, 0.5, solver=solver, move_limit_fraction=0.95, **known)
        for solver in ("SQP", "Hybrid")
    }
    assert ends["SQP"].get_val("x") == 0.5
    assert ends["Hybrid"].get_val("x") == -1.0


def test_a_batch_holds_points_per_iteration_distinct_points_and_saves_iterations():
    single, batched = (bowl(driver(points_per_iteration=count, **NEVER), start=(0.2, 0.2)) for count in (1, 4))
    reached = []
    for prob in (single, batched):
        prob.run_driver()
        reached.append(
            next(r.iteration for r in prob.driver.history if np.allclose(r.design["x"], BOWL_OPTIMUM, atol=0.01))
        )
    assert np.bincount([run.iteration for run in batched.driver.history])[:4].tolist() == [3, 4, 4, 4]
    assert reached[1] < reached[0]


@pytest.mark.parametrize("suffix", ["", "-multi"])
def test_revision_b_resamples_and_leaves_a_plateau_where_a_stops(suffix):
    def shelf(x):
        return 2 - np.sum(np.maximum(np.abs(x) - 2.5, 0))

    a, b = (run(shelf, [0.1, 0.1], -5.0, 5.0, revision=letter + suffix) for letter in "AB")
    assert a.get_val("f") == 2 and "resampling" not in phases(a)
    assert b.get_val("f") < 0 and b.driver.result.success


@pytest.mark.parametrize(("revision", "folders"), [("A", 2), ("B", 2), ("A-multi", 3), ("B-multi", 3)])
def test_only_multi_revisions_start_their_first_runs_together(revision, folders):
    prob = bowl(driver(revision=revision, workers=3), lambda x, _: {"f": np.nan} if x[0] > 1 else {})
    with pytest.raises(Exception, match="Run 2 failed"):
        prob.run_driver()
    assert len(prob.driver.history) == folders


def test_logarithms_make_a_power_law_exact_and_transform_none_turns_them_off():
    def sizing(x):
        return x[0] * x[1], 8 / (x[0] * x[1] ** 3)

    errors = {}
    for transform in ("auto", "none"):
        first = run(sizing, [2.0, 2.0], 0.1, 10.0, {"g_upper": 1.0}, transform=transform).driver.history[3]
        errors[transform] = abs(first._details["predicted_objective"] / first.responses["f"].item() - 1)
    assert errors["auto"] < 1e-9 and errors["none"] > 0.01


def test_the_tolerance_decides_what_is_feasible():
    results = [
        bowl(driver(constraint_violation_tol=tol), design={"lower": 2.02}, start=(3.0, 3.0)).run_driver()
        for tol in (0.5, 2)
    ]
    assert [result.success for result in results] == [False, True]


def test_a_tolerance_of_zero_ends_strictly_inside_the_limit():
    prob = run(
        lambda x: (-x.sum(), np.exp(x).sum()), [0.2, 0.5], 0.0, 3.0, {"g_upper": 2 * np.e}, constraint_violation_tol=0
    )
    assert prob.driver.result.success and prob.get_val("g") <= 2 * np.e
    assert prob.get_val("f") == pytest.approx(-2, rel=1e-3)


def test_a_cap_that_leaves_no_room_is_warned_of():
    with pytest.warns(UserWarning, match="leaves no room after the first 3 runs"):
        bowl(driver(number_of_evaluations=3)).run_driver()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"number_of_evaluations": 0}, "number_of_evaluations"),
        ({"absolute_convergence": 0.0}, "absolute_convergence' must be above 0"),
        ({"relative_convergence": np.nan}, "relative_convergence"),
        ({"move_limit_fraction": 1.0}, "move_limit_fraction' must be above 0 and below 1"),
        ({"initial_input_perturbation": 0.0}, "other than 0"),
        ({"minimal_move_factor": 0.2}, "must not be above move_limit_fraction"),
        ({"points_per_iteration": 2, "revision": "B"}, "B-multi"),
        ({"sample_points": 5}, "SRSM"),
        ({"solver": "GA"}, "solver"),
        ({"resume": True}, "needs a journal"),
    ],
)
def test_a_bad_option_is_refused_before_any_run(options, message):
    runs = []
    with pytest.raises(ValueError, match=message):
        bowl(driver(**options), lambda x, _: runs.append(x)).run_driver()
    assert not runs


@pytest.mark.parametrize(("size", "surface", "advice"), [(151, "SORS", "SRSM"), (501, "SRSM", "gradient")])
def test_too_many_variables_are_refused_with_advice(size, surface, advice):
    prob = from_function(driver(response_surface=surface), np.sum, np.ones(size), 0.0, 2.0)
    with pytest.raises(ValueError, match=advice):
        prob.run_driver()
    assert not len(calls(prob))


def test_too_many_constraints_are_refused_with_advice():
    prob = from_function(driver(), lambda x: (0, 0), [1.0], 0.0, 2.0, g_upper=np.ones(100_001))
    with pytest.raises(ValueError, match="KSComp"):
        prob.run_driver()
