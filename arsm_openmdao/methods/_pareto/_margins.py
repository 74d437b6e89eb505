"""How far inside its limits a step aims."""

import numpy as np

from ...problem._study import Study
from ._parameters import PARAMETERS

WIDEST = 0.2  # of a limit's size


class Margins:
    """A near miss adds nothing to a front. So a limit gets a margin while steps keep breaking it, and then loses it.

    That is the rule of SAMO-COBRA (de Winter, van Stein and Bäck, 2021), with the size of the misses in it.
    """

    def __init__(self, study: Study) -> None:
        self._study = study
        self.shares = np.zeros(len(study.limits))

    def learn(self, row: int, was_aimed: bool) -> None:
        study, rate = self._study, PARAMETERS.learning_rate
        misses = np.nan_to_num(study.limits.excess(study.y[row]) / study.sizes)
        widened = np.minimum(self.shares + rate * np.minimum(misses, 2 * self.shares + WIDEST / 4), WIDEST)
        narrowed = self.shares * (1 - rate if was_aimed else 1 - rate / 4)
        self.shares = np.where(was_aimed & (misses > study.tolerance), widened, narrowed)
