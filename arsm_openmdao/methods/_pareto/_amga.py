"""AMGA, the archive-based micro genetic algorithm of Tiwari, Koch, Fadel and Deb (2008).

It minimizes several cheap objectives over the unit cube, and calls its function with whole populations.
"""

from collections.abc import Callable
from dataclasses import dataclass

import moocore
import numpy as np
from scipy.spatial import KDTree
from scipy.stats import qmc

from ...problem._arrays import Array, Indices

# From a row per point to a row of objectives and a violation for each, which is 0 where it is feasible.
Function = Callable[[Array], tuple[Array, Array]]

# These children mutate widely, with this share of the mutation index, so that a collapsed front regrows.
BOLD_SHARE, BOLD_INDEX = 0.3, 0.05


@dataclass(frozen=True)
class AmgaSettings:
    initial_size: int = 40
    population_size: int = 40
    evaluations: int = 500
    archive_size: int = 500
    pareto_size: int = 100
    crossover_probability: float = 0.9
    crossover_index: float = 10.0
    mutation_probability: float | None = None  # per variable; None is one over their number
    mutation_index: float = 20.0


@dataclass(frozen=True, eq=False)
class Population:
    x: Array
    objectives: Array
    violation: Array

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Indices) -> "Population":
        return Population(self.x[rows], self.objectives[rows], self.violation[rows])

    def __add__(self, other: "Population") -> "Population":
        x, objectives = np.vstack([self.x, other.x]), np.vstack([self.objectives, other.objectives])
        return Population(x, objectives, np.r_[self.violation, other.violation])

    def ranks(self) -> Indices:
        """By constrained domination, from 0: the feasible points front by front, then the others by violation."""
        feasible, ranks = self.violation <= 0, np.zeros(len(self), np.intp)
        if feasible.any():
            ranks[feasible] = moocore.pareto_rank(self.objectives[feasible])
        ranks[~feasible] = len(self) + np.unique(self.violation[~feasible], return_inverse=True)[1]
        return np.unique(ranks, return_inverse=True)[1]


def amga(
    function: Function, size: int, settings: AmgaSettings, rng: np.random.Generator, known: Array | None = None
) -> Population:
    """The Pareto set, or the least violating points. ``known`` points take up to half of the first population."""
    first = qmc.LatinHypercube(size, rng=rng).random(min(settings.initial_size, settings.evaluations))
    if known is not None:
        known = known[: len(first) // 2]
        first[: len(known)] = known
    archive, spent = Population(first, *function(first)), len(first)
    while spent < settings.evaluations:
        parents = archive[_best(archive, settings.population_size)]
        count = min(settings.population_size // 2, settings.evaluations - spent)
        mates = parents.x[_tournament(parents, 2 * ((count + 1) // 2), rng)]
        children = _mutate(_cross(mates, settings, rng)[:count], settings, rng)
        archive, spent = archive + Population(children, *function(children)), spent + count
        archive = archive[_best(archive, settings.archive_size)]
    front = archive[np.flatnonzero(archive.ranks() == 0)]
    front = front[np.unique(front.objectives, axis=0, return_index=True)[1]]
    return front[thin(front.objectives, settings.pareto_size)]


def thin(objectives: Array, count: int) -> Indices:
    """The ``count`` rows that are left by pruning one of the closest pair again and again. The extremes stay."""
    points, rows = _normalized(objectives), np.arange(len(objectives))
    is_extreme = np.isin(rows, points.argmin(axis=0))
    while (excess := rows.size - count) > 0:
        distance, neighbour = KDTree(points[rows]).query(points[rows], 3)
        own = np.arange(rows.size)
        nearest = np.where(neighbour[:, 1] == own, neighbour[:, 0], neighbour[:, 1])
        # Of a pair, the one whose second neighbour is nearer goes. Pairs that share no point go in one round.
        order = np.lexsort([distance[:, 2], distance[:, 1], is_extreme[rows]])
        place = np.argsort(order)
        goes = (place < place[nearest]) & (place < excess)
        rows = rows[~goes | goes[nearest]]
    return rows


def _best(population: Population, count: int) -> Indices:
    """By rank, and within the last rank that has room, by spread."""
    if len(population) <= count:
        return np.arange(len(population))
    ranks = population.ranks()
    last = np.partition(ranks, count - 1)[count - 1]
    sure, tied = np.flatnonzero(ranks < last), np.flatnonzero(ranks == last)
    return np.r_[sure, tied[thin(population.objectives[tied], count - sure.size)]]


def _tournament(parents: Population, count: int, rng: np.random.Generator) -> Indices:
    """The winners of ``count`` random pairs: the lower rank, or else the one with more room around it."""
    points = _normalized(parents.objectives)
    room = KDTree(points).query(points, 3)[0][:, 1:].prod(axis=1)
    room[points.argmin(axis=0)] = np.inf
    place = np.argsort(np.lexsort([-room, parents.ranks()]))
    one, other = rng.integers(len(parents), size=(2, count))
    return np.where(place[one] <= place[other], one, other)


def _cross(mates: Array, settings: AmgaSettings, rng: np.random.Generator) -> Array:
    """Simulated binary crossover of the first half with the second."""
    one, other = np.split(mates, 2)
    draw = rng.random(one.shape)
    spread = np.where(draw <= 0.5, 2 * draw, 0.5 / (1 - draw)) ** (1 / (settings.crossover_index + 1))
    spread *= rng.choice([-1.0, 1.0], one.shape)
    crosses = rng.random((len(one), 1)) < settings.crossover_probability
    swaps = rng.random(one.shape) < 0.5
    shift = np.where(crosses & swaps, (spread - 1) * (one - other) / 2, 0)
    return np.vstack([one + shift, other - shift])


def _mutate(children: Array, settings: AmgaSettings, rng: np.random.Generator) -> Array:
    """Polynomial mutation. Clipping lets a variable land on its bound, where many optima lie."""
    chance = 1 / children.shape[1] if settings.mutation_probability is None else settings.mutation_probability
    draw = rng.uniform(-1, 1, children.shape)
    is_bold = rng.random((len(children), 1)) < BOLD_SHARE
    index = np.where(is_bold, BOLD_INDEX, 1) * settings.mutation_index
    move = np.sign(draw) * (1 - np.abs(draw) ** (1 / (index + 1)))
    return np.clip(children + np.where(rng.random(children.shape) < chance, move, 0), 0, 1)


def _normalized(objectives: Array) -> Array:
    spread = np.ptp(objectives, axis=0)
    return (objectives - objectives.min(axis=0)) / np.where(spread > 0, spread, 1)
