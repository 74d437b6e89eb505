"""A minimizer for functions with kinks: SQP that keeps a bundle of tangent planes for the functions that have them.

It is a proximal bundle method (Kiwiel, 1990) with the BFGS metric and the merit function of Powell (1978).
A smooth function gives the metric its curvature. One with a kink along a step leaves a plane behind instead.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import daqp
import numpy as np
from scipy.optimize import OptimizeResult

from ..problem._arrays import Array, Mask
from ._parameters import BUNDLE

UNDEFINED = 1e15  # a larger value stands for a failure of the cheap components
OFF_CENTRE = 0.382  # where a step is checked for a kink
EPIGRAPH_CURVATURE = 1e-3  # the quadratic program needs some in every variable
DAMPING = 0.2
PLANE_TOLERANCES = (1e-11, 1e-8, 1e-6)  # among nearly equal planes, the solver may cycle at the tightest
PRICE = 1e3  # of a unit of violation, where the planes contradict each other


def minimize_with_kinks(
    fun: Callable[[Array], float],
    x0: Array,
    jac: Callable[[Array], Array],
    bounds: Sequence[Any],
    constraints: Mapping[str, Any] | tuple[()] = (),
    **_: Any,
) -> OptimizeResult:
    """A ``method`` for SciPy's ``minimize``, in the place of SLSQP. ``constraints`` is one dict of inequalities."""
    inequalities = dict(constraints)

    def values(v: Array) -> Array:
        return np.concatenate([[fun(v)], -inequalities["fun"](v) if inequalities else []])

    def slopes(v: Array) -> Array:
        return np.vstack([jac(v), -inequalities["jac"](v)]) if inequalities else jac(v)[None]

    lower, upper = np.array(bounds, float).T
    search = _Search(values, slopes, np.asarray(x0, float), lower, np.where(np.isnan(upper), np.inf, upper))
    search.descend(BUNDLE.iterations + BUNDLE.iterations_per_variable * lower.size)
    multipliers = search.multipliers[1:]
    search.restore_feasibility()
    return OptimizeResult(x=search.centre.v, multipliers=multipliers)


@dataclass(frozen=True, eq=False)
class _Point:
    v: Array
    values: Array  # the objective, then the constraints, which hold at 0 or less
    slopes: Array

    @property
    def violation(self) -> float:
        return float(self.values[1:].max(initial=0.0))


class _Bundle:
    """Tangent planes, each of one function."""

    def __init__(self, size: int) -> None:
        self.owners = np.empty(0, np.intp)
        self.slopes, self._points, self._values = np.empty((0, size)), np.empty((0, size)), np.empty(0)

    def add(self, point: _Point, functions: Mask) -> None:
        self.owners = np.concatenate([self.owners, np.flatnonzero(functions)])
        self.slopes = np.vstack([self.slopes, point.slopes[functions]])
        self._points = np.vstack([self._points, np.tile(point.v, (functions.sum(), 1))])
        self._values = np.concatenate([self._values, point.values[functions]])

    def heights(self, centre: _Point) -> Array:
        """At the centre. None lies above its function there, though that may not be convex."""
        offsets, actual = centre.v - self._points, centre.values[self.owners]
        error = np.abs(actual - self._values - np.sum(self.slopes * offsets, axis=1))
        far = BUNDLE.locality * np.sum(offsets**2, axis=1) * np.linalg.norm(self.slopes, axis=1)
        return actual - np.maximum(error, far)

    def keep(self, is_active: Mask) -> None:
        """The active planes, and the newest."""
        kept = is_active.copy()
        kept[-BUNDLE.planes_per_variable * (self.slopes.shape[1] + 1) :] = True
        self.owners, self.slopes = self.owners[kept], self.slopes[kept]
        self._points, self._values = self._points[kept], self._values[kept]


class _Search:
    def __init__(
        self,
        values: Callable[[Array], Array],
        slopes: Callable[[Array], Array],
        start: Array,
        lower: Array,
        upper: Array,
    ) -> None:
        self._values, self._slopes, self._lower, self._upper = values, slopes, lower, upper
        start = np.clip(start, lower, upper)
        self.centre = self._first = _Point(start, values(start), slopes(start))
        self._bundle = _Bundle(start.size)
        self._scale = float(np.linalg.norm(self.centre.slopes[0])) or 1.0
        self._metric, self._proximity = self._scale * np.eye(start.size), BUNDLE.first_proximity
        self.multipliers = np.zeros(self.centre.values.size)
        self._penalties = np.zeros(self.centre.values.size)

    def descend(self, iterations: int) -> None:
        for _ in range(iterations if self.centre.values.max() < UNDEFINED else 0):
            step = self._step()
            self._penalties = BUNDLE.penalty_margin * self.multipliers + np.maximum(
                (self._penalties - BUNDLE.penalty_margin * self.multipliers) / 2, 0
            )
            promised = self._merit(self.centre.values) - self._merit(self._model(step))
            gained = abs(self._merit(self._first.values) - self._merit(self.centre.values))
            is_small = promised <= max(BUNDLE.least_gain * self._scale, BUNDLE.least_gain_share * gained)
            if is_small or np.abs(step).max() < BUNDLE.least_step or not self._try(step, promised):
                return

    def restore_feasibility(self) -> None:
        """Project onto the planes until the constraints hold."""
        point = self.centre
        for _ in range(BUNDLE.restoring_iterations):
            if not BUNDLE.most_violation < point.violation < UNDEFINED:
                break
            owners, heights, slopes = self._planes(point)
            is_objective = owners == 0
            heights[is_objective], slopes[is_objective] = 0, 0
            step = _plane_step(np.eye(point.v.size), is_objective, heights, slopes, *self._room(point))[0]
            v = np.clip(point.v + step, self._lower, self._upper)
            self._bundle.add(point, (point.values > 0) & (np.arange(point.values.size) > 0))
            point = _Point(v, self._values(v), self._slopes(v))
            if point.violation < self.centre.violation:
                self.centre = point

    def _try(self, step: Array, promised: float) -> bool:
        """Take the step, or only learn from it. False once steps can be no shorter."""
        centre, v = self.centre, np.clip(self.centre.v + step, self._lower, self._upper)
        values = self._values(v)
        if not np.abs(values).max() < UNDEFINED:
            return self._shorten(step)
        point = _Point(v, values, self._slopes(v))
        is_kinked = self._kinks(centre, point)
        self._update_metric(v - centre.v, (self.multipliers * ~is_kinked) @ (point.slopes - centre.slopes))
        ratio = (self._merit(centre.values) - self._merit(values)) / promised
        if ratio >= BUNDLE.serious_ratio:
            self._bundle.add(centre, is_kinked)
            self.centre = point
            if ratio > BUNDLE.good_ratio or not is_kinked.any():
                self._proximity = max(self._proximity / 3, BUNDLE.proximity_range[0])
            return True
        self._bundle.add(point, is_kinked)
        if self._merit(centre.values) - self._merit(self._model(step)) > promised / 2:
            return self._shorten(step if is_kinked.any() else 0 * step)  # else the metric has learnt from it
        self._proximity *= BUNDLE.null_step_proximity
        return True

    def _shorten(self, step: Array) -> bool:
        """Add as much proximity as about halves this step."""
        curvature = float(step @ self._metric @ step / (step @ step or 1.0)) / self._scale
        self._proximity = 2 * self._proximity + curvature
        return self._proximity < BUNDLE.proximity_range[1]

    def _step(self) -> Array:
        centre = self.centre
        owners, heights, slopes = self._planes(centre)
        is_objective = owners == 0
        units = np.where(is_objective, self._scale, 1.0)
        heights, slopes = (heights - is_objective * centre.values[0]) / units, slopes / units[:, None]
        metric = self._metric / self._scale + self._proximity * np.eye(centre.v.size)
        step, multipliers = _plane_step(metric, is_objective, heights, slopes, *self._room(centre))
        self.multipliers = np.bincount(owners, multipliers * self._scale / units).astype(float)
        self.multipliers[0] = 1.0
        self._bundle.keep(multipliers[centre.values.size :] > 0)
        return step

    def _room(self, point: _Point) -> tuple[Array, Array]:
        return self._lower - point.v, self._upper - point.v

    def _planes(self, point: _Point) -> tuple[Any, Array, Array]:
        """The function, the height at ``point`` and the slopes of its own planes, and then of the bundle's."""
        bundle = self._bundle
        owners = np.concatenate([np.arange(point.values.size), bundle.owners])
        return owners, np.concatenate([point.values, bundle.heights(point)]), np.vstack([point.slopes, bundle.slopes])

    def _model(self, step: Array) -> Array:
        owners, heights, slopes = self._planes(self.centre)
        values = np.full(self.centre.values.size, -np.inf)
        np.maximum.at(values, owners, heights + slopes @ step)
        return values

    def _merit(self, values: Array) -> float:
        return float(values[0] + self._penalties[1:] @ np.maximum(values[1:], 0))

    def _kinks(self, start: _Point, end: _Point) -> Mask:
        """The functions that stray from the cubic through their values and slopes at both ends."""
        step, t = end.v - start.v, OFF_CENTRE
        first, last, change = start.slopes @ step, end.slopes @ step, end.values - start.values
        cubic = start.values + t * change + t * (1 - t) * ((1 - t) * (first - change) - t * (last - change))
        miss = np.abs(self._values(start.v + t * step) - cubic)
        rounding = 1e-6 * np.linalg.norm(step) * np.linalg.norm(start.slopes, axis=1)
        return miss > BUNDLE.kink_share * np.abs(last - first) + rounding

    def _update_metric(self, step: Array, change: Array) -> None:
        """BFGS, with Powell's damping."""
        expected = self._metric @ step
        known, found = step @ expected, step @ change
        if known <= 1e-14 * self._scale * (step @ step):
            return
        share = 1.0 if found >= DAMPING * known else (1 - DAMPING) * known / (known - found)
        change = share * change + (1 - share) * expected
        self._metric = self._metric + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / known


def _plane_step(
    metric: Array, is_objective: Mask, heights: Array, slopes: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """Minimize the highest of the objective's planes, plus ``d @ metric @ d / 2``, with the others below 0.

    Returns the step and the planes' multipliers. Two more variables stand for that highest plane and the violation.
    """
    size = lower.size
    hessian = np.diag(np.append(np.zeros(size), [EPIGRAPH_CURVATURE, PRICE]))
    hessian[:size, :size] = metric
    rows = np.column_stack([slopes, -1.0 * is_objective, -1.0 * ~is_objective])
    most = np.concatenate([upper, [np.inf, np.inf], -heights])
    least = np.concatenate([lower, [-np.inf, 0], np.full(heights.size, -np.inf)])
    gradient = np.append(np.zeros(size), [1, PRICE])
    for tolerance in PLANE_TOLERANCES:
        found, _, flag, info = daqp.solve(hessian, gradient, rows, most, least, primal_tol=tolerance)
        if flag > 0:
            break
    else:
        return np.zeros(size), np.zeros(heights.size)
    return found[:size], np.maximum(info["lam"][size + 2 :], 0)
