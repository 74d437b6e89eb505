"""What close runs have shown of the responses' noise."""

import numpy as np

from ._arrays import Array

MULTIPLES = np.array([0.0, 0.19, 0.47, 0.78, 1.0])  # uneven, or rounded results could lie on a line by chance
ALLOWANCE = 5.0  # times the scatter of five runs: the noise is larger once in 25 times
SMOOTH = 15.0  # results that spread over this many times their scatter may only bend more than a parabola does


class Noise:
    """Per response. A fit puts down to noise whatever it can't follow, so only a measurement counts."""

    def __init__(self, count: int) -> None:
        self.ceiling = np.full(count, np.inf)  # the largest standard deviation that the measurement allows
        self.may_be_curvature = np.zeros(count, bool)  # a shorter line may lower that ceiling
        self.row: int | None = None  # where the latest line of runs began
        self.length = np.inf  # of that line, as a share of the ranges

    def take(self, y: Array, row: int, length: float) -> None:
        """From the results at ``MULTIPLES`` of a short move. What a parabola leaves is noise (Moré and Wild, 2011)."""
        changes, powers = y - y[0], np.vander(MULTIPLES, 3)
        scatter = np.linalg.norm(changes - powers @ np.linalg.lstsq(powers, changes, rcond=None)[0], axis=0) / np.sqrt(
            2
        )
        self.may_be_curvature = SMOOTH * scatter < np.ptp(changes, axis=0)
        self.ceiling, self.row, self.length = ALLOWANCE * scatter, row, length
