"""The tuning constants of a search with coarse models."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    # The most that the search of one coarse model may take, for each variable and one more:
    stage_cost: float = 1.5  # in fine runs
    stage_runs: int = 40
    most_failing: float = 0.75  # of a coarse model's runs, before it is left aside
    near: float = 0.01  # of the ranges: a coarse run this near a fine one makes another needless
    apart: float = 0.2  # of the ranges: good designs that lie so far from any better one may have a basin each
    basins: int = 3


FIDELITY = Parameters()
