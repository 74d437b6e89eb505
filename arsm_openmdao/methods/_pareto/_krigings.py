"""Surfaces over the whole space, which say what a design may bring and how surely."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import log_ndtr

from ...problem._arrays import Array, Indices
from ...surfaces.kriging._kriging import Kriging
from ...surfaces.kriging._multimodal import fit_multimodal
from ...surfaces.kriging._parameters import TILTED
from ...surfaces.local._fit import are_stand_ins
from ...trust_region._local_model import LocalModeller
from ._measure._dominance import pareto_rows
from ._measure._hypervolume import Hypervolume
from ._parameters import PARAMETERS

DEVIATIONS, WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
CHANCES = WEIGHTS / WEIGHTS.sum()
CHANCE_BY_A_FAILURE = 0.01  # that a design runs whose nearest run failed
MOST_LIMITS = 30
TINY = 1e-100


class _Fit(NamedTuple):
    kriging: Kriging
    y: Array  # of every run
    feasible: tuple[Array, ...] = ()  # the transformed values between which constraints hold

    def forecast(self, x: Array, runs: Array, parents: Indices | None) -> tuple[Array, Array]:
        """The transformed responses' means and standard deviations, a row per design."""
        kriging = self.kriging
        means, deviations = kriging.predict(x)
        if parents is None:
            return means, np.hypot(deviations, kriging.noise * bool(self.feasible))
        rows, places = np.unique(parents, return_inverse=True)
        changes = means - kriging.transformed(runs[rows])[places]
        return kriging.transform.apply(self.y[parents]) + changes, deviations / 2


class Krigings:
    """One for each objective, and for each of the limits that were broken most often. Other broken ones share one."""

    def __init__(self, modeller: LocalModeller) -> None:
        self._modeller, self._study = modeller, modeller.study
        self._tuned: dict[str, tuple[int, Array]] = {}  # the number of runs at the time, and the parameters
        self._fitted_at = (0, 0)

    def update(self) -> None:
        study = self._study
        if self._fitted_at == (state := (study.count, len(study.workers.pending))):
            return
        self._fitted_at, rows = state, self._data()
        self._runs = KDTree(self._modeller.scaling.to_unit(study.x))
        columns = study.objectives.T[: None if study.feasible.any() else 0, :, None]
        self._objectives = [_Fit(self._kriging(f"objective {i}", rows, y), y) for i, y in enumerate(columns)]
        self._limits = list(self._fit_limits(rows))

    def objectives(self, x: Array) -> Array | None:
        return np.array([fit.kriging.values(x)[0] for fit in self._objectives]) if self._objectives else None

    def log_gain(self, x: Array, measure: Hypervolume | None, parents: Indices | None = None) -> Array:
        """The logarithm of each design's expected gain; without a ``measure``, of its chance to be feasible.

        With ``parents``, the designs are small changes of those runs, and are taken to share their noise.
        """
        study, nearest = self._study, self._runs.query(self._modeller.scaling.to_unit(x))[1]
        values = np.where(study.succeeded[nearest], 0.0, np.log(CHANCE_BY_A_FAILURE))
        for fit in self._limits:
            means, deviations = fit.forecast(x, study.x, parents)
            low, high = (log_ndtr(np.clip((side - means) / (deviations + TINY), -1e4, 1e4)) for side in fit.feasible)
            values += np.sum(high + np.log(np.maximum(-np.expm1(low - high), TINY)), axis=1)
        if measure:
            outcomes = []
            for fit in self._objectives:
                means, deviations = fit.forecast(x, study.x, parents)
                outcomes.append(fit.kriging.transform.invert(means + DEVIATIONS[:, None, None] * deviations))
            values += np.log(np.maximum(measure.expected_gain(np.concatenate(outcomes, axis=2), CHANCES), TINY))
        return values

    def _data(self) -> Indices:
        """The latest runs, and a share of the front."""
        study, most = self._study, PARAMETERS.most_kriging_runs
        rows = np.flatnonzero(study.succeeded)
        if rows.size > most:
            front = pareto_rows(study)
            rows = np.union1d(rows[-most // 2 :], front[:: 1 + 2 * front.size // most])
        best = study.best() or rows[0]
        distances = self._modeller.scaling.distance(study.x[rows], study.x[best])
        return rows[~are_stand_ins(study.y[rows], study.y[best], distances)]

    def _fit_limits(self, rows: Indices) -> Iterator[_Fit]:
        """Only whether a limit holds counts, so an excess far beyond the usual one is compressed."""
        study, limits, tolerance = self._study, self._study.limits, max(self._study.tolerance, 1e-9)
        shares = limits.excess(study.y[rows]) / study.sizes
        counts = np.sum(np.where(limits.equality, np.abs(shares) * (limits.sign > 0), shares) > tolerance, axis=0)
        broken = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), MOST_LIMITS)]
        own, others = np.split(broken, [PARAMETERS.own_kernels])
        for group in [*own[:, None], others][: broken.size]:
            usual = np.array([np.median(sizes[sizes > tolerance]) for sizes in np.abs(shares[:, group]).T])
            y = np.arcsinh(limits[group].excess(study.y) / study.sizes[group] / usual)
            kriging = self._kriging(f"limit {group[0]}" if group.size == 1 else "limits", rows, y)
            low, high = (kriging.transform.apply(np.arcsinh(side * tolerance / 2 / usual)) for side in (-1, 1))
            yield _Fit(kriging, y, (np.where(limits.equality[group], low, -np.inf), high))

    def _kriging(self, name: str, rows: Indices, y: Array) -> Kriging:
        study, modeller = self._study, self._modeller
        count, parameters = self._tuned.get(name, (0, None))
        is_due = study.count >= PARAMETERS.retuning * count
        data = modeller.scaling, study.x[rows], y[rows], modeller.options.has_logs
        kriging = fit_multimodal(*data, None if is_due else parameters, TILTED)
        if is_due:
            self._tuned[name] = study.count, kriging.parameters
        pending = np.array(study.workers.pending)
        return kriging.with_nothing_to_learn_at(pending) if pending.size else kriging
