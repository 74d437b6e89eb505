"""The test of a guessed range. One that is far too narrow makes its variable look as if it hardly mattered."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..problem._arrays import Array, Indices, Mask
from ..problem._space import Space
from ..problem._study import Study
from ..surfaces._surface import Surface
from ._parameters import ENGINE
from ._ranges import WorkingRanges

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
        """Those that hardly change ``surface``, over a range of ``space`` that is guessed."""
        x, is_faint = self.study.x[self.centre], among & WorkingRanges.are_guessed(space)
        # Outside the limits, a slight relief is taken for none.
        least = ENGINE.faint_effect if self.study.feasible[self.centre] else ENGINE.clear_effect
        if is_faint.any():
            moves = np.diag(ENGINE.check_radius * space.span)[is_faint]
            values = surface.values(space.snap(np.vstack([x, x + moves, x - moves])))
            is_faint[is_faint] = self.effects(values[1:] - values[0]).reshape(2, -1).max(axis=0) < least
        return is_faint

    def wider_ranges(self, faint: Mask, space: Space, run: Callable[[Array], Indices]) -> Array:
        """Over which the ``faint`` variables matter, or 0. Each moves to the side with more room."""
        x = self.study.x[self.centre]
        sides = np.where(space.upper - x >= x - space.lower, 1, -1)
        return np.abs(self.telling_moves(faint * sides * ENGINE.stretch * space.span, run))

    def telling_moves(self, moves: Array, run: Callable[[Array], Indices]) -> Array:
        """Per variable, the multiple of its move that shows its scale, or 0 if none changes a response.

        The variables move together for as long as nothing changes. One whose run fails is moved no further.
        """
        study, found = self.study, np.zeros(moves.size)
        farthest = np.maximum(ENGINE.farthest_reach * study.space.span, ENGINE.least_far_move)

        def effects_of(steps: Array) -> Array:
            rows = run(np.array([study.admit(study.x[self.centre] + step) for step in steps]))
            return self.effects(study.y[rows] - study.y[self.centre])

        while (moving := moves != 0).any():
            moves, effects = np.clip(moves, -farthest, farthest), np.zeros(moves.size)
            if found[moving].any() or effects_of(moves[None])[0] > 1:
                effects[moving] = effects_of(np.diag(moves)[moving])
            found = np.where((effects > 1) & np.isfinite(effects), moves, found)
            goes_on = (effects < ENGINE.clear_effect) & (np.abs(moves) < farthest)
            moves = goes_on * np.where(found != 0, ENGINE.stretch, ENGINE.far_growth) * moves
        return found
