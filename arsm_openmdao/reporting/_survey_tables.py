"""A survey's findings in words and tables, for the summary and the report."""

import math
from collections.abc import Iterator, Mapping, Sequence

from ..problem._effects import Sensitivity, negligible
from ..problem._statement import Table

FITS = "survey fits"  # the table's key in a verdict
NEGLIGIBLE = 0.02
MOST_NAMED, MOST_LISTED = 3, 12
UNCLEAR = "can't tell"


def fit_table(sensitivity: Mapping[str, Sensitivity]) -> Table:
    rows = [
        [name, None if math.isnan(own.r_squared) else round(own.r_squared, 4), own.fit, own.transform, _leading(own)]
        for name, own in sensitivity.items()
    ]
    return Table("Fits", ["response", "left-out R²", "kind", "transform", "largest total indices"], rows)


def remarks(sensitivity: Mapping[str, Sensitivity], variables: Sequence[str]) -> Iterator[str]:
    if idle := negligible(sensitivity, NEGLIGIBLE, variables):
        yield f"Under {100 * NEGLIGIBLE:g} % of the variance of every response: {_listed(idle)}."
    short = sorted(
        (name for name, own in sensitivity.items() if own.more_runs), key=lambda name: -sensitivity[name].more_runs
    )
    yield from (f"'{name}': {sensitivity[name].note}" for name in short[:MOST_NAMED])
    if rest := short[MOST_NAMED:]:
        yield f"More runs would also help {_listed(rest)}."


def is_told(sensitivity: Sensitivity) -> bool:
    return not any(map(math.isnan, sensitivity.total.values()))


def _leading(own: Sensitivity) -> str:
    named = [f"{name} {share:.2f}" for name, share in own.total.items() if share >= NEGLIGIBLE]
    return ", ".join(named[:MOST_NAMED]) if is_told(own) else UNCLEAR


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:MOST_LISTED]) + (
        f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    )
