"""Pieces of HTML. Text is escaped here, unless it is ``Markup`` already."""

import html
from collections.abc import Sequence
from typing import Any

from ..problem._history import Table
from ._summary import cell_text

MOST_ROWS = 2000
LONGEST_TEXT = 2000  # a failure may carry a solver's whole log


class Markup(str):
    """HTML that is safe as it stands."""


def tag(name: str, *children: Any, **attributes: str) -> Markup:
    """An element. Write ``class_`` for ``class``."""
    pairs = "".join(f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items() if value)
    return Markup(f"<{name}{pairs}>" + ("" if name == "img" else f"{join(*children)}</{name}>"))


def join(*parts: Any) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else _escaped(cell_text(part)) for part in parts))


def folded(summary: str, *children: Any) -> Markup:
    return tag("details", tag("summary", summary), *children)


def table(source: Table, open_rows: int) -> Markup:
    """The rows after the first ``open_rows`` are folded away. Empty columns are left out."""
    first, rest = source.rows[:open_rows], source.rows[open_rows:MOST_ROWS]
    parts = [_grid(source.columns, first)] if first else []
    if rest:
        left_out = len(source.rows) - len(first) - len(rest)
        summary = f"{len(rest)} more" if first else f"Show {len(rest)}"
        note = tag("p", f"Another {left_out} are left out.") if left_out else ""
        parts.append(folded(summary, _grid(source.columns, rest), note))
    return join(*parts) if source.rows else tag("p", "None.")


def _grid(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> Markup:
    kinds = {}
    for i, cells in enumerate(zip(*rows, strict=True)):
        if filled := [cell for cell in cells if cell is not None and cell != ""]:
            kinds[i] = "number" if any(isinstance(cell, int | float) for cell in filled) else ""
    head = tag("tr", *(tag("th", columns[i], class_=kind) for i, kind in kinds.items()))
    body = (tag("tr", *(tag("td", row[i], class_=kind) for i, kind in kinds.items())) for row in rows)
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), class_="scroll")


def _escaped(text: str) -> str:
    if len(text) > LONGEST_TEXT:
        text = (
            f"{text[: LONGEST_TEXT // 2]} [{len(text) - LONGEST_TEXT} characters left out] {text[-LONGEST_TEXT // 2 :]}"
        )
    if not text.isprintable():  # control codes, marks that reverse the text, and bytes that weren't Unicode
        text = "".join(letter if letter.isprintable() or letter.isspace() else "\ufffd" for letter in text)
    return html.escape(text)
