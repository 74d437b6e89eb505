"""Reads from the final fit which variables and limits matter."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..problem._arrays import Array, Indices, Mask
from ..problem._effects import Effects
from ..problem._history import History
from ..problem._inequalities import Inequalities
from ..problem._statement import choices_of, labels_of
from ..reporting._margins import LEAST_ACTIVE_MARGIN, Judge
from ..subproblem._sensitivity import Prices, Slopes
from ._local_fit import LocalFit, TooFewResults
from ._slopes import are_local, first_slopes, local_slopes

STEP = 0.01  # of a variable's range, and of a limit's size
CLEAR, SLIGHT = 0.25, 0.05  # a number is given if its error is within this share of itself, or of the largest
CLEAR_PRICE, NO_PRICE = 0.1, 0.01  # the same for a price, which must then be that slight itself
MOST_IMBALANCE = 0.2  # of the objective's slope
AT_BOUND = 1e-4  # of the range
MOST_LIMITS, MOST_NAMED = 200, 5
FIRST_MOVES = (
    "These are the slopes over the first moves from the start, and not those at the best design: the runs are too few "
    "to tell a curvature."
)


def effects_of(history: History, make_fit: Callable[[], LocalFit]) -> Effects:
    return replace(_of_small_steps(history, make_fit), choices=_best_by_choice(history))


def _best_by_choice(history: History) -> dict[str, dict[str, float]]:
    statement, judge, tables = history._statement, Judge(history), {}
    for column, choices in choices_of(statement.inputs).items():
        feasible = (run for run in history if run._candidate and judge.violation(run) <= history._verdict.tolerance)
        best: dict[str, float] = {}
        for run in sorted(feasible, key=lambda run: statement.signs[0] * run._y[0]):
            best.setdefault(choices.name_at(run._x[column]), float(run._y[0]))
        ranked = {name: value for name, value in best.items() if name in choices.names}
        tables[labels_of(statement.inputs)[column]] = ranked | {
            name: np.nan for name in choices.names if name not in best
        }
    return tables


def _of_small_steps(history: History, make_fit: Callable[[], LocalFit]) -> Effects:
    try:
        fit = make_fit()
    except TooFewResults as error:
        return Effects(notes=[f"The runs are too few to tell what matters. {error}"])
    except (ValueError, ArithmeticError) as error:  # results such as 1e300 must not cost the report
        return Effects(notes=[f"No surface could be fitted to tell what matters: {error}"])
    if fit.task.coordinates.is_indicator.all():
        return Effects(notes=["No variable can move by a small step."])
    study, effects = fit.study, Effects(are_local=are_local(fit))
    active = _active(study.limits, study.y[fit.best], study.sizes, study.tolerance)
    if active.size > MOST_LIMITS:
        effects.notes.append(f"Of {active.size} active limits, the {MOST_LIMITS} tightest are looked at.")
    columns = [*range(study.signs.size), *study.limits.column[active[:MOST_LIMITS]], *_reliable_columns(history)]
    _add_changes(effects, history, fit, np.array(list(dict.fromkeys(columns))))
    if dependent := fit.task.statement.dependent:
        effects.notes.append(f"The equalities are kept by {_listed(dependent)}: each effect includes that move.")
    if reason := _why_no_gains(history, fit, active.size):
        effects.notes.append(f"The limits are not priced, since {reason}.")
    else:
        _add_gains(effects, fit, active)
    return effects


def _active(limits: Inequalities, values: Array, sizes: Array, tolerance: float) -> Indices:
    """The tightest first."""
    shares = limits.excess(values) / sizes
    order = np.argsort(-shares, kind="stable")
    return order[shares[order] >= -max(tolerance, LEAST_ACTIVE_MARGIN)]


def _reliable_columns(history: History) -> list[int]:
    """A constraint with a reliability target binds under scatter, however wide its margin at the means."""
    table, labels = history._verdict.tables.get("reliability"), labels_of(history._statement.responses)
    names = [row[0].removesuffix(" (upper)").removesuffix(" (lower)") for row in table.rows] if table else []
    return [labels.index(name) for name in names[:MOST_LIMITS] if name in labels]


def _standard_deviations(history: History) -> dict[str, float]:
    """Of the random inputs, whose range may be no more than their mean."""
    table = history._verdict.tables.get("random inputs")
    return {row[0]: row[table.columns.index("std")] for row in table.rows} if table else {}


def _why_no_gains(history: History, fit: LocalFit, active_count: int) -> str | None:
    reasons = {
        "there are several objectives": fit.study.signs.size > 1,
        "they bind under scatter, and not at the design itself": "reliability" in history._verdict.tables,
        "no design is feasible": not history._verdict.feasible,
        "the slopes are not those of the best design": not are_local(fit),
        "every variable is discrete": fit.task.space.discrete.all(),
        "too many are active": active_count > MOST_LIMITS,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def _add_changes(effects: Effects, history: History, fit: LocalFit, columns: Indices) -> None:
    assert fit.responses
    space, x, is_ordered = fit.task.space, fit.study.x[fit.best], ~fit.task.coordinates.is_indicator
    names, surface = list(itertools.compress(fit.task.labels, is_ordered)), fit.responses.select(columns)
    deviations = _standard_deviations(history)
    steps = np.array(
        [deviations.get(label, step) for label, step in zip(fit.task.labels, STEP * space.span, strict=True)]
    )
    if effects.are_local:
        slopes, errors = local_slopes(fit, columns, history._verdict.success)
        # A finite move, because at an optimum inside the bounds every slope is 0. It stays inside them if it can.
        sides = np.where((x + steps > space.upper) & (space.lower < space.upper), -1.0, 1.0)
        changes = (surface.values(x + np.diag(sides * steps)) - surface.values(x)).T * sides
    else:
        slopes = first_slopes(history, fit, columns)
        changes, errors = np.nan_to_num(slopes) * steps / space.span, 0 * slopes
        effects.notes.append(FIRST_MOVES)
    if random := [name for name in names if name in deviations]:
        effects.notes.append(f"A random input is raised by one standard deviation: {_listed(random)}.")
    labels, unclear = labels_of(fit.task.statement.responses), []
    tables = (table[:, is_ordered] for table in (changes, slopes / space.span, errors * steps / space.span))
    for column, change, slope, error in zip(columns, *tables, strict=True):
        is_clear = _is_clear(change, error)
        effects.changes[labels[column]] = ranked = _ranked(names, change, is_clear)
        derivatives = dict(zip(names, np.where(is_clear, slope, np.nan).tolist(), strict=True))
        effects.slopes[labels[column]] = {name: derivatives[name] for name in ranked}
        unclear += [] if is_clear.all() else [labels[column]]
    if unclear:
        effects.notes.append(
            f"The fit is too poor to tell some effects on {_listed(unclear)}: the runs near the best design are too "
            "few or too noisy."
        )


def _add_gains(effects: Effects, fit: LocalFit, active: Indices) -> None:
    names, sizes, slopes = _active_limits(fit, active)
    if not names:
        return
    prices = Prices.of(slopes, ~fit.task.space.discrete)
    gains = STEP * sizes * prices.values
    worth, errors = sizes * prices.multipliers, sizes * prices.errors
    is_clear = errors <= CLEAR_PRICE * worth
    is_clear |= worth + errors <= NO_PRICE * worth[is_clear].max(initial=0.0)
    if prices.imbalance > MOST_IMBALANCE:
        is_clear[:] = False
        effects.notes.append(
            "The fit is too poor to price the limits, or the best design is no optimum yet: on the surface, the "
            "active limits do not balance the objective's slope."
        )
    elif not is_clear.all():
        unclear = [name for name, clear in zip(names, is_clear, strict=True) if not clear]
        effects.notes.append(f"The fit is too poor to price {_listed(unclear)}.")
    effects.gains.update(_ranked(names, gains, is_clear))


def _active_limits(fit: LocalFit, active: Indices) -> tuple[list[str], Array, Slopes]:
    """Their names and sizes, and the slopes of the objective and of each one's excess."""
    assert fit.responses
    task, study, space = fit.task, fit.study, fit.task.space
    x, size = study.x[fit.best], space.size
    limits = study.limits[active]
    groups = [(limits, study.sizes[active], labels_of(task.statement.responses))]
    parts = [Slopes.of(fit.responses, np.r_[0, limits.column], study.x, space.span)]
    if fit.input_constraints:
        limits, sizes = space.input_constraints.limits, study.input_constraint_sizes
        labels = [*labels_of(task.statement.input_constraints), *task.statement.dependent]
        own = _active(limits, study.input_constraint_values[fit.best], sizes, study.tolerance)
        if (own := own[limits.column[own] < len(labels)]).size:
            groups.append((limits[own], np.where(limits.value != 0, np.abs(limits.value), sizes)[own], labels))
            parts.append(Slopes.of(fit.input_constraints, limits.column[own], study.x, space.span))
    bounds = Inequalities.between(space.lower, space.upper)
    is_reached = bounds.excess(x) >= -AT_BOUND * space.span[bounds.column]
    bounds = bounds[is_reached & ~space.discrete[bounds.column]]
    groups.append((bounds, np.where(bounds.value != 0, bounds.size, space.span[bounds.column]), task.labels))
    parts.append(Slopes(np.diag(space.span)[bounds.column], np.zeros((len(bounds), size, size))))

    signs = np.concatenate([study.signs, *(limits.sign for limits, _, _ in groups)])
    slopes = Slopes(signs[:, None] * np.vstack([p.values for p in parts]), np.vstack([p.covariances for p in parts]))
    names = [
        f"{labels[column]} {'=' if is_equality else '<=' if sign > 0 else '>='} {value:g}"
        for limits, _, labels in groups
        for column, sign, value, is_equality in zip(
            limits.column, limits.sign, limits.value, limits.equality, strict=True
        )
    ]
    return names, np.concatenate([sizes for _, sizes, _ in groups]), slopes


def _is_clear(values: Array, errors: Array) -> Mask:
    is_clear = errors <= CLEAR * np.abs(values)
    return is_clear | (errors <= SLIGHT * np.abs(values[is_clear]).max(initial=0.0))


def _ranked(names: Sequence[str], values: Array, is_clear: Mask) -> dict[str, float]:
    """By size, and then the unclear ones as NaN. Of an equality's two sides, the one that gains stays."""
    ranked: dict[str, float] = {}
    for i in np.argsort(-np.abs(values), kind="stable"):
        ranked.setdefault(names[i], float(values[i]) + 0.0 if is_clear[i] else np.nan)
    return dict(sorted(ranked.items(), key=lambda item: bool(np.isnan(item[1]))))


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(f"'{name}'" for name in names[:MOST_NAMED]) + more
