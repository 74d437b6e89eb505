"""The adaptive response surface method: fit, optimize on the fit, run that design, and fit again."""

import itertools
from dataclasses import dataclass

import numpy as np

from ...problem._arrays import Array
from ...problem._ending import Ending
from ...problem._study import Study
from ...surfaces._fit import Fitter
from ...surfaces._frame import Frame, step_frame
from ...surfaces._sampling import latin_hypercube
from .._start_up import START, StartUp, find_a_success, run_all, run_linear_start
from ._arsm_rules import NOISE, Tolerances, Watch
from ._local_search import LocalSearch, Proposal, Technique
from ._spreading import unseen_moves

FEWEST_SAMPLES, VARIABLES_PER_SAMPLE = 10, 5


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
    def technique(self) -> Technique:
        screening = self.constraint_screening / 100 if self.constraint_screening >= 0 else np.inf
        return Technique(self.transform == "auto", self.response_surface == "SORS", screening, self.solver == "Hybrid")

    @property
    def together(self) -> bool:
        return self.revision.endswith("multi")

    def first_runs(self, variables: int) -> int:
        """How many runs come before the first surface, the start among them."""
        if self.response_surface == "SORS":
            return variables + 1
        return self.sample_points or min(variables, max(FEWEST_SAMPLES, variables // VARIABLES_PER_SAMPLE)) + 1


def optimize(study: Study, settings: Settings) -> Ending:
    search = _start(study, settings)
    watch = Watch(study, settings)
    count, resampled_at = settings.points_per_iteration, None
    for iteration in itertools.count(1):
        proposal = search.propose()
        proposal = search.probe(proposal, watch.negligible(proposal)) or proposal
        ending = watch.before(proposal, search)
        if ending is NOISE and not search.confirms_noise(proposal, iteration):
            continue
        if ending is None and (proposal.is_repeat or search.needs_spreading):
            search.spread(proposal, iteration, count)
            if proposal.is_repeat:
                search.shrink(proposal, search.radius / 2)
        elif ending is None:
            ending = watch.after(proposal, search.take(proposal, iteration, count), search)
        if ending is None:
            continue
        if not ending.converged:
            return ending
        if _look_closer(search, proposal, settings, iteration):
            continue
        if settings.revision.startswith("A") or not watch.has_gained_since(resampled_at):
            return ending
        resampled_at = study.best()
        _resample(search, proposal, settings, iteration)
    raise AssertionError


def noise_levels(study: Study, settings: Settings) -> Array:
    """The standard deviation of each response's noise, as fitted around the best design."""
    fitter = Fitter(study.space, study.limits, settings.technique.has_logs, settings.technique.cross_terms)
    return fitter.fit(study.x, study.y, study.best() or 0).noise


def _start(study: Study, settings: Settings) -> LocalSearch:
    frame, radius = step_frame(study.space, settings.technique.has_logs), settings.move_limit_fraction
    if settings.response_surface == "SORS":
        run_linear_start(study, settings.moves(study.space), settings.together)
    else:
        _run_samples(study, settings, frame)
    find_a_success(study, frame, radius, settings.points_per_iteration)
    centre = study.best()
    assert centre is not None
    return LocalSearch(study, centre, radius, settings.technique)


def _run_samples(study: Study, settings: Settings, frame: Frame) -> None:
    space = study.space
    others = study.succeeded & np.any(study.x != space.start, axis=1)
    count = max(settings.first_runs(space.size) - 1 - others.sum(), 0)
    reach = np.abs(settings.moves(space))
    samples = latin_hypercube(count, space.snap(space.start - reach), space.snap(space.start + reach), frame, study.rng)
    run_all(study, np.vstack([space.start, samples]), START, settings.together)


def _look_closer(search: LocalSearch, proposal: Proposal, settings: Settings, iteration: int) -> bool:
    """Run what the surface can't vouch for beside its optimum, and say whether there was any."""
    before = search.study.count
    if neighbour := search.untried_neighbour(proposal):
        search.take(neighbour, iteration)
    elif len(points := unseen_moves(search.study, search.frame, search.x)):
        for batch in [points] if settings.together else points[:, None]:
            search.sample(batch, proposal, iteration, "neighbour")
    return search.study.count > before


def _resample(search: LocalSearch, proposal: Proposal, settings: Settings, iteration: int) -> None:
    """Revision B: a stall may be the surface's fault, so look again from wider move limits."""
    search.radius = min(max(search.radius, 2 * settings.move_limit_fraction), 1.0)
    size = search.study.space.size
    for count in [size] if settings.together else [1] * size:
        search.spread(proposal, iteration, count, "resampling")
