"""GlobalARSMDriver."""

import numpy as np

from ..methods._fidelity._search import best_of_each_basin
from ..methods._global import _global
from ..problem._arrays import Indices
from ..problem._study import Study
from ..problem._task import Task
from ..problem._termination import BUDGET, OUT_OF_TIME, Termination
from ..problem.setup._size_limits import check_size
from ..sampling._plans import composite_size
from ..surfaces._surface import saturated_size
from ._backends import count_slots
from ._base import BaseDriver
from .options._cheap_option import declare_cheap
from .options._help import listing_its_options
from .options._options import (
    FINITE,
    between,
    declare_concurrency,
    declare_confirmation,
    declare_flag,
    declare_number,
    declare_transform,
)

RUNS_PER_VARIABLE = 40
MOST_NAMED = 5


@listing_its_options
class GlobalARSMDriver(BaseDriver):
    """Global optimization within bounds, for one objective.

    It samples the whole space, finishes promising basins with the local ARSM, and keeps looking
    elsewhere until ``number_of_evaluations`` is spent: by default 40 (N + 1) runs for N variables.
    With ``refine=False`` it is the method of Wang (2003), which cuts the space down around the optimum.

    Parameters
    ----------
    **options
        Any of the driver's options, which ``help`` and the manual list.
    """

    _takes_choices = True

    def _declare_options(self) -> None:
        super()._declare_options()
        options = self.options
        declare_flag(options, "refine", True, "Finish basins and keep the whole space open. False is Wang's method.")
        options.declare(
            "sampling",
            "lhd_II",
            values=("lhd_I", "lhd_II", "ccd"),
            desc="A Latin hypercube that inherits points by Method I or II, or a central composite design.",
        )
        declare_number(
            options,
            "design_space_tolerance",
            0.0001,
            between(0, 1),
            "The share of each range at which a basin is finished. With refine=False, the run ends there.",
        )
        declare_number(options, "target_objective", None, FINITE, "Stop at a feasible design that is this good.")
        declare_concurrency(options)
        declare_confirmation(options)
        declare_transform(options)
        declare_cheap(options, can_decouple=False)

    def _cap(self, task: Task) -> int:
        return int(self.options["number_of_evaluations"] or RUNS_PER_VARIABLE * (task.space.size + 1))

    def _check(self, task: Task) -> None:
        space, cap, options = task.space, self._cap(task), self.options
        check_size(task)
        if unbounded := [f"'{task.labels[i]}'" for i in np.flatnonzero(np.isinf(space.upper - space.lower))]:
            more = f" and {len(unbounded) - MOST_NAMED} more" if len(unbounded) > MOST_NAMED else ""
            raise ValueError(
                f"A global search needs a lower and an upper bound on {', '.join(unbounded[:MOST_NAMED])}{more}. "
                "Give both in add_design_var, or use ARSMDriver, which needs none."
            )
        if options["sampling"] == "ccd" and space.size and composite_size(space.size) > cap:
            raise ValueError(
                f"A central composite design in {space.size} variables takes {composite_size(space.size)} runs, and "
                f"number_of_evaluations allows {cap}. Raise it, or set sampling='lhd_II'."
            )
        if task.levels and not options["refine"]:
            raise ValueError("add_low_fidelity needs refine=True: Wang's method fits only its own runs.")
        if options["cheap"] and not options["refine"]:
            raise ValueError("cheap needs refine=True: Wang's method fits the responses themselves. Change either.")
        if options["sampling"] == "ccd" and not options["refine"] and count_slots(options) > 1:
            raise ValueError(
                "Wang's method can't add points to a central composite design, so points_per_iteration and "
                "asynchronous have nothing to run. Set sampling='lhd_II' or refine=True."
            )
        if space.choices and not options["refine"]:
            raise ValueError(
                "Choices without an order need refine=True: Wang's method cuts ranges, and they have none."
            )
        if not options["refine"]:
            first, way_out = saturated_size(space.size), "Raise it, or set refine=True, which starts from fewer."
            self._warn_of_no_room(task, first, f"the first {first} runs. {way_out}")

    def _search(self, study: Study) -> Termination:
        return _global.optimize(study, self._settings(_global.Settings))

    def _add_findings(self, study: Study, termination: Termination) -> None:
        target = self.options["target_objective"]
        if target is not None and termination is not _global.TARGET:
            self._latest.store.verdict.remarks.append(f"The run ended without reaching target_objective={target:g}.")

    def _worth_a_finer_run(self, related: Study) -> Indices:
        return best_of_each_basin(related)

    def _why_unchecked(self, study: Study) -> str:
        return super()._why_unchecked(study) if self.options["refine"] else "refine=False"

    def _is_normal_end(self, termination: Termination) -> bool:
        return termination.converged or termination in (BUDGET, OUT_OF_TIME)
