"""The scales in which a front is measured. They come from the runs alone, so no unit or ``ref`` changes them."""

from dataclasses import dataclass

import moocore
import numpy as np

from ....problem._arrays import Array, Mask
from ._parameters import MEASURE

TINY = 1e-300


@dataclass(frozen=True, eq=False)
class FrontScale:
    """Takes each objective from 0 at the front's best value to 1 at its worst, and then ever more slowly to ``top``.

    So a design beyond the worst end still adds volume if it is the best in something else.
    """

    logs: Array  # per objective: 0 for a linear scale, or the sign of the values whose logarithm is taken
    ideal: Array
    extent: Array
    credit: Array  # the share that counts of an advance on the best value
    weight: float = 1.0  # of the volume in this scale

    @property
    def top(self) -> float:
        return 1 + MEASURE.margin

    def apply(self, objectives: Array) -> Array:
        place, margin = self.places(objectives), MEASURE.margin
        beyond = self.top - margin**2 / (np.maximum(place, 1) - 1 + margin)
        return np.where(place > 1, beyond, np.where(place < 0, self.credit * np.clip(place, -1e12, 0), place))

    def slopes(self, objectives: Array) -> Array:
        place, margin = self.places(objectives), MEASURE.margin
        slopes = np.where(place < 0, self.credit, (margin / (np.maximum(place, 1) - 1 + margin)) ** 2) / self.extent
        sizes = self.logs * objectives
        return np.where(self.logs == 0, slopes, slopes / np.where(sizes > 0, sizes, np.inf))

    def places(self, objectives: Array) -> Array:
        """In extents from the best value."""
        return (_logged(objectives, self.logs) - self.ideal) / self.extent


def scales_of(front: Array, results: Array, is_coarse: bool = False) -> list[FrontScale]:
    """The linear scale, and a logarithmic one if an objective spans decades. ``results`` are all runs' objectives."""
    proper, ideal = front[_is_proper(front, MEASURE.steepest_trade)], front.min(axis=0)
    # Many objectives have a floor, such as 0, that a surface keeps promising to pass.
    credit = np.maximum(np.sum(results == ideal, axis=0), 1.0) ** -2
    extent = np.maximum(proper.max(axis=0) - ideal, _least_extent(front, results))
    if is_coarse:
        extent = np.maximum(
            extent, np.subtract(*np.quantile(results, [1 - MEASURE.outlying, MEASURE.outlying], axis=0))
        )
    scales = [FrontScale(0 * ideal, ideal, extent, credit)]
    logs = np.all(front > 0, axis=0) * 1.0 - np.all(front < 0, axis=0)
    logged = _logged(front, logs)
    # Here the opposite end is the idle one: an objective sinks by decades towards 0 while the others stand still.
    proper = logged[_is_proper(-logged, MEASURE.steepest_trade / 10)]
    spans = np.ptp(proper, axis=0)
    if np.any(spans[logs != 0] > np.log(MEASURE.decades)) and spans.all():
        is_open = proper.min(axis=0) == logged.min(axis=0)
        scales.append(FrontScale(logs, proper.min(axis=0), spans, credit * is_open, MEASURE.logarithmic_weight))
    return scales


def _is_proper(front: Array, steepest: float) -> Mask:
    """False for a member that only weakly dominates: it pays hugely in one objective for next to nothing in another.

    That is alpha-domination (Ikeda, Kita and Kobayashi, 2001), in units of the bulk of the members' spread.
    """
    spread = np.subtract(*np.quantile(front, [0.75, 0.25], axis=0))
    spread = np.where(spread > 0, spread, np.ptp(front, axis=0))
    z = (front - np.median(front, axis=0)) / np.where(spread > 0, spread, np.inf)
    kept = np.asarray(moocore.is_nondominated(z + z.sum(axis=1, keepdims=True) / steepest))
    return kept if 2 * kept.sum() > len(front) else np.ones(len(front), bool)


def _least_extent(front: Array, results: Array) -> Array:
    """Where the objectives don't conflict, the front is a point, and only the other runs tell what is large."""
    size, gaps = np.abs(front).max(axis=0), np.abs(results - front.min(axis=0))
    usual = np.quantile(gaps, 0.9, axis=0, method="lower")
    share = MEASURE.least_extent if len(front) > 1 else 1.0
    least = share * np.minimum(np.maximum(size, np.median(gaps, axis=0)), usual)
    return np.where(least > 1e-12 * size, least, np.where(np.ptp(front, axis=0) > 1e-12 * size, 0, size + (size == 0)))


def _logged(objectives: Array, logs: Array) -> Array:
    if not logs.any():
        return objectives
    return np.where(logs == 0, objectives, logs * np.log(np.maximum(np.where(logs < 0, -1, 1) * objectives, TINY)))
