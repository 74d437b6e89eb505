"""Outputs other than the responses: those that are monitored, and those in a saved state."""

import numpy as np
import openmdao.api as om
import pytest

from all_drivers import DRIVERS
from arsm_openmdao.adapter import Adapter
from models import of_parts


def adapted(**options):
    solver = om.ExecComp(["f = x**2", "stress = 3 * x", "strain = x / 2"])
    prob = of_parts(DRIVERS["arsm"](**options), solver=solver, later=om.ExecComp("price = 10 * f"))
    prob.options["group_by_pre_opt_post"] = True
    prob.setup()
    prob.final_setup()
    return Adapter(prob, grouped=True)


def test_monitored_outputs_follow_the_responses_even_from_after_the_loop():
    adapter = adapted(monitor=["str*", "price", "f"])
    assert sorted(variable.name for variable in adapter.statement.monitored) == ["price", "strain", "stress"]
    values, _ = adapter.solve(np.array([2.0]), 1)
    assert sorted(values) == [1, 4, 6, 40]


def test_an_unknown_output_is_refused_with_the_nearest_name():
    with pytest.raises(ValueError, match=r"'stres' is no output.*Did you mean 'stress'"):
        adapted(monitor="stres")


def test_a_state_gives_only_what_its_run_computed():
    first, later = adapted(), adapted(monitor=["stress", "price"])
    first.solve(np.array([2.0]), 1)
    values = later.read(first.capture(), later.statement.monitored, first.statement.responses)
    np.testing.assert_array_equal(values, [6, np.nan])
