"""A combination takes one value of each choice. It is named by its indicators."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...problem._arrays import Array, Indices, Mask
from ...problem._coordinates import NOT_TAKEN, TAKEN
from ...problem._study import Study
from ...problem.space._space import Space
from ._parameters import CHOICES

Combination = tuple[int, ...]  # per choice, the indicator that is taken, or ``AT_START`` for none
AT_START = -1


def indicators(space: Space) -> Mask:
    return np.isin(np.arange(space.size), np.concatenate(space.choices))


def combinations_at(space: Space, x: Array) -> Indices:
    """A row for each row of ``x``."""
    columns = [
        np.where(x[:, group].max(axis=1) == TAKEN, group[x[:, group].argmax(axis=1)], AT_START)
        for group in space.choices
    ]
    return np.column_stack(columns)


def combination_of(study: Study, row: int) -> Combination:
    return tuple(combinations_at(study.space, study.x[[row]])[0].tolist())


def rows_of(study: Study, combination: Combination) -> Indices:
    """The designs that ran with it."""
    return np.flatnonzero(study.eligible & np.all(combinations_at(study.space, study.x) == combination, axis=1))


def rows_with(study: Study, place: int, value: int) -> Indices:
    """The designs that ran with this value of one choice."""
    return np.flatnonzero(study.eligible & (combinations_at(study.space, study.x)[:, place] == value))


def neighbours(space: Space, combination: Combination) -> list[Combination]:
    """Itself, and those that differ from it in one choice."""
    changed = [
        (*combination[:place], value, *combination[place + 1 :])
        for place, group in enumerate(space.choices)
        for value in (AT_START, *group.tolist())
    ]
    return list(dict.fromkeys([combination, *changed]))


def rivals(space: Space, best: Combination) -> list[Combination]:
    if math.prod(group.size + 1 for group in space.choices) > CHOICES.most_combinations:
        return neighbours(space, best)
    return list(itertools.product(*((AT_START, *group.tolist()) for group in space.choices)))


def with_combination(space: Space, x: Array, combination: Combination) -> Array:
    return np.where(indicators(space), np.where(np.isin(np.arange(space.size), combination), TAKEN, NOT_TAKEN), x)


def with_choices_dealt(space: Space, x: Array, rng: np.random.Generator) -> Array:
    """The rows of ``x``, with each choice's values dealt out among them evenly and at random."""
    x = x.copy()
    for group in space.choices:
        values = rng.permutation(np.resize(rng.permutation(np.r_[AT_START, group]), len(x)))
        x[:, group] = np.where(values[:, None] == group, TAKEN, NOT_TAKEN)
    return x


@contextlib.contextmanager
def pinned(study: Study, combination: Combination) -> Iterator[None]:
    """Only the other variables can move meanwhile. The runs of all combinations still serve the fits."""
    space = study.space
    lower, upper, start = (with_combination(space, x, combination) for x in (space.lower, space.upper, space.start))
    study.space = replace(space, lower=lower, upper=upper, start=start)
    try:
        yield
    finally:
        study.space = space
