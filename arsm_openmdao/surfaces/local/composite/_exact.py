"""The responses that the cheap components compute from the fitted outputs."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ....problem._arrays import Array, Mask
from ....problem._structure import Structure
from ....problem.space._space import Space
from ..._scaling import VariableScaling
from ._coupled import CoupledOutputs, inward
from ._outputs import FittedOutputs
from ._parameters import COMPOSITE

MOST_VALUES = 2**20  # of fitted outputs, for all the points of one call
GOLDEN = (5**0.5 - 1) / 2


class ExactResponses:
    """``fitted`` holds the outputs at ``centre``, where those that no block has stay. A failure gives NaN."""

    def __init__(
        self,
        structure: Structure,
        space: Space,
        scaling: VariableScaling,
        blocks: Sequence[FittedOutputs | CoupledOutputs],
        centre: Array,
        fitted: Array,
    ) -> None:
        self._structure, self._space, self._scaling = structure, space, scaling
        self._blocks, self._centre, self._fitted = blocks, centre, fitted
        self._stepped: Mask = space.discrete & structure.feeds_cheap
        self.count = int(structure.is_exact.sum())
        self._latest = (b"", np.empty(0))

    def values(self, x: Array) -> Array:
        if x.ndim == 1:
            if self._latest[0] != x.tobytes():
                self._latest = (x.tobytes(), self.values(x[None])[0])
            return self._latest[1]
        points = x.reshape(-1, x.shape[-1])
        batches = np.array_split(points, 1 + len(points) * self._fitted.size // MOST_VALUES)
        values = np.vstack([self._responses(batch, self._outputs(batch)) for batch in batches])
        return values.reshape(*x.shape[:-1], values.shape[1])

    def jacobian(self, x: Array) -> Array:
        """Slopes of one smooth piece. Differences across a kink mix several, and are taken again a little aside."""
        jacobian, doubt = self._differences(x, COMPOSITE.difference, use_partials=True)
        attempts = (
            (1, COMPOSITE.difference, True),
            (2, COMPOSITE.difference, False),
            (0, COMPOSITE.rough_difference, False),
        )
        for turn, difference, use_partials in attempts:
            if np.all(doubt <= COMPOSITE.disagreement):
                break
            aside = inward(
                x, COMPOSITE.sidestep * bool(turn) * (2 * irregular(x.size, turn) - 1), self._space, self._scaling
            )
            again, new_doubt = self._differences(x + aside, difference, use_partials)
            is_better = (new_doubt < doubt) & (doubt > COMPOSITE.disagreement)
            jacobian[is_better], doubt[is_better] = again[is_better], new_doubt[is_better]
        return jacobian

    @cached_property
    def noise(self) -> Array:
        variance = np.zeros(self.count)
        for number, block in enumerate(self._blocks):
            if block.noise.any():
                variance += block.noise**2 @ self._sensitivities[number] ** 2
        return np.sqrt(variance)

    def gradient_covariance(self, weights: Array, centre: Array) -> Array:
        total = np.zeros((centre.size, centre.size))
        for block, sensitivities in zip(self._blocks, self._sensitivities, strict=True):
            total += block.gradient_covariance(sensitivities @ weights, centre)
        return total

    @cached_property
    def _sensitivities(self) -> list[Array]:
        """Per block, at the centre: the slope of each response with each of the block's own, which are the rows."""
        x, found = self._centre, []
        outputs = self._outputs(x[None])[0]
        for block in self._blocks:
            steps, changes = block.perturbations(x, outputs[block.columns])
            table = np.tile(outputs, (len(steps) + 1, 1))
            table[1:, block.columns] += changes
            found.append(np.nan_to_num(self._changes(np.tile(x, (len(table), 1)), table, True)[1:]) / steps)
        return found

    def _differences(self, x: Array, difference: float, use_partials: bool) -> tuple[Array, Array]:
        """The Jacobian, and per response how far a real call along a diagonal disagrees with it."""
        steps, diagonal = (
            inward(x, np.full(x.size, difference), self._space, self._scaling),
            0.5 + irregular(x.size, 1) / 2,
        )
        points = x + np.vstack([np.zeros(x.size), np.diag(steps), steps * diagonal])
        table = np.tile(self._outputs(x[None]), (len(points), 1))
        for block in self._blocks:
            table[1:, block.columns] += block.changes(x, table[0, block.columns], points[1:] - x)
        if self._stepped.any():
            changes = self._responses(points, table)
            changes[1:] -= changes[0]
        else:
            changes = self._changes(points, table, use_partials)
        value, along_axes, check = changes[0], changes[1:-1], changes[-1]
        doubt = np.maximum(np.abs(check - diagonal @ along_axes) - 1e-14 * np.abs(value), 0)
        doubt /= np.linalg.norm(along_axes, axis=0) + 1e-300
        return np.nan_to_num(along_axes.T) / steps, np.nan_to_num(doubt, nan=np.inf)

    def _outputs(self, x: Array) -> Array:
        table = np.tile(self._fitted, (len(x), 1))
        for block in self._blocks:
            table[:, block.columns] = block.values(x)
        return table

    def _changes(self, x: Array, outputs: Array, use_partials: bool) -> Array:
        return self._structure.cheap.changes(self._structure.inputs(x), outputs, use_partials)

    def _responses(self, x: Array, outputs: Array) -> Array:
        """Between whole numbers, and between levels that a component refuses, the responses are interpolated."""
        structure = self._structure
        values = structure.cheap.responses(structure.inputs(x), outputs)
        if self._stepped.any():
            is_between = (x != self._space.snap(x)) & self._stepped
            is_refused = is_between.any(axis=1) & np.isnan(values).any(axis=1)
            for row in np.flatnonzero(is_refused | (is_between & self._space.integer).any(axis=1)):
                values[row] = self._interpolated(x[row], outputs[row], is_between[row])
        return values

    def _interpolated(self, x: Array, outputs: Array, is_between: Mask) -> Array:
        """Linearly, on the simplex of levels that holds ``x`` (Kuhn's triangulation)."""
        below, above = (np.where(is_between, side, x) for side in self._space.adjacent(x))
        shares = np.where(above > below, x - below, 0) / np.where(above > below, above - below, 1)
        order = np.argsort(-shares, kind="stable")[: np.sum(above > below)]
        corners = np.tile(below, (order.size + 1, 1))
        for place, variable in enumerate(order):
            corners[place + 1 :, variable] = above[variable]
        values = self._structure.cheap.responses(self._structure.inputs(corners), np.tile(outputs, (len(corners), 1)))
        return np.asarray(-np.diff(np.r_[1, shares[order], 0]) @ values)


def irregular(size: int, turn: int) -> Array:
    """Numbers between 0 and 1, no two alike, so that a symmetric kink can't lie along them."""
    return np.asarray(GOLDEN * turn * np.arange(1, size + 1) % 1, float)
