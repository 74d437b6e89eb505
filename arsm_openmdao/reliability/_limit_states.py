"""A Gaussian process for each limit under scatter, and how well each has foretold the runs since."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from ..problem._arrays import Array, Indices, Mask
from ..problem._study import Study
from ..surfaces._scaling import VariableScaling
from ..surfaces._surface import ShiftedLog
from ..surfaces.kriging._inputs import Inputs
from ..surfaces.kriging._kriging import Kriging
from ..surfaces.kriging._parameters import NEARLY_QUADRATIC
from ..surfaces.kriging._transform import about_poles
from ..surfaces.local._fit import are_stand_ins
from ._composed import Composed, Outputs, Solver, output_transform
from ._fitted import Fitted
from ._mpp_search import LocalModels
from ._nataf import NatafTransform
from ._parameters import RELIABILITY
from ._targets import ProbabilisticConstraint


@dataclass(eq=False)
class Record:
    """What is kept of one limit's process from fit to fit."""

    latest: Kriging | None = None  # the latest that was tuned
    tuned_at: int = 0  # the study's count of rows
    restarted_at: int = 0  # likewise, when the tuning last started from the prior too
    errors: deque[float] = field(
        default_factory=lambda: deque(RELIABILITY.first_errors, RELIABILITY.remembered_errors)
    )  # in deviations
    tests: int = 0  # runs near the limit that it has been held against, since the design last moved far
    is_surprised: bool = False  # by the latest runs near the limit

    @property
    def inflation(self) -> float:
        """The factor by which the process has lately understated its errors."""
        return max(float(np.sqrt(np.mean(np.square(self.errors)))), 1.0)


@dataclass(frozen=True, eq=False)
class LimitState:
    """One limit at one design. Its excess is in units that about equal those of beta."""

    goal: ProbabilisticConstraint
    kriging: Fitted | Composed
    record: Record
    gain: float  # from the transformed response to the excess
    directions: Array  # in standard normal space, those toward failure first
    worst: float  # the excess along the first, at the target's beta
    reach: float  # the least beta at which it may be passed
    ranges: Array  # of the design variables, as the steps measure them at the design; 0 for other inputs

    def predict(self, points: Array) -> tuple[Array, Array]:
        means, deviations = self.kriging.predict(points)
        return self.gain * means, abs(self.gain) * self.record.inflation * deviations

    def covariance(self, points: Array) -> Array:
        return (self.gain * self.record.inflation) ** 2 * self.kriging.covariance(points)

    def check(self, points: Array, y: Array, level: float) -> None:
        """Hold its predictions against new runs, as far as either is near the excess ``level``."""
        means, deviations = self.kriging.predict(points)
        expected, found = self.gain * means, self.gain * self.kriging.transformed(y[:, self.goal.column])
        is_near = (np.maximum(expected, found) > level - 1) & (np.minimum(expected, found) < level + 1)
        allowed = np.hypot(self.gain * np.hypot(deviations, self.kriging.noise), RELIABILITY.harmless_error)
        errors = np.abs((found - expected) / allowed)[is_near]
        self.record.is_surprised = bool(np.any(errors > RELIABILITY.surprise * self.record.inflation))
        self.record.tests += errors.size
        self.record.errors.extend(np.minimum(errors, 2 * RELIABILITY.surprise))


class LimitStates:
    """Fits on all runs, over design and random variables together (Moustapha and Sudret, 2019)."""

    def __init__(self, study: Study, nataf: NatafTransform, models: LocalModels) -> None:
        self._study, self._nataf, self._models = study, nataf, models
        self._has_warps = models.has_logs
        self._form = NEARLY_QUADRATIC if self._has_warps else NEARLY_QUADRATIC.without_powers()
        self._records: dict[int | None, Record] = {}
        self._solver_records: dict[int, Record] = {}
        size, rng = self._nataf.size, np.random.default_rng(0)
        self._others = _unit(rng.normal(size=(min(RELIABILITY.scanned_directions, 4**size), size)))

    def at(self, row: int, goals: Sequence[ProbabilisticConstraint], within: float) -> list[LimitState]:
        """A process is tuned only if its limit may be passed near its target, or at a beta under ``within``."""
        x = self._study.x[row].copy()
        near, rows = self._inputs(row, max(goal.radius for goal in goals))
        states, outputs = [], cache(lambda: self._outputs(near, rows))
        for goal in goals:
            record = self._records.setdefault(goal.limit, Record())
            level = goal.level if goal.limit is not None else float(self._study.y[row, 0])
            inputs, values = _without_repeats(near, self._models.y[rows, goal.column], self._study.eligible[rows])
            transforms = _transforms(values, level)
            fresh = [Kriging(self._form, inputs, values[:, None], transform) for transform in transforms]
            kriging = fresh[0]
            if latest := record.latest:
                kriging = min(fresh, key=lambda own: abs(_pole(own) - _pole(latest))).with_parameters(latest.parameters)
            state = self._scanned(goal, Fitted(kriging), record, x)
            matters = goal.limit is None or state.reach <= max(within, goal.radius + RELIABILITY.sampled_within)
            if matters and self._is_composed(goal) and (fitted := outputs()):
                state = self._scanned(goal, self._composed(fitted, goal, level, x, rows), record, x)
            elif matters and record.tuned_at < self._study.count:
                state = self._scanned(goal, Fitted(self._tuned(record, kriging, fresh)), record, x)
            states.append(state)
        return states

    def forget_tests(self) -> None:
        for record in self._records.values():
            record.tests = 0

    def _is_composed(self, goal: ProbabilisticConstraint) -> bool:
        """Cheap components can't run between the levels of a variable, where the search for a step has to go."""
        structure, discrete = self._study.structure, self._study.space.discrete
        is_exact = structure and structure.is_exact[goal.column] and not np.any(structure.feeds_cheap & discrete)
        return bool(is_exact) and goal not in self._models.censored

    def _outputs(self, near: Inputs, rows: Indices) -> Outputs | None:
        """The processes of the outputs that cheap components read. Earlier data may lack these."""
        study, structure, count = self._study, self._study.structure, self._study.y.shape[1]
        if structure is None or (has := study.informative[rows]).sum() < 2:
            return None
        near, rows = replace(near, points=near.points[has], remoteness=near.remoteness[has]), rows[has]
        fitted, solvers = study.fitted[rows], []
        is_varying = np.isfinite(fitted).all(axis=0) & np.any(fitted != fitted[0], axis=0)
        for place, (reaching, columns) in enumerate(structure.blocks):
            variables = reaching if reaching.size else np.arange(study.space.size)
            if (own := (own := columns[columns >= count] - count)[is_varying[own]]).size:
                inputs, values = _without_repeats(near.part(variables), fitted[:, own], study.eligible[rows])
                record = self._solver_records.setdefault(place, Record())
                if record.latest is None or record.tuned_at < study.count:
                    few = values[:, :: 1 + own.size // RELIABILITY.tuned_outputs]
                    fresh = Kriging(self._form, inputs, few, output_transform(few))
                    self._tuned(record, fresh.with_parameters((record.latest or fresh).parameters), [fresh])
                assert record.latest
                kriging = Kriging(self._form, inputs, values, output_transform(values), record.latest.parameters)
                solvers.append(Solver(variables, own, kriging))
        return Outputs(structure, solvers, fitted[0])

    def _composed(
        self, outputs: Outputs, goal: ProbabilisticConstraint, level: float, x: Array, rows: Indices
    ) -> Composed:
        assert self._study.structure
        failing = goal.sign * (float(np.ptp(self._study.y[rows, goal.column])) or 1.0)
        column = int(self._study.structure.is_exact[: goal.column].sum())
        return Composed(outputs, column, level, failing, x, self._ranges(x))

    def _ranges(self, x: Array) -> Array:
        return (self._study.space.lower < self._study.space.upper) / self._models.design_scaling.slope(x)

    def _tuned(self, record: Record, kriging: Kriging, fresh: list[Kriging]) -> Kriging:
        starts = [kriging] if record.latest else []
        record.tuned_at = self._study.count
        if self._study.count >= RELIABILITY.restart_growth * record.restarted_at:
            starts, record.restarted_at = starts + fresh, self._study.count
        record.latest = max((start.tuned() for start in starts), key=lambda found: found.evidence)
        return record.latest

    def _inputs(self, row: int, radius: float) -> tuple[Inputs, Indices]:
        study, nataf, x = self._study, self._nataf, self._study.x[row]
        least, low, middle, high, most = nataf.quantiles(x, np.array([-1.5, -1, 0, 1, 1.5]) * max(radius, 2.0))
        rows = np.flatnonzero(study.succeeded)
        distances = self._models.scaling.distance(study.x[rows], x)
        rows = rows[~are_stand_ins(study.y[rows], study.y[row], distances)]
        remoteness = self._models.scaling.distance(study.x[rows], np.clip(study.x[rows], least, most))
        nearest = np.lexsort([-rows, remoteness])[: RELIABILITY.most_kriging_runs]
        rows, remoteness = rows[nearest], remoteness[nearest]
        lowest = np.minimum(study.x[rows].min(axis=0), low)
        logs = (lowest > 0) & self._has_warps
        usual = np.where(
            study.space.lower < study.space.upper, RELIABILITY.design_width / self._models.scaling.slope(x), 0
        )
        widths = np.maximum((high - low) / 2, np.minimum(usual, np.ptp(study.x[rows], axis=0)))
        widths = np.where(widths > 0, widths, study.space.span)
        knee = np.where(logs, np.maximum(lowest / 2, 1e-3 * middle), 1.0)
        scaling = VariableScaling(logs, np.where(logs, 1.0, widths), knee)
        unit_widths = np.where(logs, np.log1p(widths / np.where(logs, middle, 1.0)), 1.0)
        return Inputs(scaling, scaling.to_unit(middle), unit_widths, study.x[rows], remoteness), rows

    def _scanned(
        self, goal: ProbabilisticConstraint, kriging: Fitted | Composed, record: Record, x: Array
    ) -> LimitState:
        """Look along the axes, along the slopes that these suggest, and in fixed directions all round."""
        nataf, radius = self._nataf, max(goal.radius, 1.0)
        axes = np.vstack([np.eye(nataf.size), -np.eye(nataf.size)])
        middle = goal.sign * kriging.means(nataf.points(x, np.zeros((1, nataf.size))))[0]
        up, down = np.split(goal.sign * kriging.means(nataf.points(x, radius * axes)) - middle, 2)
        slopes = _unit(np.array([up - down, np.where(up > down, 1, -1) * np.maximum(np.maximum(up, down), 0)]))
        directions = np.vstack([slopes, -slopes, axes, self._others])
        means, deviations = kriging.predict(nataf.points(x, radius * directions))
        order = np.argsort(-goal.sign * means - deviations, kind="stable")
        slope = max(np.max(goal.sign * means) - middle, np.ptp(means) / 4, deviations.max(), 1e-9) / radius
        directions = _apart(directions[order], RELIABILITY.mixture_parts)
        betas = np.arange(0, max(RELIABILITY.largest_beta, radius + RELIABILITY.sampled_within) + 0.5, 0.5)
        rays = (betas[:, None, None] * directions).reshape(-1, nataf.size)
        ray_means, ray_deviations = kriging.predict(nataf.points(x, rays))
        bounds = goal.sign * ray_means + RELIABILITY.surprise * record.inflation * ray_deviations
        reach = betas[(bounds > 0).reshape(betas.size, -1).any(axis=1)].min(initial=np.inf)
        worst = goal.sign * means[order[0]] / slope
        return LimitState(goal, kriging, record, goal.sign / slope, directions, worst, reach, self._ranges(x))


def _without_repeats(inputs: Inputs, values: Array, is_design: Mask) -> tuple[Inputs, Array]:
    """Under loads whose means are 0, every design gives the same result. That says nothing of the design's effect."""
    designs = np.flatnonzero(is_design)
    kept = np.ones(len(values), bool)
    kept[designs[1:]] = np.any(np.c_[values][designs[1:]] != np.c_[values][designs[:1]], axis=1)
    return replace(inputs, points=inputs.points[kept], remoteness=inputs.remoteness[kept]), values[kept]


def _pole(kriging: Kriging) -> float:
    return (kriging.transform.origin - 1 / kriging.transform.inverse_shift).item()


def _transforms(values: Array, level: float) -> list[ShiftedLog]:
    """With each pole that is natural: 0, or for a margin the one that makes it a ratio. Or else with one far off."""
    low, high = min(values.min(), level), max(values.max(), level)
    spread = high - low or abs(level) or 1.0
    poles = [-RELIABILITY.pole_beyond * level if level * low * high == 0 else 0.0] if level else [-1.0, 1.0]
    poles = [pole for pole in poles if not low <= pole <= high and abs(level - pole) < 1e6 * spread]
    return [about_poles(np.array([level]), np.array([pole])) for pole in poles or [low - spread]]


def _unit(rows: Array) -> Array:
    rows = np.where(rows.any(axis=1, keepdims=True), rows, 1.0)
    rows = rows / np.abs(rows).max(axis=1, keepdims=True)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _apart(directions: Array, count: int) -> Array:
    """The first ``count`` directions that are well apart from those before them."""
    chosen: list[Array] = []
    while len(directions) and len(chosen) < count:
        chosen.append(directions[0])
        directions = directions[directions @ directions[0] < np.cos(RELIABILITY.distinct_regions)]
    return np.array(chosen)
