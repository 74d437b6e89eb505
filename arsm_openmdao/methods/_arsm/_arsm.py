"""The adaptive response surface method: fit, optimize on the fit, run that design, and fit again."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...problem._arrays import Array
from ...problem._study import Study
from ...problem._termination import INFEASIBLE, Termination
from ...sampling._coverage import latin_hypercube
from ...subproblem._mixed_search import branch_and_bound, evolve
from ...surfaces._scaling import VariableScaling, step_scaling
from ...trust_region import _evidence as evidence
from ...trust_region._asynchronous import new_search
from ...trust_region._formulation import Formulation
from ...trust_region._initial_designs import START, StartUp, find_a_success, run_all, run_linear_start
from ...trust_region._local_model import LocalModeller, ModelOptions
from ...trust_region._probe import probe
from ...trust_region._scales import learn_from_first_runs
from ...trust_region._search import TrustRegionSearch
from ...trust_region._trial import Trial
from ...trust_region.check._close_runs import measure_noise
from ...trust_region.check._convergence import ConvergenceCheck
from ._parameters import ARSM
from ._stopping import NOISE, RELATIVE, StoppingCriteria, Tolerances


@dataclass(frozen=True)
class Settings(StartUp, Tolerances):
    constraint_screening: float = 50.0
    response_surface: str = "SORS"
    sample_points: int = 0
    solver: str = "SQP"
    revision: str = "A-multi"
    transform: str = "auto"
    confirm_convergence: bool = True

    @property
    def model_options(self) -> ModelOptions:
        screening = self.constraint_screening / 100 if self.constraint_screening >= 0 else np.inf
        return ModelOptions(self.transform == "auto", self.response_surface == "SORS", screening)

    @property
    def together(self) -> bool:
        return self.revision.endswith("multi")

    def first_runs(self, variables: int) -> int:
        """How many runs come before the first surface, the start among them."""
        if self.response_surface == "SORS":
            return variables + 1
        return (
            self.sample_points or min(variables, max(ARSM.fewest_samples, variables // ARSM.variables_per_sample)) + 1
        )


def optimize(study: Study, settings: Settings) -> Termination:
    search, stopping = _start(study, settings), StoppingCriteria(study, settings)
    iterations, count, resampled_at = itertools.count(1), study.workers.slots, None
    for iteration in iterations:
        trial = search.ask()
        study.answer.evidence = evidence.unchecked(trial.prediction)
        trial = probe(study, trial, stopping.negligible(trial)) or trial
        rule = stopping.before(trial, search)
        if rule is NOISE and measure_noise(search, trial, iteration):
            continue
        rule = rule or stopping.after(trial, search.iterate(trial, iteration, count), search)
        if rule is None or not (termination := _verdict(search, trial, rule, stopping, settings, iterations)):
            continue
        if (
            not termination.converged
            or settings.revision.startswith("A")
            or not stopping.has_gained_since(resampled_at)
        ):
            return termination
        resampled_at, study.answer.best = study.best(), None
        _resample(search, trial, settings, iteration)
    raise AssertionError


def _verdict(
    search: TrustRegionSearch,
    trial: Trial,
    rule: Termination,
    stopping: StoppingCriteria,
    settings: Settings,
    iterations: Iterator[int],
) -> Termination | None:
    """What a stopping rule comes to. None if the search is to go on."""
    if not rule.converged:
        return rule
    if settings.confirm_convergence:
        check = ConvergenceCheck(search, rule, stopping.tolerance)
        termination = check.run(iterations, search.study.workers.slots)
        is_mistaken = termination == NOISE and not check.is_limited_by_noise
        return replace(RELATIVE, evidence=termination.evidence) if is_mistaken else termination
    if neighbour := search.untried_neighbour(trial):
        search.take(neighbour, next(iterations))
        return None
    return rule if search.study.feasible.any() else INFEASIBLE


def noise_levels(study: Study, settings: Settings) -> Array:
    """The standard deviation of each response's noise, as fitted around the best design."""
    return LocalModeller(study, settings.model_options).fit(study.best() or 0).noise


def _start(study: Study, settings: Settings) -> TrustRegionSearch:
    scaling, radius = step_scaling(study.space, settings.model_options.has_logs), settings.move_limit_fraction
    if settings.response_surface == "SORS":
        run_linear_start(study, settings.moves(study.space), settings.together)
    else:
        _run_samples(study, settings, scaling)
    find_a_success(study, scaling, radius, study.workers.slots)
    learn_from_first_runs(study, settings.model_options.has_logs)
    centre = study.best()
    assert centre is not None
    solve = partial(evolve, rng=study.rng) if settings.solver == "Hybrid" else branch_and_bound
    return new_search(Formulation(LocalModeller(study, settings.model_options), solve), centre, radius)


def _run_samples(study: Study, settings: Settings, scaling: VariableScaling) -> None:
    space = study.space
    others = study.succeeded & np.any(study.x != space.start, axis=1)
    count = max(settings.first_runs(space.size) - 1 - others.sum(), 0)
    reach = np.abs(settings.moves(space))
    samples = latin_hypercube(
        count, space.snap(space.start - reach), space.snap(space.start + reach), scaling, study.rng
    )
    run_all(study, np.vstack([space.start, samples]), START, settings.together)


def _resample(search: TrustRegionSearch, trial: Trial, settings: Settings, iteration: int) -> None:
    """Revision B: a stall may be the surface's fault, so look again from wider move limits."""
    search.region.widen_to(2 * settings.move_limit_fraction)
    size = search.study.space.size
    for count in [size] if settings.together else [1] * size:
        search.improve_geometry(trial, iteration, count, "resampling")
