"""``arsm-report``, and the history that it reads from a journal."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from arsm_openmdao import ARSMDriver, plots
from arsm_openmdao._command import main
from arsm_openmdao.evaluation.journal import _format as journal_format
from arsm_openmdao.evaluation.journal._history import read_history
from arsm_openmdao.problem._statement import Statement
from arsm_openmdao.reporting._page import write_page
from histories import history_of, variable
from models import bowl
from pages import Page

JOURNAL, PAGE = Path("problem_out/evaluations.jsonl"), Path("problem_out/evaluations.html")
pytestmark = pytest.mark.filterwarnings("ignore:Run .* failed")


def new_driver(**options):
    driver = ARSMDriver(disp=False, on_failed_evaluation="ignore", **options)
    driver.add_input_constraint("slope", lambda dv: dv["x"][1] - dv["x"][0], upper=0.5)
    return driver


def run(before=None, **options):
    driver = new_driver(**options)
    bowl(driver, before, start=(3.0, 3.0)).run_driver()
    return driver


def test_the_page_from_a_journal_is_the_drivers_own(no_matplotlib, capsys):
    driver = run(lambda x, count: {"f": np.nan} if count == 4 else {})
    write_page(driver.history, Path("own.html"), "", driver.effects)
    assert main([str(JOURNAL)]) == 0
    assert Page(PAGE).rows == Page("own.html").rows
    assert driver.get_exit_status() in Page(PAGE).text
    assert str(PAGE) in capsys.readouterr().out


def test_a_live_journal_is_judged_as_the_driver_judges_it(no_matplotlib):
    seen = []

    def look(x, count):
        live, own = read_history(JOURNAL)._verdict, driver.history._verdict
        seen.append((live.feasible, own.feasible))
        assert (live.best, live.termination) == (own.best, None)
        assert count == 1 or np.array_equal(live.sizes, own.sizes)
        main([str(JOURNAL), "-o", "live/page.html"])
        assert "has not finished" in Page("live/page.html").text
        assert f"{count - 1} model runs" in Page("live/page.html").text
        return {"f": np.nan} if count == 2 else {}

    driver = new_driver()
    bowl(driver, look, start=(3.0, 3.0)).run_driver()
    assert set(seen) == {(False, False), (True, True)}


def test_a_half_written_line_is_left_out_and_left_alone():
    driver = run(number_of_evaluations=6)
    lines = JOURNAL.read_bytes().splitlines(keepends=True)
    JOURNAL.write_bytes(torn := b"".join(lines[:-2]) + lines[-2][:30])
    figure = plots.progress(JOURNAL)
    line = next(line for line in figure.axes[0].lines if line.get_label() == "infeasible")
    assert line.get_ydata()[0] == driver.history[0].responses["f"]
    assert len(read_history(JOURNAL)) == 5
    assert JOURNAL.read_bytes() == torn


def test_a_resumed_journal_gives_one_history():
    run(number_of_evaluations=5)
    driver = run(resume=True)
    history = read_history(JOURNAL)
    assert history.to_dict() == driver.history.to_dict()
    assert history.best.number == driver.history.best.number


def test_a_live_front_holds_the_feasible_designs_that_none_beats():
    statement = Statement(
        "Driver", (variable("x"),), (variable("mass"), variable("lift", scaler=-1)), (variable("g", upper=1),)
    )
    y = [[1, 1, 0], [2, 3, 0], [3, 2, 0], [0, 9, 2], [0, 9, 0], [0, 9, 0]]
    made = history_of(statement, np.arange(6)[:, None], y, {4: "no mesh"}, probes=[5])
    lines = [journal_format.start_line(statement, 0.005, made[0]._x), *map(journal_format.run_line, made[::-1])]
    Path("live.jsonl").write_bytes(b"".join(map(journal_format.encode, lines)))
    history = read_history(Path("live.jsonl"))
    assert [history[position].number for position in history._verdict.pareto] == [1, 2]
    assert "may choose another" in history._verdict.remarks[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "no journal file"),
        (b"", "still empty"),
        (b"x,f\n1,2\n", "not a journal"),
        (b'{"format": "arsm-openmdao journal", "ver', "unfinished"),
        (b'{"format": "arsm-openmdao journal"}\n', "Line 1"),
    ],
)
def test_a_file_that_is_no_journal_gets_one_line_of_error(content, message, capsys):
    if content is not None:
        Path("file").write_bytes(content)
    with pytest.raises(SystemExit) as exit:
        main(["file"])
    (error,) = capsys.readouterr().err.splitlines()
    assert exit.value.code == 1
    assert message in error
    assert not Path("file.html").exists()


def test_a_damaged_end_line_is_named_as_damage(no_matplotlib):
    run(number_of_evaluations=4)
    JOURNAL.write_bytes(JOURNAL.read_bytes() + b'{"event": "end"}\n')
    with pytest.warns(UserWarning, match="damaged"):
        main([str(JOURNAL)])
    assert "The journal is damaged: line 7 can't be read" in Page(PAGE).text


def test_the_page_never_overwrites_a_journal(capsys):
    run(number_of_evaluations=4)
    before = JOURNAL.read_bytes()
    with pytest.raises(SystemExit):
        main([str(JOURNAL), "-o", str(JOURNAL)])
    assert "would overwrite" in capsys.readouterr().err
    assert JOURNAL.read_bytes() == before


@pytest.mark.slow
def test_drivers_and_command_work_where_matplotlib_was_never_installed():
    script = f"""
import sys
sys.modules["matplotlib"] = None
sys.path.append({str(Path(__file__).parents[1])!r})
from importlib.metadata import entry_points
import openmdao.api as om
from arsm_openmdao import ARSMDriver, plots
from models import bowl
prob = om.Problem(bowl(None, set_up=False).model, ARSMDriver(), name="beam", reports="arsm")
prob.setup()
assert prob.run_driver().success
sys.exit(entry_points(group="console_scripts")["arsm-report"].load()(["beam_out/evaluations.jsonl"]))
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    for path in ("beam_out/reports/arsm_report.html", "beam_out/evaluations.html"):
        assert "pip install matplotlib" in Page(path).text
        assert "active" in Page(path).row("g")
