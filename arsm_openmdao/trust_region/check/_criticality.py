"""A bound on the gain that a model's own error may hide, and the runs that would tighten it most.

Lengths are measured in *levels*: along each direction, the move over which the Lagrangian bends by a set height. That
takes the units and the ranges out. A slope from runs at a distance h is then off by about height * h + noise / h.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve, qr
from scipy.optimize import nnls

from ...problem._arrays import Array, Indices, Mask

LENGTHS = (1e-9, 0.1)  # of the ranges: the shortest level and the longest
PARALLEL = 0.02  # radians: limits whose normals are closer count as one
HEIGHT_IN_NOISE = 1.5  # the height at which a run's two errors balance
STEADY = 10.0  # levels: over this distance a curvature may change wholly
UNKNOWN = 1e3  # heights a level: the error of a slope that no run tells of
MISS_MARGIN = 2.0  # times a forecast's miss: the error of each multiplier that went into it
FEW_LIMITS = 4  # get a run each, which also measures their multipliers for the report
INWARD = 0.2  # of a level: such a run, where no noise asks for more
CLOSE = 0.1  # of a level: a fit may smooth over a run this near, and then has not learned its slope
MOST_RUNS = 300  # the nearest, which are all that tell


@dataclass(frozen=True, eq=False)
class ActiveSet:
    """The limits and bounds that a design lies on, and a direction for each way in which it can move.

    A limit's direction leaves that limit and stays on the others. A free one moves one variable along them all.
    """

    multipliers: Array  # per limit
    directions: Array  # a column each, whose largest entry is 1
    prices: Array  # per direction: the objective's slope along it, if its multiplier is right

    @classmethod
    def of(cls, gradient: Array, normals: Array, is_bound: Mask, is_fixed: Mask, is_movable: Mask) -> "ActiveSet":
        """``normals`` point outward, and an equality has one each way. A design never leaves those that are fixed."""
        normals, gradient = normals * is_movable, gradient * is_movable
        lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-100)
        units = normals / lengths[:, None]
        pulls = nnls(units.T, -gradient, maxiter=30 * len(units))[0] if len(units) else lengths
        order = np.lexsort([-pulls, ~is_bound, pulls == 0, ~is_fixed])
        rows = _independent(units, order[(is_fixed | is_bound | (pulls > 0))[order]])
        movable = np.flatnonzero(is_movable)
        pivots = qr(units[np.ix_(rows, movable)], mode="r", pivoting=True)[1] if rows.size else np.arange(movable.size)
        free = np.sort(movable[pivots[rows.size :]])
        directions = np.zeros((gradient.size, movable.size))
        directions[movable] = np.linalg.inv(np.vstack([-units[rows], np.eye(gradient.size)[free]])[:, movable])
        sizes, kept = np.abs(directions).max(axis=0, initial=0.0), np.r_[~is_fixed[rows], np.ones(free.size, bool)]
        prices = np.r_[pulls[rows], np.zeros(free.size)] / sizes
        return cls(pulls / lengths, (directions / sizes)[:, kept], prices[kept])


def _independent(units: Array, order: Indices) -> Indices:
    chosen, rest = [], units.copy()
    for row in order.tolist():
        if (length := np.linalg.norm(rest[row])) > PARALLEL:
            chosen.append(row)
            rest -= np.outer(rest @ rest[row], rest[row]) / length**2
    return np.array(chosen, np.intp)


@dataclass(frozen=True, eq=False)
class Runs:
    """Those that one fit rests on. It sees a scaled move ``d`` as ``d @ basis``, and ``offsets`` are seen likewise."""

    basis: Array
    offsets: Array
    forecasts: Sequence[tuple[Array, float]] = ()  # a run's move, and by how much the model missed it beforehand
    residuals: Callable[[Indices], Array] | None = None  # by how much it misses these runs even now


class GainBound:
    """``lagrangian`` gives the model's change for each of many scaled moves, and ``allows`` whether they may be run."""

    def __init__(
        self,
        active: ActiveSet,
        lagrangian: Callable[[Array], Array],
        allows: Callable[[Array], Mask],
        fits: Sequence[Runs],
        tolerance: float,
        noise: float,
        sites: int = 1,
    ) -> None:
        self._sites = sites  # which share the Lagrangian's curvature, and so its error
        self.active, self._lagrangian, self._allows, self._fits, self._noise = active, lagrangian, allows, fits, noise
        count = max(int(np.sum(active.prices == 0)), 1)
        self.height = max(tolerance / count, HEIGHT_IN_NOISE * noise, 1e-200)
        self.allowed = count * self.height  # the tolerance, or what the noise leaves of it
        # A multiplier is in doubt too: behind it may lie a curvature just strong enough to hide that much.
        longest = 2 * np.sqrt(self.allowed) * np.sqrt(self.height) / np.maximum(active.prices, 1e-300)
        self.lengths = self._level_lengths(np.clip(longest, *LENGTHS))
        self._levels = active.directions * self.lengths
        self._prices = active.prices * self.lengths / self.height
        self._is_held = self._prices > 1

    @cached_property
    def hidden(self) -> float:
        """What may be left to gain, beyond what the model predicts."""
        return float(self._gains(self._covariances).sum())

    @property
    def hidden_behind_limits(self) -> float:
        """The part of it that lies in leaving a limit or a bound."""
        return float(self._gains(self._covariances)[self._is_held].sum())

    @property
    def variables(self) -> Indices:
        """Per direction, the variable that it moves most, or -1 if it is held."""
        return np.where(self._is_held, -1, np.argmax(np.abs(self.active.directions), axis=0))

    @property
    def level_lengths(self) -> Array:
        """Per variable, of its free direction, or 0 if it has none."""
        lengths = np.zeros(len(self._levels))
        lengths[self.variables[~self._is_held]] = self.lengths[~self._is_held]
        return lengths

    @property
    def free_directions(self) -> Array:
        """Those in which no multiplier of any weight holds the design."""
        return self.active.directions[:, ~self._is_held]

    @property
    def held_variables(self) -> Mask:
        """Those that no free direction moves."""
        return ~np.any(np.abs(self.free_directions) > 1e-12, axis=1)

    def tightening_moves(self) -> list[tuple[Array, list[int]]]:
        """Moves that bring ``hidden`` well under ``allowed``, each with the fits that need it. None if it is under."""
        covariances = [covariance.copy() for covariance in self._covariances]
        moves: list[tuple[Array, list[int]]] = []
        if self.hidden <= self.allowed:
            return moves
        is_open = np.ones(self.lengths.size, bool)
        held = self._is_held & (self._gains(covariances) > 0) & ~self._were_forecast
        # One run tests all the multipliers: if the model foretells it, none of them is far off.
        is_many = held.sum() > 1 and held.sum() * self._sites > FEW_LIMITS
        if is_many and (move := self._allowed(self._levels @ held, (1.0, 0.6))) is not None:
            moves.append((move, list(range(len(covariances)))))
            is_open &= ~held
            covariances = [covariance * np.outer(is_open, is_open) for covariance in covariances]
        while (gains := self._gains(covariances) * is_open).sum() > self.allowed / 2:
            is_open[direction := int(np.argmax(gains))] = False
            length = INWARD if self._prices[direction] > INWARD and not self._noise else 1.0
            if (move := self._allowed(length * self._levels[:, direction])) is not None:
                self._plan(move, covariances, moves)
        return moves

    def _plan(self, move: Array, covariances: list[Array], moves: list[tuple[Array, list[int]]]) -> None:
        """Enter the run to come. Solvers that see different variables share one."""
        users = []
        for number, (fit, covariance) in enumerate(zip(self._fits, covariances, strict=True)):
            seen = self._to_levels[number] @ (move @ fit.basis)
            if (doubt := seen @ covariance @ seen) > 0:
                error = self._kernel(seen[None]).item()
                covariance -= np.outer(covariance @ seen, covariance @ seen) / (doubt + error)
                users += [number] * bool(doubt > error / 2)
        seeing = [np.any(move @ fit.basis) for fit in self._fits]
        for other, others in moves:
            if not any(np.any(other @ fit.basis) for fit, sees in zip(self._fits, seeing, strict=True) if sees):
                other += move
                others += users
                return
        moves.append((move, users or np.flatnonzero(seeing).tolist()))

    def _allowed(self, move: Array, multiples: Sequence[float] = (1.0, -1.0, 0.6, -0.6)) -> Array | None:
        """The shorter ones stand in for runs that failed."""
        moves = np.outer(multiples, move)
        return next(iter(moves[self._allows(moves)]), None)

    def _gains(self, covariances: Sequence[Array]) -> Array:
        """Per direction. A limit holds the design only as far as its multiplier is larger than the slope's error."""
        variances = sum((covariance.diagonal() for covariance in covariances), 0 * self._prices)
        errors = np.sqrt(np.abs(variances) / self._sites)
        return self.height * np.maximum(errors - self._prices, 0) ** 2 / 4

    def _level_lengths(self, longest: Array) -> Array:
        lengths = longest
        for _ in range(5 if lengths.size else 0):
            moves = (self.active.directions * lengths).T
            changes = np.abs(self._lagrangian(np.vstack([moves, -moves]))).reshape(2, -1).max(axis=0)
            factors = np.sqrt(self.height / np.maximum(changes, 1e-6 * self.height))
            lengths = np.clip(lengths * np.maximum(np.nan_to_num(factors), 1e-2), LENGTHS[0], longest)
        return lengths

    @cached_property
    def _to_levels(self) -> list[Array]:
        """Per fit, from what it sees to the shortest move that looks the same, in levels."""
        return [np.asarray(np.linalg.pinv(fit.basis.T @ self._levels, 1e-12), float) for fit in self._fits]

    @cached_property
    def _were_forecast(self) -> Mask:
        return np.any([np.isfinite(self._forecast_errors(number)) for number in range(len(self._fits))], axis=0)

    def _forecast_errors(self, number: int) -> Array:
        """Per held direction, by the runs nearby that were made along it."""
        fit, errors = self._fits[number], np.full(self.lengths.size, np.inf)
        for move, miss in fit.forecasts:
            seen = np.abs(np.linalg.lstsq(self._levels, move, rcond=None)[0])
            if seen.max() < STEADY:
                error = MISS_MARGIN * max(abs(miss), self._noise) / self.height / np.maximum(seen, 1e-9)
                errors = np.where(self._is_held & (seen > 0.3), np.minimum(errors, error), errors)
        return errors

    @cached_property
    def _covariances(self) -> list[Array]:
        """Per fit, of its slopes' errors, in heights a level."""
        return [self._covariance(number) for number in range(len(self._fits))]

    def _covariance(self, number: int) -> Array:
        fit, to_levels = self._fits[number], self._to_levels[number]
        view = fit.basis.T @ self._levels
        seen = fit.offsets @ to_levels.T
        distances = np.linalg.norm(seen, axis=1)
        # A run on other discrete levels lies outside these directions.
        is_along = np.linalg.norm(seen @ view.T - fit.offsets, axis=1) <= 0.1 * np.linalg.norm(fit.offsets, axis=1)
        rows = np.flatnonzero(is_along & (distances > 0) & (distances < UNKNOWN))
        rows = rows[np.argsort(distances[rows], kind="stable")[: max(MOST_RUNS, 2 * self.lengths.size)]]
        seen, unfitted = seen[rows], np.zeros(rows.size)
        if fit.residuals and (is_close := distances[rows] < CLOSE).any():
            unfitted[is_close] = (fit.residuals(rows[is_close]) / self.height) ** 2
        information = np.diag(np.clip(self._forecast_errors(number), 1e-3, UNKNOWN) ** -2.0)
        if len(seen):
            information += seen.T @ cho_solve(cho_factor(self._kernel(seen) + np.diag(unfitted)), seen)
        visible = to_levels @ view
        return visible @ np.linalg.inv(information) @ visible.T

    def _kernel(self, seen: Array) -> Array:
        """The covariance of the runs' errors: from the curvature, from its change, and from the noise."""
        products, noise = seen @ seen.T, (self._noise / self.height) ** 2 + 1e-12
        squares = products.diagonal()
        curvature = seen**2 @ seen.T**2 + products**2 / seen.shape[1]
        return curvature + np.diag(squares**2 * (squares / STEADY**2 + 1e-6) + noise) + noise
