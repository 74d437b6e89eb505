"""The constants that tune the Pareto loop.

A value with a source beside it is from there. The others were chosen on the benchmarks.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    """A gain is one of hypervolume, where the front spans 0 to 1."""

    spacing: float = 0.01  # of each variable's range, between the points of one iteration (the published step 6)
    draws: int = 8  # random points, of which the farthest is run: more would crowd the corners

    # The search for a feasible design
    least_relief: float = 0.01  # of the least violation, for runs to count as progress
    patience: int = 3  # batches without progress, before runs look further afield
    search_runs: int = 20  # per variable and one: the most that they take
    search_growth: float = 1.5  # of the published sorts' box for them, per run for each variable and one

    # The choice among the infill rules
    most_gain: float = 0.02  # that any prediction is credited with: a wrong surface is often wildly so
    learning_rate: float = 0.3  # the latest result's weight in the trust that a rule has
    shelf_life: int = 8  # runs after which a rule is asked again, however little it last predicted
    end_worth: float = 0.2  # the gain that is credited for moving an end by the front's extent
    exploration_gain: float = 0.003  # and for a run far from all others
    explorations: int = 3  # such runs for each variable and one, that must find nothing before a verdict

    # Gaps
    renewal_period: int = 4  # proposals that one run of AMGA serves, while they keep their promise
    good_enough: float = 0.8  # of the next candidate's predicted gain, which ends the refinements
    good_ratio: float = 0.5  # of a predicted gain, to count as kept
    most_tries: int = 3  # candidates that are refined for one run, and steps that go on from one infeasible run
    near_midpoint: float = 0.2  # of its distance from the pair: a run this near a midpoint has tried it

    # The krigings
    most_kriging_runs: int = 200
    own_kernels: int = 3  # for the limits that were broken most often
    retuning: float = 1.4  # the growth of the runs, after which a kernel is tuned again
    generation: int = 150  # designs that are rated at once
    generations: tuple[int, int] = (3, 8)  # one for every two variables, between these
    poll_size: float = 3.0  # the most variables that a poll changes beside the first, on average


PARAMETERS = Parameters()
