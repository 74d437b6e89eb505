"""A row per run."""

import time
from collections.abc import Iterator

from ..problem._history import Evaluation, History
from ._margins import Judge, percent

LARGEST_SHOWN_CAP = 10**6


class Progress:
    def __init__(self, history: History, cap: int, has_levels: bool = False) -> None:
        self._has_levels, self._spent, self._spent_anew = has_levels, 0.0, 0.0  # in runs of the model itself
        self._history, self._judge = history, Judge(history)
        self._cap = cap if cap <= LARGEST_SHOWN_CAP else None
        self._count = history._statement.signs.size
        self._began, self._new_runs, self._replayed = time.monotonic(), 0, 0

    def lines(self, is_new: bool, is_provisional: bool = False) -> Iterator[str]:
        """What to print for the history's last evaluation. Runs from the journal are only counted."""
        self._spent += (cost := self._history[-1].cost)
        self._spent_anew += cost * is_new
        if not is_new:
            self._replayed += 1
            return
        if not self._new_runs:
            if self._replayed:
                yield f"Took {self._replayed} runs from the journal."
            objective, best_so_far = ("objective", "best so far") if self._count else ("", "")
            yield self._row(
                " run  level          cost" if self._has_levels else "run",
                "phase",
                objective,
                "violation",
                best_so_far,
                "time left",
            )
        self._new_runs += 1
        run, best = self._history[-1], self._history.best
        of_cap = f" of {self._cap}" if self._cap else ""
        spent = f"{self._spent:.2f}{of_cap}"
        mark = " " if self._history._verdict.feasible and not is_provisional else "*"
        yield self._row(
            f"{run.number:>4}{run.level:>7}{spent:>14}" if self._has_levels else f"{run.number}{of_cap}",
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
        spent = self._spent if self._has_levels else run.number
        seconds = round((time.monotonic() - self._began) / self._spent_anew * max(self._cap - spent, 0))
        return f"{seconds // 3600}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"
