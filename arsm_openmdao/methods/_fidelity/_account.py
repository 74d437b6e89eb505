"""How well each related model has served, for the summary."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...problem._history import History
from ...problem._statement import Table, labels_of
from ...problem._study import Study

MOST_NAMED = 5


def account_for_levels(history: History, study: Study) -> None:
    if not study.related:
        return
    rows = []
    for each in (study, *reversed(study.related)):
        runs = [run for run in history if run.level == each.level.number and (run.number or run.level < 0)]
        failed, cost = sum(bool(run.failure) for run in runs), round(sum(run.cost for run in runs), 6)
        rows.append((each.level.label, each.level.number, len(runs), failed, cost))
    history._verdict.tables["levels"] = Table("Levels", ("model", "level", "runs", "failed", "cost"), rows)
    history._verdict.remarks += _remarks(study, labels_of(history._statement.responses))


def _remarks(study: Study, labels: Sequence[str]) -> Iterator[str]:
    for related in study.related:
        if related.count and not related.succeeded.any():
            yield f"{_name(related)} was left aside, since none of its runs gave a result."
    if not (guide := study.guide):
        if study.count and any(related.succeeded.any() for related in study.related):
            yield "The coarse model did not foretell the fine results, or failed too often, and was left aside."
        return
    aside = [f"'{labels[i]}'" for i in np.flatnonzero(guide.scales == 0).tolist()]
    if len(aside) == len(labels):
        yield f"{_name(guide.study)} did not foretell the fine results, and was left aside."
        return
    text = f"{_name(guide.study)} guided " + (
        f"{len(labels) - len(aside)} of {len(labels)} responses" if aside else "every response"
    )
    more = f" and {len(aside) - MOST_NAMED} more" * (len(aside) > MOST_NAMED)
    yield text + (f". It was left aside for {', '.join(aside[:MOST_NAMED])}{more}." if aside else ".")
    shared = [
        (row, other)
        for row in np.flatnonzero(study.succeeded)
        if (other := guide.study.row_of(study.x[row])) is not None and guide.study.succeeded[other]
    ]
    if shared:
        fine, coarse = study.y[[row for row, _ in shared]], guide.study.y[[other for _, other in shared]]
        sizes = np.abs(fine).max(axis=0)
        np.maximum.at(sizes, study.limits.column, study.sizes)
        misses = np.abs(fine - coarse).max(axis=0) / np.maximum(sizes, 1e-300)
        share, label = 100 * misses.max(), labels[misses.argmax()]
        yield f"At the designs that both ran, it was off by up to {share:.3g} %, in '{label}'."


def _name(related: Study) -> str:
    return "The earlier model" if related.level.number < 0 else f"The coarse model ({related.level.label})"
