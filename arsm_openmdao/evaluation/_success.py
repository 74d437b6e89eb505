"""The one place where a study becomes a success."""

import warnings

from ..problem._history import History
from ..problem._study import Study
from .earlier_data._rerun import is_borne_out


def decide_success(
    history: History, study: Study, is_normal_end: bool, doubt: str | None, is_unconfirmed: bool, needs_feasible: bool
) -> None:
    """``doubt`` says why the model's values at the best design may not be its true ones."""
    verdict = history._verdict
    assert verdict.termination
    if is_normal_end and not (study.answer.has_compared_choices or verdict.termination.converged):
        is_normal_end = False
        verdict.remarks.append("The run ended before every choice had had a fair try.")
    if doubt:
        verdict.remarks.append(f"The best design's results can't be trusted: {doubt}.")
        warnings.warn(verdict.remarks[-1], stacklevel=2)
    if is_unconfirmed:
        verdict.remarks.append("The best design is from before the problem changed, and no run was left to confirm it.")
    is_sound = is_borne_out(history, study) and not (doubt or is_unconfirmed)
    has_answer = verdict.feasible if needs_feasible else any(not run.failure for run in history)
    verdict.success = is_sound and is_normal_end and has_answer
