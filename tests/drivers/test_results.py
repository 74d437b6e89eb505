"""``driver.history`` and ``driver.surface``."""

import csv

import numpy as np
import openmdao.api as om
import pytest

from all_drivers import every_driver
from arsm_openmdao import ARSMDriver
from models import Function, bowl, bowl_outputs, calls, new_problem

pytestmark = pytest.mark.filterwarnings("ignore:Run .* failed")
CAUSE = 'mesh "A", line 1\nline 2: 翼'


def finished(before=None, driver=None, **declarations):
    prob = bowl(driver or ARSMDriver(disp=False, on_failed_evaluation="ignore"), before, **declarations)
    prob.run_driver()
    return prob


def fail_once(x, count):
    if count == 4:
        raise om.AnalysisError(CAUSE)


def test_the_history_is_every_run_in_the_declared_units_unscaled():
    prob = finished(fail_once, design={"units": "cm", "upper": 500.0, "ref": 7.0}, objective={"ref": 3.0})
    history = prob.driver.history
    assert [run.number for run in history] == list(range(1, len(calls(prob)) + 1))
    assert np.allclose([run.design["x"] for run in history], 100 * calls(prob))
    assert history[0].responses == {"f": 6.0, "g": 2.0}
    assert CAUSE in history[3].failure
    assert np.isnan(history[3].responses["f"])
    assert history.best.responses["f"] == prob.get_val("f")


def test_the_csv_file_keeps_every_digit_and_the_failure_text():
    prob = finished(fail_once)
    prob.driver.history.to_csv("runs.csv")
    with open("runs.csv", newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["number", "iteration", "phase", "failure", "time", "x[0]", "x[1]", "f", "g"]
    assert [[float(row["x[0]"]), float(row["x[1]"])] for row in rows] == calls(prob).tolist()
    assert [CAUSE in row["failure"] for row in rows] == [i == 3 for i in range(len(rows))]


def test_the_csv_file_serves_as_an_inclusion_matrix():
    first = finished(fail_once)
    first.driver.history.to_csv("runs.csv")
    second = finished(driver=ARSMDriver(disp=False, use_inclusion_matrix="with_initial", inclusion_matrix="runs.csv"))
    assert len(calls(second)) < len(calls(first))
    assert second.get_val("f") == pytest.approx(first.get_val("f"), rel=0.01)


def test_one_line_makes_a_data_frame(need):
    need(module="pandas", install="pip install pandas")
    import pandas as pd

    prob = finished(fail_once)
    frame = pd.DataFrame(prob.driver.history.to_dict())
    assert np.array_equal(frame[["x[0]", "x[1]"]], calls(prob))
    assert frame.index[frame["failure"].notna()].tolist() == frame.index[frame["f"].isna()].tolist() == [3]


def test_a_variable_named_like_a_column_keeps_its_name():
    solver = Function(lambda phase: {"time": 1 + (phase - 2) ** 2}, {"phase": 1.0}, {"time": 1})
    prob = new_problem(ARSMDriver(disp=False, number_of_evaluations=4), solver)
    prob.model.add_design_var("phase", lower=0, upper=5)
    prob.model.add_objective("time")
    prob.setup()
    prob.run_driver()
    columns = prob.driver.history.to_dict()
    assert (columns["phase"][0], columns["time"][0]) == (1, 2)
    assert {"run_phase", "run_time"} <= set(columns)


@pytest.mark.parametrize("name", ["history", "surface"])
def test_before_a_run_there_are_no_results(name):
    with pytest.raises(AttributeError, match=r"Call run_driver\(\) first"):
        getattr(ARSMDriver(), name)


@every_driver
def test_the_surface_follows_the_model_near_the_optimum_without_a_run(make):
    prob = finished(driver=make())
    count, best, surface = len(calls(prob)), prob.get_val("x").copy(), prob.driver.surface
    for step in ([0, 0], [0.1, 0], [-0.1, 0.1], [0, -0.1]):
        estimate, true = surface(x=best + step), bowl_outputs(best + step)
        assert estimate == {name: pytest.approx([true[name]], abs=0.03) for name in "fg"}
    assert surface() == prob.driver.history.best.responses
    assert len(calls(prob)) == count
    assert np.array_equal(prob.get_val("x"), best)


def test_the_surface_speaks_in_the_declared_units_and_by_element():
    prob = finished(design={"units": "cm", "upper": 500.0, "ref": 7.0}, objective={"units": "mm", "ref": 3.0})
    surface, best = prob.driver.surface, prob.get_val("x")
    assert surface()["f"] == pytest.approx(1000 * prob.get_val("f"), rel=1e-3)
    assert surface({"x[1]": 140})["f"] == pytest.approx([1000 * bowl_outputs([best[0], 1.4])["f"]], rel=0.02)
    assert surface(x=200) == surface({"x": [200, 200]})


def test_the_surface_names_what_is_wrong_with_a_question():
    surface = finished(design={"lower": np.array([0.0, 1.0]), "upper": np.array([50.0, 1.0])}).driver.surface
    for changes, error, message in [
        ({"y": 1}, KeyError, "Its variables are x"),
        ({"x": [1, 2, 3]}, ValueError, "2 elements, not 3"),
        ({"x[0]": np.nan}, ValueError, "finite numbers"),
        ({"x[0]": "2"}, ValueError, "finite numbers"),
        ({"x[1]": 2}, ValueError, "held fixed"),
        ([1, 1], TypeError, "by name"),
    ]:
        with pytest.raises(error, match=message):
            surface(changes)
    with pytest.warns(UserWarning, match=r"x\[0\] = 200 is far from the runs"):
        surface({"x[0]": 200})


def test_with_every_variable_fixed_the_surface_is_the_one_result():
    assert finished(design={"lower": 1.0, "upper": 1.0}).driver.surface() == {"f": 6.0, "g": 2.0}


@pytest.mark.filterwarnings("ignore:number_of_evaluations=2")
def test_too_few_runs_make_no_surface():
    prob = finished(driver=ARSMDriver(disp=False, number_of_evaluations=2))
    with pytest.raises(ValueError, match="takes 3 results"):
        prob.driver.surface()
