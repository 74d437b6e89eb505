"""The inverse most probable point: where a response is worst on a sphere in standard normal space."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..problem._arrays import Array

Response = Callable[[Array], Array]  # a value for each row of standard normal values
DIFFERENCE = 1e-4
MOST_ITERATIONS = 60
# Multiples of the turn toward the gradient. The whole turn is the advanced mean value method's,
# which is slow on a convex limit state and cycles on a concave one.
TURNS = np.r_[0.0, np.geomspace(1 / 512, 8, 25)]
LARGEST_TURN = np.pi / 2


class Found(NamedTuple):
    u: Array
    value: float
    gradient: Array


def gradient_at(response: Response, u: Array) -> Found:
    steps = DIFFERENCE * np.eye(u.size)
    values = response(np.vstack([u, u + steps, u - steps]))
    return Found(u, float(values[0]), (values[1 : u.size + 1] - values[u.size + 1 :]) / (2 * DIFFERENCE))


def angle_between(a: Array, b: Array) -> float:
    """In radians, and 0 if either has no length."""
    a, b = a * np.linalg.norm(b), b * np.linalg.norm(a)
    return float(2 * np.arctan2(np.linalg.norm(a - b), np.linalg.norm(a + b)))


def on_sphere(direction: Array, radius: float) -> Array:
    length = np.linalg.norm(direction)
    return radius * (direction / length if length > 0 else np.full(direction.size, direction.size**-0.5))


def inverse_mpp(response: Response, start: Array, angle_tolerance: float) -> Found:
    """A local maximum on the sphere through ``start``, where ``u`` and the gradient are within the angle.

    Each step searches the great circle toward the gradient and never loses, so it can't cycle.
    """
    radius, here = float(np.linalg.norm(start)), gradient_at(response, start)
    for _ in range(MOST_ITERATIONS):
        angle = angle_between(here.u, here.gradient)
        angle = min(angle, np.pi - angle)  # a response may also fall outward at its worst point
        if angle <= angle_tolerance:
            break
        tangent = on_sphere(here.gradient - here.u * (here.u @ here.gradient) / radius**2, radius)
        turns = np.minimum(angle * TURNS, LARGEST_TURN)[:, None]
        trials = np.cos(turns) * here.u + np.sin(turns) * tangent
        values = response(trials)
        falls = np.flatnonzero(np.diff(values) <= 0)
        if not (first_peak := falls[0] if falls.size else -1):
            break
        here = gradient_at(response, on_sphere(trials[first_peak], radius))
    return here
