"""ARSMDriver against known optima, on clean, noisy and failing models."""

import itertools
from dataclasses import replace

import numpy as np
import openmdao.api as om
import pytest
from openmdao.test_suite.components.paraboloid import Paraboloid
from openmdao.test_suite.components.sellar import SellarDerivatives

from arsm_openmdao import ARSMDriver
from benchmarks.girder import Girder
from benchmarks.local import endless_arsm
from benchmarks.problems import CASES
from benchmarks.trial import FORMS, Trial, run_driver
from models import bowl, calls, from_function

pytestmark = pytest.mark.filterwarnings("ignore:Run .* failed")
BEAM = CASES["I-beam"]


def driver(**options):
    return ARSMDriver(**{"disp": False, "journal": None} | options)


def beam(driver, function=BEAM.function):
    return from_function(
        driver, function, BEAM.start(0), np.array(BEAM.lower), np.array(BEAM.upper), g_upper=np.ones(2)
    )


def chance(x, seed=0):
    return np.random.default_rng([seed, *x.view(np.uint64)])


def test_sellar():
    prob = om.Problem(SellarDerivatives(), driver(), reports=False)
    prob.model.nonlinear_solver = om.NonlinearBlockGS(iprint=-1)
    prob.model.add_design_var("z", lower=np.array([-10.0, 0.0]), upper=np.array([10.0, 10.0]))
    prob.model.add_design_var("x", lower=0.0, upper=10.0)
    prob.model.add_objective("obj")
    prob.model.add_constraint("con1", upper=0.0)
    prob.model.add_constraint("con2", upper=0.0)
    prob.setup()
    assert prob.run_driver().success
    assert prob.get_val("obj") == pytest.approx(3.18339, rel=1e-3)
    assert prob.get_val("z") == pytest.approx([1.97764, 0.0], abs=2e-3)


@pytest.mark.parametrize("bounds", [{"lower": -50.0, "upper": 50.0}, {}])
@pytest.mark.parametrize("start", [0.0, 50.0])
def test_paraboloid(bounds, start):
    prob = om.Problem(driver=driver(), reports=False)
    prob.model.add_subsystem("parab", Paraboloid(), promotes=["*"])
    for name in "xy":
        prob.model.add_design_var(name, **bounds)
        prob.model.set_input_defaults(name, start)
    prob.model.add_objective("f_xy")
    prob.setup()
    assert prob.run_driver().success
    assert [prob.get_val("x").item(), prob.get_val("y").item()] == pytest.approx([20 / 3, -22 / 3], abs=0.01)


def test_two_objectives_are_refused_with_the_way_out():
    prob = bowl(driver(), set_up=False)
    prob.model.add_objective("extra")
    prob.setup()
    with pytest.raises((ValueError, RuntimeError), match="ApproximationLoopDriver"):
        prob.run_driver()


@pytest.mark.parametrize("solver", ["SQP", "Hybrid"])
def test_a_mixed_integer_problem_reaches_the_optimum_found_by_enumeration(solver):
    """Ribs and a catalogue depth share a load with a skin, whose least thickness follows in closed form."""
    ribs, depths = range(1, 11), [2.0, 3.0, 4.5, 6.0, 8.0]

    def panel(x):
        count, depth, skin = x
        return 0.9 * count * depth + 25 * skin + 0.3 * depth**2, 400 / (count * depth**1.5 + 60 * skin**0.5) / 2.5

    thinnest = {
        pair: max((max(160 - pair[0] * pair[1] ** 1.5, 0) / 60) ** 2, 0.1) for pair in itertools.product(ribs, depths)
    }
    best = min(([*pair, skin] for pair, skin in thinnest.items()), key=lambda x: panel(x)[0])
    options = {"solver": solver, "number_of_evaluations": 50, "relative_convergence": 0.01}
    prob = from_function(driver(**options), panel, [3, 3.0, 4.0], [1, 2, 0.1], [10, 8, 9.0], g_upper=1.0)
    prob.driver.set_levels("x[0]", ribs)
    prob.driver.set_levels("x[1]", depths)
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx(best, rel=5e-3)


@pytest.mark.parametrize("solver", ["SQP", "Hybrid"])
def test_an_integer_problem_reaches_the_optimum_found_by_enumeration(solver):
    def coupled(x):
        return 3 + (x[0] - 0.6 * x[1] - 1.2) ** 2 + 0.3 * (x[1] - 4.4) ** 2 + (x[2] - 0.5 * x[0]) ** 2, x.sum()

    grid = np.array(list(itertools.product(range(9), repeat=3)), float)
    best = min(grid[grid.sum(axis=1) <= 8], key=lambda x: coupled(x)[0])
    prob = from_function(driver(solver=solver, number_of_evaluations=50), coupled, [1, 1, 5], 0, 8, g_upper=8.0)
    prob.driver.set_levels("x", range(9))
    prob.run_driver()
    assert prob.get_val("x").tolist() == best.tolist()


def test_a_failed_step_is_followed_by_half_of_it():
    prob = bowl(driver(on_failed_evaluation="ignore"), lambda x, count: {"f": np.nan} if count == 5 else {})
    prob.run_driver()
    previous, failed, back = calls(prob)[3:6]
    assert back == pytest.approx((previous + failed) / 2)


@pytest.mark.parametrize("seed", range(4))
def test_the_beam_survives_a_quarter_of_its_runs_failing(seed):
    def flaky(x):
        return (np.nan, np.nan) if chance(x, seed).random() < 0.25 else BEAM.function(x)

    prob = beam(driver(on_failed_evaluation="ignore", number_of_evaluations=60), flaky)
    assert prob.run_driver().success
    assert prob.get_val("f") == pytest.approx(BEAM.optimum, rel=5e-3)


def test_the_search_follows_the_edge_of_a_failing_region():
    """Backing up alone would end where the way to (3, 2) meets the edge, at f = 2.2."""
    options = {"on_failed_evaluation": "ignore", "number_of_evaluations": 60, "relative_convergence": 0.1}
    prob = bowl(
        driver(**options), lambda x, _: {"f": np.nan} if x.sum() > 4 else {}, (3.0, 0.1), constraint={"upper": 99.0}
    )
    prob.run_driver()
    assert prob.get_val("f") == pytest.approx(1.5, abs=0.03)


@pytest.mark.parametrize(
    "blur", [lambda f, x: f + chance(x).normal(0, 0.01), lambda f, x: round(f, 2)], ids=["noise", "few digits"]
)
def test_noise_is_smoothed_and_named_as_the_end(blur, capsys):
    def smooth(x):
        return 1 + np.sum((x - [1.0, 2.0, 3.0]) ** 2)

    options = {"absolute_convergence": 1e-14, "relative_convergence": 1e-14, "number_of_evaluations": 80, "disp": True}
    prob = from_function(driver(**options), lambda x: blur(smooth(x), x), [4.0, 4.0, 0.5], -5.0, 5.0)
    result = prob.run_driver()
    assert result.success and smooth(prob.get_val("x")) < 1.03
    if result.exit_status != "ABSOLUTE_CONVERGENCE":  # few digits can make three designs tie exactly
        assert result.exit_status == "NOISE_LEVEL"
        assert "noise of about" in capsys.readouterr().out
        assert prob.driver.history[-2]._details["move_limits"] > 0.005


@pytest.mark.parametrize("name", ["Rosenbrock", "HS100"])
def test_a_smooth_problem_never_ends_on_noise(name):
    case = CASES[name]
    limits = {"g_upper": np.ones(4)} if name == "HS100" else {}
    function = case.function if limits else lambda x: case.function(x)[0]
    prob = from_function(driver(number_of_evaluations=60), function, case.start(2), case.lower, case.upper, **limits)
    assert prob.run_driver().exit_status != "NOISE_LEVEL"


def test_the_beam_is_solved_from_the_largest_of_its_ratios():
    def aggregated(x):
        deflection, ratios = BEAM.function(x)
        return deflection, [max(ratios)]

    trial = run_driver(endless_arsm(35), Trial(replace(BEAM, function=aggregated), 0, target=0.01))
    assert not trial.has_missed


def test_limits_of_zero_cost_about_as_many_runs_as_ratios():
    def cost(form):
        options = {"number_of_evaluations": 60, "relative_convergence": 1e-9, "absolute_convergence": 1e-9}
        names = ("I-beam", "coil spring", "welded beam")
        return sum(run_driver(driver(**options), Trial(CASES[name], 0), form).cost for name in names)

    costs = [cost(form) for form in FORMS]
    assert max(costs) <= 1.3 * costs[0]


def test_srsm_halves_the_mass_of_a_girder_from_fewer_runs_than_it_has_bars():
    girder = Girder(bays=8, load_cases=1)
    prob = from_function(driver(response_surface="SRSM"), girder, np.full(40, 3000.0), 20.0, 1e4, g_upper=np.ones(80))
    prob.run_driver()
    assert prob.get_val("f") < 0.5 * girder(np.full(40, 3000.0))[0]
    assert prob.get_val("g").max() <= 1.005


@pytest.mark.parametrize(
    ("optimum", "start", "lower", "upper", "scale"),
    [
        ([290.0], [310.0], 280.0, 320.0, 1.0),
        ([300.0, 200.0], [1.0, 1.0], 0.0, None, 1.0),
        ([3.0, 2.0], [1e-6, 1e-6], 1e-6, 10.0, 1.0),
        ([3.0, 2.0], [9.0, 9.0], -10.0, 10.0, 1e-10),
    ],
    ids=["a narrow range", "far from an open start", "a tiny lower bound", "a tiny objective"],
)
def test_an_awkward_statement_does_not_end_early(optimum, start, lower, upper, scale):
    options = {"number_of_evaluations": 50, "absolute_convergence": 1e-7}
    prob = from_function(driver(**options), lambda x: scale * (1 + np.sum((x - optimum) ** 2)), start, lower, upper)
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx(optimum, abs=0.1)


def test_the_corners_of_an_earlier_factorial_plan_do_not_pass_for_a_plane():
    def dish(x):
        return 1 + np.sum((x - 0.3) ** 2, axis=-1)

    corners = np.array(list(itertools.product([-1.0, 1.0], repeat=3)))
    known = {"use_inclusion_matrix": "without_initial", "inclusion_matrix": {"x": corners, "f": dish(corners)}}
    prob = from_function(driver(**known), dish, np.zeros(3), -1.0, 1.0)
    prob.run_driver()
    assert prob.get_val("f") == pytest.approx(1.0, abs=0.02)


def test_a_stand_in_for_a_failure_does_not_spoil_the_fit():
    prob = from_function(driver(), lambda x: 1e30 if x[0] > 4 else 1 + np.sum((x - 3) ** 2), [2.0, 2.5], -9.0, 9.0)
    prob.run_driver()
    assert calls(prob)[:, 0].max() > 4
    assert prob.get_val("f") == pytest.approx(1.0, abs=0.02)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("lower", [0.1, None])
def test_an_unbounded_objective_is_named(lower):
    result = from_function(driver(number_of_evaluations=200), lambda x: -x[0] * x[1], [1.0, 2.0], lower).run_driver()
    assert (result.exit_status, result.success) == ("UNBOUNDED", False)


def test_levels_are_swapped_where_an_input_constraint_fixes_their_sum():
    prob = from_function(driver(), lambda x: 1 + np.sum((x - [1, 2, 6]) ** 2), [3, 3, 3], 0, 9)
    prob.driver.set_levels("x", range(10))
    prob.driver.add_input_constraint("total", lambda dv: dv["x"].sum(), lower=8.5, upper=9.5)
    prob.run_driver()
    assert prob.get_val("x").tolist() == [1, 2, 6]
