"""The global search: Wang's method alone, or refined to finish basins and keep the whole space open."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...problem._study import Note, Study
from ...problem._termination import NO_NEW_DESIGNS, Termination
from . import _wang
from ._box import Box
from ._expected_improvement import ExpectedImprovementSearch
from ._multistart import Multistart
from ._parameters import PARAMETERS

TARGET = Termination(
    "TARGET_OBJECTIVE",
    "a feasible design reached the target",
    "Nothing, unless you want a better one: then change target_objective and set resume=True.",
    converged=True,
)


@dataclass(frozen=True)
class Settings:
    sampling: str = "lhd_II"
    design_space_tolerance: float = 0.0001
    target_objective: float | None = None
    refine: bool = True
    transform: str = "auto"
    use_inclusion_matrix: str = "no"


def optimize(study: Study, settings: Settings) -> Termination:
    if settings.refine:
        steps = _refined_steps(study, settings)
    else:
        if settings.use_inclusion_matrix == "with_initial":
            study.evaluate(study.space.start, Note(0, "start"))
        steps = _wang.steps(study, settings.sampling, settings.design_space_tolerance)
    termination = None
    while not _has_reached(study, settings.target_objective):
        if termination:
            return termination
        termination = next(steps)
    return TARGET


def _has_reached(study: Study, target: float | None) -> bool:
    if target is None or (best := study.best()) is None:
        return False
    return bool(study.feasible[best] and study.objectives[best, 0] <= study.signs[0] * target)


def _refined_steps(study: Study, settings: Settings) -> Iterator[Termination | None]:
    """Yields after each batch."""
    has_logs = settings.transform == "auto"
    explorer = ExpectedImprovementSearch(study, has_logs)
    multistart = Multistart(study, settings.design_space_tolerance, has_logs)
    # 1. Sample the whole space.
    _run_first_sample(study, settings.sampling)
    yield None
    for iteration in itertools.count(1):
        known, explorations = study.count, PARAMETERS.least_explorations * (study.space.size + 1)
        if (row := multistart.new_best()) is not None:
            # 2. Follow a new best design down its basin.
            yield from multistart.descend(row, iteration)
        else:
            # 3. Without one, polish the best design, and try the most promising other basin.
            yield from multistart.polish(iteration)
            if (row := multistart.rival()) is not None:
                yield from multistart.descend(row, iteration)
            explorations = max(explorations, study.count - known)
        # 4. Explore the whole space, for as long as step 3 took, or until there is a new best design.
        for _ in range(explorations):
            if multistart.new_best() is None and (x := explorer.propose()) is not None:
                study.evaluate(x, Note(iteration, "exploring"))
                yield None
        if study.count == known and row is None:
            yield NO_NEW_DESIGNS


def _run_first_sample(study: Study, sampling: str) -> None:
    """The start and any earlier results are inherited."""
    space = study.space
    box = Box(space.lower, space.upper)
    inherited = np.unique(np.vstack([space.start, study.x[box.rows(study)]]), axis=0)
    sample = box.plan(sampling, PARAMETERS.first_sample * (space.size + 1), inherited, study.rng)
    study.evaluate(np.vstack([space.start, sample]), Note(0, "sample"))
