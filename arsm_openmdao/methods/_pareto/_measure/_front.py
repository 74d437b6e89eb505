"""The exact Pareto set of a study, with its measure."""

import numpy as np

from ....problem._arrays import Array, Indices
from ....problem._study import Study
from ._dominance import pareto_rows
from ._hypervolume import Hypervolume
from ._scales import scales_of
from ._search_region import SearchRegion


class Front:
    """``update`` brings it up to the latest runs, of which one must be feasible.

    A young front may be a speck beside the true one. So while it ``is_coarse``, it is measured as if it were at
    least as large as the spread of all runs.
    """

    measure: Hypervolume

    def __init__(self, study: Study) -> None:
        self._study, self.is_coarse = study, True
        self.rows: Indices = np.empty(0, np.intp)
        self._entered: set[int] = set()

    def update(self) -> None:
        study = self._study
        self.rows = pareto_rows(study)
        if not study.feasible[list(self._entered)].all():  # the limits' sizes settle in the first runs
            self._entered.clear()
        region = self.measure.region if self._entered else SearchRegion.whole(study.signs.size)
        objectives = study.objectives
        self.measure = Hypervolume(region, scales_of(objectives[self.rows], objectives[study.eligible], self.is_coarse))
        for row in self.rows.tolist():
            if row not in self._entered:
                self._entered.add(row)
                self.measure = self.measure.joined_by(objectives[row])

    @property
    def extent(self) -> Array:
        return self.measure.scales[0].extent

    def end(self, objective: int) -> int:
        """The row that is best in it."""
        return int(self.rows[np.argmin(self._study.objectives[self.rows, objective])])
