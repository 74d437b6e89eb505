"""The search for a whole front, on problems whose fronts are known in closed form."""

import itertools

import moocore
import numpy as np
import openmdao.api as om
import pytest

from arsm_openmdao import ApproximationLoopDriver
from models import Function, calls, new_problem

slow = pytest.mark.slow


def search(function, start, bounds, runs, objective=None, constraint=None, before=None, **options):
    """``function`` gives the objectives, and then a constrained value if there is a ``constraint``."""
    start, count = np.array(start, float), len(function(np.array(start, float))) - bool(constraint)

    def compute(x):
        values = function(x)
        return {"f": values[:count], "g": values[-1]}

    quick = {"disp": False, "journal": None, "number_of_evaluations": runs, "amga_options": {"evaluations": 120}}
    prob = new_problem(
        ApproximationLoopDriver(**quick | options), Function(compute, {"x": start}, {"f": count, "g": 1})
    )
    prob.model.add_design_var("x", lower=bounds[0], upper=bounds[1])
    prob.model.add_objective("f", **objective or {})
    if constraint:
        prob.model.add_constraint("g", **constraint)
    if before:
        before(prob.driver)
    prob.setup()
    prob.run_driver()
    return prob


def front(prob):
    return np.array([run.responses["f"] for run in prob.driver.pareto_set])


def designs(prob):
    return np.array([run.design["x"] for run in prob.driver.pareto_set])


def two_bowls(x):
    return [x @ x, (x - 1) @ (x - 1)]


def share_of_two_bowls(x):
    t = np.linspace(0, 1, 2001)[:, None].repeat(2, axis=1)
    found, whole = (moocore.hypervolume([two_bowls(point) for point in points], ref=2.2) for points in (x, t))
    return found / whole


@pytest.mark.parametrize("sort", ["hypervolume", "weighted_sum"])
def test_the_summary_at_the_cap_speaks_of_the_front(sort, capsys):
    prob = search(two_bowls, [0.3, 0.8], (-2, 2), 10, disp=True, pareto_sort=sort)
    evidence = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("Evidence"))
    assert f"has {len(front(prob))} " in evidence and "start-up" not in evidence
    assert ("still growing" in evidence and "No end is confirmed" in evidence) == (sort == "hypervolume")


@slow
def test_a_verdict_takes_checked_ends_and_far_runs_unless_that_is_turned_off(capsys):
    checked = search(two_bowls, [0.3, 0.8], (-2, 2), 80, convergence_tolerance=0.005, disp=True)
    assert "Each end is confirmed" in capsys.readouterr().out
    unchecked = search(two_bowls, [0.3, 0.8], (-2, 2), 80, convergence_tolerance=0.005, confirm_convergence=False)
    for prob, wanted in ((checked, True), (unchecked, False)):
        assert prob.driver.result.exit_status == "CONVERGENCE_TOLERANCE" and share_of_two_bowls(designs(prob)) > 0.93
        assert ([run.phase for run in prob.driver.history].count("exploration") >= 9) == wanted
    assert front(checked).min(axis=0) == pytest.approx([0, 0], abs=0.005)


@slow
def test_no_ref_changes_a_run():
    plain, scaled = (
        search(two_bowls, [0.3, 0.8], (-2, 2), 12, {"ref": np.array(ref)}) for ref in ([1, 1], [1e-6, 1e7])
    )
    assert np.array_equal(calls(plain), calls(scaled))


@slow
@pytest.mark.parametrize("unit", [1.0, 1e-7])
def test_a_front_that_spans_decades_is_covered_in_each(unit):
    """The stiffest rectangle is as high as may be: the sag is 1e6 / area**3 up to an area of 100, then 100 / area."""
    prob = search(lambda x: [x.prod(), unit * 1e6 / (x[0] * x[1] ** 3)], [20, 20], (1, 100), 36)
    area, sag = (front(prob) / [1, unit]).T
    is_right = sag < 1.1 * np.maximum(1e6 / area**3, 100 / area)
    assert np.histogram(np.log10(area[is_right]), bins=4, range=(0, 4))[0].min() >= 2


@slow
def test_an_objective_that_is_flat_at_the_start_is_found_to_conflict():
    prob = search(lambda x: [1 + x[0] + (x[1] - 0.4) ** 2, min(0.35 - x[0], 0)], [0.1, 0.5], (0, 1), 28)
    assert len(front(prob)) >= 5 and front(prob)[:, 1].min() < -0.6


@slow
@pytest.mark.parametrize(("runs", "has_evidence"), [(12, False), (80, True)])
def test_a_front_of_one_point_is_a_success_only_on_evidence(runs, has_evidence, capsys):
    def function(x):
        return [1 + (x - 0.3) @ (x - 0.3), (x[0] + 0.1 + x[1] + 0.7) - x[0] - x[1]]

    prob = search(function, [1.5, -1.3], (-2, 2), runs, disp=True)
    assert len(front(prob)) == 1 and prob.driver.result.success == has_evidence
    assert ("Evidence: the objectives don't conflict" in capsys.readouterr().out) == has_evidence
    assert not has_evidence or front(prob)[0, 0] == pytest.approx(1, abs=1e-3)


@slow
def test_a_front_along_a_curved_equality_from_an_infeasible_start():
    prob = search(lambda x: [*(1 - x), x @ x], [1.5, 1.5], (0, 2), 30, constraint={"equals": 1.0})
    assert len(x := designs(prob)) >= 6 and np.ptp(x[:, 0]) > 0.8


@slow
def test_whole_numbers_with_a_fixed_total():
    costs = np.array([[1, 2, 5], [9, 4, 1]])
    fleets = np.array([x for x in itertools.product(range(6), repeat=3) if sum(x) == 5])

    def whole(driver):
        driver.set_levels("x", range(6))

    prob = search(lambda x: [*costs @ x, x.sum()], [2, 2, 1], (0, 5), 32, constraint={"equals": 5.0}, before=whole)
    assert front(prob).tolist() == sorted(moocore.filter_dominated(fleets @ costs.T).tolist())


@slow
def test_a_piece_in_another_feasible_region_is_found():
    """A band across the middle is infeasible, and the start lies on one side."""
    prob = search(
        lambda x: [x[0], 1 - x[0] + x[1] ** 2, (x[0] - 0.5) ** 2], [0.1, 0.5], (0, 1), 30, constraint={"lower": 0.09}
    )
    x = designs(prob)[:, 0]
    assert np.sum(x < 0.21) >= 3 and np.sum(x > 0.79) >= 3


@slow
@pytest.mark.parametrize(("count", "batch"), [(4, 1), (5, 4)])
def test_many_objectives_also_in_batches(count, batch):
    """The Pareto set is the polygon between the points whose distances are the objectives."""
    corners = np.exp(2j * np.pi * np.arange(count) / count)
    prob = search(
        lambda x: np.abs(x[0] + 1j * x[1] - corners) ** 2, [1.2, 1.2], (-2, 2), 28, points_per_iteration=batch
    )
    assert np.sum(np.linalg.norm(designs(prob), axis=1) < 1.02) >= 12 and front(prob).min(axis=0).max() < 0.2


@slow
def test_noise_does_not_spoil_the_front():
    def noisy(x):
        return two_bowls(x) + np.random.default_rng(x.view(np.uint64)).normal(0, 0.005, 2)

    assert share_of_two_bowls(designs(search(noisy, [-1.0, 1.5], (-2, 2), 30))) > 0.93


@slow
def test_cheap_objectives_with_kinks_are_computed_and_not_fitted():
    """The largest distances from two corners, of a solver that is linear: every run on the diagonal is on the front."""
    solver = Function(lambda x: {"u": 2 * x}, {"x": np.array([0.9, -0.6])}, {"u": 2})
    post = Function(lambda u: {"f": [np.abs(u).max(), np.abs(u - 2).max()]}, {"u": np.zeros(2)}, {"f": 2})
    driver = ApproximationLoopDriver(cheap="post", number_of_evaluations=16, disp=False, journal=None)
    prob = om.Problem(driver=driver, reports=False)
    prob.model.add_subsystem("solver", solver, promotes=["*"])
    prob.model.add_subsystem("post", post, promotes=["*"])
    prob.model.add_design_var("x", lower=-2.0, upper=2.0)
    prob.model.add_objective("f")
    prob.setup()
    prob.run_driver()
    assert np.sum(np.abs(front(prob).sum(axis=1) - 2) < 1e-3) >= 7
