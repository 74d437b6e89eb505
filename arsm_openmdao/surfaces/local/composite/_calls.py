"""What each discipline was given in the runs of a study, and what it gave."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....problem._arrays import Array, Indices
from ....problem._inequalities import NO_LIMITS
from ....problem._network import Network
from ....problem.space._space import Space
from ..._scaling import step_scaling
from .._fit import Fitter
from ._converged import FittedNetwork
from ._outputs import FittedOutputs
from ._parameters import COMPOSITE


class Call(NamedTuple):
    inputs: Array
    x: Array
    coupling: Array
    fitted: Array
    residuals: Array
    arguments: list[Array]


class Calls:
    """A design may have several. Each is exact data for its disciplines, however far the loops were from converged."""

    def __init__(self, network: Network, space: Space) -> None:
        self.network, self.fitter = network, Fitter(space)
        self.all: list[Call] = []
        self._latest: dict[bytes, int] = {}
        self._fits: dict[int, FittedNetwork] = {}

    def add(self, inputs: Array, fitted: Array, coupling: Array | None) -> Call | None:
        """``coupling`` is None for a converged run. None if the cheap components fail on it."""
        network = self.network
        coupling = network.coupling_in(fitted) if coupling is None else coupling
        sweep = network.sweep(inputs[None], coupling[None], fitted, None)
        call = Call(
            inputs, network.point(inputs), coupling, fitted, sweep.residuals[0], [u[0] for u in sweep.arguments]
        )
        if not all(np.isfinite(values).all() for values in (coupling, *call.arguments)):
            return None
        self._latest[call.x.tobytes()] = len(self.all)
        self.all.append(call)
        self._fits.clear()
        return call

    def follow(self, fitter: Fitter) -> None:
        """Fit as the method does. One that sees only some of the variables leaves their ranges as they are."""
        old = self.fitter
        space = fitter.space if fitter.space.size == old.space.size else old.space
        if (fitter.has_logs, fitter.cross_terms) != (old.has_logs, old.cross_terms) or np.any(
            space.span != old.space.span
        ):
            self.fitter = Fitter(space, NO_LIMITS, fitter.has_logs, fitter.cross_terms)
            self._fits.clear()

    def distances(self, x: Array) -> Array:
        scaling = step_scaling(self.fitter.space, self.fitter.has_logs)
        return np.linalg.norm(scaling.to_unit(np.array([call.x for call in self.all])) - scaling.to_unit(x), axis=1)

    def fitted_around(self, x: Array) -> FittedNetwork:
        """The latest call that is nearest to ``x``."""
        centre = self._latest[self.all[int(np.argmin(self.distances(x)))].x.tobytes()]
        if centre not in self._fits:
            order = np.r_[centre, np.delete(np.arange(len(self.all)), centre)]
            call, fitted = self.all[centre], np.array([self.all[i].fitted for i in order])
            distances = self.distances(call.x)[order]
            fits = [self._fit(number, order, fitted, distances) for number in range(len(self.network.disciplines))]
            coupling = np.array([self.all[i].coupling for i in order])
            sizes = _spans(np.vstack([coupling, call.coupling + call.residuals * ~self.network.is_state]), None)
            self._fits[centre] = FittedNetwork(self.network, fits, call.inputs, call.coupling, call.fitted, sizes)
        return self._fits[centre]

    def _fit(self, number: int, order: Indices, fitted: Array, distances: Array) -> FittedOutputs | None:
        """Of the discipline's outputs that have changed at all."""
        variables, columns = self.network.disciplines[number]
        outputs, arguments = fitted[:, columns], np.array([self.all[i].arguments[number] for i in order])
        if not (varying := np.flatnonzero(np.isfinite(outputs[0]) & np.any(outputs != outputs[0], axis=0))).size:
            return None
        own, others = self.fitter.space.part(variables), arguments[:, variables.size :]
        span = _spans(others, distances / np.sqrt(max(self.fitter.space.size, 1)))
        # A positive value gets bounds by which its logarithm spans as much, so that a power law can be found.
        is_positive = others.min(axis=0, initial=np.inf) > span / COMPOSITE.widest_span
        width = np.exp(np.minimum(span / np.where(is_positive, others[0], span), COMPOSITE.widest_span) / 2)
        lower = np.where(is_positive, others[0] / width, -np.abs(others[0]) - span)
        upper = np.where(is_positive, others[0] * width, np.abs(others[0]) + span)
        space = Space.box(np.r_[own.lower, lower], np.r_[own.upper, upper], np.r_[own.start, others[0]])
        fitter = replace(self.fitter, space=replace(space, span=np.r_[own.span, span]), kinks_due={})
        return FittedOutputs.fit(fitter, np.arange(space.size), varying, arguments, outputs[:, varying])


def _spans(values: Array, distances: Array | None) -> Array:
    """The range of each column: how far it would move while the design crosses its own, or else its size."""
    moves = np.abs(values - values[0])
    size = np.maximum(np.abs(values[0]), np.median(moves, axis=0))
    size = np.where(size > 0, size, np.maximum(moves.max(axis=0, initial=0), size.max(initial=0) or 1.0))
    if distances is None or not (moved := np.flatnonzero(distances > 0)).size:
        return size
    rates = np.sqrt(np.mean((moves[moved] / distances[moved, None]) ** 2, axis=0))
    return np.clip(rates, COMPOSITE.least_span * size, COMPOSITE.most_span * np.maximum(size, moves.max(axis=0)))
