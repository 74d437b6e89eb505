"""What the page says, on made-up histories."""

import os
import re
import subprocess
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arsm_openmdao.problem._history import Table
from arsm_openmdao.problem._statement import Statement
from arsm_openmdao.reporting import _run_plots
from arsm_openmdao.reporting._page import write_page
from histories import ODD_TEXTS, history_of, large, variable
from pages import Page

PATH = Path("page.html")
ATTRIBUTES = {"lang", "charset", "name", "content", "http-equiv", "class", "style", "src", "alt"}


def page_of(history, title="beam"):
    write_page(history, PATH, title)
    page = Page(PATH)
    assert "could not be drawn" not in page.text
    return page


def beam(failure="no mesh", best=2):
    statement = Statement(
        "ARSMDriver",
        (variable("t", 1, 1, 5, units="mm"), variable("h", 1, 0, 10), variable("free")),
        (variable("stiffness", scaler=-1),),
        (variable("stress", upper=200), variable("gap", lower=2)),
    )
    x, y = [[3, 5, 0], [4, 5, 1], [2, 10, 4]], [[10, 250, 2], [0, 0, 0], [12, 150, 2]]
    return history_of(statement, x, y, {1: failure}, best=best)


def odd():
    history = large(2, 2, objectives=3, runs=24, names=ODD_TEXTS, failure="\n".join(ODD_TEXTS))
    rows = [[name, 3.0, beta] for name, beta in zip(ODD_TEXTS, [3.0, 2.5, None, 40.0, -1.0, np.inf], strict=True)]
    history._verdict.tables["reliability"] = Table(ODD_TEXTS[0], ["name", "target beta", "beta"], rows)
    history._verdict.remarks.append(ODD_TEXTS[1])
    return history


def test_without_matplotlib_the_tables_tell_the_run(no_matplotlib):
    page = page_of(beam())
    assert "the cap on model runs was reached (NUMBER_OF_EVALUATIONS)" in page.text
    assert "3 model runs, 1 failed. The best design is run 3." in page.text
    assert page.row("stiffness") == ["stiffness", "12", "maximized"]
    assert page.row("t")[:5] == ["t", "2", "mm", "1", "5"]
    assert "at upper" in page.row("h")
    assert page.row("stress")[:6] == ["stress", "150", "<=", "200", "25", "inactive"]
    assert page.row("gap")[:6] == ["gap", "2", ">=", "2", "0", "active"]
    assert page.row("2") == ["2", "step", "t = 4, h = 5, free = 1", "no mesh"]
    assert page.text.count("pip install matplotlib") == 1
    assert not page.plots


def test_gauges_put_the_start_and_the_best_design_between_the_bounds(no_matplotlib):
    page_of(beam())
    gauges = re.findall(r'class="gauge.*?left:(.*?)%.*?left:(.*?)%', PATH.read_text("utf-8"))
    assert np.array(gauges, float).tolist() == [[50, 25], [50, 100], [0, 100]]


def test_an_infeasible_design_is_not_called_the_best(no_matplotlib):
    history = beam(best=0)
    history._verdict.feasible = False
    page = page_of(history)
    assert "Least violating design" in page.text
    assert "Best design" not in page.text
    assert page.row("stress")[4:6] == ["-25", "violated"]


def test_a_large_problem_is_all_there_in_a_small_file():
    with matplotlib.rc_context({"text.usetex": True}):  # the user's own style stays out of it
        page = page_of(large(variables=50, constraints=1000, runs=600))
        assert matplotlib.rcParams["text.usetex"]
    names = [row[0] for row in page.rows]
    assert sum(name.startswith("wing.thickness") for name in names) == 50
    margins = [float(row[4]) for row in page.rows if row[0].startswith("wing.stress")]
    assert len(margins) == 1000
    assert margins == sorted(margins)
    assert "985 more" in page.text
    progress, limits, predictions = page.plots.values()
    assert {"failed", "violation (%)", "f0 (kg)"} <= set(progress)
    assert "move limit (% of the range)" in limits
    assert "predicted" in predictions
    assert PATH.stat().st_size < 1e6


@pytest.mark.slow
def test_odd_names_and_failures_stay_text_here_and_in_a_browser(need, tmp_path):
    page = page_of(odd(), title=ODD_TEXTS[0])
    assert "script" not in page.tags
    assert page.attributes <= ATTRIBUTES
    assert len(page.plots) == 5
    for text in ODD_TEXTS[:4]:
        assert page.row(text)
    assert "cost in $ and $\\frac{" in page.plots[ODD_TEXTS[0]]
    assert not {"\x00", "\x1b", "\u202e"} & set(page.text)

    need(program="chromium", install="apt-get install chromium")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    apart = [f"--user-data-dir={tmp_path / 'profile'}", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = ["chromium", *flags.split(), *apart, PATH.resolve().as_uri()]
    Path("dom.html").write_bytes(subprocess.run(command, capture_output=True, check=True, timeout=120).stdout)
    shown = Page("dom.html")
    assert (shown.tags, shown.rows, shown.plots) == (page.tags, page.rows, page.plots)


@given(st.text(st.characters(exclude_categories=()) | st.sampled_from("<>&\"'/"), min_size=1))
def test_any_failure_text_comes_back_as_one_cell(no_matplotlib, text):
    page = page_of(beam(failure=text))
    assert len(page.row("2")) == 4
    assert not text.isprintable() or page.row("2")[-1] == text


def test_a_solvers_whole_log_is_cut_to_its_two_ends(no_matplotlib):
    cause = page_of(beam(failure="START" + "." * 10**6 + "END")).row("2")[-1]
    assert re.fullmatch(r"START\.+ \[998008 characters left out\] \.+END", cause)


@pytest.mark.parametrize("count", [0, 2])
def test_a_run_without_any_result_has_a_page(count):
    history = history_of(beam()._statement, np.ones((count, 3)), np.ones((count, 3)), {0: "no mesh", 1: "no mesh"})
    page = page_of(history)
    assert "No design has a result." in page.text
    assert len(page.plots) == bool(count)


def test_a_solvers_huge_stand_in_for_no_result_can_be_drawn():
    history = history_of(beam()._statement, np.ones((3, 3)), [[1e308, 1e308, 2], [-1e308, 1, 2], [1, 1, 2]], best=2)
    assert len(page_of(history).plots) == 1


def test_a_plot_that_fails_leaves_the_rest_of_the_page(monkeypatch):
    monkeypatch.setattr(_run_plots, "progress", lambda history, canvas: 1 / 0)
    write_page(beam(), PATH, "beam")
    assert "could not be drawn (ZeroDivisionError" in Page(PATH).text
    assert Page(PATH).row("stress")
