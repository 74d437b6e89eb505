"""What someone who has only the page can learn from it."""

from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest

from arsm_openmdao import ARSMDriver, GlobalARSMDriver, History, _command
from arsm_openmdao._command import main
from arsm_openmdao.problem._statement import Statement, Table
from arsm_openmdao.reporting._page import write_page
from arsm_openmdao.reporting._summary import summarize
from benchmarks.browser import Window, chromium
from histories import history_of, large, variable
from models import Discrete, Function, bowl
from pages import Page

JOURNAL, PAGE = Path("problem_out/evaluations.jsonl"), Path("page.html")
pytestmark = pytest.mark.usefixtures("no_matplotlib")


def page_of(*arguments):
    assert main([*map(str, arguments), "-o", str(PAGE)]) == 0
    return Page(PAGE)


def test_the_journal_and_the_page_state_the_problem():
    driver = ARSMDriver(number_of_evaluations=8, disp=False, callback=print)
    driver.set_levels("x", [1.0, 2.5, 4.0])
    driver.set_levels("setting", ["steel", "alloy"])
    prob = om.Problem(driver=driver, reports=False, name="problem")
    prob.model.add_subsystem("part", Discrete("steel", lambda x, setting: x), promotes=["*"])
    inputs, units = {"t": np.array([1.0, 2.0, 3.0]), "load": 7.5}, {"t": "m", "load": "kN"}
    prob.model.add_subsystem("rest", Function(lambda t, load: {"g": t[:2]}, inputs, {"g": 2}, units), promotes=["*"])
    prob.model.add_design_var("x", lower=0.0, upper=5.0)
    prob.model.add_design_var("setting")
    prob.model.add_design_var("t", lower=10.0, upper=900.0, indices=[1], units="cm")
    prob.model.add_objective("f", scaler=-1.0)
    prob.model.add_constraint("g", upper=np.array([4.0, 6.0]))
    prob.setup()
    prob.run_driver()
    rows = page_of(JOURNAL).rows
    for row in (
        ["design variable", "t", "1", "cm", "10", "900", "elements [1]"],
        ["design variable", "setting", "1", "", "", "", "one of alloy, steel"],
        ["objective", "f", "1", "", "", "", "maximized"],
        ["constraint", "g", "2", "", "", "4, 6", ""],
        ["load", "7.5", "kN", ""],
        ["t", "100, 300", "cm", "the elements that are not designed"],
        ["x", "1, 2.5, 4"],
        ["number_of_evaluations", "8", "25"],
        ["callback", "print", "None"],
        ["openmdao", version("openmdao")],
    ):
        assert row in rows
    assert not [row for row in rows if row[0] == "seed"]


def test_a_copy_of_the_page_outlasts_openmdaos_folder():
    prob = om.Problem(bowl(None, set_up=False).model, ARSMDriver(disp=False), name="kept", reports="arsm")
    prob.setup()
    prob.run_driver()
    assert Path("kept_out/arsm_report.html").read_bytes() == Path("kept_out/reports/arsm_report.html").read_bytes()


@pytest.mark.parametrize(
    ("kind", "option"), [(ARSMDriver, "confirm_convergence"), (GlobalARSMDriver, "refine")], ids=["local", "global"]
)
def test_that_no_check_was_made_is_said_first(kind, option, capsys):
    driver = kind(disp=False, number_of_evaluations=30, **{option: False})
    bowl(driver).run_driver()
    first = summarize(driver.history).strip().splitlines()[0]
    assert "check" in first and option in first
    assert page_of(JOURNAL).text.index(first) < Page(PAGE).text.index("It stopped because")
    assert capsys.readouterr().out.startswith(first)


def long_front():
    history = large(30, 2, objectives=2, runs=2100)
    rows = [[run.number, *run._x.tolist(), "chosen" * (run.number == 300)] for run in history[:320]]
    history._verdict.tables["pareto"] = Table("Pareto set", ["run", *history._statement.design[0].labels, ""], rows)
    return history


def test_the_chosen_run_is_never_folded_away_or_left_out():
    history = long_front()
    write_page(history, PAGE, "")
    front, *_, runs = (part.split("<details>")[0] for part in PAGE.read_text("utf-8").split("<section>")[1:])
    assert '<tr class="chosen"><td class="number">300<' in front
    assert '<tr class="chosen"><td class="number">2100<' in runs
    assert "wing.thickness[0] (mm)" in front
    assert "chosen" in summarize(history)


def test_monitored_outputs_are_in_the_summary_and_the_page():
    statement = Statement("Driver", (variable("x"),), (variable("f"),), monitored=(variable("lift", units="N"),))
    history = history_of(statement, [[1], [2]], [[3], [4]], best=0)
    history._evaluations[:] = [replace(run, _monitored=run._y * 11) for run in history]
    write_page(history, PAGE, "")
    assert Page(PAGE).row("lift") == ["lift", "33", "N"]
    assert "44" in Page(PAGE).row("2")
    assert ["lift", "33", "N"] in [line.split() for line in summarize(history).splitlines()]


def test_a_study_without_an_objective_shows_its_own_tables():
    history = history_of(Statement("Driver", (variable("x"),), (), (variable("g"),)), [[1], [2]], [[3], [4]])
    history._verdict.tables["own"] = Table("What was found", ["name", "share"], [["x", 0.75]])
    write_page(history, PAGE, "")
    assert Page(PAGE).row("x") == ["x", "0.75"]
    assert "What was found" in summarize(history)
    assert "fail." not in summarize(history) and "No design" not in summarize(history)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_several_journals_give_one_page_with_a_title_and_notes(encoding):
    for name, cap in (("first.jsonl", 4), ("second.jsonl", 6)):
        bowl(ARSMDriver(disp=False, number_of_evaluations=cap, journal=name)).run_driver()
    Path("notes.txt").write_text("Träger <b>2</b>", encoding)
    journals = ["problem_out/first.jsonl", "problem_out/second.jsonl"]
    page = page_of(*journals, "--title", "Mast & boom", "--notes", "For review.", "--notes-file", "notes.txt")
    assert "Mast & boomFor review.\n\nTräger <b>2</b>Stages" in page.text
    for row, journal in zip(page.rows[1:3], journals, strict=True):
        history = History.from_journal(journal)
        assert row[3:5] == [str(len(history)), str(history.best.number)]
    assert page.text.count("The problem") == 2
    assert "script" not in page.tags


def test_a_watched_page_follows_the_journal_until_its_study_ends(monkeypatch, capsys):
    bowl(ARSMDriver(disp=False, number_of_evaluations=5)).run_driver()
    lines, seen = JOURNAL.read_bytes().splitlines(keepends=True), []
    JOURNAL.unlink()
    parts = iter([lines[0][:20], b"".join(lines[:3]), None, b"".join(lines[:5]) + lines[5][:9], b"".join(lines)])

    def sleep(seconds):
        seen.append(PAGE.read_text("utf-8") if PAGE.exists() else "")
        if part := next(parts):
            JOURNAL.write_bytes(part)

    monkeypatch.setattr(_command.time, "sleep", sleep)
    assert "5 model runs" in page_of(JOURNAL, "--watch", "--interval", "7").text
    assert [("2 model runs" in text, "4 model runs" in text) for text in seen[1:]] == [(0, 0), (1, 0), (1, 0), (0, 1)]
    assert 'http-equiv="refresh" content="7"' in seen[-1]
    assert "refresh" not in PAGE.read_text("utf-8")
    assert capsys.readouterr().out.count("runs in") == 2


def test_ctrl_c_ends_a_watch_quietly(monkeypatch, capsys):
    def sleep(seconds):
        raise KeyboardInterrupt

    monkeypatch.setattr(_command.time, "sleep", sleep)
    assert main(["later.jsonl", "--watch"]) == 0
    assert "Waiting for 'later.jsonl'" in capsys.readouterr().out
    bowl(ARSMDriver(disp=False, number_of_evaluations=5)).run_driver()
    JOURNAL.write_bytes(b"".join(JOURNAL.read_bytes().splitlines(keepends=True)[:3]))
    assert "2 model runs" in page_of(JOURNAL, "--watch").text
    assert "refresh" not in PAGE.read_text("utf-8")


@pytest.mark.slow
def test_a_wide_table_scrolls_on_a_screen_and_is_whole_on_paper(need):
    need(program="chromium", install="apt-get install chromium")
    need(module="playwright", install="pip install playwright")
    write_page(long_front(), PAGE, "wing")
    with chromium() as browser:
        page = Window(browser, PAGE, 680).page
        overflows = "[...document.querySelectorAll('html, .scroll')].map(e => e.scrollWidth > e.clientWidth)"
        whole, *tables = page.evaluate(overflows)
        assert not whole and tables[0]
        folded = page.locator("details table").first
        page.emulate_media(media="print")
        assert not any(page.evaluate(overflows))
        assert folded.evaluate("table => table.checkVisibility()")
