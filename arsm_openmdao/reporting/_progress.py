"""A row per run."""

import time
from collections.abc import Iterator

from ..problem._history import Evaluation, History
from ._margins import Judge, percent

LARGEST_SHOWN_CAP = 10**6


class Progress:
    def __init__(self, history: History, cap: int) -> None:
        self._history, self._judge = history, Judge(history)
        self._cap = cap if cap <= LARGEST_SHOWN_CAP else None
        self._count = history._statement.signs.size
        self._began, self._new_runs, self._replayed = time.monotonic(), 0, 0

    def lines(self, is_new: bool, is_provisional: bool = False) -> Iterator[str]:
        """What to print for the history's last evaluation. Runs from the journal are only counted."""
        if not is_new:
            self._replayed += 1
            return
        if not self._new_runs:
            if self._replayed:
                yield f"Took {self._replayed} runs from the journal."
            objective, best_so_far = ("objective", "best so far") if self._count else ("", "")
            yield self._row("run", "phase", objective, "violation", best_so_far, "time left")
        self._new_runs += 1
        run, best = self._history[-1], self._history.best
        mark = " " if self._history._verdict.feasible and not is_provisional else "*"
        yield self._row(
            f"{run.number} of {self._cap}" if self._cap else str(run.number),
            run.phase,
            "failed" if run.failure else self._objective(run),
            "" if run.failure else f"{percent(self._judge.violation(run)):g} %",
            "" if best is None else self._objective(best) + mark,
            self._time_left(run),
        )

    def _row(self, run: str, phase: str, objective: str, violation: str, best: str, left: str) -> str:
        width = 13 * self._count
        return f"{run:>12}  {phase:<12}{objective:>{width}}{violation:>12}{best:>{width + 1}}{left:>13}".rstrip()

    def _objective(self, run: Evaluation) -> str:
        return " ".join(f"{value:12.6g}" for value in run._y[: self._count])

    def _time_left(self, run: Evaluation) -> str:
        """If the whole budget is used, at the pace so far."""
        if not self._cap:
            return ""
        seconds = round((time.monotonic() - self._began) / self._new_runs * max(self._cap - run.number, 0))
        return f"{seconds // 3600}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"
