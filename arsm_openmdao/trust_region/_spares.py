"""Designs for the workers that a local method leaves free while it waits for runs of its own."""

from dataclasses import replace

import numpy as np

from ..problem._arrays import Array
from ..problem._note import Note
from ..problem._study import Study
from ..problem._workers import Spare
from ..surfaces._scaling import VariableScaling
from ._geometry import geometry_points, spanned_directions
from ._parameters import ENGINE


def rationed(spare: Spare, study: Study) -> Spare:
    """One run that hangs must not spend the whole budget on points that only tell a model more of the same."""
    rations = iter(range(ENGINE.spare_rounds * study.workers.slots))
    return lambda iteration: None if next(rations, None) is None else spare(iteration)


def spreading(study: Study, scaling: VariableScaling, around: Array, radius: float, note: Note) -> Spare:
    """Points at ``radius`` from ``around``, where the results and the pending runs leave the widest gaps."""

    def spare(iteration: int) -> tuple[Array, Note]:
        (x,) = geometry_points(study, scaling, around, radius, 1, study.workers.pending)
        return study.admit(x), replace(note, iteration=iteration)

    return rationed(spare, study)


def outrun_start_up(study: Study, points: Array, note: Note) -> list[int | None]:
    """Run the first points, but go on without the slowest once others stand in for them. Those have no row yet."""
    workers, space = study.workers, study.space
    points = np.array([study.admit(x) for x in points])
    reach = np.abs(points - space.start).max(axis=0)
    scaling = replace(
        VariableScaling.linear(space), scale=np.where(reach > 0, reach, ENGINE.stand_in_move * space.span)
    )
    for x in points:
        workers.submit(x, note)
    spare, wanted = spreading(study, scaling, space.start, 1.0, note), study.succeeded.sum() + len(workers.pending)

    def has_enough() -> bool:
        if study.succeeded.sum() < wanted:
            return False
        return spanned_directions(study, scaling, study.x[study.succeeded][-1], ENGINE.spanned) == space.size

    while any(map(workers.is_pending, points)) and not has_enough():
        workers.wait(note.iteration, spare)
    return [None if workers.is_pending(x) else study.row_of(x) for x in points]
