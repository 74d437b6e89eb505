"""The constants that tune the Pareto loop.

A value with a source beside it is from there. The others were chosen on the benchmarks.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    # AMGA
    swap_probability: float = 0.5  # that a crossover touches a variable
    bold_share: float = 0.3  # of the children mutate widely, so that a collapsed front regrows
    bold_index: float = 0.05  # their share of the mutation index

    # The approximate front
    spacing: float = 0.01  # of each variable's range, between the points of one iteration (the published step 6)
    equality_band: float = 0.2  # the share of a local space that counts as on an equality, until a point is refined
    band_samples: int = 50  # random points that measure that band

    # The search for a feasible region that the approximations don't show
    least_relief: float = 0.01  # of the least violation, for runs to count as progress
    scouting_patience: int = 3  # batches without progress, before that search starts
    scouting_runs: int = 20  # per variable and one, in all
    scouting_growth: float = 1.5  # of its box, per run for each variable and one
    scouting_draws: int = 8  # random points, of which the loneliest is run: more would crowd the corners

    # The Chebyshev sort
    kink_widths: tuple[float, ...] = (1e-2, 1e-4)  # of the approximate front's extent, from a rough solve to a fine one

    # The hypervolume sort
    most_candidates: int = 300  # points of approximate fronts that are remembered
    usual_refinements: int = 3  # candidates that are refined for each trial
    most_refinements: int = 8  # while none of them promises an improvement
    good_enough: float = 0.7  # of the next candidate's predicted improvement, which ends the refinements
    good_ratio: float = 0.5  # of the actual improvement to the predicted one, for a successful step
    floor_discount: float = 0.2  # what is left of an objective's credit once a promised record has proved a tie
    tie: float = 1e-4  # of the front's extent
    most_idle: int = 6  # local spaces in a row without an improvement, before that counts as convergence

    # Guesses from the exact set's shape
    leaps: tuple[float, ...] = (1.0, 2.0, 0.5, 4.0)  # past an end of the set, in lengths of the set
    new_ground: float = 0.05  # of the range: a leap lands at least this far from every run, in some variable
    near_midpoint: float = 0.2  # of its distance from the pair: a run this near a midpoint has tried it
    learning_rate: float = 0.3  # the latest result's weight in the trust that a kind of guess has
    least_trust: float = 0.2  # below which no more leaps are made
    leap_improvement: float = 0.004  # the hypervolume credited to a leap, so that it waits for a well covered front
    most_improvement: float = 0.02  # that any prediction is credited with: a wrong surface is often wildly so


PARAMETERS = Parameters()
