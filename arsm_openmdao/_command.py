"""The ``arsm-report`` command."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from .evaluation.journal._format import is_journal
from .evaluation.journal._history import read_history, study_of
from .reporting._page import write_page
from .reporting._summary import count_runs, headline
from .results._effects import effects_of
from .results._local_fit import LocalFit


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="arsm-report", description="Write the HTML report of a run from its journal, also while it is going."
    )
    parser.add_argument("journal", type=Path, metavar="JOURNAL", help="such as NAME_out/evaluations.jsonl")
    parser.add_argument("-o", "--output", type=Path, metavar="PAGE", help="default: the journal's path, with .html")
    options = parser.parse_args(arguments)
    try:
        history = read_history(options.journal)
        page = options.output or options.journal.with_suffix(".html")
        if page.is_file() and is_journal(page):
            raise ValueError(f"'{page}' is a journal, and the page would overwrite it. Name another file with -o.")
        effects = effects_of(history, lambda: LocalFit.of(*study_of(history)))
        write_page(history, page, str(Path(*options.journal.resolve().parts[-2:])), effects)
    except (OSError, ValueError) as error:
        parser.exit(1, f"{parser.prog}: {error}\n")
    print(headline(history), count_runs(history), f"Report: {page}", sep="\n")
    return 0
