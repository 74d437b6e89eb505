"""Where SQP's derivatives come from, and how the automatic perturbation gives way to noise."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...problem._arrays import Array, Mask
from ...problem._note import Note
from ...problem._study import Study
from ._differences import (
    STENCILS,
    Derivatives,
    differentiate,
    documented_steps,
    input_constraint_jacobian,
    typical_sizes,
)
from ._noise import best_step_factor
from ._parameters import PARAMETERS

Analytical = Callable[[int], Array]  # from a row to the Jacobian there, NaN where it can't be had


class Scheme(NamedTuple):
    name: str
    step: float = 0.0  # the automatic perturbation, as a share of each variable's size
    short_step: float = 0.0  # in the same measure: over a step this short, the slopes should explain the results

    def narrowed(self, factor: float) -> "Scheme":
        """For noise that allows a forward step ``factor`` times as long."""
        return Scheme(self.name, self.step * factor ** (1 if self.name == "forward" else 2 / 3))


def _ladder(sensitivity: str) -> list[Scheme]:
    """The first steps suit results of 7 digits or more. The later ones are for when they prove rougher."""
    name = "central" if sensitivity == "forward" else sensitivity
    second_order = [Scheme(name, *PARAMETERS.central_step), Scheme(name, PARAMETERS.widest_step)]
    return [Scheme("forward", *PARAMETERS.forward_step), *second_order] if sensitivity == "forward" else second_order


@dataclass(frozen=True, eq=False)
class Iterate:
    """A design with its derivatives."""

    row: int
    x: Array
    values: Array  # the responses, and then the input constraints
    jacobian: Array
    zeroed: Mask  # the variables whose derivatives failed, and count as 0
    is_blocked: bool = False  # whether the input constraints left a direction unmeasured
    steps: Array | float = 0.0  # the perturbations
    is_forward: bool = False


def values_at(study: Study, row: int) -> Array:
    return np.r_[study.y[row], study.input_constraint_values[row]]


class Gradients:
    """``size`` is the user's perturbation size, or None for the automatic one."""

    def __init__(self, study: Study, sensitivity: str, size: float | None, analytical: Analytical | None) -> None:
        self.pairs: deque[tuple[Iterate, Iterate]] = deque(maxlen=PARAMETERS.memory)  # the two ends of the latest steps
        self._study = study
        self._analytical = analytical if sensitivity == "analytical" else None
        self._size = None if self._analytical else size
        self._schemes = [Scheme(sensitivity)] if self._analytical or size else _ladder(sensitivity)
        self._sides = np.ones(study.space.size)
        self._last: Iterate | None = None  # the latest without a zeroed variable
        self._has_switched = False  # to another scheme, since then
        self._is_smooth: bool | None = None  # until the noise is measured

    def at(self, row: int, iteration: int, weights: Array) -> Iterate:
        """The derivatives at ``row``. ``weights`` make the Lagrangian of the values."""
        here = self._take(row, iteration)
        if here.zeroed.any():
            return here
        last, self._last, has_switched, self._has_switched = self._last, here, self._has_switched, False
        if last and has_switched:
            self._forget_pairs_within(self._difference(last, here, weights), weights)
        elif last and self._disagree(last, here, weights) and self._is_noisy(here, iteration, weights) and self.widen():
            return self.at(row, iteration, weights)
        elif last:
            self.pairs.append((last, here))
        return here

    def forget(self) -> None:
        """Start the Hessian anew."""
        self.pairs.clear()
        self._last = None

    def steps(self, x: Array) -> Array:
        """The perturbations at ``x``: 0 with analytical derivatives."""
        if self._size is not None:
            return documented_steps(self._study.space, x, self._size)
        return self._schemes[0].step * typical_sizes(self._study, x)

    def runs_each(self) -> int:
        """The runs that one gradient takes."""
        return 0 if self._analytical else self._study.space.size * len(STENCILS[self._schemes[0].name][0])

    def refine(self, here: Iterate, iteration: int, weights: Array) -> bool:
        """Go over to better differences: narrower if the model is smooth, else wider. False if there are none."""
        if not self._is_noisy(here, iteration, weights) and np.any(self.steps(here.x) < here.steps):
            self._has_switched = True
            return True
        return self.widen()

    def widen(self) -> bool:
        """Go over to wider differences of second order, which suffer less from noise. False if there are none."""
        if len(self._schemes) == 1:
            return False
        del self._schemes[0]
        self._has_switched = True
        return True

    def _is_noisy(self, here: Iterate, iteration: int, weights: Array) -> bool:
        """The first call measures the noise, and narrows the differences as far as that allows."""
        if self._is_smooth is None and len(self._schemes) > 1:
            count, first = self._study.y.shape[1], PARAMETERS.forward_step[0]
            steps, note = first * typical_sizes(self._study, here.x), Note(iteration, "noise")
            factor = best_step_factor(self._study, here.row, here.jacobian[:count], steps, weights[:count], note)
            self._is_smooth = factor is not None
            if factor is not None:
                self._schemes = [scheme.narrowed(factor) for scheme in self._schemes[:-1]]
        return not self._is_smooth

    def _take(self, row: int, iteration: int) -> Iterate:
        study, x = self._study, self._study.x[row].copy()
        if self._analytical:
            jacobian = self._analytical(row)
            zeroed = np.sum(~np.isfinite(jacobian), axis=0) > 0
            found = Derivatives(np.where(zeroed, 0.0, jacobian), zeroed)
        else:
            steps = self._sides * self.steps(x)
            found = differentiate(study, row, self._schemes[0].name, steps, Note(iteration, "gradient"))
            self._sides[found.zeroed] *= -1  # the model may run on the other side
        jacobian = np.vstack([found.jacobian, input_constraint_jacobian(study, x)])
        scheme = self.steps(x), self._schemes[0].name == "forward"
        return Iterate(row, x, values_at(study, row), jacobian, found.zeroed, found.is_blocked, *scheme)

    def _disagree(self, before: Iterate, after: Iterate, weights: Array) -> bool:
        """Whether the trapezoidal rule on the slopes fails to explain what a short step did."""
        step = after.x - before.x
        if np.any(np.abs(step) > self._schemes[0].short_step * typical_sizes(self._study, after.x)):
            return False
        unexplained = after.values - before.values - (before.jacobian + after.jacobian) @ step / 2
        effect = (np.abs(before.jacobian) + np.abs(after.jacobian)) @ np.abs(step) / 2
        return bool(np.abs(weights) @ np.abs(unexplained) > PARAMETERS.most_unexplained * np.abs(weights) @ effect)

    def _difference(self, one: Iterate, other: Iterate, weights: Array) -> float:
        sizes = typical_sizes(self._study, other.x)
        return float(np.linalg.norm(weights @ (one.jacobian - other.jacobian) * sizes))

    def _forget_pairs_within(self, error: float, weights: Array) -> None:
        """Noise looks like strong curvature, and that would shrink the steps until they pass for convergence."""
        least = PARAMETERS.least_signal_to_noise * error
        telling = [pair for pair in self.pairs if self._difference(*pair, weights) > least]
        self.pairs = deque(telling, maxlen=PARAMETERS.memory)
