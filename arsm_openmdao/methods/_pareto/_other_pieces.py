"""Runs that look beyond the local surfaces, for pieces of the front that no step leads to."""

from functools import partial

import numpy as np

from ...problem._arrays import Array, Indices
from ...sampling._farthest import farthest
from ...trust_region._local_model import LocalModeller
from ._infill import Infill, InfillRule, is_spaced
from ._krigings import Krigings
from ._measure._front import Front
from ._measure._hypervolume import Hypervolume
from ._parameters import PARAMETERS

SHORTEST_MOVE = 0.005  # of the range
FIRST_RELIABILITY = 0.8  # of a variable that no poll has changed yet


class _InWholeSpace(InfillRule):
    def __init__(self, modeller: LocalModeller) -> None:
        super().__init__(modeller.study)
        self._modeller, self._generations = (
            modeller,
            int(np.clip(modeller.study.space.size // 2, *PARAMETERS.generations)),
        )

    def _unit(self, x: Array) -> Array:
        return self._modeller.scaling.to_unit(x)

    def _designs(self, u: Array) -> Array:
        return self.study.space.snap(self._modeller.scaling.from_unit(u))

    def _box(self) -> tuple[Array, Array]:
        """The bounds, scaled. Where they are missing or far too wide, a working range around the best design."""
        study, span = self.study, self._modeller.space.span
        around = study.x[study.best() or 0]
        return self._unit(np.maximum(study.space.lower, around - span)), self._unit(
            np.minimum(study.space.upper, around + span)
        )

    def _random(self, count: int) -> Array:
        low, high = self._box()
        return self._designs(self.study.rng.uniform(low, high, (count, low.size)))

    def _moves(self, count: int) -> Array:
        """Of all lengths, from the spacing of a fine front to the whole range."""
        (low, high), rng = self._box(), self.study.rng
        lengths = SHORTEST_MOVE ** rng.random((count, 1))
        return lengths * rng.normal(size=(count, low.size)) * (high - low)

    def _near_misses(self, measure: Hypervolume | None) -> Indices:
        """The least violating of the infeasible runs that would have gained."""
        study = self.study
        rows = np.flatnonzero(study.eligible & ~study.feasible)
        rows = rows[measure.gain(study.objectives[rows]) > 0] if measure else rows
        return rows[np.argsort(study.violation[rows], kind="stable")[: PARAMETERS.draws]]

    def _are_allowed(self, x: Array) -> Array:
        constraints = self.study.space.input_constraints
        return np.array([constraints.allow(point) for point in x]) if len(constraints.limits) else np.ones(len(x), bool)


class SpaceFilling(_InWholeSpace):
    """A design far from all runs. It is credited with a fixed gain, so it waits until the others promise little."""

    phase, may_fail, is_guess, shelf_life = "exploration", True, True, np.inf

    def __init__(self, modeller: LocalModeller) -> None:
        super().__init__(modeller)
        self.prediction = PARAMETERS.exploration_gain

    def learn(self, predicted: float, gain: float) -> None:
        """Its prediction never falls by itself, so each miss counts for more."""
        self.trust = 1.0 if gain > 0 else self.trust * PARAMETERS.learning_rate

    def propose(self, measure: Hypervolume | None) -> Infill | None:
        study = self.study
        taken = self._unit(np.vstack([study.x, *study.workers.pending]))
        for _ in range(PARAMETERS.draws):
            drawn = self._random(PARAMETERS.draws)
            if is_spaced(study, x := study.admit(drawn[farthest(self._unit(drawn), taken)])):
                return Infill(x, PARAMETERS.exploration_gain)
        return None


class ExpectedGain(_InWholeSpace):
    """The expected hypervolume improvement (Emmerich, 2005), times the chance that the limits hold."""

    phase = "kriging"

    def __init__(self, modeller: LocalModeller, krigings: Krigings, front: Front) -> None:
        super().__init__(modeller)
        self._krigings, self._front, self._elite = krigings, front, self.study.x[:0]

    def propose(self, measure: Hypervolume | None) -> Infill | None:
        """Without a ``measure``, the design that is likeliest to be feasible."""
        study, krigings = self.study, self._krigings
        krigings.update()
        self._evolve(self._unit(study.x[self._front.rows if measure else self._near_misses(None)]), measure)
        designs = np.array([study.admit(x) for x in self._elite[: PARAMETERS.draws]])
        values = krigings.log_gain(designs, measure)
        for i in np.argsort(-values, kind="stable"):
            if is_spaced(study, designs[i]):
                return Infill(designs[i], float(np.exp(values[i])), krigings.objectives(designs[i]))
        return None

    def _evolve(self, members: Array, measure: Hypervolume | None) -> None:
        """A few generations from the members, the last search's best designs and random ones."""
        study, count = self.study, PARAMETERS.generation
        new, parents = np.vstack([self._elite, self._random(count // 4)]), members
        elite, values = new[:0], np.empty(0)
        for _ in range(self._generations):
            children = self._varied(parents[study.rng.integers(len(parents), size=count)], members)
            new = np.unique(np.vstack([new, children]), axis=0)
            is_new = np.array([study.row_of(x) is None for x in new])
            rated = np.where(is_new & self._are_allowed(new), self._krigings.log_gain(new, measure), -np.inf)
            elite, values = np.vstack([elite, new]), np.r_[values, rated]
            best = np.argsort(-values, kind="stable")[: count // 10]
            elite, values, new = elite[best], values[best], new[:0]
            parents = self._unit(elite)
        self._elite = elite

    def _varied(self, parents: Array, members: Array) -> Array:
        """Each moves along the line to a member or at random, in one of its variables, in some or in all."""
        (count, size), rng = parents.shape, self.study.rng
        along = rng.uniform(-0.5, 1.5, (count, 1)) * (members[rng.integers(len(members), size=count)] - parents)
        moves = np.where(rng.random((count, 1)) < 1 / 3, along, self._moves(count))
        moved = rng.random((count, size)) < rng.choice([0, 1 / 3, 1], (count, 1))
        moved[np.arange(count), rng.integers(size, size=count)] = True
        return self._designs(np.clip(parents + moved * moves, *self._box()))


class Poll(_InWholeSpace):
    """Changes few variables of a member or a near miss, as a direct search's poll does. The krigings choose how.

    A response may be rough in some variables only, such as counts that the model rounds. So it learns whose changes
    bring what they promise, and leaves the others alone.
    """

    phase, is_guess = "poll", True

    def __init__(self, modeller: LocalModeller, krigings: Krigings, front: Front) -> None:
        super().__init__(modeller)
        self._krigings, self._front = krigings, front
        self._kept, self._tried = np.ones(self.study.space.size), np.full(self.study.space.size, 1 / FIRST_RELIABILITY)

    def propose(self, measure: Hypervolume | None) -> Infill | None:
        study, rng, size = self.study, self.study.rng, self.study.space.size
        if study.limits.equality.any() and not study.space.discrete.all():  # so few changes would never keep it
            return None
        count = PARAMETERS.generation * self._generations
        self._krigings.update()
        parents = rng.choice(np.r_[self._front.rows, self._near_misses(measure)], count)
        reliability = self._kept / self._tried
        moved = (
            rng.random((count, size))
            < rng.uniform(0, PARAMETERS.poll_size, (count, 1)) * reliability / reliability.sum()
        )
        moved[np.arange(count), rng.integers(size, size=count)] = True
        changed = self._designs(np.clip(self._unit(study.x[parents]) + self._moves(count), *self._box()))
        x = np.where(moved, changed, study.x[parents])
        moved = x != study.x[parents]
        values = self._krigings.log_gain(x, measure, parents) + moved @ np.log(reliability)
        for i in np.argsort(-np.where(self._are_allowed(x), values, -np.inf), kind="stable")[: PARAMETERS.draws]:
            if is_spaced(study, design := study.admit(x[i])):
                return Infill(
                    design,
                    float(np.exp(values[i])),
                    self._krigings.objectives(design),
                    tell=partial(self._learn, moved[i] & bool(measure)),
                )
        return None

    def _learn(self, moved: Array, _: int, gain: float) -> None:
        """The blame for a miss goes most to those that have missed before."""
        doubts = moved * (1 - self._kept / self._tried)
        self._kept += moved * (gain > 0)
        self._tried += moved if gain > 0 else doubts / (doubts.sum() or 1)
