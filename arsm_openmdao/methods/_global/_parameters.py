"""The constants that tune the global search.

Distances are shares of the range. A value marked (Wang) is from Wang (2003). The others were chosen on the benchmarks.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    # Wang's method
    least_cut: float = 0.05  # of a variable's present range, for a threshold to count as a cut (Wang)
    closing_in: float = 0.25  # of the way to the best guesses, by which the bounds move when no threshold cuts
    most_replacements: int = 3  # rounds of new points for a sample's failed ones
    same_design: float = 1e-6  # of the box: an optimum this near a run is that run
    flat: float = 1e-9  # of the objective's spread: a smaller curvature is rounding

    # Samples
    mirror_depths: int = 6  # halvings of the way by which a point is mirrored in an input constraint

    # The refined search, in runs per variable and one
    first_sample: int = 2  # over the whole space
    least_explorations: int = 1  # between two descents
    descent_share: float = 0.5  # of several slots: the others explore meanwhile

    # Expected improvement
    spacing: float = 0.015  # a basin's last steps would outvote the rest of the space, so closer results are left out
    spacing_growth: float = 1.2  # while too many results are left
    most_points: int = 200  # in a kriging model
    most_limits: int = 12  # that get a model: those broken most often
    retune_growth: float = 1.25  # of the number of runs, before the hyperparameters are fitted again
    candidates: int = 300  # random points that start the search for the acquisition function's maximum
    parents: int = 6  # in each generation of that search
    children: int = 120  # in each generation of that search
    mutations: tuple[float, ...] = (0.1, 0.03, 0.01)  # the standard deviation in each generation
    leap: float = 0.3  # the standard deviation of the far moves from the best design
    finalists: int = 3  # that are moved onto the input constraints, and compared again
    neighbourhood: float = 0.2  # around the best design, where every second proposal stays
    failure_sharpness: int = 6  # how fast the chance to run falls, from the nearest success to the nearest failure


PARAMETERS = Parameters()
