"""What a success of SQPDriver rests on, and starts that once kept it from one."""

import numpy as np
import pytest

from arsm_openmdao import SQPDriver
from models import from_function


def sqp(**options):
    return SQPDriver(**({"disp": False, "journal": None, "maximum_iterations": 60} | options))


@pytest.mark.parametrize(("confirm", "least"), [(True, 1.0), (False, 2.0)])
def test_the_check_leaves_a_saddle_that_the_documented_rule_accepts(confirm, least):
    driver = sqp(confirm_convergence=confirm, sensitivity="central")
    prob = from_function(driver, lambda x: 1 + (x[0] - 1) ** 2 + (x[1] ** 2 - 1) ** 2, [3.0, 0.0], -4.0, 4.0)
    assert prob.run_driver().success
    assert prob.get_val("f") == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "led to no better design|allow a gain of at most|leave a gain of about"),
        ({"confirm_convergence": False}, "Not confirmed"),
        ({"number_of_evaluations": 2}, "need 4 runs"),
        ({"maximum_iterations": 1}, "predicted a further gain"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*number_of_evaluations")
def test_the_summary_gives_the_evidence(options, words, capsys):
    from_function(sqp(disp=True, **options), lambda x: 1 + np.sum((x - 1) ** 4 + x**2), [3.0, -2.0]).run_driver()
    summary = " ".join(capsys.readouterr().out.split())
    assert any(phrase in summary for phrase in words.split("|"))


@pytest.mark.parametrize("start", [[2.0, -0.5, 0.3], [0.4, 0.4, -1.0], [-1.0, 2.0, 2.0]])
def test_a_sphere_that_is_demanded_three_times_is_one_sphere(start):
    def function(x):
        return x @ [2.0, -1.0, 2.0], [x @ x / 4, np.linalg.norm(x) / 2, np.linalg.norm(x) ** 3 / 8]

    prob = from_function(sqp(), function, start, -3.0, 3.0, g_equals=np.ones(3))
    assert prob.run_driver().success
    assert prob.get_val("f") == pytest.approx(-6.0, rel=1e-3)


def test_parallel_equalities_that_lie_apart_are_infeasible():
    prob = from_function(sqp(), lambda x: (x @ x, [x.sum(), x.sum()]), [0.3, 0.1], g_equals=np.array([1.0, 2.0]))
    assert prob.run_driver().exit_status == "INFEASIBLE"


def test_an_objective_that_falls_faster_than_the_penalty_grows_does_not_lure_the_search_away():
    """A box of most volume, whose edges are tied to angles: outside the limits, the volume has no end."""

    def function(x):
        return -np.prod(x[:3]), np.r_[x[:3] - 4 * np.sin(x[3:6]) ** 2, x[:3].sum() - 6 * np.sin(x[6]) ** 2]

    prob = from_function(sqp(), function, [1, 1, 1, *[np.pi / 6] * 3, np.pi / 4], g_equals=np.zeros(4))
    assert prob.run_driver().success
    assert prob.get_val("f") == pytest.approx(-8.0, rel=1e-3)


def test_a_variable_without_a_range_gets_from_one_to_millions():
    prob = from_function(sqp(), lambda x: (1 + (x[1] - 2) ** 2, x[0] / 4e6), [1.0, 0.5], 0.0, g_equals=1.0)
    assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx([4e6, 2.0], rel=1e-2)
