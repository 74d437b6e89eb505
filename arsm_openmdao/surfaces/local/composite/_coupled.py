"""The outputs of a converged network as functions of the design alone, like those of one solver."""

from functools import cached_property

import numpy as np

from ....problem._arrays import Array
from ....problem._structure import Structure
from ....problem.space._space import Space
from ..._scaling import VariableScaling
from ._converged import FittedNetwork
from ._parameters import COMPOSITE

MOST_ROWS = 512  # that are converged together: each has a matrix of its own


class CoupledOutputs:
    """Its own responses are those of all the disciplines' fits, one after another."""

    def __init__(
        self, network: FittedNetwork, structure: Structure, space: Space, scaling: VariableScaling, centre: Array
    ) -> None:
        self._network, self._structure, self._space, self._scaling, self._centre = (
            network,
            structure,
            space,
            scaling,
            centre,
        )
        self._fits = [(number, fit) for number, fit in enumerate(network.fits) if fit]
        self.columns = np.arange(structure.fitted_count)
        self.noise = np.concatenate([np.empty(0), *(fit.noise for _, fit in self._fits)])
        self._latest = (b"", np.empty(0), np.empty(0))
        self._latest_slopes: tuple[bytes, tuple[Array, list[Array]]] | None = None

    def values(self, x: Array) -> Array:
        if len(x) == 1:
            return self._at(x[0])[1][None]
        batches = np.array_split(self._structure.inputs(x), 1 + len(x) // MOST_ROWS)
        return np.vstack([self._network.converged(batch)[1] for batch in batches])

    def changes(self, x: Array, values: Array, moves: Array) -> Array:
        return moves @ self._slopes(x)[0]

    def perturbations(self, x: Array, values: Array) -> tuple[Array, Array]:
        network, inputs, coupling = self._network, self._structure.inputs(x[None]), self._at(x)[0]
        offsets = [np.zeros((self.noise.size + 1, each.columns.size)) for each in network.network.disciplines]
        steps, first = [np.empty((0, 1))], 1
        for number, fit in self._fits:
            arguments = self._arguments[number]
            own, changes = fit.perturbations(arguments, fit.values(arguments), COMPOSITE.loop_difference)
            offsets[number][first : first + len(own), fit.columns] = changes
            steps.append(own)
            first += len(own)
        return np.vstack(steps), network.linearized(np.tile(inputs, (first, 1)), coupling, offsets)[0]

    def gradient_covariance(self, weights: Array, centre: Array) -> Array:
        total, first = np.zeros((centre.size, centre.size)), 0
        for number, fit in self._fits:
            slopes, own = self._central_slopes[number], weights[first : first + fit.noise.size]
            total += slopes @ fit.gradient_covariance(own, self._arguments[number]) @ slopes.T
            first += own.size
        return total

    @cached_property
    def _arguments(self) -> list[Array]:
        sweep = self._network.sweep(self._structure.inputs(self._centre[None]), self._at(self._centre)[0][None])
        return [arguments[0] for arguments in sweep.arguments]

    @cached_property
    def _central_slopes(self) -> list[Array]:
        return self._slopes(self._centre)[1]

    def _at(self, x: Array) -> tuple[Array, Array]:
        if self._latest[0] != x.tobytes():
            coupling, fitted, _ = self._network.converged(self._structure.inputs(x[None]))
            self._latest = (x.tobytes(), coupling[0], fitted[0])
        return self._latest[1:]

    def _slopes(self, x: Array) -> tuple[Array, list[Array]]:
        """A row per variable: of the fitted outputs, and of each discipline's arguments."""
        if self._latest_slopes is None or self._latest_slopes[0] != x.tobytes():
            steps = inward(x, np.full(x.size, COMPOSITE.loop_difference), self._space, self._scaling)
            inputs = self._structure.inputs(x + np.vstack([np.zeros(x.size), np.diag(steps)]))
            fitted, arguments = self._network.linearized(inputs, self._at(x)[0])
            self._latest_slopes = x.tobytes(), (fitted / steps[:, None], [each / steps[:, None] for each in arguments])
        return self._latest_slopes[1]


def inward(x: Array, shares: Array, space: Space, scaling: VariableScaling) -> Array:
    """Moves by these shares of the ranges, turned around where they would leave the bounds."""
    moves = shares / scaling.slope(x)
    return np.where((x + moves > space.upper) | (x + moves < space.lower), -moves, moves)
