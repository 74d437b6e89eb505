"""Run the drivers and their peers side by side, and print the tables.

    pip install ".[peers,wing,cutest]"
    python examples/benchmark.py                                # every suite
    python examples/benchmark.py local scale --into docs        # rewrite those parts of docs/benchmarks.md

The counts of SciPy's optimizers and of egobox come from benchmarks/peer_counts.json, unless --peers is given.
Times are fair only on one thread of an otherwise idle machine: set OPENBLAS_NUM_THREADS=1.
"""

import argparse
import contextlib
import importlib
import re
from collections.abc import Sequence
from pathlib import Path

from benchmarks.stored import PEER_COUNTS

SUITES = (
    "cutest",
    "tower",
    "local",
    "aerostructural",
    "scale",
    "cheap",
    "coupled",
    "choices",
    "parallel",
    "loop",
    "pareto",
    "outside_fronts",
    "amga",
    "reliability",
    "sampling",
    "global_search",
    "sqp",
    "survey",
    "explorer",
    "fidelity",
    "earlier_rows",
)


def put_into(page: Path, suite: str, text: str) -> None:
    """Replace the suite's part of the page, or add it at the end."""
    part = f"<!-- {suite} -->\n{text}<!-- end -->"
    old = page.read_text(encoding="utf-8") if page.exists() else "# Benchmarks\n"
    new, found = re.subn(f"<!-- {suite} -->.*?<!-- end -->", lambda _: part, old, flags=re.DOTALL)
    page.write_text(new if found else f"{old}\n{part}\n", encoding="utf-8")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(SUITES)}")
    parser.add_argument("--into", type=Path, default=Path(), help="the folder for benchmarks.md and its picture")
    extent = parser.add_mutually_exclusive_group()
    extent.add_argument("--quick", action="store_true", help="a small case each, to see that they run")
    extent.add_argument("--peers", action="store_true", help="measure the peers' stored counts anew, and store those")
    options = parser.parse_args(arguments)
    if unknown := [suite for suite in options.suites if suite not in SUITES]:
        parser.error(f"there is no suite '{unknown[0]}'. Choose from {', '.join(SUITES)}.")
    options.into.mkdir(parents=True, exist_ok=True)
    if options.peers:
        PEER_COUNTS.forget()
    for suite in options.suites or SUITES:
        module = importlib.import_module(f"benchmarks.{suite}")
        with contextlib.chdir(options.into):
            text = module.run(options.quick)
            put_into(Path("benchmarks.md"), suite, text)
        print(text)
        if options.peers:
            PEER_COUNTS.save()


if __name__ == "__main__":
    main()
