"""The adaptive response surface method: fit, optimize on the fit, run that design, and fit again."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..problem._arrays import Array
from ..problem._ending import Ending
from ..problem._study import Study
from ..surfaces._fit import Fitter
from ..surfaces._frame import Frame, step_frame
from ..surfaces._sampling import latin_hypercube
from ._local_search import SHRINKAGE, LocalSearch, Proposal, Technique
from ._start_up import START, StartUp, find_a_success, run_all, run_linear_start

_TIGHTEN = "Nothing, unless you need more digits: then lower {} and set resume=True."
ABSOLUTE, RELATIVE, DESIGN_VARIABLE = (
    Ending(option.upper(), f"{what} hardly changed over two designs in a row", _TIGHTEN.format(option), True)
    for option, what in (
        ("absolute_convergence", "the objective"),
        ("relative_convergence", "the objective"),
        ("design_variable_convergence", "the variables"),
    )
)
SOFT = Ending(
    "SOFT_CONVERGENCE",
    "the optimum on the surface is a design that was already run",
    "Nothing, unless you doubt the result: then set use_svd=True and resume=True to sample around it.",
    converged=True,
)
NOISE = Ending(
    "NOISE_LEVEL",
    "the gain still on offer is smaller than the noise in the responses",
    "For a closer optimum, make the solver less noisy: tighten its tolerances, or have it print more digits.",
    converged=True,
)
QUIET_STEPS = 3  # with a gain under the noise, before that ends the run
NEGLIGIBLE = 0.3
FEWEST_SAMPLES, VARIABLES_PER_SAMPLE = 10, 5


@dataclass(frozen=True)
class Settings(StartUp):
    absolute_convergence: float = 0.001
    relative_convergence: float = 1.0
    design_variable_convergence: float = 0.001
    constraint_screening: float = 50.0
    response_surface: str = "SORS"
    sample_points: int = 0
    solver: str = "SQP"
    points_per_iteration: int = 1
    use_svd: bool = False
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
    watch = _Convergence(study, settings)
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
                search.shrink(proposal, SHRINKAGE * search.radius)
        elif ending is None:
            ending = watch.after(proposal, search.take(proposal, iteration, count))
        if ending is None:
            continue
        if neighbour := search.untried_neighbour(proposal):
            search.take(neighbour, iteration)
        elif settings.revision.startswith("B") and watch.has_gained_since(resampled_at):
            resampled_at = study.best()
            _resample(search, proposal, settings, iteration)
        else:
            return ending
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


def _resample(search: LocalSearch, proposal: Proposal, settings: Settings, iteration: int) -> None:
    """Revision B: a stall may be the surface's fault, so look again from wider move limits."""
    search.radius = min(max(search.radius, 2 * settings.move_limit_fraction), 1.0)
    size = search.study.space.size
    for count in [size] if settings.together else [1] * size:
        search.spread(proposal, iteration, count, "resampling")


class _Convergence:
    """The stopping rules. The designs that they compare are the optima proposed on the surface."""

    def __init__(self, study: Study, settings: Settings) -> None:
        self._study, self._settings = study, settings
        start = study.row_of(study.space.start)
        first = start if start is not None and study.succeeded[start] else int(np.argmax(study.succeeded))
        self._least_change = max(settings.absolute_convergence * abs(study.y[first, 0]), 1e-19)
        self._designs: list[int] = []
        self._quiet_steps = 0

    def negligible(self, proposal: Proposal) -> float:
        """A gain that is not worth a probe: well under what the rules accept, or lost in the noise."""
        relative = self._settings.relative_convergence / 100 * abs(proposal.surface.warp.origin[0])
        return max(NEGLIGIBLE * max(self._least_change, relative), proposal.noise)

    def before(self, proposal: Proposal, search: LocalSearch) -> Ending | None:
        """The rules that judge a proposal without running it."""
        if self._settings.use_svd or proposal.is_doubtful or search.lacks_a_direction:
            return None
        is_quiet = proposal.gain < proposal.noise and self._study.feasible.any()
        self._quiet_steps = self._quiet_steps + 1 if is_quiet else 0
        if self._quiet_steps > QUIET_STEPS:
            self._quiet_steps = 0
            return NOISE
        return SOFT if proposal.is_repeat else None

    def after(self, proposal: Proposal, row: int | None) -> Ending | None:
        if row is None or proposal.is_doubtful or proposal.phase != "optimum":
            return None
        self._designs.append(row)
        study, settings, rows = self._study, self._settings, self._designs[-3:]
        if len(rows) < 3 or not study.feasible[row]:
            return None
        f, start = study.y[rows, 0], np.abs(study.space.start)
        change = np.abs(np.diff(f))
        if np.all(change < self._least_change):
            return ABSOLUTE
        if np.all(change / (np.abs(f[:-1]) + 1e-6) < settings.relative_convergence / 100):
            return RELATIVE
        least_move = settings.design_variable_convergence * np.minimum(study.space.span, np.where(start > 0, start, 1))
        return DESIGN_VARIABLE if np.all(np.abs(np.diff(study.x[rows], axis=0)) < least_move) else None

    def has_gained_since(self, row: int | None) -> bool:
        study, best = self._study, self._study.best()
        if row is None or best is None or study.feasible[best] != study.feasible[row]:
            return True
        return bool(study.feasible[best] and study.objectives[row, 0] - study.objectives[best, 0] > self._least_change)
