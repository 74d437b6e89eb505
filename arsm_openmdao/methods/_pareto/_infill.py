"""What the parts of a front's search propose to run, and how far each part is trusted."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...problem._arrays import Array
from ...problem._study import Study
from ...problem.space._space import SAME_DESIGN
from ._measure._hypervolume import Hypervolume
from ._parameters import PARAMETERS

MOST_TRUST = 1.5  # an expected gain is the mean of many misses and a few large hits


@dataclass(frozen=True, eq=False)
class Infill:
    x: Array
    gain: float  # of hypervolume, as predicted
    objectives: Array | None = None  # signed, as predicted
    radius: float | None = None
    tell: Callable[[int, float], None] = lambda row, gain: None  # is given the run's row, and what it gained


class InfillRule(ABC):
    """One way to choose a run. The rules compete by their predicted gains, times the share that has come true."""

    phase: str
    may_fail = False
    is_guess = False  # its predictions are no evidence that a gain is left
    shelf_life: float = PARAMETERS.shelf_life  # the runs after which its prediction says nothing of its next

    def __init__(self, study: Study) -> None:
        self.study = study
        self.trust = 1.0
        self.prediction = np.inf  # its latest, which stands for its next until it is asked again
        self._asked_at = 0

    def ask(self, measure: Hypervolume) -> Infill | None:
        infill, self._asked_at = self.propose(measure), self.study.count
        self.prediction = infill.gain if infill else 0.0
        return infill

    @abstractmethod
    def propose(self, measure: Hypervolume) -> Infill | None:
        """A design that the study admits, and that ``is_spaced``."""

    @property
    def worth(self) -> float:
        return self.trust * min(self.prediction, PARAMETERS.most_gain)

    @property
    def hope(self) -> float:
        """What it may be worth if it is asked now."""
        is_stale = self.study.count - self._asked_at >= self.shelf_life
        return self.trust * PARAMETERS.most_gain if is_stale else self.worth

    def gain_of(self, row: int, measure: Hypervolume) -> float:
        return float(measure.gain(self.study.objectives[row])) if self.study.feasible[row] else 0.0

    def learn(self, predicted: float, gain: float) -> None:
        kept = min(gain / min(predicted, PARAMETERS.most_gain), MOST_TRUST) if predicted > 0 else 0.0
        self.trust += PARAMETERS.learning_rate * (kept - self.trust)


def is_spaced(study: Study, x: Array, earlier: Sequence[Array] = ()) -> bool:
    """Whether it is new, and 1 % of some variable's range away from each ``earlier``, failed or pending run."""
    others = np.vstack([study.x[~study.succeeded], *study.workers.pending, *earlier])
    is_close = np.all(np.abs(others - x) < PARAMETERS.spacing * study.scales.at(x).span, axis=1)
    was_run = np.all(np.abs(study.x - x) <= SAME_DESIGN * study.scales.at(x).span, axis=1)
    return not is_close.any() and not was_run.any()
