"""The constants that tune SQP.

A value with a name beside it is from that source: Powell, A fast algorithm for nonlinearly constrained optimization
calculations (1978), or Nocedal and Wright, Numerical Optimization (2006). The others were chosen on the benchmarks.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    # Finite differences
    least_typical_size: float = 1e-3  # of the range: a perturbation near 0 must not vanish
    highest_size_floor: float = 0.1  # of the range: how far a large start can hold the typical size up
    least_independence: float = 1e-3  # the share of a perturbation that must point in a new direction
    input_constraint_step: float = 1e-6  # of the typical size, for the differences that cost no run

    # Ranges
    travels: float = 4.0  # a guessed range, over the way that its variable has come
    faint_iterations: int = 3  # in which a variable's slope is faint, before its range is measured
    most_step_change: float = 100.0  # a difference that was so much too wide is taken again
    telling_move: float = 0.01  # of the range: the Hessian tells the scale of a variable that has come so far

    # Gradients, and how they give way to noise
    forward_step: tuple[float, float] = (1e-4, 0.2)  # a Scheme's step and short_step, as shares of the typical size
    central_step: tuple[float, float] = (1e-3, 0.02)  # the same for second-order differences
    widest_step: float = 2e-2  # the last resort against noise
    noise_to_truncation: float = 1e-3  # a model is smooth if its noise is below this share of a difference's truncation
    noise_to_change: float = 1e-6  # or below this share of the difference itself
    noise_margin: float = 10.0  # on the step that balances the two errors, as four runs measure noise only roughly
    most_narrowing: float = 1e-3  # of the first step
    memory: int = 40  # the curvature pairs that the Hessian is built from
    most_unexplained: float = 0.05  # of a step's effect, before the slopes count as too rough
    least_signal_to_noise: float = 3.0  # a curvature pair's change of gradient over the gradient's error

    # Logarithmic scales
    witnesses: int = 2  # the latest designs, which judge the scales
    variable_knee: float = 0.005  # of the range; the logarithm of a smaller value would hide the variable's slope
    response_knee: float = 0.01  # below this share of its value at the design, a logarithm goes on as its tangent
    steepest_log: float = 30.0  # per range: a steeper response is passing through 0, and is no power law
    plain_misfit: float = 0.1  # of the logarithms' misfit, for plain scales to take their place

    # The quasi-Newton Hessian
    damping: float = 0.2  # the least share of its curvature along a step that an update keeps (Powell)
    diagonal_steps: int = 4  # the latest steps, which set the diagonal that the updates start from
    uniform_weight: float = 0.05  # draws a variable that has hardly moved toward the curvature of the others
    least_curvature: float = 1e-3  # of the first guess, for a Lagrangian that is linear so far
    most_softening: float = 0.01  # the least factor that scales that diagonal to the last step's curvature
    shortest_cubic: float = 2e-3  # of the range: over a shorter step, the gradients' error hides a change of curvature
    cubic_factors: tuple[float, float] = (0.3, 3.0)  # the limits on the curvature at a step's end over its mean
    worst_condition: float = 1e8  # the largest eigenvalue over the smallest

    # The subproblem
    move_limit: float = 0.5  # a share of the range, and the length of a first step that meets no constraint
    exact_margin: float = 1e-9  # how far inside its limits a step aims if the tolerance has no room for rounding
    redundant_angle: float = 1e-3  # between an equality's normal and the others', which differences can't tell from 0
    exact_redundant_angle: float = 1e-8  # the same with analytical derivatives
    redundant_mismatch: float = 0.5  # of their distances from the design, or of the tolerance, for equalities to agree

    # Its solution, in units in which the objective's slope is about 1
    elastic_penalty: float = 1e3  # for a unit of distance outside a limit
    elastic_ridges: tuple[float, ...] = (0.0, 1e-3, 1.0)  # added to the Hessian in turn, until the solver copes
    primal_tolerance: float = 1e-11  # the distance outside a limit that counts as none
    highest_multiplier: float = 1e6  # past it, limits agree by little more than rounding

    # The line search
    most_trials: int = 12  # in one search
    sufficient_decrease: float = 1e-4  # Armijo's share of the predicted reduction (Nocedal and Wright)
    shorter: tuple[float, ...] = (0.1, 0.15, 0.22, 0.33, 0.5)  # the next trial's lengths, as multiples of the last
    alike: tuple[float, ...] = (0.7, 1.0)  # more of them, for a second-order correction
    longer: tuple[float, ...] = (1.4, 2.0, 3.0, 4.0)  # more of them, after a trial that was accepted
    largest_correction: float = 0.7  # of the step, for a second-order correction
    worth_a_run: float = 0.5  # what a further trial must promise, of the iteration's reduction per run so far
    shortest_step: float = 0.05  # of the perturbation: the gradient says nothing about shorter steps

    # The merit function, the start and the end
    penalty_margin: float = 1.5  # a limit's penalty over its multiplier
    least_penalty: float = 0.1  # of the penalty at which a limit's slope would match the objective's
    restart_radius: float = 0.05  # of the range, around a start that fails
    endless_variable: float = 1e30  # OpenMDAO's infinity
    endless_objective: float = 1e70  # a step four times as long still leaves an exponential finite
    bound_allowance: float = 50.0  # times the tolerance: by how much an earlier design may beat the last
    needless_step: float = 0.2  # of the tolerance: a last step that predicts less is not run
    on_limits: float = 1e-5  # unless the violation is above this
    least_restoration: float = 1e-3  # of the violation, in an iteration whose limits contradict each other


PARAMETERS = Parameters()
