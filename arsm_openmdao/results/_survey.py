"""What a survey's runs tell, in the user's names: a fit of each response, and which variables matter to it."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..evaluation.journal._history import study_of
from ..methods._survey._factors import Factors
from ..methods._survey._fit import Fit, can_be_fitted, fit_response, inputs_of
from ..methods._survey._indices import Indices as SobolIndices
from ..methods._survey._indices import Pairs
from ..methods._survey._parameters import SURVEY
from ..problem._arrays import Array
from ..problem._effects import Sensitivity
from ..problem._history import Evaluation, History
from ..problem._statement import CATALOGUES, Statement, Variable, cells_of, labels_of
from ..problem._task import Task
from ._stored_kriging import StoredKriging, WholeFit

SURVEY_DRIVER = "SurveyDriver"
ENOUGH_RUNS = 5  # for each variable, as a rule


def outputs_of(statement: Statement) -> tuple[Variable, ...]:
    """The responses, and the monitored outputs that are none."""
    names = {variable.name for variable in statement.responses}
    return statement.responses + tuple(variable for variable in statement.monitored if variable.name not in names)


def results_of(statement: Statement, runs: list[Evaluation]) -> Array:
    """A row per run, and a column per element of ``outputs_of``."""
    outputs, lacking = outputs_of(statement), np.full(len(labels_of(statement.monitored)), np.nan)
    is_kept = [variable in outputs for variable in statement.monitored for _ in range(variable.size)]
    rows = [
        np.r_[run._y, (lacking if run._monitored is None or run.failure else run._monitored)[is_kept]] for run in runs
    ]
    return np.reshape(rows, (len(runs), len(labels_of(outputs))))


class Survey:
    """Each response is fitted once, when it is first asked for."""

    def __init__(self, task: Task, history: History) -> None:
        self.task, self.outputs = task, outputs_of(task.statement)
        self._factors = Factors(task.space)
        found = ((task.reduce(run._x), run) for run in history if not (run.failure or run._held_elsewhere))
        runs = list({x.tobytes(): (x, run) for x, run in found if x is not None}.values())
        runs = [runs[i] for i in np.linspace(0, len(runs) - 1, min(len(runs), SURVEY.most_runs)).round().astype(int)]
        self._x = np.reshape([x for x, _ in runs], (len(runs), task.space.size))
        self._inputs = np.array([run._x for _, run in runs])
        self._y = results_of(task.statement, [run for _, run in runs])
        self._is_hurried = self._y.shape[1] > SURVEY.many_outputs
        self.design = (history.best or history[0])._x if history else task.expand(task.space.start)

    @classmethod
    def of_journal(cls, history: History) -> "Survey":
        task, tables = study_of(history)[0], history._statement.description
        levels = {
            row[0]: np.array(row[-1], float) for table in tables if table.title == CATALOGUES for row in table.rows
        }
        levels_by_column = {i: levels[label] for i, label in enumerate(task.labels) if label in levels}
        lower, upper, is_integer = task.space.lower.copy(), task.space.upper.copy(), task.space.integer
        lower[is_integer], upper[is_integer] = np.ceil(lower[is_integer]), np.floor(upper[is_integer])
        for i, values in levels_by_column.items():
            lower[i], upper[i] = values[0], values[-1]
        space = replace(task.space, lower=lower, upper=upper, levels=levels_by_column)
        return cls(replace(task, space=space), history)

    @cached_property
    def variables(self) -> list[str]:
        labels = labels_of(self.task.statement.inputs)
        return [labels[self.task.columns[own[0]]] for own in self._factors.columns]

    @cached_property
    def sensitivity(self) -> dict[str, Sensitivity]:
        pairs = Pairs(self._factors, self._x, np.random.default_rng(0), self._is_hurried) if self._fits else None
        found = {}
        for column, label in enumerate(labels_of(self.outputs)):
            fit = self._fits.get(column)
            if fit is None or pairs is None:
                found[label] = self._without_a_fit(self._y[np.isfinite(self._y[:, column]), column])
            elif fit.is_poor:
                found[label] = self._of_a_poor_fit(fit)
            else:
                found[label] = self._of_a_fit(fit, pairs.indices(fit, np.random.default_rng(0)))
        return found

    @cached_property
    def whole_fit(self) -> WholeFit:
        return self._whole(self._y, self._fits)

    @cached_property
    def dependent_fit(self) -> WholeFit | None:
        """Of the inputs that follow from equalities, since no pickle holds the user's functions."""
        if not (columns := self.task.coordinates.dependent).size or not len(self._x):
            return None
        return self._whole(self._inputs[:, columns], self._fit_all(self._inputs[:, columns]))

    @cached_property
    def _fits(self) -> dict[int, Fit]:
        return self._fit_all(self._y)

    def _fit_all(self, table: Array) -> dict[int, Fit]:
        fits = {}
        for column, y in enumerate(table.T):
            if can_be_fitted(y[has := np.isfinite(y)]) and self._factors.size:
                fits[column] = fit_response(
                    inputs_of(self.task.space, self._x[has]), y[has], np.random.default_rng(0), self._is_hurried
                )
        return fits

    def _whole(self, table: Array, fits: dict[int, Fit]) -> WholeFit:
        columns = [y[np.isfinite(y)] for y in table.T]
        constants = np.array([y[0] if self._is_constant(y) else np.nan for y in columns])
        r_squared, is_poor = 1 + 0 * constants, np.isnan(constants)
        for column, fit in fits.items():
            r_squared[column], is_poor[column] = fit.r_squared, fit.is_poor
        stored = {i: StoredKriging.of(fit, np.flatnonzero(np.isfinite(table[:, i]))) for i, fit in fits.items()}
        return WholeFit(self._x, self.task.space.lower, self.task.space.upper, stored, constants, r_squared, is_poor)

    def _is_constant(self, y: Array) -> bool:
        return y.size >= (SURVEY.fewest_runs if self._factors.size else 1) and not can_be_fitted(y)

    def _without_a_fit(self, y: Array) -> Sensitivity:
        if self._is_constant(y):
            zeros, ends = dict.fromkeys(self.variables, 0.0), dict.fromkeys(self.variables, (0.0, 0.0))
            return Sensitivity(
                zeros, dict(zeros), ends, dict(ends), 1.0, "constant", note="It is the same in every run."
            )
        return self._untold(f"Only {y.size} runs have a result, so the fit can't tell what matters.", y.size)

    def _of_a_poor_fit(self, fit: Fit) -> Sensitivity:
        count = len(fit.left_out)
        untold = self._untold(
            f"With an R² of {fit.r_squared:.2f} from {count} runs, the fit can't tell what matters.", count
        )
        return _with_quality(untold, fit)

    def _untold(self, reason: str, count: int) -> Sensitivity:
        unknown, ends = dict.fromkeys(self.variables, math.nan), dict.fromkeys(self.variables, (0.0, 1.0))
        more = max(count, ENOUGH_RUNS * self._factors.size - count)
        return Sensitivity(
            unknown,
            dict(unknown),
            ends,
            dict(ends),
            math.nan,
            "",
            more_runs=more,
            note=f"{reason} Add about {more} runs.",
        )

    def _of_a_fit(self, fit: Fit, indices: SobolIndices) -> Sensitivity:
        order = np.argsort(-indices.values[1], kind="stable").tolist()
        first, total = ({self.variables[i]: float(row[i]) for i in order} for row in indices.values)
        ends = zip(indices.lower.tolist(), indices.upper.tolist(), strict=True)
        of_first, of_total = ({self.variables[i]: (lower[i], upper[i]) for i in order} for lower, upper in ends)
        curves = {
            self.variables[i]: (self._cells(i, indices.curves[i][0]), (fit.unit * indices.curves[i][1]).tolist())
            for i in order
        }
        found = _with_quality(Sensitivity(first, total, of_first, of_total, main_effects=curves), fit)
        if (width := np.max(indices.upper[1] - indices.lower[1])) <= SURVEY.sharp:
            return found
        # A smooth response's intervals shrink about as the runs grow.
        more = math.ceil(len(fit.left_out) * np.clip(width / SURVEY.sharp - 1, 0.25, 2))
        return replace(
            found, more_runs=more, note=f"An index is only known to within {width / 2:.2f}. Add about {more} runs."
        )

    def _cells(self, factor: int, shares: Array) -> list[float] | list[str]:
        """The variable's values, or a choice's names."""
        own, coordinates = self._factors.columns[factor], self.task.coordinates
        x = np.tile(self.task.space.start, (shares.size, 1))
        x[:, own] = self._factors.values(factor, shares)
        return [cells_of(self.task.statement.inputs, coordinates.inputs(row))[coordinates.columns[own[0]]] for row in x]


def _with_quality(sensitivity: Sensitivity, fit: Fit) -> Sensitivity:
    transform = fit.kriging.transform
    power = round(transform.power, 1) + 0.0
    worded = "none" if not transform.inverse_shift.any() or power == 1 else f"power {power:g}" if power else "logarithm"
    left_out = (fit.unit * fit.kriging.y[:, 0]).tolist(), (fit.unit * fit.left_out).tolist()
    return replace(sensitivity, r_squared=fit.r_squared, fit=fit.kind, transform=worded, left_out=left_out)
