"""Choosing a run in code."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arsm_openmdao import ApproximationLoopDriver
from arsm_openmdao.problem._choices import Choices
from arsm_openmdao.problem._statement import CATALOGUES, Statement, Table
from histories import history_of, variable
from models import bowl

MATERIAL = replace(variable("material", 1, 0, 1), shape=(), choices=Choices({"alloy": 0, "steel": 1}), integer=True)
STATEMENT = Statement(
    "ApproximationLoopDriver",
    (variable("t", 1, 1, 5), MATERIAL),
    (variable("fuel"), variable("mass")),
    (variable("stress", 2, upper=100),),
    description=(Table(CATALOGUES, ["variable", "units", "values"], [["t", None, [1, 2, 3, 4, 5, 9]]]),),
)


def wing(statement=STATEMENT):
    """Runs 5 to 9 use the least fuel, and are infeasible, failed, a probe, out of bounds and off the catalogue."""
    x = [[1, 0], [2, 1], [3, 1], [4, 0], [5, 0], [5, 1], [4, 1], [9, 0], [2.5, 0]]
    y = [[40, 900, 10, 90], [30, 950, 50, 50], [20, 990, 60, 10], [25, 960, 100.4, 0], [1, 1, 0, 101]]
    return history_of(statement, x, [*y, *[[2, 2, 0, 0]] * 4], {5: "no mesh"}, best=0, probes=[6])


@pytest.mark.parametrize(
    ("asked", "number"),
    [
        ({"minimize": "fuel"}, 3),
        ({"maximize": "fuel"}, 1),
        ({"minimize": "fuel", "where": {"mass": (None, 950)}}, 2),
        ({"minimize": "mass", "where": {"fuel": [22, 28]}}, 4),
        ({"minimize": "fuel", "where": {"stress": (None, 55)}}, 2),
        ({"minimize": "stress[1]", "where": {"material": "steel"}}, 3),
        ({"minimize": "fuel", "where": {"material": ["alloy", "wood"]}}, 4),
        ({"minimize": "fuel", "where": {"t": 2}}, 2),
        ({"minimize": "fuel", "where": {"t": {1, 4}}}, 4),
        ({"minimize": "fuel", "feasible": False}, 5),
    ],
)
def test_the_best_feasible_run_within_the_limits_is_chosen(asked, number):
    assert wing().select(**asked).number == number


@pytest.mark.parametrize(
    ("asked", "error", "message"),
    [
        ({}, TypeError, "either"),
        ({"minimize": "fuel", "maximize": "mass"}, TypeError, "either"),
        ({"minimize": "fule"}, ValueError, r"no column 'fule'.*\['fuel'"),
        ({"minimize": "stress"}, ValueError, r"2 elements.*stress\[0\]"),
        ({"minimize": "material"}, ValueError, "no order"),
        ({"minimize": "fuel", "where": {"mass": (None, 800)}}, ValueError, "'mass' is from 900 to 990"),
        ({"minimize": "fuel", "where": {"material": "wood"}}, ValueError, r"one of \['alloy', 'steel'\]"),
        ({"minimize": "fuel", "where": {"mass": (990, 900)}}, ValueError, "lower limit"),
        ({"minimize": "fuel", "where": {"mass": "< 950"}}, ValueError, r"\(lower, upper\)"),
    ],
)
def test_a_choice_that_cannot_be_made_says_why(asked, error, message):
    with pytest.raises(error, match=message):
        wing().select(**asked)


@given(st.lists(st.tuples(*[st.integers(0, 120)] * 4), max_size=12), st.integers(0, 120))
def test_it_agrees_with_a_plain_search(rows, most):
    history = history_of(STATEMENT, np.ones((len(rows), 2)), rows)
    if allowed := [fuel for fuel, mass, *stress in rows if mass <= most and max(stress) <= 100]:
        assert history.select(minimize="fuel", where={"mass": (None, most)}).responses["fuel"] == min(allowed)
    else:
        with pytest.raises(ValueError, match="o feasible run"):
            history.select(minimize="fuel", where={"mass": (None, most)})


def test_a_design_of_unknown_reliability_is_not_handed_out_in_silence():
    with pytest.warns(UserWarning, match="only the best design's reliability"):
        wing(replace(STATEMENT, driver="SORAARSMDriver")).select(minimize="fuel")


def test_a_run_is_found_by_its_number():
    assert wing().run(3).design["t"] == 3
    with pytest.raises(ValueError, match="no run 0"):
        wing().run(0)


def test_a_design_of_a_front_is_chosen_and_loaded():
    prob = bowl(ApproximationLoopDriver(disp=False, number_of_evaluations=12), set_up=False)
    prob.model.add_objective("extra")
    prob.setup()
    prob.run_driver()
    front = prob.driver.pareto_set
    prob.driver.load(front.select(maximize="f"))
    assert prob.get_val("f") == max(front.to_dict()["f"])
