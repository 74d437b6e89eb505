"""A driver's options in its docstring, so that ``help`` lists them as they are declared."""

import inspect
import textwrap
from typing import TypeVar

from openmdao.core.driver import Driver

from ...adapter import declared_options

Kind = TypeVar("Kind", bound=type[Driver])
INDENT = "    "


def listing_its_options(kind: Kind) -> Kind:
    inherited, lines = Driver().options, ["", "Other Parameters", "----------------"]
    for name, declared in declared_options(kind().options).items():
        if name not in inherited:
            values = declared["values"] if declared["types"] is not bool else None
            choice = f"{{{', '.join(map(repr, values))}}}, " if values else ""
            lines.append(f"{name} : {choice}default {declared['val']!r}")
            lines.append(textwrap.fill(declared["desc"], 100, initial_indent=INDENT, subsequent_indent=INDENT))
    kind.__doc__ = "\n".join([inspect.cleandoc(kind.__doc__ or ""), *lines])
    return kind
