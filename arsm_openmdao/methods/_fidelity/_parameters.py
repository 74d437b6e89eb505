"""The tuning constants of a search with coarse models."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    # The most that the search of one coarse model may take, for each variable and one more:
    stage_cost: float = 1.5  # in fine runs
    stage_runs: int = 40
    most_failing: float = 0.75  # of a coarse model's runs, before it is left aside
    near: float = 0.003  # of the ranges: a coarse run this near a fine one makes another needless
    slopes_cost: float = 1.0  # in fine runs: where coarse slopes cost more, no step gets them anew
    first_step: float = 0.1  # of the ranges: stands for the length of the step to the first fine run
    reach: float = 0.5  # of a step's length: how far from its end the coarse runs for those slopes lie
    least_radius: float = 0.005
    most_radius: float = 0.1
    apart: float = 0.2  # of the ranges: good designs that lie so far from any better one may have a basin each
    basins: int = 3


FIDELITY = Parameters()
