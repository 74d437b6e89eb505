"""The explorer's file: its data, Plotly and its own scripts, with nothing to fetch."""

import html
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from .._document import Stage, document, heading, resource, signature, write
from .._html import Markup, tag
from .._summary import outcome
from ._data import table_of

SCRIPTS = ("runs.js", "parallel.js", "scatter.js", "details.js", "table.js", "main.js")
NO_PLOTLY = "The explorer needs Plotly. Install it with: pip install plotly"
FRAME_HEIGHT = 1000  # pixels, in a notebook


@dataclass(frozen=True)
class Explorer:
    """A notebook shows it as the value of a cell."""

    text: str = field(repr=False)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the page, which needs no other file."""
        write(Path(path), self.text)

    def _repr_html_(self) -> str:
        style = f"width:100%;height:{FRAME_HEIGHT}px;border:0"
        return f'<iframe title="Explorer" style="{style}" srcdoc="{html.escape(self.text)}"></iframe>'


def explorer(stages: Sequence[Stage], title: str, notes: str = "", reload_after: float | None = None) -> str:
    """``reload_after`` is in seconds, for a page that is being rewritten."""
    try:
        from plotly.offline import get_plotlyjs
    except ImportError as error:
        raise ImportError(NO_PLOTLY) from error
    data = table_of(stages)
    data["reloadAfter"] = reload_after
    thinned = (
        f"This page holds {data['count']:,} of the {data['total']:,} runs, to stay small: the front, the best run, and "
        "an even share of the others. History.from_journal gives them all."
    )
    body = [
        *heading(title, notes),
        *_outcomes(stages),
        tag("p", thinned, class_="note", id="thinned") if data["count"] < data["total"] else "",
        Markup(resource(__package__, "explorer.html")),
        tag("footer", signature()),
        # Without a "<", no text can end the script that holds it.
        tag("script", Markup(json.dumps(data).replace("<", "\\u003c")), type="application/json", id="data"),
        tag("script", Markup(get_plotlyjs())),
        tag("script", Markup("\n".join(resource(__package__, name) for name in SCRIPTS)), type="module"),
    ]
    return document(title, body, resource(__package__, "explorer.css"), has_scripts=True)


def _outcomes(stages: Sequence[Stage]) -> Iterator[Markup]:
    for stage in stages:
        history = stage.history
        if history._verdict.termination or not history or history[0]._journal:  # a Pareto set has no verdict
            name = f"{stage.name}: " if len(stages) > 1 else ""
            yield tag(
                "header", tag("p", name, " ".join([*outcome(history), *history._verdict.remarks])), class_=stage.state
            )
