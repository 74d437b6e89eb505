"""Results moved to other values of some variables, by the difference that a kriging of them all expects."""

import numpy as np

from ..problem._arrays import Array, Indices, Mask
from ._scaling import VariableScaling
from ._surface import ShiftedLog
from .kriging._inputs import Inputs
from .kriging._kriging import Kriging
from .kriging._parameters import NEARLY_QUADRATIC

MOST_RUNS, MOST_TUNED_RUNS = 500, 100  # the work grows with their cube
LARGEST_ERROR = 0.1  # of each response's spread: a shift that is less sure would mislead


def shifted(points: Array, values: Array, targets: Array) -> tuple[Array, Mask]:
    """Each row of ``values`` as it would be at its target, and which of them the fit can vouch for."""
    moved, is_sure = values.copy(), np.zeros(len(points), bool)
    rows = _evenly(np.arange(len(points)), MOST_RUNS)
    span, spread = np.ptp(np.vstack([points, targets]), axis=0), values[rows].std(axis=0)
    varies = spread > 1e-12 * np.abs(values[rows]).max(axis=0)
    if rows.size < 3 or not varies.any():
        return moved, is_sure
    scaling = VariableScaling(np.zeros(span.size, bool), np.where(span > 0, span, 1.0), np.ones(span.size))
    scaled = (values[:, varies] - values[rows][:, varies].mean(axis=0)) / spread[varies]

    def fit(among: Indices, parameters: Array | None = None) -> Kriging:
        form, none = NEARLY_QUADRATIC.without_powers(), np.zeros(scaled.shape[1])
        return Kriging(form, Inputs.of(scaling, points[among]), scaled[among], ShiftedLog(none, none[None]), parameters)

    kriging = fit(rows, fit(_evenly(rows, MOST_TUNED_RUNS)).tuned().parameters)
    change = kriging.transformed(targets[rows]) - kriging.transformed(points[rows])
    moved[np.ix_(rows, varies)] += change * spread[varies]
    covariance = kriging.unit_covariance(np.vstack([points[rows], targets[rows]]))
    variance = covariance.diagonal().reshape(2, -1).sum(axis=0) - 2 * covariance.diagonal(rows.size)
    is_sure[rows] = variance * kriging.variances.max() <= LARGEST_ERROR**2
    return moved, is_sure


def _evenly(rows: Indices, most: int) -> Indices:
    return rows[np.unique(np.linspace(0, rows.size - 1, most).astype(np.intp))] if rows.size > most else rows
