"""How an evaluation stands against its limits."""

from dataclasses import dataclass

import numpy as np

from ..problem._arrays import Array
from ..problem._history import Evaluation, History
from ..problem._inequalities import Inequalities
from ..problem._statement import labels_of

LEAST_ACTIVE_MARGIN = 0.005  # a limit this near counts as active, however tight the tolerance
ROUNDING = 1e-7  # a smaller margin or violation is shown as 0


@dataclass(frozen=True)
class Margin:
    label: str
    value: float
    relation: str
    limit: float
    margin: float  # as a share of the limit's size; negative where it is violated
    standing: str  # "violated", "active" or "inactive"


class Judge:
    def __init__(self, history: History) -> None:
        statement = history._statement
        self._history, self._first = history, statement.signs.size
        self._variables = statement.constraints + statement.input_constraints
        self._limits = Inequalities.of(self._variables)

    def violation(self, run: Evaluation) -> float:
        """The worst one, as a share of its limit's size. NaN for a failed run."""
        return np.nan if run.failure else float(np.nanmax(self._shares(run), initial=0.0))

    def margins(self, run: Evaluation) -> list[Margin]:
        """Each constraint element's tighter side, the tightest first."""
        limits, shares, values = self._limits, self._shares(run), self._values(run)
        labels, tolerance = labels_of(self._variables), self._history._verdict.tolerance
        margins: dict[int, Margin] = {}
        for i in np.argsort(-shares, kind="stable"):
            column, share = limits.column[i], float(shares[i])
            relation = "=" if limits.equality[i] else "<=" if limits.sign[i] > 0 else ">="
            is_near = share >= -max(tolerance, LEAST_ACTIVE_MARGIN)
            standing = "violated" if share > tolerance else "active" if is_near else "inactive"
            margins.setdefault(
                column, Margin(labels[column], values[column], relation, limits.value[i], -share, standing)
            )
        return list(margins.values())

    def _values(self, run: Evaluation) -> Array:
        return np.r_[run._y[self._first :], run._input_constraint_values]

    def _shares(self, run: Evaluation) -> Array:
        verdict = self._history._verdict
        shares = self._limits.excess(self._values(run)) / verdict.sizes
        return np.where(np.abs(shares) < min(ROUNDING, verdict.tolerance), 0.0, shares)


def percent(share: float) -> float:
    """To three digits, and 0 for what is only rounding."""
    return 0.0 if abs(share) < ROUNDING else float(f"{100 * share:.3g}")
