"""Pieces of HTML. Text is escaped here, unless it is ``Markup`` already."""

import html
from collections.abc import Sequence
from typing import Any

from ..problem._statement import Table
from ._summary import cell_text, chosen_row

MOST_ROWS = 2000
MOST_NARROW_COLUMNS = 12  # on paper, which can't scroll, the rows of a wider table wrap
LONGEST_TEXT = 2000  # a failure may carry a solver's whole log


class Markup(str):
    """HTML that is safe as it stands."""


def tag(name: str, *children: Any, **attributes: str) -> Markup:
    """An element. Write ``class_`` for ``class``."""
    pairs = "".join(f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items() if value)
    return Markup(f"<{name}{pairs}>" + ("" if name == "img" else f"{join(*children)}</{name}>"))


def join(*parts: Any) -> Markup:
    return Markup(
        "".join(part if isinstance(part, Markup) else html.escape(readable(cell_text(part))) for part in parts)
    )


def folded(summary: str, *children: Any) -> Markup:
    return tag("details", tag("summary", summary), *children)


def table(source: Table, open_rows: int) -> Markup:
    """Rows past ``open_rows`` are folded away, but never the chosen run's. Empty columns are left out."""
    first, rest, chosen = list(source.rows[:open_rows]), list(source.rows[open_rows:]), chosen_row(source)
    if chosen is not None and chosen >= open_rows:
        first.append(source.rows[chosen])
    parts = [_grid(source, first, chosen)] if first else []
    if rest and len(first) < len(source.rows):
        left_out = max(len(source.rows) - MOST_ROWS, 0)
        shown = rest[: len(rest) - left_out]
        summary = f"{len(shown)} more" if open_rows else f"Show {len(shown)}"
        note = tag("p", f"Another {left_out} are left out.") if left_out else ""
        parts.append(folded(summary, _grid(source, shown, chosen), note))
    return join(*parts) if source.rows else tag("p", "None.")


def readable(text: str, longest: int = LONGEST_TEXT) -> str:
    if len(text) > longest:
        text = f"{text[: longest // 2]} [{len(text) - longest} characters left out] {text[-longest // 2 :]}"
    if not text.isprintable():  # control codes, marks that reverse the text, and bytes that weren't Unicode
        text = "".join(letter if letter.isprintable() or letter.isspace() else "\ufffd" for letter in text)
    return text


def _grid(source: Table, rows: Sequence[Sequence[Any]], chosen: int | None) -> Markup:
    kinds = {}
    for i, cells in enumerate(zip(*rows, strict=True)):
        if filled := [cell for cell in cells if cell is not None and cell != ""]:
            kinds[i] = "number" if all(isinstance(cell, int | float) for cell in filled) else ""
    marked = None if chosen is None else source.rows[chosen]
    head = tag("tr", *(tag("th", source.columns[i], class_=kind) for i, kind in kinds.items()))
    body = (
        tag("tr", *(tag("td", row[i], class_=kind) for i, kind in kinds.items()), class_="chosen" * (row is marked))
        for row in rows
    )
    grid = tag("table", tag("thead", head), tag("tbody", *body), class_="wide" * (len(kinds) > MOST_NARROW_COLUMNS))
    return tag("div", grid, class_="scroll")
