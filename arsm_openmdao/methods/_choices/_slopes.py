"""The runs that fix how the other variables act with a choice."""

from dataclasses import replace

import numpy as np

from ...problem._arrays import Array
from ...problem._study import Study
from ...surfaces._scaling import VariableScaling
from ...trust_region._initial_designs import missing_axes, moved
from ._combinations import combination_of, indicators, rows_of
from ._parameters import CHOICES


def unknown_slopes(study: Study, scaling: VariableScaling, centre: int) -> list[int]:
    """The variables that share a solver with a choice, and whose slopes this combination has yet to tell."""
    rows, is_indicator = rows_of(study, combination_of(study, centre)), indicators(study.space)
    offsets = scaling.to_unit(study.x[rows]) - scaling.to_unit(study.x[centre])
    offsets = offsets[np.abs(offsets).max(axis=1) <= CHOICES.nearby]
    blocks = (block[~is_indicator[block]] for block in study.blocks if is_indicator[block].any())
    return sorted({int(block[i]) for block in blocks for i in missing_axes(offsets[:, block], CHOICES.spanned)})


def single_moves(study: Study, scaling: VariableScaling, x: Array, variables: list[int], lengths: Array) -> Array:
    """A row for each of the ``variables``: ``x``, with that one moved by its share of the range."""
    moves, around = scaling.from_unit(scaling.to_unit(x) + lengths) - x, replace(study.space, start=x)
    return np.array([moved(around, i, moves[i]) for i in variables])


def random_moves(study: Study, scaling: VariableScaling, x: Array, variables: list[int]) -> Array:
    """A few moves of all the ``variables`` at once. Their results tell how far off a gradient is, but not how."""
    lengths = study.rng.normal(0, CHOICES.slope_move / np.sqrt(len(variables)), (CHOICES.spot_checks, x.size))
    points = np.tile(x, (len(lengths), 1))
    for point, own in zip(points, lengths, strict=True):
        point[variables] = single_moves(study, scaling, x, variables, own)[:, variables].diagonal()
    return points
