"""Searches of a surface that respect discrete variables."""

import heapq
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from ..problem._arrays import Array
from ._parameters import SUBPROBLEM
from ._subproblem import Step, Subproblem

ON_LEVEL = 1e-7
NEARLY_FEASIBLE = 1e-6


def rank(step: Step) -> tuple[float, float]:
    """Smaller is better: feasibility first."""
    return (step.violation if step.violation > NEARLY_FEASIBLE else 0.0, step.objective)


def branch_and_bound(problem: Subproblem, start: Array, lower: Array, upper: Array) -> Step:
    """The best step whose discrete variables are on their levels, as far as a limited number of solves find it."""
    space, root = problem.space, problem.solve(start, lower, upper)
    if not space.discrete.any():
        return root
    best = min((with_levels_of(problem, x, lower, upper) for x in (root.x, start)), key=rank)
    ticket = itertools.count(1)
    nodes: list[tuple[tuple[float, float], int, Step, Array, Array]] = [(rank(root), 0, root, lower, upper)]
    while nodes and nodes[0][0] < rank(best) and next(ticket) < SUBPROBLEM.most_nodes:
        *_, step, low, high = heapq.heappop(nodes)
        off_level = np.abs(step.x - space.snap(step.x)) / space.span
        if off_level.max() <= ON_LEVEL:
            best = min(best, with_levels_of(problem, step.x, lower, upper), key=rank)
            continue
        branched = np.arange(space.size) == np.argmax(off_level)
        below, above = space.adjacent(step.x)
        for new_low, new_high in ((low, np.where(branched, below, high)), (np.where(branched, above, low), high)):
            child = problem.solve(step.x, new_low, new_high)
            heapq.heappush(nodes, (rank(child), next(ticket), child, new_low, new_high))
    return best


def evolve(
    problem: Subproblem, start: Array, lower: Array, upper: Array, rng: np.random.Generator, **options: Any
) -> Step:
    """Branch and bound, or differential evolution and a local finish if that finds a better step."""
    local = branch_and_bound(problem, start, lower, upper)
    low, high = problem.scaling.to_unit(lower), problem.scaling.to_unit(upper)

    def designs(shares: Array) -> Array:
        return problem.space.snap(problem.scaling.from_unit(low + shares * (high - low)))

    first = rng.random((options.pop("population_size", SUBPROBLEM.population), start.size))
    price = max(4 * local.multiplier_norm, 100 * np.ptp(problem.predicted(designs(first))[0]))

    def merit(shares: Array) -> Array:
        objective, violation = problem.predicted(designs(shares.T))
        return objective + price * violation

    found = differential_evolution(
        merit,
        [(0, 1)] * start.size,
        init=first,
        polish=False,
        updating="deferred",
        vectorized=True,
        rng=rng,
        **({"strategy": "rand1bin", "maxiter": SUBPROBLEM.generations} | options),
    )
    return min(local, with_levels_of(problem, designs(found.x), lower, upper), key=rank)


def with_levels_of(problem: Subproblem, x: Array, lower: Array, upper: Array) -> Step:
    """The best step with the discrete variables held at their levels nearest to ``x``."""
    x, held = problem.space.snap(x), problem.space.discrete
    return problem.solve(x, np.where(held, x, lower), np.where(held, x, upper))


def neighbours(problem: Subproblem, centre: Array, lower: Array, upper: Array) -> Iterator[Step]:
    """The best step for each move of one discrete variable to its next value, and for the most promising swaps.

    A swap adds a second such move to one that breaks a limit, as it must under "two of these six".
    """
    moves = [(i, side[i]) for side in problem.space.adjacent(centre) for i in np.flatnonzero(side != centre).tolist()]

    def moved(*chosen: tuple[int, float]) -> Array:
        x = centre.copy()
        for variable, level in chosen:
            x[variable] = level
        return x

    singles = [with_levels_of(problem, moved(move), lower, upper) for move in moves]
    yield from singles
    pairs = itertools.combinations(zip(moves, singles, strict=True), 2)
    swaps = [moved(a, b) for (a, one), (b, other) in pairs if a[0] != b[0] and max(rank(one), rank(other))[0]]
    if swaps:
        objective, violation = problem.predicted(np.array(swaps))
        for place in np.lexsort([objective, np.maximum(violation, np.max(problem.tolerance, initial=0.0))])[
            : len(moves)
        ]:
            yield with_levels_of(problem, swaps[place], lower, upper)
