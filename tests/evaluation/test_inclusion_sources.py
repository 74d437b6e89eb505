from pathlib import Path

import numpy as np
import openmdao.api as om
import pandas as pd
import pytest

from arsm_openmdao.evaluation.earlier_data.csv import _body as _csv_body
from models import BOWL_LEAST, BOWL_OPTIMUM, Function, bowl, bowl_outputs, calls, new_problem
from processes import JOURNAL, arsm, outcome, run

pytestmark = pytest.mark.filterwarnings("ignore:Run .* failed")

POINTS = [[2.0, 1.0], [0.5, 3.0], [4.0, 0.5], [1.5, 2.25]]
FAILED = [0.25, 4.0]
ROWS = [[*x, *(bowl_outputs(x)[name] for name in "fg")] for x in POINTS] + [[*FAILED, np.nan, np.nan]]
TABLE = pd.DataFrame(ROWS, columns=["x[0]", "x[1]", "f", "g"])


def including(source, use="without_initial", **options):
    return arsm(use_inclusion_matrix=use, inclusion_matrix=source, **options)


def fail_at_one_point(x, count):
    if x.tolist() == FAILED:
        raise om.AnalysisError("no mesh")


def as_dict():
    return {"note": "ignored", "g": TABLE["g"].tolist(), "x": np.array(ROWS)[:, :2], "f": TABLE["f"].to_numpy()}


def as_csv():
    TABLE.assign(note="ignored")[["g", "x[1]", "note", "f", "x[0]"]].to_csv("runs.csv", na_rep="NaN")
    return "runs.csv"


def as_spreadsheet():
    text = TABLE.rename(columns=" {} ".format).to_csv(sep=";", decimal=",", na_rep="#N/A", index=False).upper()
    Path("runs.csv").write_text(f"Läufe im Mai;;;\r\n;;;\r\n{text}\r\n", encoding="utf-16")
    return Path("runs.csv")


def as_database(
    points=(*POINTS, FAILED), fail=lambda x, count: {"f": np.nan} if x.tolist() == FAILED else None, **model
):
    driver = om.DOEDriver([[("x", np.array(x, float))] for x in points])
    driver.add_recorder(om.SqliteRecorder(Path("doe.sql").absolute()))
    run(driver, fail, **model).cleanup()
    return "doe.sql"


def as_journal():
    driver = including({"x": [*POINTS, FAILED]}, number_of_evaluations=5, on_failed_evaluation="ignore")
    run(driver, fail_at_one_point)
    return JOURNAL


def as_history_csv():
    driver = including(as_dict(), number_of_evaluations=1)
    run(driver)
    del driver.history._evaluations[5:]
    driver.history.to_csv("history.csv")
    return "history.csv"


@pytest.mark.parametrize("source", [TABLE.copy, as_csv, as_spreadsheet, as_database, as_journal, as_history_csv])
def test_every_source_gives_the_same_run(source):
    assert outcome(run(including(source(), number_of_evaluations=3))) == outcome(
        run(including(as_dict(), number_of_evaluations=3))
    )


@pytest.mark.parametrize("use", ["with_initial", "without_initial"])
def test_included_points_take_the_place_of_the_start_up(use):
    prob = run(including(as_dict(), use, number_of_evaluations=8))
    history = prob.driver.history
    assert [(run.number, bool(run.failure)) for run in history[:5]] == [(0, False)] * 4 + [(0, True)]
    start_up = [run.design["x"].tolist() for run in history if run.phase == "start-up"]
    assert start_up == ([[1.0, 1.0]] if use == "with_initial" else [])
    assert not any(x in calls(prob).tolist() for x in [*POINTS, FAILED])
    assert prob.get_val("f") == pytest.approx(BOWL_LEAST, abs=0.01)


@pytest.mark.parametrize("content", ["x[0],x[1]\n2,1\n3,0.5", "x[0],x[1],f,g\n2,1,,\n3,0.5,3.25,"])
def test_rows_without_all_their_responses_are_run_first(content):
    Path("runs.csv").write_text(content)
    assert calls(run(including("runs.csv", number_of_evaluations=3)))[:2].tolist() == [[2, 1], [3, 0.5]]


def test_the_numbers_of_a_failed_row_are_never_fitted():
    def runs_with(f):
        TABLE.fillna(f).assign(success=[1, 1, 1, 1, 0]).to_csv("runs.csv")
        return outcome(run(including("runs.csv", number_of_evaluations=3)))

    assert runs_with(-1e6) == runs_with(3.0)


def test_a_database_is_read_whatever_its_scaling_and_units():
    source = as_database(design={"ref": 10.0}, objective={"scaler": 3.0})
    prob = run(including(source, number_of_evaluations=1), design={"units": "cm", "upper": 500.0})
    first = prob.driver.history[0]
    assert first.design["x"].tolist() in ([200, 100], [2000, 1000])  # an old DOEDriver takes its list as scaled
    assert first.responses["f"] == bowl_outputs(first.design["x"] / 100)["f"]


@pytest.mark.parametrize("place", [0, 2, 4])
def test_a_doe_run_that_raised_is_left_out_although_it_is_recorded_as_a_success(place):
    source = as_database([*POINTS[:place], FAILED, *POINTS[place:]], fail_at_one_point)
    with pytest.warns(UserWarning, match=f"1 cases, the first being number {place + 1}"):
        history = run(including(source, number_of_evaluations=1)).driver.history
    assert [run.design["x"].tolist() for run in history if not run.number] == POINTS


@pytest.mark.parametrize(("failing", "kept"), [(None, 9), ((1, 0), 8)])
@pytest.mark.filterwarnings("ignore:The case database")
def test_a_response_that_some_variables_do_not_affect_is_not_taken_for_a_failure(failing, kept):
    def solve(x):
        if tuple(x) == failing:
            raise om.AnalysisError("no mesh")
        return {"g": 2 + x[0]}

    def model(driver):
        prob = om.Problem(driver=driver, reports=False)
        prob.model.add_subsystem("weight", om.ExecComp("f = sum(x)", x=np.ones(2)), promotes=["*"])
        prob.model.add_subsystem("solver", Function(solve, {"x": np.ones(2)}, {"g": 1}), promotes=["*"])
        prob.model.add_design_var("x", lower=0.0, upper=2.0)
        prob.model.add_objective("f")
        prob.model.add_constraint("g", upper=9.0)
        prob.setup()
        prob.run_driver()
        prob.cleanup()
        return driver

    doe = om.DOEDriver([[("x", np.array([i, j], float))] for i in range(3) for j in (0, 1, 2)])
    doe.add_recorder(om.SqliteRecorder(Path("doe.sql").absolute()))
    model(doe)
    included = [run for run in model(including("doe.sql", number_of_evaluations=1)).history if not run.number]
    assert all(run.responses["g"] == 2 + run.design["x"][0] for run in included)
    assert len(included) == kept


def test_columns_are_matched_to_the_indices_in_use():
    Path("runs.csv").write_text("x[0],x[1],f,g\n1,2.5,5.25,3.5")
    for source in ("runs.csv", {"x": [[1, 2.5]], "f": [5.25], "g": [3.5]}, {"x[1]": [2.5], "f": [5.25], "g": [3.5]}):
        prob = run(including(source, number_of_evaluations=2), design={"indices": [1]})
        assert prob.driver.history[0].design["x"].tolist() == [2.5]


def test_rows_where_a_fixed_variable_differs_are_left_out():
    with pytest.warns(UserWarning, match="4 rows give a fixed variable another value"):
        prob = run(including(as_dict()), design={"lower": np.array([0.0, 1.0]), "upper": np.array([5.0, 1.0])})
    assert [run.design["x"].tolist() for run in prob.driver.history if not run.number] == [[2.0, 1.0]]


def test_a_row_outside_the_bounds_is_data_but_never_the_answer():
    prob = run(including({"x": [BOWL_OPTIMUM], "f": [BOWL_LEAST], "g": [4.0]}), design={"upper": 2.0})
    assert calls(prob).max() <= 2.0 and prob.get_val("x") == pytest.approx([2.0, 2.0], abs=0.01)


def test_a_best_design_from_a_file_takes_one_run_inside_the_cap_and_only_once():
    matrix = {"x": [BOWL_OPTIMUM], "f": [BOWL_LEAST], "g": [4.0]}
    prob = run(including(matrix, "with_initial", number_of_evaluations=3))
    assert len(calls(prob)) == 3 and calls(prob)[-1].tolist() == BOWL_OPTIMUM.tolist()
    assert prob.get_val("extra") == 3.75
    again = run(including(matrix, "with_initial", number_of_evaluations=3, resume=True))
    assert not len(calls(again)) and again.get_val("extra") == 3.75


def test_a_file_that_the_model_contradicts_is_left_out():
    prob = bowl(including({"x": [[3.0, 2.0]], "f": [1.0], "g": [3.0]}, use_svd=False, revision="A"))
    prob.driver.set_levels("x", [2.0, 3.0])
    with pytest.warns(UserWarning, match="gives g = 3 where the model gives 5"):
        prob.run_driver()
    assert prob.get_val("x").tolist() == [2.0, 2.0] and all(run.number for run in prob.driver.history)


def test_a_run_with_included_data_resumes():
    matrix = as_dict() | {"f": [None, *TABLE["f"][1:]]}
    whole = run(including(matrix, number_of_evaluations=6, journal=None))
    first, second = (run(including(matrix, number_of_evaluations=cap, resume=cap > 3)) for cap in (3, 6))
    assert outcome(second) == outcome(whole)
    assert len(calls(first)) + len(calls(second)) == 6


def test_the_last_run_of_a_recorder_is_not_counted_twice():
    driver = arsm(number_of_evaluations=5)
    driver.add_recorder(om.SqliteRecorder(Path("own.sql").absolute()))
    run(driver).cleanup()
    assert sum(not run.number for run in run(including("own.sql", number_of_evaluations=1)).driver.history) == 5


def test_a_database_that_the_recorder_would_empty_is_refused_intact():
    size = Path(as_database()).stat().st_size
    driver = including("doe.sql")
    driver.add_recorder(om.SqliteRecorder(Path("doe.sql").absolute()))
    with pytest.raises(ValueError, match="both the inclusion matrix and a recorder's file"):
        run(driver)
    assert Path("doe.sql").stat().st_size == size


def test_a_journal_in_other_units_is_refused():
    with pytest.raises(ValueError, match="has 'x' in m, and this problem in cm"):
        run(including(as_journal()), design={"units": "cm", "upper": 500.0})


def test_the_database_of_another_model_is_refused():
    prob = new_problem(including(as_database()), Function(lambda y: {"f": y}, {"y": 1.0}, {"f": 1}))
    prob.model.add_design_var("y", lower=0.0, upper=1.0)
    prob.model.add_objective("f")
    prob.setup()
    with pytest.raises(ValueError, match=r"'doe\.sql' has no column 'y'"):
        prob.run_driver()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("absent.csv", "there is no file .*absent.csv"),
        (b"x[0],x[1],f,stress\n1,2,3,4", "'given' has no column 'g'"),
        (b"x[0],x[1],f,g\n1,2,3,4\n1,two,3,4", r"given, row 3, column 2 \('x\[1\]'\)"),
        (b"SQLite format 3\0 and no more", "can't be read as a case database"),
        ({"f": [1.0], "g": [1.0]}, r"no column 'x\[0\]', 'x\[1\]'"),
        ({"x": [[1, 2], [2, 1]], "f": [1.0], "g": [1.0]}, r"\['f'\] .* 1 rows, and the others have 2"),
        ({"x": [[1, 2, 3]]}, "3 values a row, and the variable has 2"),
        ({"x": [[1, np.nan]]}, r"data row 1, column 'x\[1\]'"),
        ({"x": [["a", "b"]]}, "not a row of numbers"),
        ({"x": [[1, 2]], "f": [np.nan], "g": [1.0]}, "no usable row"),
        ({"x": []}, "no usable row"),
    ],
)
def test_bad_data_is_refused_before_any_run(source, message):
    if isinstance(source, bytes):
        Path("given").write_bytes(source)
    prob = bowl(including("given" if isinstance(source, bytes) else source))
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        prob.run_driver()
    assert not len(calls(prob))


@pytest.mark.parametrize("source", [as_dict, as_csv, as_database, as_journal])
def test_every_source_has_a_limit_on_its_rows(source, monkeypatch):
    matrix = source()
    monkeypatch.setattr(_csv_body, "MAX_ROWS", 4)
    with pytest.raises(ValueError, match="over the limit of 4 rows"):
        run(including(matrix))
