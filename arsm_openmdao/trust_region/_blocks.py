"""Runs that serve several solvers at once, where each is fitted on only its own block of the variables."""

from collections.abc import Sequence

import numpy as np

from ..problem._arrays import Array, Indices
from ..problem._study import Study
from ..sampling._coverage import least_covered, leverage
from ._parameters import ENGINE


def separable_groups(study: Study, variables: Sequence[int]) -> list[list[int]]:
    """The variables in groups that can move in one run, since no two reach the same solver.

    That is the colouring of Curtis, Powell and Reid (1974). A variable that reaches no solver needs no run.
    """
    blocks = [set(block.tolist()) for block in study.blocks]
    reached = {i: {number for number, block in enumerate(blocks) if i in block} for i in variables}
    groups: list[tuple[list[int], set[int]]] = []
    for variable, own in sorted(reached.items(), key=lambda pair: -len(pair[1])):
        if group := next((group for group in groups if own and own.isdisjoint(group[1])), None):
            group[0].append(variable)
            group[1].update(own)
        elif own:
            groups.append(([variable], own))
    return [members for members, _ in groups]


def combined_moves(x: Array, targets: Array, groups: Sequence[Sequence[int]]) -> Array:
    """A point per group: ``x``, with that group's variables at their ``targets``."""
    points = np.tile(x, (len(groups), 1))
    for point, group in zip(points, groups, strict=True):
        point[list(group)] = targets[list(group)]
    return points


def least_covered_together(offsets: Array, blocks: Sequence[Indices], rng: np.random.Generator) -> Array:
    """``least_covered``, where each move gives every block one of its own better directions."""
    if not blocks or (len(blocks) == 1 and blocks[0].size == offsets.shape[1]):
        return least_covered(offsets, rng)
    directions = np.zeros((ENGINE.joint_directions, offsets.shape[1]))
    for block in sorted(blocks, key=len):
        own = least_covered(offsets[:, block], rng)
        weights = leverage(own, offsets[:, block]) ** 2 + 1e-300
        directions[:, block] = rng.choice(own, len(directions), p=weights / weights.sum())
    return directions


def leverage_together(moves: Array, offsets: Array, blocks: Sequence[Indices]) -> Array:
    """What each move would add to all the fits."""
    parts = [leverage(moves[:, block], offsets[:, block]) for block in blocks]
    return np.sum(parts, axis=0) if parts else leverage(moves, offsets)
