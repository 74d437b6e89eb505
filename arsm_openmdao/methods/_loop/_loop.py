"""The approximation loop for one objective, or for a weighted sum of several."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...problem._arrays import Array, Indices
from ...problem._study import Study
from ...problem._termination import MAXIMUM_ITERATIONS, OUT_OF_TIME, UNBOUNDED, Stop, Termination
from ...surfaces._surface import Surface
from ...trust_region import _evidence as evidence
from ...trust_region._asynchronous import new_search
from ...trust_region._formulation import Formulation
from ...trust_region._geometry import is_poised
from ...trust_region._hidden_constraints import HiddenConstraints
from ...trust_region._local_model import LocalModeller
from ...trust_region._merit import PowerPenalty
from ...trust_region._tolerance import Tolerance
from ...trust_region.check._convergence import ConvergenceCheck
from ._approximation import Approximation, Approximator, TrialPoint, run_trial_points
from ._parameters import LOOP
from ._pipeline import Pipeline, passes
from ._settings import Scalarization, Settings
from ._stopping import StoppingCriteria


def optimize(study: Study, settings: Settings, scalarization: Scalarization) -> Termination:
    """The numbers are those of the published steps."""
    approximator, stopping = Approximator(study, settings), StoppingCriteria(study, settings)
    approximator.hidden_constraints = hidden_constraints = HiddenConstraints(study)
    size = settings.initial_design_space_size  # 1
    kept = approximator.initialize()  # 2
    merit = PowerPenalty(study, scalarization.weighted_sum.score, settings)
    centre = merit.best()  # 3
    is_asynchronous = study.workers.is_asynchronous
    analyze = Pipeline(approximator).analyze if is_asynchronous else partial(_analyze, approximator)
    for iteration in passes(study, 1, settings.maximum_iterations):
        choose(study, scalarization)
        if settings.is_late():
            return OUT_OF_TIME
        share = stopping.step_share
        if settings.always_reinitialize and iteration > 1:
            kept = approximator.reinitialize(centre, size, iteration)  # 8
        elif share < 1 and not is_poised(study, approximator.scaling, study.x[centre], share * size / 2):
            centre = merit.best(np.r_[centre, approximator.spread(centre, LOOP.nearby * share * size, iteration)])
            kept = None
        x, local, *_ = _sub_optimize(approximator, scalarization, centre, size, share, kept)  # 4
        study.answer.evidence = _outlook(local, x, scalarization)
        if study.space.is_runaway(x):
            return UNBOUNDED
        x, is_doubtful = hidden_constraints.review(x, centre)
        local, optimum, rows = analyze(local, study.admit(x), iteration)  # 5
        if optimum is None:
            centre, kept = merit.best(np.r_[centre, rows]), None
            continue
        hidden_constraints.judge(study.x[optimum], study.succeeded[optimum])

        merit.insist_on_feasibility(centre, optimum)
        previous, centre = centre, merit.best(np.r_[centre, optimum, rows])  # 6
        if not is_doubtful and (termination := stopping.judge(merit, local, optimum, centre)):  # 7
            return _confirm(approximator, scalarization, centre, size, iteration, termination)
        has_improved, is_accurate = centre != previous, local.error(optimum) <= settings.acceptable_error
        kept = local.surface if has_improved and is_accurate and not is_asynchronous else None  # 8
        size = settings.next_size(size, has_improved, is_accurate)  # 9
    return MAXIMUM_ITERATIONS  # 10


def _confirm(
    approximator: Approximator,
    scalarization: Scalarization,
    centre: int,
    size: float,
    iteration: int,
    rule: Termination,
) -> Termination:
    """The check has its own move limits, which may fall below the minimum size, and always the adaptive fit."""
    study, settings = approximator.study, approximator.settings
    if not settings.confirm_convergence:
        return rule
    weights = scalarization.weighted_sum.factors if study.signs.size > 1 else None
    formulation = Formulation(LocalModeller(study, approximator.modeller.options, weights))
    search = new_search(formulation, centre, LOOP.check_share * size)
    search.hidden_constraints = approximator.hidden_constraints or search.hidden_constraints
    tolerance = Tolerance(settings.convergence_tolerance, LOOP.near_zero * settings.convergence_tolerance)
    stated = Tolerance(
        max(tolerance.relative, LOOP.left_at_cap), max(tolerance.near_zero, LOOP.near_zero * LOOP.left_at_cap)
    )

    def iterations() -> Iterator[int]:
        for number in passes(study, iteration + 1, settings.maximum_iterations):
            choose(study, scalarization)
            if settings.is_late():
                raise Stop(OUT_OF_TIME)
            yield number

    check = ConvergenceCheck(search, rule, replace(tolerance, as_stated=stated))
    return check.run(iterations(), study.workers.slots)


def choose(study: Study, scalarization: Scalarization) -> None:
    """Name the answer so far."""
    study.answer.best = study.best_by(scalarization.weighted_sum.score(study.objectives))


def _outlook(local: Approximation, x: Array, scalarization: Scalarization) -> str:
    study, points = local.study, np.array([local.study.x[local.centre], x])
    here, there = local.objectives(points) @ (scalarization.weighted_sum.factors if study.signs.size > 1 else [1.0])
    violations = None if study.feasible[local.centre] else local.violation(points)
    return evidence.unchecked(evidence.Prediction(local.size / 2, here - there, violations))


def _sub_optimize(
    approximator: Approximator,
    scalarization: Scalarization,
    centre: int,
    size: float,
    share: float,
    kept: Surface | None,
) -> TrialPoint:
    """A kept approximation that only offers a design that was run is fitted again."""
    local = approximator.around(centre, size, kept).narrowed(share)
    x = local.optimum(scalarization.weighted_sum)
    if kept and local.was_run(x) and not approximator.settings.always_reinitialize:
        return _sub_optimize(approximator, scalarization, centre, size, share, None)
    return TrialPoint(x, local)


def _analyze(
    approximator: Approximator, local: Approximation, x: Array, iteration: int
) -> tuple[Approximation, int | None, Indices]:
    """Run the optimum, and return its row and the batch's. One that was run before is tested by runs around it."""
    if local.was_run(x):
        return local, local.nearest_row(x), approximator.spread(local.centre, LOOP.nearby**2 * local.size, iteration)
    step = float(approximator.scaling.distance(x, local.study.x[local.centre]))
    others = approximator.geometry_points(x, LOOP.nearby * step, approximator.room - 1, [x])
    rows = run_trial_points([TrialPoint(point, local) for point in (x, *others)], iteration)
    return local, int(rows[0]), rows
