"""The global search: Wang's method alone, or refined to finish basins and keep the whole space open."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from ...problem._note import Note
from ...problem._study import Study
from ...problem._termination import NO_NEW_DESIGNS, Stop, Termination
from ...trust_region._local_model import ModelOptions
from .._choices._comparison import Comparison
from . import _wang
from ._exploration import Exploration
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
    confirm_convergence: bool = True
    transform: str = "auto"
    use_inclusion_matrix: str = "no"


def optimize(study: Study, settings: Settings) -> Termination:
    if not settings.refine:
        study.answer.evidence = _wang.EVIDENCE
        if settings.use_inclusion_matrix == "with_initial":
            study.evaluate(study.space.start, Note(0, "start"))
        return _run(_wang.steps(study, settings.sampling, settings.design_space_tolerance), study, settings)
    exploration = Exploration(study, settings.transform == "auto")
    multistart = Multistart(study, settings.design_space_tolerance, settings.transform == "auto", exploration)
    try:
        termination = _run(_refined_steps(study, settings, exploration, multistart), study, settings)
    except Stop:
        study.answer.evidence = multistart.finish.evidence()
        raise
    study.answer.evidence = multistart.finish.evidence()
    return termination


def _run(steps: Iterator[Termination | None], study: Study, settings: Settings) -> Termination:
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


def _refined_steps(
    study: Study, settings: Settings, exploration: Exploration, multistart: Multistart
) -> Iterator[Termination | None]:
    """Yields after each batch."""
    study.workers.spare = exploration.propose
    # 1. Sample the whole space.
    exploration.sample(settings.sampling)
    yield None
    for iteration in itertools.count(1):
        if not study.answer.has_compared_choices and study.eligible.any():
            yield from Comparison(study, ModelOptions(settings.transform == "auto")).steps()
        known, proposed = study.count, exploration.proposals
        explorations = PARAMETERS.least_explorations * (study.space.size + 1)
        if (row := multistart.new_best()) is not None:
            # 2. Follow a new best design down its basin.
            yield from multistart.descend(row, iteration)
        else:
            # 3. Without one, polish and check the best design, and try the most promising other basin.
            yield from multistart.polish(iteration)
            if settings.confirm_convergence:
                yield from multistart.confirm(iteration)
            if (row := multistart.rival()) is not None:
                yield from multistart.descend(row, iteration)
            explorations = max(explorations, len(set(range(known, study.count)) - exploration.rows))
        # 4. Explore the whole space, for as many runs as step 3 took, or until there is a new best design.
        while exploration.proposals < proposed + explorations and multistart.new_best() is None:
            study.workers.wait(iteration)
            yield None
        if study.count == known and row is None:
            if not study.workers.pending:
                yield NO_NEW_DESIGNS
            study.workers.wait(iteration)
