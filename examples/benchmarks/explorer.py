"""The explorer's size and speed on a long journal, and its picture on the I-beam's front."""

import contextlib
import io
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from arsm_openmdao._command import main as arsm_report
from arsm_openmdao.evaluation.journal import _format as journal_format
from arsm_openmdao.problem._history import Evaluation
from arsm_openmdao.problem._statement import Statement, Variable
from pareto_ibeam import search

from .browser import Window, chromium
from .tables import section, table

PICTURE = Path("images/explorer.png")
VARIABLES, CONSTRAINTS = 40, 58  # with two objectives, 100 columns


def write_journal(path: Path, runs: int) -> None:
    """Random designs of a smooth problem, with every hundredth run failed."""

    def variable(name: str, size: int, lower: float = -np.inf, upper: float = np.inf) -> Variable:
        return Variable(name, (size,), np.full(size, lower), np.full(size, upper), np.full(size, np.nan))

    design, limits = variable("x", VARIABLES, 0.0, 1.0), variable("g", CONSTRAINTS, upper=1.3)
    statement = Statement("ApproximationLoopDriver", (design,), (variable("mass", 1), variable("drag", 1)), (limits,))
    rng = np.random.default_rng(0)
    x, weights = rng.random((runs, VARIABLES)), rng.normal(0, 0.3, (VARIABLES, CONSTRAINTS))
    y = np.column_stack([np.sum(x**2, axis=1), np.sum((1 - x) ** 2, axis=1), (x - 0.5) @ weights])
    with path.open("wb") as file:
        file.write(journal_format.encode(journal_format.start_line(statement, 0.005, x[0])))
        for i in range(runs):
            failure = f"no mesh at run {i + 1}" if i % 100 == 99 else None
            run = Evaluation(i + 1, i // 10, "step", failure, 60.0, statement, x[i], y[i], np.empty(0), {})
            file.write(journal_format.encode(journal_format.run_line(run)))


def measure(browser: Any, runs: int) -> list[object]:
    write_journal(Path("long.jsonl"), runs)
    began = time.process_time()
    arsm_report(["long.jsonl", "--explore", "-o", "long.html"])
    writing = time.process_time() - began
    # The browser's tab is open already, on another page at the same address.
    Path("shown.html").touch()
    window = Window(browser, Path("shown.html"))
    page = window.page
    Path("long.html").replace("shown.html")

    def until_painted(action: Callable[[], object]) -> str:
        start, used = time.perf_counter(), _processor_times()
        action()
        page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        busy = sum(seconds - used.get(pid, 0.0) for pid, seconds in _processor_times().items())
        return f"{time.perf_counter() - start:.1f} ({busy:.1f})"

    seconds = [until_painted(lambda: (page.reload(), page.wait_for_selector("body[data-ready]")))]
    until_painted(lambda: [box.check() for box in page.locator("#statuses input").all()])
    seconds.append(until_painted(lambda: window.brush(0, 0.1, 0.9)))
    seconds.append(until_painted(lambda: page.click("#runs th button:text-is('mass')")))
    seconds.append(until_painted(page.locator("#runs tbody td").first.click))
    if window.faults:
        raise RuntimeError(window.faults)
    held = page.text_content("#count").split()[2]
    page.close()
    return [f"{runs:,}", held, f"{Path('shown.html').stat().st_size / 1e6:.1f}", f"{writing:.1f}", *seconds]


def _processor_times() -> dict[int, float]:
    """Of each of the browser's processes."""
    times = {}
    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if "chrom" in process.name():
                times[process.pid] = sum(process.cpu_times()[:2])
    return times


def draw_picture(browser: Any, picture: Path, runs: int) -> None:
    """The stiffest beam of the lighter half, beside the compromise that the driver left in the model."""
    front = search("ibeam", number_of_evaluations=runs, disp=False, pareto_file=None).driver.pareto_set
    arsm_report(["ibeam_out/evaluations.jsonl", "--explore", "-o", "ibeam.html", "--title", "The I-beam's front"])
    window = Window(browser, Path("ibeam.html"), 1300, 1060)
    window.page.select_option("#colour", "stress")
    window.brush(4, 0.0, 0.45)
    most = float(window.filter_of("area").input_value().split("..")[1])
    run = front.select(minimize="deflection", where={"area": (None, most)})
    window.page.click("#compare")
    window.click_point(run.responses["area"].item(), run.responses["deflection"].item(), f"run {run.number}")
    window.tab.mouse.move(0, 0)
    # The scratch folder's name says nothing to a reader.
    shorten = "(line, folder) => line.textContent = line.textContent.replace(folder, '')"
    window.page.locator("#python").evaluate(shorten, f"{Path.cwd().resolve()}/")
    window.page.screenshot(path=picture)


def run(quick: bool) -> str:
    picture = PICTURE.resolve()
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
        chromium() as browser,
    ):
        draw_picture(browser, picture, 20 if quick else 60)
        rows = [measure(browser, runs) for runs in ([200] if quick else [10_000, 20_000])]
    return section(
        "The explorer",
        "`python examples/benchmark.py explorer` writes the page of a journal with 100 inputs and responses, and uses "
        "it in a headless Chromium without a graphics card, with all runs shown. Times are in seconds, until the "
        "window is painted; in brackets is the processor time of all the browser's processes. Writing is in processor "
        f"time too. The command also draws `{PICTURE}`.",
        table(["Runs", "In the page", "MB", "Write", "Open", "Brush", "Sort", "Choose a run"], rows),
    )
