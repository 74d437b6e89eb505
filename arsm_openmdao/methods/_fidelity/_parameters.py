"""The tuning constants of a search with coarse models."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    # The most that the search of one coarse model may take, for each variable and one more:
    stage_cost: float = 1.0  # in fine runs
    front_cost: float = 0.4  # likewise, for several objectives
    most_runs: int = 40
    most_failing: float = 0.75  # of a coarse model's runs, before it is left aside
    far_off: float = 0.5  # of a response's size, or of its change: a coarse result that misses by more is in doubt
    near: float = 0.01  # of the ranges: a coarse run this near a fine one makes another needless
    apart: float = 0.2  # of the ranges: good designs that lie so far from any better one may have a basin each
    basins: int = 3
    # Of a coarse front, whose objectives are scaled to run from 0 to 1:
    reference: float = 1.1  # of its hypervolume
    least_gain: float = 0.002  # of that: what a design must add to be worth a fine run
    most_objectives: int = 4  # with more, only the ends are
    least_correlation: float = 0.99  # with the first fine results, for the rest of those designs to run


FIDELITY = Parameters()
