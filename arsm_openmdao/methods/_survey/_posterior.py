"""Other parameters that a kriging's runs allow, by Hamiltonian Monte Carlo (Neal, 2011)."""

import numpy as np

from ...problem._arrays import Array
from ...surfaces.kriging._kriging import Kriging

LEAPS, WARM_UP, FIRST_STEP = 8, 6, 0.3
DIFFERENCE = 0.02
WALL = 10.0  # the curvature of the loss beyond a bound


def sample_parameters(tuned: Kriging, count: int, rng: np.random.Generator) -> list[Array]:
    """The walk takes its scales from the curvature at the tuned ones."""
    logs, posterior = tuned.inputs.scaling.logs, tuned.loss_function()
    lower, upper = tuned.form.priors(logs)[:, 2:].T
    free = np.flatnonzero(lower < upper)

    def loss(parameters: Array) -> tuple[float, Array]:
        beyond = parameters - np.clip(parameters, lower, upper)
        value, gradient = posterior(parameters - beyond)
        return value + WALL * float(beyond @ beyond) / 2, np.where(beyond == 0, gradient, WALL * beyond)

    here, axes = tuned.parameters, np.eye(lower.size)[:, free]
    value, gradient = loss(here)
    prior = axes @ np.linalg.cholesky(np.linalg.inv(tuned.form.precision(logs)[np.ix_(free, free)]))
    steps = DIFFERENCE * np.where(here[free] + DIFFERENCE > upper[free], -1, 1)
    curvature = axes @ (
        (np.array([posterior(here + move)[1] for move in (axes * steps).T]) - posterior(here)[1]) / steps[:, None]
    )
    sizes, directions = np.linalg.eigh(prior.T @ (curvature + curvature.T) @ prior / 2)
    moves = prior @ directions / np.sqrt(np.maximum(sizes, 1.0))  # the runs never widen the prior

    step, found = FIRST_STEP, []
    for _ in range(WARM_UP + count):
        momentum = rng.normal(size=free.size)
        there, slope, energy = here, gradient, value + momentum @ momentum / 2
        for _ in range(LEAPS):
            momentum = momentum - step / 2 * slope @ moves
            there = there + step * moves @ momentum
            reached, slope = loss(there)
            momentum = momentum - step / 2 * slope @ moves
        if is_taken := energy - reached - momentum @ momentum / 2 > np.log(1 - rng.random()):
            here, value, gradient = there, reached, slope
        step *= 1.1 if is_taken else 0.7
        found.append(np.clip(here, lower, upper))
    return found[WARM_UP:]
