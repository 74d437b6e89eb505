"""The page in OpenMDAO's report system."""

import itertools
import os
import warnings

import numpy as np
import openmdao.api as om
import pytest

from all_drivers import every_driver
from arsm_openmdao import ApproximationLoopDriver, ARSMDriver, SORAARSMDriver
from arsm_openmdao._command import main
from models import BOWL_OPTIMUM, bowl, calls
from pages import Page

NAMES = (f"reported{i}" for i in itertools.count())


@pytest.fixture(autouse=True)
def default_switches(monkeypatch):
    for name in ("OPENMDAO_REPORTS", "TESTFLO_RUNNING"):
        monkeypatch.delenv(name, raising=False)


def problem(driver, before=None, **options):
    prob = om.Problem(bowl(None, before, set_up=False).model, **{"name": next(NAMES)} | options)
    prob.driver = driver
    prob.setup()
    return prob


def path_of(prob):
    return prob.get_outputs_dir() / "reports" / "arsm_report.html"


@every_driver
def test_ours_and_openmdaos_reports_come_by_default_and_cost_no_run(make):
    prob = problem(make(number_of_evaluations=14))
    result = prob.run_driver()
    assert len(calls(prob)) == result.model_evals == len(prob.driver.history)
    assert {"arsm_report.html", "opt_report.html", "n2.html"} <= set(os.listdir(prob.get_reports_dir()))
    assert result.exit_status in (prob.get_reports_dir() / "opt_report.html").read_text()
    page = Page(path_of(prob))
    assert result.exit_status in page.text
    assert float(page.row("f")[1]) == pytest.approx(prob.get_val("f")[0], rel=1e-5)
    assert page.plots
    assert "could not be drawn" not in page.text


def page_from_journal(prob):
    prob.run_driver()
    main([str(prob.get_outputs_dir() / "evaluations.jsonl"), "-o", "page.html"])
    return Page("page.html")


def test_the_loops_page_has_its_front():
    prob = bowl(ApproximationLoopDriver(disp=False, number_of_evaluations=12), set_up=False)
    prob.model.add_objective("extra")
    prob.setup()
    page = page_from_journal(prob)
    assert {"Pareto set", "extra"} <= set(page.plots["Pareto set"])
    listed = [row[0] for row in page.rows[1 : len(prob.driver.pareto_set) + 1]]
    assert listed == [str(run.number) for run in prob.driver.pareto_set]


def test_soras_page_has_target_and_achieved_reliability():
    prob = bowl(SORAARSMDriver(disp=False))
    prob.driver.add_random_var("x", std=0.1)
    prob.driver.set_reliability("g", beta=2.0)
    page = page_from_journal(prob)
    exact = (4 - prob.get_val("x").sum()) / (0.1 * np.sqrt(2))
    assert [float(cell) for cell in page.row("g")[1:3]] == pytest.approx([2, exact], abs=0.01)
    assert {"target", "achieved"} <= set(page.plots["Reliability"])


@pytest.mark.parametrize(
    ("options", "variable", "is_written"),
    [
        ({"reports": False}, "1", False),
        ({"reports": ["inputs"]}, "1", False),
        ({}, "0", False),
        ({}, "inputs", False),
        ({}, "arsm", True),
        ({"reports": "arsm"}, "0", True),
    ],
)
def test_openmdaos_switches_hold(options, variable, is_written, monkeypatch, no_matplotlib, capsys):
    monkeypatch.setenv("OPENMDAO_REPORTS", variable)
    prob = problem(ARSMDriver(number_of_evaluations=4), **options)
    prob.run_driver()
    assert path_of(prob).exists() == ("arsm_report.html" in capsys.readouterr().out) == is_written


def test_another_driver_gets_no_page():
    prob = problem(om.DOEDriver(om.UniformGenerator(2, seed=0)), reports="arsm")
    prob.run_driver()
    assert not path_of(prob).exists()


@pytest.mark.filterwarnings("ignore:A report with the name")
def test_problems_of_one_name_keep_their_own_switches(no_matplotlib):
    name = next(NAMES)
    for reports in ("arsm", False, "arsm"):
        prob = problem(ARSMDriver(number_of_evaluations=4, disp=False), name=name, reports=reports)
        prob.run_driver()
        assert path_of(prob).exists() == bool(reports)
        path_of(prob).unlink(missing_ok=True)


def test_a_second_run_gets_its_own_page(no_matplotlib):
    prob = problem(ARSMDriver(disp=False), reports="arsm")
    for cap in (4, 5):
        prob.driver.options["number_of_evaluations"] = cap
        prob.run_driver()
        assert f"{cap} model runs" in Page(path_of(prob)).text


@pytest.mark.parametrize(
    ("error", "status"),
    [(om.AnalysisError, "FAILED_EVALUATION"), (KeyboardInterrupt, "INTERRUPTED"), (KeyError, "ERROR")],
)
def test_a_run_that_raises_has_its_page(error, status, no_matplotlib):
    def before(x, count):
        if count == 5:
            raise error("no mesh")

    prob = problem(ARSMDriver(disp=False), before, reports="arsm")
    with pytest.raises(error):
        prob.run_driver()
    assert f"({status})" in Page(path_of(prob)).text
    assert Page(path_of(prob)).row("x[0]")


def test_a_page_that_cannot_be_written_is_only_a_warning(no_matplotlib):
    prob = problem(ARSMDriver(disp=False), reports="arsm")
    path_of(prob).mkdir(parents=True)
    with pytest.warns(UserWarning, match="arsm_report.html' could not be written"):
        assert prob.run_driver().success
    assert prob.get_val("x") == pytest.approx(BOWL_OPTIMUM, abs=0.1)


def test_a_fault_in_the_page_hides_no_error_even_where_warnings_are_errors(monkeypatch):
    monkeypatch.setattr("arsm_openmdao.reporting._page.report", lambda *arguments: 1 / 0)
    prob = problem(ARSMDriver(disp=False), lambda x, count: {"f": np.nan}, reports="arsm")
    with warnings.catch_warnings(record=True) as caught, pytest.raises(om.AnalysisError, match="'f' is nan"):
        warnings.filterwarnings("error", "The report")
        prob.run_driver()
    assert "ZeroDivisionError" in str(caught[-1].message)
