"""The report's part on what mattered."""

import math
from collections.abc import Iterator, Mapping

from ..problem._effects import Effects
from ..problem._history import History, Table
from ..problem._statement import labels_of, units_of
from ._html import Markup, folded, table, tag

OPEN_RESPONSES, OPEN_ROWS = 4, 8
MOST_RESPONSES, MOST_VARIABLES = 25, 50
NEGLIGIBLE = 1e-4  # of the largest effect: a fit tells no less from none
UNCLEAR = "can't tell"
CHANGES = "The change in each response when one variable is raised by 1 % of its range{}, as the surface estimates it."
CHOICES = "The best feasible run with each choice. A choice was given up as soon as it could no longer win."
GAINS = "What the objective gains if one active limit is loosened by 1 % and the design is optimized again."


def effect_parts(history: History, effects: Effects) -> Iterator[Markup]:
    responses = history._statement.responses
    units = dict(zip(labels_of(responses), units_of(responses), strict=True))
    shown = list(effects.changes.items())[:MOST_RESPONSES]
    tables = [_bars(label, "change", units[label], changes) for label, changes in shown]
    if effects.choices:
        objective = next(iter(units))
        yield tag("p", CHOICES)
        ranks = (_ranking(name, _headed(objective, units[objective]), best) for name, best in effects.choices.items())
        yield tag("div", *ranks, class_="side-by-side")
    if tables:
        yield tag(
            "p",
            CHANGES.format(", or a random one by a standard deviation" * ("random inputs" in history._verdict.tables)),
        )
        yield tag("div", *tables[:OPEN_RESPONSES], class_="side-by-side")
    if rest := tables[OPEN_RESPONSES:]:
        summary = f"{len(rest)} more responses, of {len(effects.changes)}"
        yield folded(summary, tag("div", *rest, class_="side-by-side"))
    if effects.gains:
        objective = next(iter(units))
        yield tag("p", GAINS)
        yield _bars("limit", f"gain in {objective}", units[objective], effects.gains)
    yield from (tag("p", note, class_="note") for note in effects.notes)


def _headed(quantity: str, units: str | None) -> str:
    return quantity + (f" ({units})" if units else "")


def _ranking(variable: str, objective: str, best: Mapping[str, float]) -> Markup:
    rows = [
        [name, value, ""] if math.isfinite(value) else [name, None, "no feasible run"] for name, value in best.items()
    ]
    return tag("div", table(Table("", [variable, objective, ""], rows), OPEN_ROWS))


def _bars(kind: str, quantity: str, units: str | None, values: Mapping[str, float]) -> Markup:
    largest = max((abs(value) for value in values.values() if math.isfinite(value)), default=0.0) or 1.0
    rows = [
        [name, _shown(value, largest), _bar(value / largest)] if math.isfinite(value) else [name, None, UNCLEAR]
        for name, value in list(values.items())[:MOST_VARIABLES]
    ]
    return tag("div", table(Table("", [kind, _headed(quantity, units), ""], rows), OPEN_ROWS))


def _shown(value: float, largest: float) -> float:
    return float(f"{value:.3g}") if abs(value) > NEGLIGIBLE * largest else 0.0


def _bar(share: float) -> Markup:
    style = f"left:{0.5 + min(share, 0) / 2:.1%};width:{abs(share) / 2:.1%}"
    return tag("div", tag("i", class_="effect", style=style), class_="bar")
