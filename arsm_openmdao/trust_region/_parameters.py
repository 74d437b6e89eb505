"""The constants that tune the trust-region engine."""

from dataclasses import dataclass


@dataclass(frozen=True)
class EngineParameters:
    """Lengths are shares of a variable's range.

    CSV marks the usual values of Conn, Scheinberg and Vicente, Introduction to Derivative-Free Optimization (2009),
    chapter 10. The others were chosen on the benchmarks.
    """

    # The radius
    good_ratio: float = 0.5  # of the actual reduction to the predicted one: above it the radius may grow
    poor_ratio: float = 0.1  # below it a restoration step counts as a failure of the model
    expansion: float = 2.0  # times the step (CSV)
    contraction: float = 0.7
    disaster: float = 30.0  # a ratio below minus this cuts the radius by the square root of the excess
    deepest_cut: float = 0.25  # of the radius, before the contraction, however short the rejected step was
    smallest_radius: float = 1e-8
    largest_radius: float = 1.0
    at_the_boundary: float = 0.7  # of the radius: a longer step was held back by it
    same_design: float = 1e-9  # nearer than this, two designs differ by the subproblem's rounding

    # The merit
    penalty_margin: float = 2.0  # times the multiplier norm, which is the least exact penalty (Han, 1977)
    penalty_decay: float = 0.5  # the fastest that the penalty falls in a step
    steepest_limit: float = 30.0  # its sizes over a range: a steeper one is measured against its slope
    overshoot_patience: int = 6  # steps in a row that land outside the limits, before one aims inside
    slight_back_off: float = 1e-4  # of a limit's size: a step that aims less far inside still counts as an optimum
    widest_back_off: float = 0.3

    # The geometry
    least_poisedness: float = 0.1  # the information matrix's smallest eigenvalue, in units of the radius
    rejections_before_geometry: int = 2
    renewal_reach: float = 0.03  # of the radius: how far off the runs lie that measure the slopes anew
    most_fruitless_steps: int = 2  # geometry steps in a row that add no direction, before the rest count as barred
    joint_directions: int = 60  # tried for a geometry step that serves several solvers
    nearly_best_leverage: float = 0.7  # of the greatest: among such points, the most promising is taken
    barred_weight: float = 1e-3  # on the leverage of a point beyond an input constraint or a hidden one
    neighbour_radius: float = 0.25  # for the continuous variables, when a discrete one takes its next value
    spanned: float = 0.1  # of a start-up move: earlier results that reach so far in a direction take its place

    # Asynchronous runs
    spare_rounds: int = 3  # for each slot, while a method waits: enough for a run ten times as long as the shortest
    stand_in_move: float = 0.05  # of a variable that the start-up leaves alone
    distinct_step: float = 0.25  # of its length: a step nearer than this to one under way would tell nothing new
    companion_reach: float = 0.25  # of the step: how far from it the other points lie
    least_companion_reach: float = 0.05  # of the radius

    # Probes
    worth_a_probe: float = 8.0  # times the predicted reduction of the plain step
    probe_hope: float = 0.3  # the share of its optimistic reduction that a probe is expected to bring

    # Noise
    noise_margin: float = 10.0  # over the radius, each active response changes by this many times its noise
    widest_noise_floor: float = 0.1

    # Hidden constraints
    sure_of_cuts: int = 4  # foretold failures in a row: at one chance failure in four, that happens once in 256 times
    on_cut: float = 1e-7
    after_failure: tuple[float, ...] = (0.5, -1.0, -0.5)  # multiples of a failed start-up move to try in its place


ENGINE = EngineParameters()
