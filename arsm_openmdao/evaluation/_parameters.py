"""The constants by which earlier data, and the convergence of a model's own solvers, are judged."""

from dataclasses import dataclass


@dataclass(frozen=True)
class EarlierDataParameters:
    """Our own choices. They lean to leaving data out: that costs runs, and keeping bad data costs the answer."""

    agreement: float = 0.01  # of a response's size or spread: a repeat that is further off is of another model
    own_agreement: float = 0.05  # likewise for a study's own run, of a model that is not in doubt
    spread_agreement: float = 0.02  # of the spread: no more is allowed, however large the response
    own_spread_agreement: float = 0.5
    rounding: float = 2e-7  # of a response's size: single precision, however many digits a table shows
    last_digit: float = 0.6  # of a unit in the last place that a table shows
    least_digits: int = 3  # a table is taken to have so many, where a value shows fewer
    round_off: float = 1e-14  # a balance that holds exactly comes out as anything below this
    held_rounding: float = 1e-3  # relative: a table may give a held input to no more than four digits
    runs_before_a_check: int = 3  # they may bear the data out, and are needed either way
    visible_shift: float = 1e-3  # of a response's spread: a common surface confirms data if it would show this shift
    most_terms: int = 120  # of that surface
    surprise: float = 10.0  # standard deviations: a new result that is so far off the earlier ones calls for a check
    spare_rows: int = 3  # beyond a quadratic's terms, to tell those deviations
    step_steepness: float = 5.0  # times the steepest other slope: a step between earlier and new runs
    neighbours: int = 40  # the runs of each kind among which a step is sought


@dataclass(frozen=True)
class ConvergenceParameters:
    """Our own choices, for a solver that misses its own tolerance, which is often far tighter than a study needs."""

    round_off: float = 1e-8  # of each output, or of the first residual: converged
    near: float = 1e-4  # of each output: converged too, once the residual has fallen by least_fall
    least_fall: float = 1e-2
    rough: float = 1e-2  # of the outputs' norm: good enough for a fit, but not for the answer
    linear_fall: float = 1e-3  # of the first residual: total derivatives are good enough


EARLIER_DATA = EarlierDataParameters()
CONVERGENCE = ConvergenceParameters()
