"""Recorders get everything, and OpenMDAO's own output works."""

import json

import numpy as np
import openmdao.api as om
import pytest

from all_drivers import every_driver
from models import bowl, calls

pytestmark = every_driver


@pytest.mark.filterwarnings("ignore:Run .* failed")
def test_a_case_per_run_and_the_best_design_last(make):
    driver = make(on_failed_evaluation="ignore", number_of_evaluations=20)
    driver.add_recorder(om.SqliteRecorder("cases.sql"))
    driver.recording_options["includes"] = ["*"]
    prob = bowl(driver, lambda x, count: {"f": np.nan} if count == 4 else {})
    prob.run_driver()
    prob.cleanup()
    reader = om.CaseReader(prob.get_outputs_dir() / "cases.sql")
    *cases, last = reader.get_cases("driver", recurse=False)
    assert np.array_equal([case.get_val("x") for case in cases], calls(prob))
    assert [bool(case.success) for case in cases] == [i != 3 for i in range(len(cases))]
    messages = [json.loads(case.msg) for case in cases]
    assert all({"iteration", "phase", "move_limits", "predicted_objective"} <= set(message) for message in messages)
    assert "'f' is nan" in messages[3]["failure"]
    for name in ("x", "f", "extra"):
        assert np.array_equal(last.get_val(name), prob.get_val(name))
    assert reader.get_case(-1).name == last.name


def test_debug_print_shows_every_run(make, capsys):
    prob = bowl(make(debug_print=["desvars", "objs", "nl_cons"], number_of_evaluations=6))
    result = prob.run_driver()
    printed = capsys.readouterr().out
    assert printed.count("Design Vars") == printed.count("Objectives") == result.model_evals + 1
