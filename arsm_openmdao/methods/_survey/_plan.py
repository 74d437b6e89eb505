"""An even plan that can end after any run. Each new design depends only on those that are there.

It is the one that lessens the unanchored discrepancy most (Hickernell, 1998), which weighs how evenly the designs lie
in each variable, in each pair of them, and so on.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.stats import qmc

from ...problem._arrays import Array
from ...problem._study import Study
from ._factors import Factors
from ._parameters import SURVEY

SWEEPS = 3
TRIED, ROOMY = 32, 0.6  # values of a variable, and the share of the best one's room that another must have
EARLY = 8  # about so many designs are left more freedom, or all their variables would be at the bounds together
WALK_STEPS, SHRINKS = 4, 30
WEIGHT = 4.0  # of each further variable in a group, over the root of their number


class Plan:
    def __init__(self, study: Study) -> None:
        self._study, self.factors = study, Factors(study.space)
        self._seed = int(study.rng.integers(2**32))
        self._is_listed = 0 < math.prod(map(int, self.factors.counts)) <= SURVEY.pool  # all its designs can be
        self._weight = WEIGHT / math.sqrt(self.factors.size)

    def designs(self) -> Iterator[Array]:
        """Those that go on from the study's, until no other is left."""
        study, factors = self._study, self.factors
        taken = np.vstack([study.x, *study.workers.pending])
        inside = np.all((taken >= study.space.lower) & (taken <= study.space.upper), axis=1)
        shares = factors.shares(taken[inside][-2 * SURVEY.most_runs :])
        if factors.is_constrained or self._is_listed:
            yield from self._from_pool(shares, {x.tobytes() for x in taken})
            return
        while True:
            x = factors.points(self._best_in_box(shares)[None])
            shares = np.vstack([shares, factors.shares(x)])
            yield x[0]

    @cached_property
    def pool(self) -> Array:
        """The shares of designs that cover all that the input constraints allow, evenly."""
        factors, rng, size = self.factors, np.random.default_rng(self._seed), SURVEY.pool
        counts = factors.counts.astype(int).tolist()
        if self._is_listed:
            shares = (rng.permutation(list(itertools.product(*map(range, counts)))) + 0.5) / factors.counts
        else:
            shares = qmc.Sobol(factors.size, rng=rng).random(8 * size)
        allowed = map(factors.space.input_constraints.allow, factors.points(shares))
        found = list(itertools.islice(itertools.compress(shares, allowed), size))
        if len(found) < size and not self._is_listed:
            found += self._walk(found or [factors.shares(factors.space.start[None])[0]], size - len(found), rng)
        return factors.shares(factors.points(np.reshape(found, (-1, factors.size))))

    def _best_in_box(self, shares: Array) -> Array:
        """One variable at a time is moved to the best of its widest gaps."""
        rng, size = np.random.default_rng([self._seed, len(shares)]), self.factors.size
        tried = [self._gaps(factor, shares[:, factor], rng) for factor in range(size)]
        terms = [self._kernel(values[:, None], column) for values, column in zip(tried, shares.T, strict=True)]
        chosen = [rng.integers(values.size) for values in tried]
        products = np.prod([own[place] for own, place in zip(terms, chosen, strict=True)], axis=0)
        for factor in np.concatenate([rng.permutation(size) for _ in range(SWEEPS)]):
            products /= terms[factor][chosen[factor]]
            # The gaps keep each variable even, so its own term is left out. That would make each design the mirror
            # image of an earlier one, which tells nothing new of a linear response.
            chosen[factor] = np.argmin(terms[factor] @ (products - 1 + min(1, len(shares) / (2 * size))))
            products *= terms[factor][chosen[factor]]
        return np.array([values[place] for values, place in zip(tried, chosen, strict=True)])

    def _gaps(self, factor: int, shares: Array, rng: np.random.Generator) -> Array:
        """Places in the widest gaps, or the levels that were run least."""
        if 0 < (count := int(self.factors.counts[factor])) <= 2 * len(shares) + SURVEY.gaps:
            runs = np.bincount(self.factors.levels(factor, shares), minlength=count)
            return (rng.permutation(np.flatnonzero(runs == runs.min()))[: SURVEY.gaps] + 0.5) / count
        tried = (np.arange(TRIED) + rng.random(TRIED)) / TRIED
        ends = np.sort(np.r_[-shares.min(initial=1.0), shares, 2 - shares.max(initial=0.0)])  # mirrored in the bounds
        above = np.searchsorted(ends, tried).clip(1, None)
        room = np.minimum(tried - ends[above - 1], ends[above] - tried)
        return tried[room >= ROOMY * min(room.max(), 1 / (len(shares) + EARLY))]

    def _from_pool(self, shares: Array, taken: set[bytes]) -> Iterator[Array]:
        pool, sums = self.pool, np.zeros(len(self.pool))
        for point in shares:
            sums += self._likeness(point)
        own, count, is_left = np.prod(self._kernel(pool, pool), axis=1) / 2, len(shares), np.ones(len(pool), bool)
        while is_left.any():
            place = np.argmin(np.where(is_left, sums + own - (count + 1) * self._pool_means, np.inf))
            x, is_left[place] = self.design(pool[place]), False
            if x.tobytes() not in taken:
                taken.add(x.tobytes())
                sums, count = sums + self._likeness(self.factors.shares(x[None])[0]), count + 1
                yield x

    def design(self, shares: Array) -> Array:
        """The one that is run for a point of the pool, which may lie off the equalities."""
        space, x = self._study.space, self.factors.points(shares[None])[0]
        if space.input_constraints.limits.equality.any():
            x = space.project(x, equalities=True)
        return self._study.admit(x) + 0.0

    @cached_property
    def _pool_means(self) -> Array:
        return np.mean([self._likeness(point) for point in self.pool[: SURVEY.pool // 2]], axis=0)

    def _likeness(self, point: Array) -> Array:
        return np.prod(self._kernel(self.pool, point), axis=1)

    def _kernel(self, a: Array, b: Array) -> Array:
        gap = np.abs(a - b)
        return 1 + self._weight * ((a - 0.5) * (b - 0.5) + (gap * (gap - 1) + 1 / 6) / 2)

    def _walk(self, starts: list[Array], count: int, rng: np.random.Generator) -> list[Array]:
        """Through a region too small to hit by chance: slice sampling along random lines (Neal, 2003)."""
        factors, walkers, found = self.factors, list(starts), []
        for step in range(WALK_STEPS * count):
            here = walkers[(walker := step // WALK_STEPS % len(walkers))]
            direction = np.zeros(factors.size)
            direction[rng.integers(factors.size, size=2)] = rng.normal(size=2)
            ends = (np.array([0 - here, 1 - here])[:, direction != 0]) / direction[direction != 0]
            low, high = ends.min(axis=0).max(), ends.max(axis=0).min()
            for _ in range(SHRINKS):
                there = np.clip(here + (length := low + (high - low) * rng.random()) * direction, 0, 1)
                if factors.space.input_constraints.allow(factors.points(there[None])[0]):
                    walkers[walker] = there
                    break
                low, high = (length, high) if length < 0 else (low, length)
            found += [walkers[walker]] * (step % WALK_STEPS == WALK_STEPS - 1)
        return found
