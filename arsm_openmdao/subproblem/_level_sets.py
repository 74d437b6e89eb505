"""How far the designs under a threshold reach on a quadratic: the 2 n bound problems of Wang's method.

Where a variable is at its extreme, each of the others is at a bound, or where the surface is level in it.
For every such choice the candidates lie on one line, along which the surface is a parabola. So the
problems are solved in closed form, on a surface of any curvature, and for all thresholds at once.
"""

import itertools

import numpy as np

from ..problem._arrays import Array

ALL_CHOICES_UP_TO = 7  # variables; there are 3 ** (n - 1) choices for each
CUTS, STARTS, SWEEPS = 33, 4, 20  # for more variables, a search finds the choices that matter
ROUNDING = 1e-9
LEVEL = 0.5  # marks a variable that is at neither bound


class LevelSets:
    """Of ``constant + gradient @ u + u @ hessian @ u / 2``, with every ``u`` between 0 and 1."""

    def __init__(self, constant: float, gradient: Array, hessian: Array, rng: np.random.Generator) -> None:
        self._constant, self._scale = constant, max(np.abs(gradient).max(), np.abs(hessian).max()) or 1.0
        self._gradient, self._hessian = gradient / self._scale, hessian / self._scale
        lines = [self._segments(k, self._choices(k, rng)) for k in range(gradient.size)]
        self._starts, self._moves = (np.vstack(part) for part in zip(*lines, strict=True))
        curved = self._starts @ self._hessian
        # Along a segment the surface is a t^2 + b t + c, for t from 0 to 1.
        self._a = np.sum(self._moves @ self._hessian * self._moves, axis=1) / 2
        self._b = np.sum((self._gradient + curved) * self._moves, axis=1)
        self._c = np.sum((self._gradient + curved / 2) * self._starts, axis=1)
        with np.errstate(all="ignore"):
            self._vertex = np.clip(np.nan_to_num(-self._b / (2 * self._a)), 0, 1)

    def lowest(self) -> Array:
        """The surface's global minimum."""
        t = np.array([0 * self._vertex, 0 * self._vertex + 1, self._vertex])
        place, line = np.unravel_index(np.argmin((self._a * t + self._b) * t + self._c), t.shape)
        return np.clip(self._starts[line] + t[place, line] * self._moves[line], 0, 1)

    def box(self, threshold: float) -> tuple[Array, Array] | None:
        """The smallest box around all points at or under ``threshold``, or None if there are none."""
        a, b, c = self._a, self._b, self._c - (threshold - self._constant) / self._scale
        with np.errstate(all="ignore"):
            half = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2  # this form of the roots survives a = 0
            t = np.clip([0 * a, 0 * a + 1, self._vertex, half / a, c / half], 0, 1)
        place, line = np.nonzero((a * t + b) * t + c <= ROUNDING)
        points = np.clip(self._starts[line] + t[place, line, None] * self._moves[line], 0, 1)
        return (points.min(axis=0), points.max(axis=0)) if line.size else None

    def _choices(self, k: int, rng: np.random.Generator) -> Array:
        """A row per choice: for each variable its bound, or LEVEL. Variable ``k`` itself has 0."""
        size = self._gradient.size
        if size <= ALL_CHOICES_UP_TO:
            return np.array(list(itertools.product(*([0.0] if i == k else [0.0, LEVEL, 1.0] for i in range(size)))))
        u = rng.random((CUTS * STARTS, size))
        u[:, k] = np.repeat(np.linspace(0, 1, CUTS), STARTS)
        for i in [i for i in range(size) if i != k] * SWEEPS:
            curvature = self._hessian[i, i]
            slope = self._gradient[i] + u @ self._hessian[i] - curvature * u[:, i]
            u[:, i] = np.clip(-slope / curvature, 0, 1) if curvature > ROUNDING else slope + curvature / 2 < 0
        u[:, k] = 0
        return np.unique(np.where((u > 0) & (u < 1), LEVEL, u), axis=0)

    def _segments(self, k: int, choices: Array) -> tuple[Array, Array]:
        """The part of each choice's line that lies in the box: its start, and the move to its end."""
        unit, is_level = np.eye(choices.shape[1]), choices == LEVEL
        matrices = np.where(is_level[:, :, None], self._hessian, unit)
        sides = np.stack([np.where(is_level, -self._gradient, choices), np.broadcast_to(unit[k], choices.shape)], -1)
        # Where the surface is level along a whole line, the line's ends serve as well, and other choices have them.
        regular = np.linalg.slogdet(matrices)[0] != 0
        origin, direction = np.moveaxis(np.linalg.solve(matrices[regular], sides[regular]), -1, 0)
        with np.errstate(all="ignore"):
            crossings = (np.array([-ROUNDING, 1 + ROUNDING])[:, None, None] - origin) / direction
            first, last = crossings.min(axis=0).max(axis=1), crossings.max(axis=0).min(axis=1)
        inside = (first <= last) & np.isfinite(first) & np.isfinite(last)
        start, end = (np.clip(origin[inside] + t[inside, None] * direction[inside], 0, 1) for t in (first, last))
        return start, end - start
