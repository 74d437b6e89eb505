"""Tells a region where the model fails from failures by chance."""

import numpy as np

from ..problem._arrays import Array
from ..problem._study import Study
from ..subproblem._failure_cuts import separating_cuts
from ..subproblem._step_constraints import HalfSpaces
from ..surfaces._scaling import VariableScaling
from ._parameters import ENGINE


def lapsing_cuts(study: Study, centre: int, scaling: VariableScaling) -> HalfSpaces | None:
    """For a method that follows no single path of steps, and so has none to judge the cuts by.

    The failures may be chance, so the cuts lapse after as many successes: the next step then tests them.
    """
    if study.succeeded.all():
        return None
    cuts, behind = separating_cuts(scaling.to_unit(study.x), study.succeeded, centre, 1.0)
    return cuts if behind and study.succeeded[max(behind) :].sum() < len(behind) else None


class HiddenConstraints:
    """Almost any failure can be cut off from the successes, so a cut is believed only as far as it foretells.

    Each foretold failure adds to the steps that the cuts may hold back. The next step
    then tests them, and a success beyond them ends the belief.
    """

    def __init__(self, study: Study) -> None:
        self._study, self._scaling = study, VariableScaling.linear(study.space)
        self._cuts: HalfSpaces | None = None
        self._foretold = self._steps_left = 0

    @property
    def _are_sure(self) -> bool:
        return self._foretold >= ENGINE.sure_of_cuts

    def around(self, centre: int, scaling: VariableScaling) -> HalfSpaces | None:
        """Learn the cuts anew, and return them if the next step is to obey them."""
        study, self._scaling = self._study, scaling
        self._cuts = (
            None
            if study.succeeded.all()
            else separating_cuts(self._scaling.to_unit(study.x), study.succeeded, centre)[0]
        )
        return self._cuts if self._steps_left > 0 else None

    def review(self, x: Array, centre: int, is_cut: bool = False) -> tuple[Array, bool]:
        """The step to run for the optimum ``x``, and whether cuts that may yet prove false held it back.

        An optimum that has failed before, as may happen at a vertex, is approached by halves.
        """
        study, scaling = self._study, self._scaling
        is_on_cut = bool(self._cuts and self._cuts.excess(scaling.to_unit(x)).max() > -ENGINE.on_cut)
        is_doubtful = self.spend(is_on_cut or is_cut)
        failed = study.x[~study.succeeded]
        while (
            np.any(scaling.distance(failed, study.admit(x)) < ENGINE.on_cut)
            and scaling.distance(x, study.x[centre]) > ENGINE.on_cut
        ):
            x = (x + study.x[centre]) / 2
        return x, is_doubtful

    def spend(self, is_on_cut: bool) -> bool:
        """Count a step if the cuts held it back, and say whether they did so although they may yet prove false."""
        is_held = is_on_cut and self._steps_left > 0
        self._steps_left -= is_held
        return is_held and not self._are_sure

    def judge(self, x: Array, succeeded: bool) -> bool:
        """Take in a run's outcome, and say whether the cuts had foretold a failure there."""
        is_beyond = bool(self._cuts and np.any(self._cuts.excess(self._scaling.to_unit(x)) > ENGINE.on_cut))
        if is_beyond:
            self._foretold = 0 if succeeded else self._foretold + 1
            self._steps_left = 0 if succeeded else 2**self._foretold if self._are_sure else self._foretold + 1
        return is_beyond

    def suspect(self) -> None:
        """Two failures on one line are reason enough to try the cuts."""
        self._steps_left = max(self._steps_left, 2)
