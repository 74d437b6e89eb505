"""The constants that tune the global search.

Distances are shares of the range. A value marked (Wang) is from Wang (2003). The others were chosen on the benchmarks.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    # Wang's method
    least_cut: float = 0.1  # of a variable's present range, for a threshold to count as a cut (Wang gives 5 to 10 %)
    least_cut_under_limits: float = 0.05  # a threshold knows nothing of fitted limits, so it must cut with more care
    closing_in: float = 0.25  # of the way to the best guesses, by which the bounds move when no threshold cuts
    most_replacements: int = 3  # rounds of new points for a sample's failed ones
    same_design: float = 1e-6  # of the box: an optimum this near a run is that run
    flat: float = 1e-9  # of the objective's spread: a smaller curvature is rounding

    # The search of its constrained surfaces, in shares of the box
    screened: int = 400  # candidates for a start
    widest_margin: float = 2.0  # beyond the box, from where candidates are clipped onto it
    surface_starts: int = 6  # of each kind: the best feasible candidates, and the lowest infeasible ones
    start_spacing: float = 0.4  # between two starts of a kind

    # Samples
    mirror_depths: int = 6  # halvings of the way by which a point is mirrored in an input constraint

    # The refined search, in runs per variable and one
    first_sample: int = 2  # over the whole space
    least_explorations: int = 1  # between two descents
    descent_share: float = 0.5  # of several slots: the others explore meanwhile

    # Descents
    first_radii: tuple[float, float] = (0.02, 0.2)  # the least and the most
    screening: float = 0.5  # of a limit's size: one with a wider margin starts outside the working set
    isolation: float = 0.5  # of the diagonal of one run's share of the space, for a run to have a basin of its own
    same_basin: float = 0.03  # a step that ends this near an earlier floor would only find it again
    settled: float = 0.02  # after a step this short, the surface can tell how deep its basin is
    optimism: float = 4.0  # times the gain that it predicts
    quiet_steps: int = 2  # in a row that are short or hopeless, which end a descent
    stalled_steps: int = 3  # in a row that gain nothing, and one more for every two variables
    steps_per_variable: int = 15  # a long valley must not keep the rest of the space waiting
    rough: float = 10.0  # times the tolerance, until a basin has stayed the best for a round
    zoom: float = 3.0  # from one polish to the next

    # The check of the best floor
    relative_tolerance: float = 5e-4  # of the objective's size, which may be left to gain
    tolerance_near_zero: float = 1e-5  # of the objective's unit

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
    last_resort: float = 1e8  # a penalty that outweighs any logarithm of an expected improvement
    failure_sharpness: int = 6  # how fast the chance to run falls, from the nearest success to the nearest failure


PARAMETERS = Parameters()
