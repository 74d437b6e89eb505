"""Runs of a model that has since changed. They become a level that can't be run again."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ...problem._history import Evaluation
from ...problem._statement import Statement
from ..journal._comparison import Comparison
from ..journal._contents import Contents, converted_run, is_complete

PHASE = "earlier"
MOST_MODELS = 3  # each is fitted as the one before it plus a difference, so older ones cost time and tell little


def as_earlier_model(runs: Iterable[Evaluation], best: Evaluation | None = None) -> list[Evaluation]:
    """Their levels count down from -1, the latest model. The runs of its coarse versions are dropped."""
    kept = (run for run in runs if -MOST_MODELS < run.level <= 0 and not (run.failure or run._held_elsewhere))
    return [
        replace(
            run, number=0, phase=PHASE, level=run.level - 1, cost=0.0, _details={"best": True} if run is best else {}
        )
        for run in kept
        if run._coupling is None
    ]


def runs_of_earlier_model(past: Contents, statement: Statement) -> list[Evaluation]:
    """A journal's, in the terms of ``statement``."""
    pairs = list(_converted(past, statement))
    answer = past.end and past.end["best"]
    best = next((new for old, new in pairs if old._is_design and np.array_equal(old._x, answer or [])), None)
    return as_earlier_model((new for _, new in pairs), best)


def _converted(past: Contents, statement: Statement) -> Iterator[tuple[Evaluation, Evaluation]]:
    comparisons = {old: Comparison(old, statement) for old in {run._statement for run in past.written}}
    for run in past.written:
        if (new := converted_run(run, comparisons[run._statement])) and is_complete(new) and np.isfinite(new._x).all():
            yield run, new
