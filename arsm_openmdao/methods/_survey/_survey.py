"""The runs of a survey."""

import itertools
from collections.abc import Callable

from ...problem._arrays import Array
from ...problem._note import Note
from ...problem._study import Study
from ...problem._termination import Termination
from ._adaptive import Refinement
from ._parameters import SURVEY
from ._plan import Plan

MORE = "For more runs, set number_of_evaluations and resume=True."
PLAN_DONE = Termination("PLAN_DONE", "its plan is done", MORE, converged=True)
ALL_RUN = Termination("NO_NEW_DESIGNS", "every allowed design has been run", "Nothing.", converged=True)


def survey(study: Study, wanted: Callable[[], int], results: Callable[[], Array] | None) -> Termination:
    """``wanted`` says how many more designs to ask for at once. Which ones they are does not depend on it.

    With ``results``, which gives every response of the study's rows, the later runs go where the fits are worst.
    """
    plan, workers, note = Plan(study), study.workers, Note(0, "sample")
    even = max(SURVEY.even_runs_per_variable * plan.factors.size, 2 * SURVEY.fewest_runs)
    even += -even % workers.slots
    workers.submit(study.admit(study.space.start), Note(0, "start"))
    while (count := min(wanted(), even - study.count) if results else wanted()) > 0 or workers.pending:
        for x in itertools.islice(plan.designs(), max(count - len(workers.pending), 0)):
            workers.submit(x, note)
        if not workers.pending:
            return ALL_RUN
        while workers.pending:
            workers.wait(0)
    refinement = results and Refinement(study, plan, results)
    for iteration in itertools.count(1):
        if not refinement or wanted() <= 0:
            break
        before = study.count
        workers.wait(iteration, refinement.propose)
        if study.count == before and not workers.pending:
            return ALL_RUN
    return PLAN_DONE
