"""The explorer: its data, and its use in a browser without a network."""

import base64
import json
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from arsm_openmdao import ApproximationLoopDriver, ARSMDriver, History, plots
from arsm_openmdao._command import main
from arsm_openmdao.problem._choices import Choices
from arsm_openmdao.problem._statement import Statement
from arsm_openmdao.reporting._document import Stage, write
from arsm_openmdao.reporting.explorer import _data
from arsm_openmdao.reporting.explorer._page import explorer
from benchmarks import explorer as explorer_benchmark
from benchmarks.browser import Window, chromium
from histories import ODD_TEXTS, history_of, large, variable
from loop_ibeam import beam_problem

PAGE, JOURNAL = Path("page.html"), Path("ibeam_out/evaluations.jsonl")
TEXTS = [*ODD_TEXTS[:4], '=HYPERLINK("x", "y")', "<b>it's</b>, %{x}"]


def beam(driver=None):
    prob = beam_problem(driver or ApproximationLoopDriver(number_of_evaluations=20, disp=False))
    prob.model.add_objective("area", ref=100.0, units="mm**2")
    if isinstance(prob.driver, ApproximationLoopDriver):
        prob.model.add_objective("deflection", ref=1e-4)
    prob.model.add_constraint("stress", upper=16.0)
    prob.setup()
    return prob


def journalled():
    """By number, straight from the file."""
    lines = (json.loads(line) for line in JOURNAL.read_text().splitlines())
    runs = (line for line in lines if line["event"] == "run")
    return {run["number"]: {k: v[0] for k, v in (run["design"] | run["responses"]).items()} for run in runs}


def columns_in(text):
    data = json.loads(re.search(r'<script type="application/json" id="data">(.*?)</script>', text)[1])
    columns = {}
    for column in data["columns"]:
        values, names = np.frombuffer(base64.b64decode(column["values"])).tolist(), column["names"]
        columns[column["label"]] = [None if v != v else v if names is None else names[int(v)] for v in values]
    return columns


def test_the_page_holds_every_digit_of_every_run():
    history = large(3, 2, objectives=2, runs=20)
    columns = columns_in(plots.explore(history).text)
    for label, cells in history.to_dict().items():
        assert columns[label] == [None if cell != cell else cell for cell in cells]
    assert [columns["status"][i] for i in (5, 19)] == ["failed", "front"]


def test_monitored_outputs_and_input_constraints_are_columns_and_users_names_come_first():
    statement = Statement(
        "ARSMDriver",
        (variable("status"),),
        (variable("time"),),
        input_constraints=(variable("gap", upper=1.0),),
        monitored=(variable("lift", units="N"),),
    )
    history = history_of(statement, [[1], [2]], [[3], [4]], best=0)
    history._verdict.sizes = np.ones(1)
    history._evaluations[:] = [replace(r, _input_constraint_values=r._x * 0.75, _monitored=r._y * 2) for r in history]
    columns = columns_in(plots.explore(history).text)
    assert [columns[name] for name in ("status", "time", "gap", "lift")] == [[1, 2], [3, 4], [0.75, 1.5], [6, 8]]
    assert (columns["run_status"], columns["run_time"]) == (["feasible", "infeasible"], [60, 60])
    assert columns["violation"] == [0, 50]


@pytest.mark.parametrize(("limit", "most"), [("MOST_RUNS", 40), ("MOST_CELLS", 40 * 13)])
def test_too_many_runs_are_thinned_but_not_the_front(monkeypatch, limit, most):
    monkeypatch.setattr(_data, limit, most)
    history = large(2, 2, objectives=2, runs=200)
    history._verdict.pareto = list(range(100, 107))
    text = plots.explore(history).text
    numbers = columns_in(text)["number"]
    assert len(set(numbers)) == 40
    assert {1, *range(101, 108), 200} <= set(numbers)
    assert "holds 40 of the 200 runs" in text


def test_stages_share_their_columns_unless_the_units_differ():
    def stage(name, units, goal):
        statement = Statement("ARSMDriver", (variable("h"), variable("t", units=units)), (variable(goal),))
        return Stage(name, history_of(statement, [[1, 2]], [[3]], best=0))

    columns = columns_in(explorer([stage("first", "m", "mass"), stage("second", "mm", "cost")], ""))
    assert (columns["stage"], columns["h"]) == (["first", "second"], [1, 1])
    assert [columns[name] for name in ("t (m)", "mass", "t (mm)")] == [[2, None], [3, None], [None, 2]]


def test_without_plotly_the_command_says_what_to_install(monkeypatch, capsys):
    beam(ARSMDriver(number_of_evaluations=6, disp=False)).run_driver()
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    with pytest.raises(SystemExit):
        main([str(JOURNAL), "--explore"])
    assert "pip install plotly" in capsys.readouterr().err


@pytest.fixture
def browse(need):
    need(program="chromium", install="apt-get install chromium")
    need(module="playwright", install="pip install playwright")
    windows = []
    with chromium() as browser:
        yield lambda *more, **options: windows.append(Window(browser, PAGE, *more, **options)) or windows[-1]
        assert [fault for window in windows for fault in window.faults] == []


def listed(window):
    return [int(row[0]) for row in window.table("#runs tbody")]


@pytest.mark.slow
def test_a_design_is_brushed_clicked_compared_saved_and_loaded(browse):
    beam().run_driver()
    main([str(JOURNAL), "--explore", "-o", str(PAGE)])
    runs, window = journalled(), browse()
    page = window.page
    page.get_by_label(re.compile("^ ?infeasible")).check()
    assert listed(window) == list(runs)

    # The limit's mark lies where a brush finds the limit's value.
    axis, mark = (page.locator(f".axis[data-label=stress]{part}").bounding_box() for part in ("", " .limit"))
    window.brush(6, 0.0, 1 - (mark["y"] + 1 - axis["y"]) / axis["height"])
    assert float(window.filter_of("stress").input_value().split("..")[1]) == pytest.approx(16, rel=0.03)
    window.brush(6, 0.5, 0.5)
    assert listed(window) == list(runs)

    window.brush(4, 0.1, 0.6)
    low, high = map(float, window.filter_of("area").input_value().split(".."))
    kept = [number for number, run in runs.items() if low <= run["area"] <= high]
    assert listed(window) == kept
    assert 2 <= len(kept) < len(runs)
    assert page.text_content("#count") == f"{len(kept)} of 20 runs selected"
    drawn = page.evaluate("document.querySelector('#scatter').data.slice(1, -3).flatMap(trace => trace.x)")
    assert sorted(drawn) == sorted(runs[number]["area"] for number in kept)

    page.click("#runs th button:text-is('deflection (cm)')")
    kept.sort(key=lambda number: runs[number]["deflection"])
    assert listed(window) == kept
    saved = window.saved()
    assert [{name: float(row[name]) for name in runs[1]} for row in saved] == [runs[number] for number in kept]

    first, second = kept[-1], kept[0]
    page.locator("#runs tbody tr").last.locator("td").first.click()
    page.click("#compare")
    page.locator("#scatter").scroll_into_view_if_needed()
    window.click_point(runs[second]["area"], runs[second]["deflection"], f"run {second}")
    head, *rows = window.table("#details")
    assert head == ["", f"run {first}", f"run {second}, chosen", "change"]
    shown = {row[0].split()[0]: row[1:] for row in rows}
    for name in runs[1]:
        a, b = runs[first][name], runs[second][name]
        assert [float(cell) for cell in shown[name][:2]] == pytest.approx([a, b], rel=1e-5)
        assert float((shown[name][2] or "0").split()[0]) == pytest.approx(b - a, rel=1e-3)

    prob = beam()
    exec(page.text_content("#python"), {"prob": prob})
    assert prob.get_val("area", "mm**2") == pytest.approx(runs[second]["area"])
    assert prob.get_val("height") == runs[second]["height"]

    page.click("#clear")
    window.filter_of("height").fill("< 70")
    page.wait_for_selector(f"#count:text-is('{sum(run['height'] < 70 for run in runs.values())} of 20 runs selected')")
    window.filter_of("height").fill("about 70")
    page.wait_for_selector("#runs input[aria-invalid=true]")

    later = beam(ARSMDriver(use_inclusion_matrix="with_initial", inclusion_matrix="selection.csv", disp=False))
    later.driver.options["number_of_evaluations"] = 2
    later.run_driver()
    assert sum(not run.number for run in later.driver.history) >= len(kept) - 1


def odd():
    choice = replace(variable("material", 1, 0, 5), shape=(), choices=Choices({text: text for text in TEXTS}))
    design = (choice, *(variable(text, 1, 0, 9, units=TEXTS[0]) for text in TEXTS))
    statement = Statement(TEXTS[0], design, (variable("f"),))
    x = np.tile(np.arange(12.0)[:, None] % 6, len(design))
    return history_of(statement, x, np.arange(12.0)[:, None], dict(enumerate(TEXTS, 6)), best=0)


@pytest.mark.slow
def test_odd_texts_stay_text_on_the_page_and_in_the_saved_file(browse):
    write(PAGE, explorer([Stage("odd", history := odd())], TEXTS[0], TEXTS[1]))
    window = browse()
    page = window.page
    assert (page.title(), page.text_content("h1"), page.text_content(".notes")) == (TEXTS[0], *TEXTS[:2])
    head, *rows = window.table("#runs")
    assert {f"{text} ({TEXTS[0]})" for text in TEXTS} <= set(head)
    assert [row[head.index("material")] for row in rows[:6]] == sorted(TEXTS)
    assert [row[-1] for row in rows[6:]] == TEXTS
    for axis in ("#x", "#colour"):
        page.select_option(axis, "material")
    page.select_option("#y", TEXTS[-1])
    for part in (".xtick", ".legendtext"):
        assert {text for text in TEXTS if len(text) <= 40} <= set(page.locator(f"#scatter {part}").all_text_contents())
    assert page.text_content("#scatter .ytitle").startswith("<b>it's</b>")
    assert page.locator("img, b").count() == 0

    def inert(text):
        return f"'{text}" if text.startswith("=") else text

    saved = window.saved()
    assert set(map(inert, TEXTS)) <= set(saved[0])
    assert [row["material"] for row in saved] == [inert(run.design["material"]) for run in history]
    assert [row["failure"] for row in saved] == [""] * 6 + list(map(inert, TEXTS))

    window.brush(0, 0.0, 0.3)
    assert listed(window) == [1, 2, 7, 8]
    assert page.title() == TEXTS[0]


@pytest.mark.slow
def test_a_notebook_shows_it_and_a_narrow_window_holds_it(browse):
    statement = Statement("Driver", (variable("x", 1, 0, 9),), (variable("f"), variable("g")))
    history = history_of(statement, [[1], [2], [3]], [[1, 30], [2, 20], [3, 1e308]], best=0)
    PAGE.write_text(plots.explore(history)._repr_html_(), "utf-8")
    window = browse(420, frame=True)
    window.page.locator("#runs tbody td").nth(len(window.table("#runs")[0])).click()
    assert window.page.text_content("#python") == "prob.driver.load(2)"
    assert window.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert [row["g"] for row in window.saved()] == ["30", "20", "1e+308"]


@pytest.mark.slow
def test_a_watched_page_takes_new_runs_and_keeps_the_users_choices(browse):
    def show(count, reload_after):
        statement = Statement("Driver", (variable("x", 1, 0, 9),), (variable("f"),))
        x = np.arange(1.0, count + 1)[:, None]
        write(PAGE, explorer([Stage("", history_of(statement, x, x, best=0 if count else None))], "", "", reload_after))

    show(0, 1)
    window = browse()
    show(4, 1)
    window.page.wait_for_selector("#count:text-is('4 of 4 runs selected')")
    window.page.uncheck("#follow input")
    window.filter_of("x").fill(">= 2")
    window.page.wait_for_selector("#count:text-is('3 of 4 runs selected')")
    window.page.locator("#runs tbody tr").last.locator("td").first.click()
    window.page.click("[data-title='Box Select']")
    window.drag(window.point(1.5, 3.5), window.point(3.5, 1.5))
    window.page.wait_for_selector("#count:text-is('2 of 4 runs selected')")
    for label in ("number", "f"):
        window.filter_of(label).fill("")
    show(7, None)
    window.page.check("#follow input")
    window.page.wait_for_selector("#count:text-is('6 of 7 runs selected')")
    assert window.page.text_content("#python") == "prob.driver.load(4)"


def test_a_history_from_a_journal_names_it_in_the_line_that_loads():
    beam(ARSMDriver(number_of_evaluations=6, disp=False)).run_driver()
    plots.explore(History.from_journal(JOURNAL), "beam").save("made/page.html")
    assert json.dumps(repr(str(JOURNAL.resolve())))[1:-1] in Path("made/page.html").read_text("utf-8")


@pytest.mark.slow
def test_the_benchmark_measures_a_page_and_draws_the_picture(need):
    need(program="chromium", install="apt-get install chromium")
    need(module="playwright", install="pip install playwright")
    assert "| 200 | 200 |" in explorer_benchmark.run(quick=True)
    assert Path("images/explorer.png").read_bytes().startswith(b"\x89PNG")
