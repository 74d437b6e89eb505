"""The coupled system, converged on the fits of its disciplines."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ....problem._arrays import Array, Mask
from ....problem._network import Network, Sweep
from ._outputs import FittedOutputs
from ._parameters import COMPOSITE

Offsets = Sequence[Array] | None  # per discipline, a row for each point that is added to its fitted outputs


class FittedNetwork:
    """Around one run, which had these ``inputs``, ``coupling`` values and ``fitted`` outputs."""

    def __init__(
        self,
        network: Network,
        fits: Sequence[FittedOutputs | None],
        inputs: Array,
        coupling: Array,
        fitted: Array,
        sizes: Array,
    ) -> None:
        self.network, self.fits, self.sizes = network, fits, sizes  # of the coupling values
        self._inputs, self._coupling, self._fitted = inputs, coupling, fitted

    def sweep(self, inputs: Array, coupling: Array, offsets: Offsets = None) -> Sweep:
        def stand_in(number: int, arguments: Array) -> Array:
            return self.outputs(number, arguments) + (0 if offsets is None else offsets[number])

        return self.network.sweep(inputs, coupling, self._fitted, stand_in)

    def outputs(self, number: int, arguments: Array) -> Array:
        outputs = np.tile(self._fitted[self.network.disciplines[number].columns], (len(arguments), 1))
        if fit := self.fits[number]:
            outputs[:, fit.columns] = fit.values(arguments)
        return outputs

    def converged(
        self, inputs: Array, start: Array | None = None, offsets: Offsets = None
    ) -> tuple[Array, Array, Mask]:
        """Per row: the coupling values, the fitted outputs, and whether Broyden's method (1965) has converged them.

        A row where it hasn't is left at its best iterate.
        """
        coupling = np.array(np.broadcast_to(self._centre if start is None else start, (len(inputs), self.sizes.size)))
        fitted, residuals, _ = self.sweep(inputs, coupling, offsets)
        if not self.sizes.size:
            return coupling, fitted, np.ones(len(inputs), bool)
        # In these terms the residual is the step that Newton's method would take at the centre.
        miss = residuals @ self._inverse.T
        inverse, damping = np.tile(np.eye(self.sizes.size), (len(inputs), 1, 1)), np.ones(len(inputs))
        for _ in range(COMPOSITE.most_sweeps):
            length = np.linalg.norm(miss, axis=1)
            if not (rows := np.flatnonzero((length > COMPOSITE.converged) & (damping > COMPOSITE.least_damping))).size:
                break
            step = -damping[rows, None] * (inverse[rows] @ miss[rows, :, None])[..., 0]
            step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / COMPOSITE.longest_step, 1)
            trial = np.clip(coupling[rows] + step * self.sizes, *self.network.bounds)
            sweep = self.sweep(inputs[rows], trial, offsets and [each[rows] for each in offsets])
            new = sweep.residuals @ self._inverse.T
            inverse[rows] = _updated(inverse[rows], (trial - coupling[rows]) / self.sizes, new - miss[rows])
            is_better = np.linalg.norm(new, axis=1) < length[rows]
            damping[rows] = np.where(is_better, np.minimum(2 * damping[rows], 1), damping[rows] / 2)
            better = rows[is_better]
            coupling[better], fitted[better], miss[better] = trial[is_better], sweep.fitted[is_better], new[is_better]
        return coupling, fitted, np.linalg.norm(miss, axis=1) < COMPOSITE.nearly_converged

    def linearized(self, inputs: Array, coupling: Array, offsets: Offsets = None) -> tuple[Array, list[Array]]:
        """How the converged outputs and arguments change, from the first row to each other, which lies very close."""
        count, steps = len(inputs), np.diag(COMPOSITE.loop_difference * self.sizes)
        rows = np.r_[np.arange(count), np.zeros(len(steps), np.intp)]
        given = coupling + np.vstack([np.zeros((count, coupling.size)), steps])
        sweep = self.sweep(inputs[rows], given, offsets and [each[rows] for each in offsets])
        residuals = np.nan_to_num(sweep.residuals - sweep.residuals[0])
        weights = -residuals[1:count] @ _pseudo_inverse(residuals[count:].T).T

        def change(values: Array) -> Array:
            moves = np.nan_to_num(values - values[0])
            return np.asarray(moves[1:count] + weights @ moves[count:])

        return change(sweep.fitted), list(map(change, sweep.arguments))

    @cached_property
    def _centre(self) -> Array:
        return np.asarray(self.converged(self._inputs[None], self._coupling)[0][0])

    @cached_property
    def _inverse(self) -> Array:
        """Of the residuals' Jacobian at the centre, by coupling values that are divided by their sizes."""
        steps = np.vstack([np.zeros(self.sizes.size), np.diag(COMPOSITE.loop_difference * self.sizes)])
        residuals = self.sweep(np.tile(self._inputs, (len(steps), 1)), self._coupling + steps).residuals
        return _pseudo_inverse(np.nan_to_num(residuals[1:] - residuals[0]).T / COMPOSITE.loop_difference)


def _pseudo_inverse(matrix: Array) -> Array:
    """Its rows may have any units."""
    scales = np.linalg.norm(matrix, axis=1) + 1e-300
    return (
        np.linalg.pinv(matrix / scales[:, None], 1e-9) / np.where(scales > 1e-299, scales, 1) if matrix.size else matrix
    )


def _updated(inverse: Array, step: Array, change: Array) -> Array:
    """Broyden's update of each inverse Jacobian, where the step has told something."""
    image, left = (inverse @ change[..., None])[..., 0], (step[:, None] @ inverse)[:, 0]
    scale = np.sum(step * image, axis=1)
    is_telling = np.abs(scale) > 1e-3 * np.sum(step * step, axis=1)
    update = np.where(is_telling[:, None], step - image, 0) / np.where(is_telling, scale, 1)[:, None]
    return np.asarray(inverse + update[:, :, None] * left[:, None, :])
