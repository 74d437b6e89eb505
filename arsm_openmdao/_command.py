"""The ``arsm-report`` command."""

import argparse
import contextlib
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from .evaluation.journal._format import is_journal
from .evaluation.journal._history import study_of
from .reporting._document import Stage, write
from .reporting._page import report
from .reporting._summary import outcome
from .reporting.explorer._page import explorer
from .results._effects import effects_of
from .results._from_journal import History
from .results._local_fit import LocalFit
from .results._survey import SURVEY_DRIVER, Survey

INTERVAL = 5.0  # seconds


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_intermixed_args(arguments)
    if options.interval is not None and not (options.watch and 0 < options.interval < 1e6):
        parser.error("--interval needs --watch, and a number of seconds above 0.")
    try:
        page = options.output or _default_page(options.journals, options.explore)
        notes = "\n\n".join([*options.notes, *map(_read_notes, options.notes_file)])
        if options.watch:
            with contextlib.suppress(KeyboardInterrupt):
                _watch(options, page, notes)
        # The last page of a watch no longer reloads itself.
        if not options.watch or all(map(_stamp, options.journals)):
            stages = _stages(options)
            _write(stages, options, page, notes)
            _say(*(line for stage in stages for line in outcome(stage.history)), f"Report: {page}")
    except (OSError, ValueError, ImportError) as error:
        parser.exit(1, f"{parser.prog}: {error}\n")
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="arsm-report", description="Write one HTML page of a study from its journals, also while it is going."
    )
    add = parser.add_argument
    add("journals", type=Path, nargs="+", metavar="JOURNAL", help="such as NAME_out/evaluations.jsonl; one a stage")
    add("-o", "--output", type=Path, metavar="PAGE", help="default: beside the first journal")
    add("--explore", action="store_true", help="write linked views to choose a design in, which needs Plotly")
    add("--title", help="default: the journals' names")
    add("--notes", action="append", default=[], metavar="TEXT", help="a paragraph under the title; may be repeated")
    add("--notes-file", action="append", default=[], type=Path, metavar="FILE", help="notes from a text file")
    add("--watch", action="store_true", help="rewrite the page as runs finish, until the study ends or Ctrl-C")
    add("--interval", type=float, metavar="SECONDS", help=f"how often --watch looks (default: {INTERVAL:g})")
    return parser


def _default_page(journals: Sequence[Path], explores: bool) -> Path:
    return journals[0].parent / f"{journals[0].stem}{'_stages' * (len(journals) > 1)}{'_explorer' * explores}.html"


def _read_notes(path: Path) -> str:
    """In UTF-8, or as Windows' editors and PowerShell save them."""
    data = path.read_bytes()
    with contextlib.suppress(UnicodeError):
        return data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    return data.decode("cp1252", "replace")


def _write(
    stages: list[Stage], options: argparse.Namespace, page: Path, notes: str, reload: float | None = None
) -> None:
    if page.is_file() and is_journal(page):
        raise ValueError(f"'{page}' is a journal, and the page would overwrite it. Name another file with -o.")
    title = options.title or ", ".join(stage.name for stage in stages)
    write(page, (explorer if options.explore else report)(stages, title, notes, reload))


def _stages(options: argparse.Namespace) -> list[Stage]:
    return [_stage(journal, options.explore) for journal in options.journals]


def _stage(journal: Path, explores: bool) -> Stage:
    history = History.from_journal(journal)
    is_survey = history._statement.driver == SURVEY_DRIVER
    sensitivity = Survey.of_journal(history).sensitivity if is_survey and not explores else None
    has_effects = history.best and not (explores or is_survey)
    effects = effects_of(history, lambda: LocalFit.of(*study_of(history))) if has_effects else None
    folder = journal.resolve().parent.name
    is_usual = folder.endswith("_out") and journal.name == "evaluations.jsonl"
    return Stage(folder.removesuffix("_out") if is_usual else f"{folder}/{journal.name}", history, effects, sensitivity)


def _watch(options: argparse.Namespace, page: Path, notes: str) -> None:
    """Returns when every study has ended."""
    seen, interval = None, options.interval or INTERVAL
    while True:
        was, seen = seen, [_stamp(journal) for journal in options.journals]
        if seen != was and not all(seen):
            _say(f"Waiting for '{options.journals[seen.index(None)]}'. Ctrl-C ends this.")
        elif seen != was:
            stages = _stages(options)
            if all(stage.state != "running" for stage in stages):
                return
            _write(stages, options, page, notes, max(interval, 1))
            _say(f"{time.strftime('%H:%M:%S')}  {sum(len(stage.history) for stage in stages)} runs in {page}")
        time.sleep(interval)


def _stamp(journal: Path) -> tuple[int, int] | None:
    """None until it has a whole line: its study may not have begun yet."""
    with contextlib.suppress(FileNotFoundError), journal.open("rb") as file:
        if file.readline().endswith(b"\n"):
            return journal.stat().st_size, journal.stat().st_mtime_ns
    return None


def _say(*lines: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join(lines).encode(encoding, "replace").decode(encoding), flush=True)
