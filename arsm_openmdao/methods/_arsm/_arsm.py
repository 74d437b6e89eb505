"""The adaptive response surface method: fit, optimize on the fit, run that design, and fit again."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...problem._arrays import Array
from ...problem._study import Study
from ...problem._termination import Termination
from ...surfaces._mixed_search import branch_and_bound, evolve
from ...surfaces._sampling import latin_hypercube
from ...surfaces._scaling import VariableScaling, step_scaling
from ...trust_region._geometry import unseen_moves
from ...trust_region._initial_designs import START, StartUp, find_a_success, run_all, run_linear_start
from ...trust_region._local_model import LocalModeller, ModelOptions
from ...trust_region._probe import probe
from ...trust_region._search import TrustRegionSearch
from ...trust_region._trial import Trial
from ._parameters import ARSM
from ._stopping import NOISE, StoppingCriteria, Tolerances


@dataclass(frozen=True)
class Settings(StartUp, Tolerances):
    constraint_screening: float = 50.0
    response_surface: str = "SORS"
    sample_points: int = 0
    solver: str = "SQP"
    points_per_iteration: int = 1
    revision: str = "A-multi"
    transform: str = "auto"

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
    search = _start(study, settings)
    stopping = StoppingCriteria(study, settings)
    count, resampled_at = settings.points_per_iteration, None
    for iteration in itertools.count(1):
        trial = search.ask()
        trial = probe(study, trial, stopping.negligible(trial)) or trial
        termination = stopping.before(trial, search)
        if termination is NOISE and not search.confirms_noise(trial, iteration):
            continue
        if termination is None and (trial.is_repeat or search.needs_geometry_step):
            search.improve_geometry(trial, iteration, count)
            if trial.is_repeat:
                search.shrink(trial, 0.5)
        elif termination is None:
            termination = stopping.after(trial, search.take(trial, iteration, count), search)
        if termination is None:
            continue
        if not termination.converged:
            return termination
        if _look_closer(search, trial, settings, iteration):
            continue
        if settings.revision.startswith("A") or not stopping.has_gained_since(resampled_at):
            return termination
        resampled_at = study.best()
        _resample(search, trial, settings, iteration)
    raise AssertionError


def noise_levels(study: Study, settings: Settings) -> Array:
    """The standard deviation of each response's noise, as fitted around the best design."""
    return LocalModeller(study, settings.model_options).fit(study.best() or 0).noise


def _start(study: Study, settings: Settings) -> TrustRegionSearch:
    scaling, radius = step_scaling(study.space, settings.model_options.has_logs), settings.move_limit_fraction
    if settings.response_surface == "SORS":
        run_linear_start(study, settings.moves(study.space), settings.together)
    else:
        _run_samples(study, settings, scaling)
    find_a_success(study, scaling, radius, settings.points_per_iteration)
    centre = study.best()
    assert centre is not None
    solve = partial(evolve, rng=study.rng) if settings.solver == "Hybrid" else branch_and_bound
    return TrustRegionSearch(LocalModeller(study, settings.model_options), centre, radius, solve)


def _run_samples(study: Study, settings: Settings, scaling: VariableScaling) -> None:
    space = study.space
    others = study.succeeded & np.any(study.x != space.start, axis=1)
    count = max(settings.first_runs(space.size) - 1 - others.sum(), 0)
    reach = np.abs(settings.moves(space))
    samples = latin_hypercube(
        count, space.snap(space.start - reach), space.snap(space.start + reach), scaling, study.rng
    )
    run_all(study, np.vstack([space.start, samples]), START, settings.together)


def _look_closer(search: TrustRegionSearch, trial: Trial, settings: Settings, iteration: int) -> bool:
    """Run what the surface can't vouch for beside its optimum, and say whether there was any."""
    before = search.study.count
    if neighbour := search.untried_neighbour(trial):
        search.take(neighbour, iteration)
    elif len(points := unseen_moves(search.study, search.scaling, search.x)):
        for batch in [points] if settings.together else points[:, None]:
            search.sample(batch, trial, iteration, "neighbour")
    return search.study.count > before


def _resample(search: TrustRegionSearch, trial: Trial, settings: Settings, iteration: int) -> None:
    """Revision B: a stall may be the surface's fault, so look again from wider move limits."""
    search.region.widen_to(2 * settings.move_limit_fraction)
    size = search.study.space.size
    for count in [size] if settings.together else [1] * size:
        search.improve_geometry(trial, iteration, count, "resampling")
