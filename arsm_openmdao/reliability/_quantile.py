"""How a sampled quantile changes with the design: SORA's shifted limit, with many shifts in the place of one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, softmax

from ..problem._arrays import Array, Indices
from ..surfaces._surface import FittedSurface, ShiftedLog
from ._analysis import Analysis
from ._importance import resampled
from ._limit_states import LimitState
from ._nataf import NatafTransform
from ._parameters import RELIABILITY
from ._shifted_surfaces import Stacked

BETA_STEP = 0.15
COVARIANCE_POINTS = 24


@dataclass(frozen=True, eq=False)
class Shifts:
    """Points on one limit, which move with the design as ``offsets + gains * x``."""

    state: LimitState
    offsets: Array
    gains: Array
    first: Array  # their excess at the design where they were sampled
    share: float  # of the probability

    @classmethod
    def of(cls, state: LimitState, nataf: NatafTransform, x: Array, u: Array, share: float) -> "Shifts":
        points, gains = nataf.points(x, u), nataf.gains(x, u)
        return cls(state, points - gains * x, gains, state.gain * state.kriging.means(points), share)

    def changes(self, x: Array) -> Array:
        return self.state.gain * self.state.kriging.means(self.offsets + self.gains * x) - self.first

    def slopes(self, x: Array) -> Array:
        return self.state.gain * self.state.kriging.slopes(self.offsets + self.gains * x) * self.gains

    def gradient_covariance(self, x: Array, steps: Array) -> Array:
        """Of the mean change over each row of ``steps``, times the share."""
        few = resampled(np.ones(len(self.first)), min(COVARIANCE_POINTS, len(self.first)))
        designs = np.vstack([x, x + steps])
        points = (self.offsets[few] + self.gains[few] * designs[:, None]).reshape(-1, x.size)
        blocks = self.state.covariance(points).reshape(len(designs), few.size, len(designs), -1).mean(axis=(1, 3))
        return self.share**2 * (blocks[1:, 1:] - blocks[:1, 1:] - blocks[1:, :1] + blocks[0, 0])


class Quantile(FittedSurface):
    """One response: the excess that is passed with a given probability, or the objective's percentile.

    A tail falls off about exponentially, at the rate ``hazard``. So each point's part in the probability grows
    exponentially with its excess, and the quantile moves by a soft maximum. Its gradient is the exact one.
    """

    def __init__(self, shifts: Sequence[Shifts], first: float, hazard: float, per_beta: float = 1.0) -> None:
        self._per_beta, self.noise, self.rows = per_beta, np.zeros(1), np.empty(0, np.intp)
        self.shifts, self.excess, self._hazard, self.transform = shifts, first, hazard, ShiftedLog.none(1)
        self._log_shares = np.concatenate([np.full(s.first.size, np.log(s.share / s.first.size)) for s in shifts])

    @classmethod
    def sampled(cls, analysis: Analysis, probability: float) -> "Quantile":
        sample, beta = analysis.sample, analysis.beta
        first = sample.quantile(probability)
        slope = (sample.quantile(ndtr(-beta - BETA_STEP)) - sample.quantile(ndtr(BETA_STEP - beta))) / (2 * BETA_STEP)
        hazard = max(beta, 0.5) / max(slope, 0.01)
        weights, owners, shifts = sample.near_quantile(probability), sample.means.argmax(axis=0), []
        for place, state in enumerate(analysis.states):
            own = weights * (owners == place)
            if (share := own.sum()) > 1e-4:
                u = sample.u[resampled(own, int(RELIABILITY.quantile_points * max(share, 1 / 8)))]
            else:  # no sample speaks for this limit yet, but a step may make it matter
                u, share = beta * state.directions[:1], np.exp(np.clip(hazard * (state.worst - first), -600, -9))
            shifts.append(Shifts.of(state, analysis.nataf, analysis.x, u, share))
        return cls(shifts, first, hazard, max(slope, 0.01))

    @classmethod
    def first_order(cls, state: LimitState, nataf: NatafTransform, x: Array) -> "Quantile":
        """For a limit that is too far off to be sampled."""
        shifts = Shifts.of(state, nataf, x, state.goal.beta * state.directions[:1], 1.0)
        return cls([shifts], float(shifts.first[0]), 1.0)

    def transformed(self, x: Array) -> Array:
        if x.ndim > 1:
            return np.array([self.transformed(point) for point in x])
        return np.array([self._in_units(self._exponents(x))[0]])

    def transformed_jacobian(self, x: Array) -> Array:
        exponents = self._exponents(x)
        slopes = softmax(exponents) @ np.vstack([shifts.slopes(x) for shifts in self.shifts])
        return self._in_units(exponents)[1] * slopes[None]

    def select(self, columns: Indices) -> FittedSurface:
        return Stacked([self], columns)

    def gradient_covariance(self, weights: Array, centre: Array) -> Array:
        """Taken over a step as long as the runs that refine a limit are moved."""
        steps = RELIABILITY.jitter * self.shifts[0].state.ranges
        free, total = np.flatnonzero(steps), np.zeros((centre.size, centre.size))
        changes = sum(shifts.gradient_covariance(centre, np.diag(steps)[free]) for shifts in self.shifts)
        total[np.ix_(free, free)] = changes / np.outer(steps[free], steps[free])
        return (weights[0] * self.slope(centre)) ** 2 * total

    def slope(self, x: Array) -> float:
        """The response's change for a unit of excess."""
        return self._in_units(self._exponents(x))[1]

    def change_per_beta(self, x: Array) -> float:
        return self._per_beta * self.slope(x)

    def _exponents(self, x: Array) -> Array:
        return self._log_shares + self._hazard * np.concatenate([shifts.changes(x) for shifts in self.shifts])

    def _in_units(self, exponents: Array) -> tuple[float, float]:
        state, excess = self.shifts[0].state, self.excess + np.logaddexp.reduce(exponents) / self._hazard
        if state.goal.limit is not None:
            return excess, 1.0
        value, slope = state.kriging.untransformed(excess / state.gain)
        return value, slope / state.gain
