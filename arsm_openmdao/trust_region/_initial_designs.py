"""The first N + 1 runs: the start, and one move of each variable."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..problem._arrays import Array
from ..problem._note import Note
from ..problem._study import Study
from ..problem._termination import MAXIMUM_ITERATIONS, Stop
from ..problem.space._scales import first_ranges
from ..problem.space._space import Space
from ..sampling._coverage import latin_hypercube
from ..surfaces._scaling import VariableScaling
from . import _evidence as evidence
from ._blocks import combined_moves, separable_groups
from ._parameters import ENGINE
from ._spares import outrun_start_up

START = Note(0, "start-up")
NOTHING_RAN = replace(
    MAXIMUM_ITERATIONS,
    reason="the cap on iterations was reached before any design ran",
    advice="Start from a design that runs, or raise maximum_iterations and set resume=True to search on.",
)


@dataclass(frozen=True)
class StartUp:
    initial_linear_move: str = "by_dv_initial"
    move_limit_fraction: float = 0.15
    initial_input_perturbation: float = 1.1
    minimal_move_factor: float = 0.1

    def moves(self, space: Space) -> Array:
        """Each variable's signed first move, by the documented formulas."""
        size, span = np.abs(space.start), np.where(space.start == 0, first_ranges(space), space.span)
        share = abs(self.initial_input_perturbation) * self.move_limit_fraction
        least = self.minimal_move_factor * np.where(span < 1, span, np.where(size < 1, 1, np.minimum(span, size)))
        by_start = (size > 0) & (self.initial_linear_move == "by_dv_initial")
        return np.sign(self.initial_input_perturbation) * np.where(
            by_start, np.maximum(share * size, least), share * span
        )


def run_linear_start(study: Study, moves: Array, together: bool = True) -> None:
    """Run the start and its moves, leaving out those that earlier results already cover."""
    space, start = study.space, study.space.start
    groups = separable_groups(study, _uncovered(study, moves))
    points = np.array([start, *moved_together(space, groups, moves)])
    rows = run_all(study, points, START, together)
    made = np.zeros(space.size)
    for group, row in zip(groups, rows[1:], strict=True):
        if row is not None:
            made[group] = (study.x[row] - start)[group]
    failed = _failed(study, groups, rows[1:])
    for multiple in ENGINE.after_failure:
        if failed and study.succeeded.any():
            rows = run_all(study, moved_together(space, failed, multiple * made), Note(0, "step back"), together)
            failed = _failed(study, failed, rows)


def _failed(study: Study, groups: Sequence[Sequence[int]], rows: Sequence[int | None]) -> list[Sequence[int]]:
    return [group for group, row in zip(groups, rows, strict=True) if row is not None and not study.succeeded[row]]


def moved_together(space: Space, groups: Sequence[Sequence[int]], moves: Array) -> Array:
    """A point per group: the start, with each of that group's variables moved."""
    targets = space.start.copy()
    for i in itertools.chain(*groups):
        targets[i] = moved(space, i, moves[i])[i]
    return combined_moves(space.start, targets, groups)


def find_a_success(
    study: Study, scaling: VariableScaling, radius: float, count: int = 1, most_tries: float = np.inf
) -> None:
    """While no design has a result, sample ever wider around the start. ``most_tries`` is ``maximum_iterations``."""
    tries = 0
    while not study.eligible.any():
        if (tries := tries + 1) > most_tries:
            raise Stop(NOTHING_RAN)
        radius = min(1.5 * radius, 1.0)
        lower, upper = scaling.box(study.space.start, radius, study.space)
        study.evaluate(latin_hypercube(count, lower, upper, scaling, study.rng), Note(0, "search", radius))


def run_all(study: Study, points: Array, note: Note, together: bool) -> list[int | None]:
    """The points' rows. An asynchronous run that is still under way has none."""
    before = study.answer.evidence
    if note.phase == START.phase:
        study.answer.evidence = evidence.start_up(len(points))
    if study.workers.is_asynchronous:
        rows = outrun_start_up(study, points, note)
    else:
        rows = [int(row) for batch in ([points] if together else list(points)) for row in study.evaluate(batch, note)]
    study.answer.evidence = before
    return rows


def moved(space: Space, variable: int, move: float) -> Array:
    """The start with one variable moved: the other way if a bound or an input constraint is in the way."""
    start = space.start
    below, above = (side[variable] for side in space.adjacent(start))
    trials = np.tile(start, (2, 1))
    targets = start[variable] + np.array([move, -move])
    trials[:, variable] = np.where(targets > start[variable], np.maximum(targets, above), np.minimum(targets, below))
    inside = (trials[:, variable] >= space.lower[variable]) & (trials[:, variable] <= space.upper[variable])
    trials = space.snap(trials)
    for trial in trials[inside]:
        if space.input_constraints.allow(trial):
            return trial
    return trials[np.argmax(np.abs(trials[:, variable] - start[variable]))]


def _uncovered(study: Study, moves: Array) -> list[int]:
    """The variables whose moves would add a direction to the results that are there."""
    offsets = (study.covered - study.space.start) / np.abs(moves)
    return sorted({int(block[i]) for block in study.blocks for i in missing_axes(offsets[:, block], ENGINE.spanned)})


def missing_axes(offsets: Array, reach: float) -> list[int]:
    """The axes that complete the directions in which the offsets reach so far."""
    size = offsets.shape[1]
    if not offsets.any():
        return list(range(size))
    _, sizes, directions = np.linalg.svd(offsets, full_matrices=False)
    covered = directions[sizes > reach]
    missing, wanted = np.eye(size) - covered.T @ covered, []
    for _ in range(size - len(covered)):
        wanted.append(i := int(np.argmax(np.diag(missing))))
        missing = missing - np.outer(missing[i], missing[i]) / missing[i, i]
    return wanted
