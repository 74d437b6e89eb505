"""The test of a guessed range. One that is far too narrow makes its variable look as if it hardly mattered."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..problem._arrays import Array, Indices, Mask
from ..problem._space import Space
from ..problem._study import Study
from ..surfaces._surface import Surface
from ._parameters import ENGINE
from ._ranges import WorkingRanges, first_slopes

TINY = 1e-100


@dataclass(frozen=True, eq=False)
class FarLook:
    """Moves such variables ever further from the row ``centre``. ``tolerance`` is the objective's."""

    study: Study
    centre: int
    tolerance: float

    def effects(self, changes: Array) -> Array:
        """Per row of changes in the responses, the largest in tolerances. Infinite for a run that failed."""
        study, sizes = self.study, np.abs(changes)
        share = ENGINE.limit_effect * max(study.violation[self.centre], 1)
        on_limits = sizes[:, study.limits.column] / (share * study.sizes)
        on_objectives = sizes[:, : study.signs.size] / max(self.tolerance, TINY)
        return np.nan_to_num(np.hstack([on_objectives, on_limits]).max(axis=1), nan=np.inf, posinf=np.inf)

    def faint_variables(self, surface: Surface, space: Space, among: Mask) -> Mask:
        """Those with little effect over a range of ``space`` that is guessed: on ``surface``, or in the first runs.

        Along a variable that has hardly moved, a surface may show only its prior's curvature.
        """
        x, is_faint = self.study.x[self.centre], among & WorkingRanges.are_guessed(space)
        if is_faint.any():
            moves = np.diag(space.span)[is_faint]
            steps = ENGINE.check_radius * moves
            values = surface.values(space.snap(np.vstack([x, x + steps, x - steps])))
            here = self.effects(values[1:] - values[0]).reshape(2, -1).max(axis=0) / ENGINE.check_radius
            is_faint[is_faint] = np.minimum(here, self.effects(moves @ first_slopes(self.study))) < ENGINE.faint_effect
        return is_faint

    def wider_ranges(self, faint: Mask, space: Space, run: Callable[[Array], Indices]) -> Array:
        """Over which the ``faint`` variables matter, or 0. Each moves to the side with more room."""
        x = self.study.x[self.centre]
        sides = np.where(space.upper - x >= x - space.lower, 1, -1)
        return np.abs(self.telling_moves(faint * sides * space.span, run))

    def telling_moves(self, moves: Array, run: Callable[[Array], Indices]) -> Array:
        """Per variable, the multiple of its move that shows its scale, or 0 if none changes a response.

        The variables move together for as long as nothing changes. After that, each goes on alone until its effect
        is clear or stops growing, or its run fails.
        """
        study, found, last = self.study, np.zeros(moves.size), np.zeros(moves.size)
        farthest = np.maximum(ENGINE.farthest_reach * study.space.span, ENGINE.least_far_move)

        def effects_of(steps: Array) -> Array:
            rows = run(np.array([study.admit(study.x[self.centre] + step) for step in steps]))
            return self.effects(study.y[rows] - study.y[self.centre])

        while (moving := moves != 0).any():
            effects = np.zeros(moves.size)
            if found[moving].any() or effects_of(moves[None])[0] > 1:
                effects[moving] = effects_of(np.diag(moves)[moving])
            grows = np.isfinite(effects) & (effects > np.maximum(ENGINE.least_far_growth * last, 1))
            is_idle = (found == 0) & (effects <= 1) & (np.abs(moves) < farthest)
            found, last = np.where(grows, moves, found), effects
            leaps = is_idle * np.clip(ENGINE.far_leap * moves, -farthest, farthest)
            moves = np.where(grows & (effects < ENGINE.clear_effect), ENGINE.stretch * moves, leaps)
        return found
