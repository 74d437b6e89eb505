"""What the report and the explorer share: the stages that they show, and the file around them."""

import datetime
import html
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from ..problem._effects import Effects, Sensitivity
from ..problem._files import replaced_whole
from ..problem._history import History
from ._html import Markup, readable, tag

POLICY = "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'"


@dataclass(frozen=True)
class Stage:
    """One driver's run within a study."""

    name: str
    history: History
    effects: Effects | None = None
    sensitivity: Mapping[str, Sensitivity] | None = None  # of a survey

    @property
    def state(self) -> str:
        verdict = self.history._verdict
        if verdict.termination is None:
            return "running"
        return "failed" if not verdict.success else "unchecked" if verdict.termination.unchecked else "succeeded"


def document(title: str, body: Sequence[str], style: str = "", head: str = "", has_scripts: bool = False) -> str:
    """The browser is told to fetch nothing, so no text of the user's can make it."""
    policy = POLICY + "; script-src 'unsafe-inline'" * has_scripts
    metas = Markup(
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
    )
    styles = tag("style", Markup(resource(__package__, "page.css") + style))
    page = tag("html", tag("head", metas, head, tag("title", title), styles), tag("body", *body), lang="en")
    return f"<!DOCTYPE html>\n{page}\n"


def heading(title: str, notes: str) -> Iterator[Markup]:
    yield tag("h1", title)
    if notes.strip():
        yield tag("p", Markup(html.escape(readable(notes.strip(), len(notes)))), class_="notes")


def signature() -> str:
    return f"Written by arsm_openmdao on {datetime.datetime.now().astimezone():%Y-%m-%d %H:%M %Z}."


def resource(package: str, name: str) -> str:
    return resources.files(package).joinpath(name).read_text("utf-8")


def write(path: Path, text: str) -> None:
    """A browser that reloads the page never finds half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with replaced_whole(path, encoding="utf-8") as file:
        file.write(text)
