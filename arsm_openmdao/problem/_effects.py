"""What matters near the best design, in the user's names and units."""

from dataclasses import dataclass, field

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
        its range. The largest effect comes first.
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
    """

    changes: dict[str, dict[str, float]] = field(default_factory=dict)
    slopes: dict[str, dict[str, float]] = field(default_factory=dict)
    gains: dict[str, float] = field(default_factory=dict)
    choices: dict[str, dict[str, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
