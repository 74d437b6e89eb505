"""What a method works with: the problem, the results so far, and one way to get more."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ._answer import Answer
from ._arrays import Array, Indices, Mask
from ._inequalities import Inequalities
from ._network import Loops
from ._noise import Noise
from ._note import Note
from ._round_off import is_round_off
from ._structure import Structure
from ._workers import Workers
from .space._scales import Scales
from .space._space import Space

LEAST_EXTENT = 0.05  # of the range: the first runs count as if they spanned at least this
FAR, SAME_PROJECTION = 1e-4, 1e-8  # of the range
SIGNIFICANT_BITS = 34  # of 53: designs that agree in these are one


@dataclass(frozen=True)
class Level:
    """A version of the model: 0 is the model itself, coarse ones count up from 1, and earlier ones down from -1."""

    number: int = 0
    cost: float = 1.0  # of a run, in runs of the model itself
    label: str = "the model"
    key: str | None = None  # a digest of what makes a coarse one


@dataclass
class Guide:
    """The results of a related model, on which a study's surfaces rest."""

    study: "Study"
    scales: Array = field(default_factory=lambda: np.ones(1))  # per response in the latest fit: 0 if left aside
    kinks_due: dict[tuple[int, int], float] = field(default_factory=dict)  # for the fits of its results


class Study:
    """The table of results, one row per distinct point.

    ``y`` holds the objectives and then the constraints, in the user's units and signs. A failed
    point's row is NaN. Rows from earlier runs are there before the method starts. A method must
    decide from these rows and ``rng`` alone, never from the budget or the clock: that is what lets
    a resumed run replay its journal.
    """

    workers: Workers  # given by whoever runs the model
    loops: Loops | None = None  # where runs may be single passes
    level = Level()
    related: Sequence["Study"] = ()  # of the other levels. No row of theirs is an answer, or evidence for one
    guide: Guide | None = None
    gate: Callable[[Array, Note], None] | None = None  # is told of points before they are asked for

    def __init__(
        self,
        space: Space,
        signs: Array,
        limits: Inequalities,
        response_count: int,
        run: Callable[["Study", Array, Note], Indices],
        tolerance: float = 0.005,
        seed: int = 0,
        structure: Structure | None = None,
    ) -> None:
        self.space, self.signs, self.limits, self.tolerance = space, signs, limits, tolerance
        self.objective_units = np.ones(signs.size)  # the size that a ref or scaler gives each objective
        self.rng = np.random.default_rng(seed)
        self.answer = Answer(has_compared_choices=not space.choices)
        self.scales, self.noise = Scales(space), Noise(response_count)
        self.count = 0
        self._run = run
        self._projections: dict[bytes, Array] = {}
        self._rows: dict[bytes, int] = {}
        self._designs: dict[bytes, int] = {}  # the candidates' rows, by their points without the last bits
        self._x, self._y = np.empty((16, space.size)), np.empty((16, response_count))
        self._input_constraint_values = np.empty((16, space.input_constraints.values(space.start).size))
        self._violation, self._candidate = np.empty(16), np.empty(16, bool)
        self.structure = structure
        self._fitted = np.empty((16, structure.fitted_count if structure else 0))
        self._informative = np.empty(16, bool)
        self._first_rows: list[int] = []
        self._anchor = space.start if space.admits(space.start) else None
        self._settle_sizes()

    @property
    def x(self) -> Array:
        return self._x[: self.count]

    @property
    def y(self) -> Array:
        return self._y[: self.count]

    @property
    def fitted(self) -> Array:
        """The costly outputs that the cheap components read."""
        return self._fitted[: self.count]

    @property
    def informative(self) -> Mask:
        """The rows that a fit can use. Earlier data may have the responses, but lack the fitted outputs."""
        return self._informative[: self.count]

    @property
    def covered(self) -> Array:
        """The designs that give a fit its slopes: the informative ones, and a guide's while it serves all responses."""
        own = self.x[self.informative]
        return np.vstack([own, self.guide.study.covered]) if self.guide and self.guide.scales.all() else own

    @property
    def foretold_changes(self) -> Array:
        """Of a single objective from its best, in a trusted guide's runs. Guided runs lie too close to show them."""
        if not (self.guide and self.guide.scales[0] and self.signs.size == 1):
            return np.empty(0)
        related = self.guide.study
        changes = related.objectives[related.eligible, 0] - related.objectives[related.best() or 0, 0]
        return np.r_[related.foretold_changes, changes] * min(self.guide.scales[0], 1.0)

    @property
    def blocks(self) -> list[Indices]:
        """The sets of variables that are fitted together. A variable that reaches no solver is in none."""
        if self.structure is None:
            return [np.arange(self.space.size)]
        return [block.variables for block in self.structure.blocks if block.variables.size]

    @property
    def input_constraint_values(self) -> Array:
        return self._input_constraint_values[: self.count]

    @property
    def objectives(self) -> Array:
        """Signed, so that smaller is better."""
        return self.y[:, : self.signs.size] * self.signs

    @property
    def succeeded(self) -> Mask:
        return np.isfinite(self.y[:, 0]) if self.y.shape[1] else self.informative  # a survey may only monitor

    @property
    def eligible(self) -> Mask:
        """The rows that may be the answer: designs that ran, within the bounds and on their levels."""
        return self.succeeded & self._candidate[: self.count]

    @property
    def violation(self) -> Array:
        """The worst violation as a share of its limit's size, input constraints included."""
        return self._violation[: self.count]

    @property
    def feasible(self) -> Mask:
        return self.eligible & (self.violation <= self.tolerance)

    def evaluate(self, points: Array, note: Note) -> Indices:
        """Run a batch, and return each point's row. Known points cost nothing.

        Designs are first moved into the space, so read the points back from ``x``. Raises ``Stop``
        when the run has to end; a method lets that pass.
        """
        points = np.atleast_2d(points)
        admitted = [self.admit(point) if note.is_design(place) else point for place, point in enumerate(points)]
        return self._run(self, np.reshape(admitted, points.shape) + 0.0, note)

    def admit(self, x: Array) -> Array:
        """The design that would be run for ``x``."""
        wanted, x = x, self.space.repair(x, self._anchor)
        if len(self.space.input_constraints.limits) and np.any(
            np.abs(x - self.space.snap(wanted)) > FAR * self.space.span
        ):
            # Many points are moved to one corner, each with a rounding of its own.
            x = self._projections.setdefault((np.rint(x / self.space.span / SAME_PROJECTION) + 0.0).tobytes(), x).copy()
        row = self._designs.get(_without_last_bits(x)) if self.row_of(x) is None else None
        if row is not None and np.all(np.abs(x - self._x[row]) <= SAME_PROJECTION * self.space.span):
            x = self._x[row].copy()  # another way to a known design, such as a step there and back, rounds otherwise
        if self._anchor is None and self.space.input_constraints.are_met(x):
            self._anchor = x
        return x

    def row_of(self, x: Array) -> int | None:
        return self._rows.get((x + 0.0).tobytes())

    def add(self, x: Array, y: Array | None, candidate: bool = True, fitted: Array | None = None) -> int:
        """Enter a result, or a failure if ``y`` is None. A retry's result replaces the failure."""
        row = self._rows.setdefault((x + 0.0).tobytes(), self.count)
        if row == self.count:
            self._make_room()
            self.count += 1
        self._x[row], self._y[row] = x, np.nan if y is None else y
        self._input_constraint_values[row] = self.space.input_constraints.values(x)
        self._fitted[row] = np.nan if fitted is None or not self._fitted.size else fitted
        self._informative[row] = y is not None and (fitted is not None or not self._fitted.size)
        self._candidate[row] = False
        if candidate:
            self.make_candidate(row)
        changed = slice(row, row + 1)
        if y is not None and ((is_early := len(self._first_rows) <= self.space.size) or self._has_round_off):
            self._first_rows += [row] * is_early
            self._settle_sizes()
            changed = slice(0, self.count)
        self._violation[changed] = self.shares(changed).max(axis=1, initial=0.0)
        return row

    def make_candidate(self, row: int) -> None:
        self._candidate[row] = np.array_equal(self._x[row], self.space.snap(self._x[row]))
        if self._candidate[row]:
            self._designs.setdefault(_without_last_bits(self._x[row]), row)

    def best(self) -> int | None:
        """The best design's row: the least violating one if none is feasible, None if nothing ran."""
        if not self.signs.size:  # a survey has none, and an assessment names its design
            return self.answer.best
        return self.best_by(self.objectives.sum(axis=1)) if self.answer.best is None else self.answer.best

    def best_by(self, score: Array, among: Mask | None = None) -> int | None:
        """The feasible row with the lowest score, which gains nothing by using up the tolerance."""
        rows = np.flatnonzero(self.eligible if among is None else self.eligible & among)
        feasible = rows[self.violation[rows] <= self.tolerance]
        if not feasible.size:
            return int(rows[np.lexsort([score[rows], self.violation[rows]])[0]]) if rows.size else None
        lowest = int(feasible[np.argmin(score[feasible])])
        if self.violation[lowest] <= 0:
            return lowest
        # Near an optimum, the score's spread over a constraint's spread is about its multiplier.
        distance = np.linalg.norm((self.x[rows] - self.x[lowest]) / self.space.span, axis=1)
        near = rows[np.argsort(distance, kind="stable")[: 2 * (self.space.size + 1)]]
        spread = np.std(self.shares(near), axis=0)
        price = 2 * np.std(score[near]) / np.where(spread > 0, spread, np.inf)
        charge = np.max(np.maximum(self.shares(feasible), 0) * price, axis=1)
        return int(feasible[np.argmin(score[feasible] + charge)])

    def shares(self, rows: slice | Indices) -> Array:
        """By how much each limit is passed, as a share of its size: the model's, then the input constraints."""
        violations = self.space.input_constraints.violations(self._input_constraint_values[rows])
        on_inputs = violations / self.input_constraint_sizes
        return np.hstack([self.limits.excess(self._y[rows]) / self.sizes, on_inputs])

    def _settle_sizes(self) -> None:
        rows = self._first_rows
        # Finite differences lie so close together that their spread says nothing of a response's size.
        extent = np.max(np.ptp(self._x[rows], axis=0) / self.space.span, initial=0.0) if rows else 0.0
        stretch = max(LEAST_EXTENT / extent, 1.0) if extent else 1.0
        self.sizes = self.limits.sizes(self._y[rows], stretch)
        # Rounding gives no size. A few early results can look like it by chance, so each new one is asked too.
        tiny = np.flatnonzero(np.isnan(self.limits.size) & (self.sizes < 1))
        tiny = tiny[is_round_off(self.y[self.succeeded][:, self.limits.column[tiny]])]
        self.sizes[tiny], self._has_round_off = 1.0, bool(tiny.size)
        self.input_constraint_sizes = self.space.input_constraints.limits.sizes(
            np.nan_to_num(self._input_constraint_values[rows]), stretch
        )

    def _make_room(self) -> None:
        if self.count == len(self._x):
            for name in ("_x", "_y", "_input_constraint_values", "_violation", "_candidate", "_fitted", "_informative"):
                table = getattr(self, name)
                setattr(self, name, np.concatenate([table, np.empty_like(table)]))


def _without_last_bits(x: Array) -> bytes:
    mantissa, exponent = np.frexp(x)
    return (np.ldexp(np.rint(np.ldexp(mantissa, SIGNIFICANT_BITS)), exponent - SIGNIFICANT_BITS) + 0.0).tobytes()
