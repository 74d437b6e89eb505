"""What matters near the best design, or over the whole space, in the user's names and units."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .pickling._plain import plainly_pickled


@plainly_pickled()
@dataclass(frozen=True)
class Effects:
    """Which variables and limits matter near the best design, as the surface estimates it.

    A number is NaN where the fit is too poor to tell. Names are those of single elements, such as ``"x[2]"``.

    Attributes
    ----------
    changes : dict of dict
        For each objective and each active or violated constraint, its change when one variable is raised by 1 % of
        its range, or a random input by one standard deviation. The largest effect comes first.
    slopes : dict of dict
        The derivatives, in the declared units and in the same order.
    gains : dict
        For each active limit and bound, named as in ``"stress <= 6"``, how much the objective improves if that limit
        alone is loosened by 1 % and the design is optimized again. The largest gain comes first.
    choices : dict of dict
        For each variable whose choices have no order, the best feasible value of the first objective that was run with
        each choice, or NaN. The best comes first. Only the winner was optimized to the end.
    notes : list of str
        What the fit can't tell, and why.
    are_local : bool
        False right after the start-up: the slopes and changes are then those over the first moves.
    """

    changes: dict[str, dict[str, float]] = field(default_factory=dict)
    slopes: dict[str, dict[str, float]] = field(default_factory=dict)
    gains: dict[str, float] = field(default_factory=dict)
    choices: dict[str, dict[str, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    are_local: bool = True


@plainly_pickled()
@dataclass(frozen=True)
class Sensitivity:
    """How much each variable matters to one response over the whole space, by Sobol's indices of a survey's fit.

    Each variable is taken as uniform between its bounds, or over its levels. The dicts go by single elements, such as
    ``"x[2]"``, with the largest total index first. Where the fit can't tell, the indices are NaN.

    Attributes
    ----------
    first : dict
        The share of the response's variance that each variable causes alone.
    total : dict
        The share that it has any part in, alone or with others.
    first_interval, total_interval : dict of tuple
        The lower and upper ends of 95 % intervals for the model's own indices. They cover the fit's error.
    r_squared : float
        The share of the variance that the fit foretells of runs that it leaves out, one at a time.
    fit, transform : str
        The kind of kriging, and what is done to the response before it is fitted.
    main_effects : dict of tuple
        Values of each variable, and at each the response's mean over all the other variables.
    left_out : tuple of list
        The runs' results, and each as the other runs foretell it.
    more_runs : int
        About how many runs to add, if the fit can't tell or an interval is wider than 0.1.
    note : str
        What the fit can't tell, and why.
    """

    first: dict[str, float]
    total: dict[str, float]
    first_interval: dict[str, tuple[float, float]] = field(repr=False)
    total_interval: dict[str, tuple[float, float]] = field(repr=False)
    r_squared: float = math.nan
    fit: str = ""
    transform: str = ""
    main_effects: dict[str, tuple[list[Any], list[float]]] = field(default_factory=dict, repr=False)
    left_out: tuple[Sequence[float], Sequence[float]] = field(default=((), ()), repr=False)
    more_runs: int = 0
    note: str = ""


def negligible(sensitivity: Mapping[str, Sensitivity], threshold: float, variables: Sequence[str]) -> list[str]:
    """The variables whose total index is below ``threshold`` for every response, and surely below twice that."""
    return [
        name
        for name in variables
        if all(
            own.total[name] < threshold and own.total_interval[name][1] < 2 * threshold for own in sensitivity.values()
        )
    ]
