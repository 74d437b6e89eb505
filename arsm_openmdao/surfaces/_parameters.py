"""The constants that tune the local fits."""

from dataclasses import dataclass

Numbers = tuple[float, ...]


@dataclass(frozen=True)
class SurfaceParameters:
    """They were chosen on the benchmarks. A source beside a heading is that of the technique."""

    # The variables' scaling
    widest_log_range: float = 5.0  # e-foldings: a lower bound of 1e-9 says "positive", and nothing of the scale
    open_log_range: float = 3.0  # stands in for the range where a bound is missing
    knee_share: float = 0.02  # of a variable's size: below it a logarithm goes on as its tangent
    least_knee: float = 1e-3  # of the upper bound

    # The data and the work of a fit. The nearer a response is to its limit, the more work it gets.
    points_per_variable: int = 3
    points_per_coefficient: int = 2  # of a full quadratic
    most_for_curvature: int = 120
    fewest_points: int = 20
    most_points: int = 400
    outlier_slope: float = 1e6  # times the usual slope: a round result that is so far off stands in for a failure
    careful_responses: int = (
        60  # or one for each variable: these try every prior and pole; the rest get linear and square terms
    )
    most_coefficients: float = 4e6  # of the careful ones together
    tailoring_work: float = 1e5  # responses that get a prior of their own, times the size of the matrices for each
    responses_per_chunk: int = 500

    # The priors on the Taylor coefficients. A shape is a curvature and a growth: the last is all but quadratic.
    shapes: tuple[tuple[float, float], ...] = (
        (0.03, 0.03),
        (0.3, 0.3),
        (1.5, 1.5),
        (6.0, 2.5),
        (20.0, 6.0),
        (3.0, 0.05),
    )
    zoomed_shapes: tuple[tuple[float, float], ...] = ((1.0, 0.5), (8.0, 0.5), (8.0, 0.02))  # per median distance
    longest_zoom: float = 0.1
    couplings: Numbers = (0.01, 1.0)
    noises: Numbers = (0.0, 1e-4, 1e-3, 1e-2)
    noise_penalty: float = 2.0  # nats: noise has to earn its place, since it can explain anything
    least_weight: float = 0.05  # a prior with less posterior weight is left out
    sure_of_noise: float = 0.75  # the posterior weight from which noise is believed
    tailorings: int = 2  # rounds of automatic relevance determination (MacKay, 1994)
    least_relevance: float = 0.01  # of a variable, against the mean of 1

    # The responses' transforms (Box and Cox, 1964)
    unusual_pole_penalty: float = 1.0  # nats, for a pole on the side that the response's limit speaks against
    free_pole_penalty: float = 2.0  # nats, for a pole that is fitted
    nearest_pole: float = 7.0  # in e-foldings of the distance from the centre to the edge of the data
    pole_zooms: int = 3  # of the grid search for it

    # Kinks. Their fit is slow, so they are looked for where they arise: in models that aggregate to few responses.
    most_kinked_responses: int = 12
    most_kinked_variables: int = 15
    least_roughness: float = 0.25  # a smoother response is not tried
    nats_per_run: float = 3.0  # by which a kinked fit may catch up: one that is far behind rests for some runs
    most_planes: int = 5
    points_per_term: float = 0.8  # that a further plane needs
    plane_starts: int = 2
    plane_iterations: int = 30
    hopeless_planes: float = 3.0  # nats below the best so far: no more planes are tried
    kink_curvature: float = 0.15  # this prior and the next three are sizes relative to a slope
    kink_height: float = 0.2
    kink_width: float = 0.005
    kink_roughness: float = 1e-3
    first_softness: float = 0.8  # a search that starts from a sharp kink gets stuck

    # Term selection (Miller, 1990)
    spare_points: int = 2  # beyond a full quadratic's: more would reach too far from the centre
    most_replacements: int = 3  # after each added term


SURFACES = SurfaceParameters()
