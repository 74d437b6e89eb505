"""Markdown for the benchmarks' results."""

import sys
import textwrap
from collections.abc import Iterable, Sequence

WIDTH = 116


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def section(title: str, *parts: str) -> str:
    """Parts that are no table or picture are paragraphs."""
    blocks = [part if part[0] in "|!" else textwrap.fill(part, WIDTH, break_on_hyphens=False) for part in parts]
    return "\n\n".join([f"## {title}", *blocks]) + "\n"


def ratio_cell(ratio: float) -> str:
    """A lost case is bold."""
    return f"**{ratio:.2f}**" if ratio > 1 else f"{ratio:.2f}"


def announce(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
